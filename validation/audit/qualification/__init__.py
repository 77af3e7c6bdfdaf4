"""Installation qualification: checks that run without the checkout, pytest or R."""

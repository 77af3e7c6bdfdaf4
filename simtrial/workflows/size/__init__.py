"""Finding the smallest trial that reaches a target."""

"""A running trial: from its results or its patients to what may be claimed now."""

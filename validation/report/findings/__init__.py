"""What a cross-check found, in sentences."""

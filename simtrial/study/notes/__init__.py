"""Notes on what a study states, or leaves to a default, and may not mean."""

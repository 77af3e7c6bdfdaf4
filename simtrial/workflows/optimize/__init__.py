"""Finding the best design, and checking what was found."""

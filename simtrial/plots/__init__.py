"""The look that all figures share, and the forest plot of one trial."""

"""How a results folder of format 1 was computed. Frozen: stored folders are checked against it."""

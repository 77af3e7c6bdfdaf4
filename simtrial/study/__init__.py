"""Studies: the file, its grid of scenarios, the parallel runner and the results folder."""

"""The study file, its grid of scenarios, and the bundled examples."""

"""The size of a sequential trial, by the formulas and confirmed by simulation."""

"""The checks, figures and reports of a sequential trial."""

"""Searches over n and α_S by the formulas."""

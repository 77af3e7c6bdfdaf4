"""A study file from an earlier trial's patients."""

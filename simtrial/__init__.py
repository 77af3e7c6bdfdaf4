"""Simulate, cross-check and optimise clinical trials with a biomarker subgroup."""

"""Simulated sequential trials."""

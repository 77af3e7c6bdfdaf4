"""Simulated trials: recruit, draw outcomes, summarise cells, test, and keep running sums."""

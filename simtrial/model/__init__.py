"""Frozen values that describe a trial: population, prior, design, economics and measures."""

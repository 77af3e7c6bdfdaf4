"""Optimising a sequential study, into a folder with its report."""

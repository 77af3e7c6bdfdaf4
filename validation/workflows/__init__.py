"""Validating and optimising a study, into a results folder with its report."""

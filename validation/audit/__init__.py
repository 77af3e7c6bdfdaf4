"""Auditing a results folder, and qualifying an installation."""

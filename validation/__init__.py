"""Verdicts, findings and reports."""

"""The reports: one content model, written as HTML and as PDF."""

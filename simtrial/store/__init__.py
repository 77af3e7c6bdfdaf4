"""The results folder, its manifest and its CSV files."""

"""Spreadsheets: their sheets, and what python-calamine does not tell of their cells."""

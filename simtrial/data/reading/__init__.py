"""From a table's columns to the patients who are analysed."""

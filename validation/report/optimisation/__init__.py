"""The report on the best designs."""

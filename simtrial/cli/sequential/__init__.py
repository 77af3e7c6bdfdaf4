"""The commands, for a sequential study."""

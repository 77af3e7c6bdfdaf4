"""The page for a sequential study."""

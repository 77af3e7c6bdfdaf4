"""Declaring a key, reading it, and saying what is wrong with it. Nothing here knows a trial."""

"""The search for the largest type I error, and its remedies."""

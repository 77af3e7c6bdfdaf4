"""The study file of a sequential trial: its keys, and how they become truths and designs."""

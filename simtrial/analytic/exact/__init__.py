"""The exact method: sums over all that can happen to the counts."""

"""From p-values and counts to claims, for real and simulated trials alike."""

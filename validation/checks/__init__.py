"""Agreement, accuracy, type I error and robustness, as numbers and verdicts."""

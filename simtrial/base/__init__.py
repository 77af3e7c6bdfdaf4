"""What every layer uses: errors, wording, array types, whole-file writes and versions."""

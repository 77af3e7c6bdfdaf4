"""What a user asks for: run, optimize, size and replay."""

"""What a user does with a sequential study."""

"""The normal approximation to a sequential trial. It shares no decision code with the simulator."""

"""The best levels, graph, size and timing of a sequential trial."""

"""Random streams, running sums and estimates. Nothing here knows a trial."""

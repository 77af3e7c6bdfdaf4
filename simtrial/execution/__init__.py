"""Jobs, workers, the cluster and checkpoints. Nothing here knows a trial."""

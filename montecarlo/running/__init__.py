"""Running trials: random streams, batches, workers, the cluster and replay."""

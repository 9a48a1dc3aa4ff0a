"""What can be read of a run: the simulator, its view, metrics, log and snapshots."""

"""Methods turn a task into a plan of experiments: pure arithmetic, with no matrix in sight."""

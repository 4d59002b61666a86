"""One run: its batches and trials, when it stops, its history and its checkpoints."""

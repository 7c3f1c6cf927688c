"""`minimize`, `maximize` and `sweep`."""

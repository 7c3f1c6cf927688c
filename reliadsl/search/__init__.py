"""`minimize`, `maximize` and `sweep` over a param."""

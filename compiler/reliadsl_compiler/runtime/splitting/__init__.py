"""The loop that runs histories with their clones. It steps the event loop of `runtime`."""

"""Splitting for rare events: the loop that runs histories with their clones. Start at `particles`."""

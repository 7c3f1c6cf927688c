"""Rare-event simulation by RESTART splitting: its importance function, its audit, and when to use it."""

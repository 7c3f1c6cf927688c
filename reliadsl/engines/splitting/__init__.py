"""Rare events by splitting: the guide that steers the clones, and the choice of when to use them."""

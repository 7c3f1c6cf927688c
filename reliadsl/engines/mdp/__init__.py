"""Decision models: the best action in each state."""

"""Power-law tails."""

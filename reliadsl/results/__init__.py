"""The results of a run: estimates with their confidence intervals, and their text, JSON and CSV."""

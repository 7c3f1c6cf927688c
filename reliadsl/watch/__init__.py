"""The report as a live page, redrawn when an input is saved."""

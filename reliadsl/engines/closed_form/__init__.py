"""Closed-form solutions for independent units."""

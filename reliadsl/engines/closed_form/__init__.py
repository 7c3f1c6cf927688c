"""Closed forms for units on which nothing acts."""

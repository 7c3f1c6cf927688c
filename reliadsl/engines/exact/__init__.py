"""Exact answers: closed forms, and numerical solutions with a controlled error."""

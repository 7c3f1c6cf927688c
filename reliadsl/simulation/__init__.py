"""Measures estimated from simulated histories."""

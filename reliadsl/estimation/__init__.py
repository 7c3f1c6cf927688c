"""Estimating the `?` of a model from its data."""

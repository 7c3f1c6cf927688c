"""Choosing an engine for each module of a model without maintenance, and combining their answers."""

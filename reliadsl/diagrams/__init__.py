"""Fault trees, state diagrams and block diagrams."""

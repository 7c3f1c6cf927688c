"""Optimisation and parameter sweeps: `minimize`, `maximize` and `sweep` over one param."""

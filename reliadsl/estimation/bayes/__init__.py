"""Posterior sampling, and queries over the posterior."""

"""Likelihoods, and their maxima."""

"""Bayesian prediction: queries, requirements and searches over the posterior that `mcmc` has sampled."""

"""Markov chain Monte Carlo (MCMC): drawing from the posterior of a fit."""

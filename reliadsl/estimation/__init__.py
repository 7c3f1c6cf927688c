"""Parameter estimation: each `?` of a model is fitted to data by MLE, MCMC or rank regression."""

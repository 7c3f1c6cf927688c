"""Monte Carlo simulation: running histories, and turning them into estimates with confidence intervals."""

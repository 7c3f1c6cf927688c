"""Parts whose clocks are all exponential, as continuous-time Markov chains."""

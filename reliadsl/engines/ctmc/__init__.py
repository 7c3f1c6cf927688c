"""The CTMC engine: a model whose times are all exponential, solved as a continuous-time Markov chain.

`explore` generates the state space, by the semantics in `units`, `gates`, `queues` and `steps`, and reduces
it by `relevance`, `symmetry` and `pools`. `rewards` solves the chain. `solve` is the entry point.
"""

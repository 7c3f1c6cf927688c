"""The discrete-event Monte Carlo simulator, as functions that numba compiles. Start at `event_loop`.

Nothing here knows a model. It reads the tables of `lowering.records` through the simulation state, `sim`.
"""

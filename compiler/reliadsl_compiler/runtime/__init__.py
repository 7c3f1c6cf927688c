"""The simulator, as functions that numba compiles.

Nothing here knows a model. It reads the tables that `records` lays out, through one world record, `sim`.
"""

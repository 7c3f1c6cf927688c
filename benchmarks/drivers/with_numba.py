"""The loop written by hand."""

import numba
import numpy as np

from benchmarks import hand_written
from benchmarks.drivers import Work

VERSION = numba.__version__


def unavailability(modes: list[list[float]], horizon: float, runs: int, on_any_repair: bool) -> Work:
    table = np.array(modes)
    return lambda seed: 1 - hand_written.mean_availability(table, horizon, runs, seed, on_any_repair)

"""The centrifuge as the leanest scalar numba loop that we can write for this one model."""

from math import log

import numpy as np
from numba import njit

# Lima (2017): Weibull scale in hours, shape, repair rate per hour, Kijima q.
MODES = np.array(
    [
        [6363.75, 3.424, 0.097, 0.082045],
        [1916.53, 0.935, 0.023, 0.231946],
        [3327.41, 1.322, 0.013, 0.113854],
        [5076.36, 1.845, 0.103, 0.216784],
        [1758.84, 1.295, 0.482, 0.079071],
        [1315.68, 1.166, 0.035, 0.079962],
        [2318.1, 1.356, 0.632, 0.108401],
    ]
)


@njit(inline="always")
def _draw(state):
    """The next state of a 64-bit linear congruential generator, and an exponential variate from its top."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, -log((np.int64(state >> np.uint64(12)) + 0.5) * 2.0**-52)


@njit(error_model="numpy")
def mean_availability(modes, horizon, runs, seed, on_any_repair):
    """Under Kijima's first rule a mode's age is q times the operating time, so only its failure is kept."""
    scale, shape, q = modes[:, 0].copy(), modes[:, 1].copy(), modes[:, 3].copy()
    root, mean_repair = 1 / shape, 1 / modes[:, 2]
    count = len(modes)
    fails_at = np.empty(count)  # in operating time
    state, uptime = np.uint64(seed) * np.uint64(0x2545F4914F6CDD1D), 0.0
    for _ in range(runs):
        for m in range(count):
            state, hazard = _draw(state)
            fails_at[m] = scale[m] * hazard ** root[m]
        down = 0.0
        while True:
            failed, worked = 0, fails_at[0]
            for m in range(1, count):
                if fails_at[m] < worked:
                    failed, worked = m, fails_at[m]
            if worked + down >= horizon:
                uptime += horizon - down
                break
            state, hazard = _draw(state)
            down += hazard * mean_repair[failed]
            if worked + down >= horizon:
                uptime += worked
                break
            for m in range(count) if on_any_repair else range(failed, failed + 1):
                state, hazard = _draw(state)
                age = q[m] * worked
                life = scale[m] * ((age / scale[m]) ** shape[m] + hazard) ** root[m]
                fails_at[m] = worked + life - age
    return uptime / (runs * horizon)

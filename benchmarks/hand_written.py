"""The centrifuge as a plain numba loop for this one model: the yardstick for our kernels."""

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


@njit
def mean_availability(modes, horizon, runs, seed, on_any_repair):
    np.random.seed(seed)
    scale, shape, rate, q = modes[:, 0], modes[:, 1], modes[:, 2], modes[:, 3]
    count = len(modes)
    age, run, left = np.empty(count), np.empty(count), np.empty(count)
    down = 0.0
    for _ in range(runs):
        now = 0.0
        for m in range(count):
            age[m] = run[m] = 0.0
            left[m] = scale[m] * np.random.exponential(1.0) ** (1 / shape[m])
        while True:
            failed = 0
            for m in range(1, count):
                if left[m] < left[failed]:
                    failed = m
            up = left[failed]
            now += up
            if now >= horizon:
                break
            repair = np.random.exponential(1.0) / rate[failed]
            down += min(repair, horizon - now)
            now += repair
            if now >= horizon:
                break
            for m in range(count):
                left[m] -= up
                run[m] += up
                if on_any_repair or m == failed:
                    age[m] += q[m] * run[m]
                    run[m] = 0.0
                    spent = (age[m] / scale[m]) ** shape[m]
                    left[m] = scale[m] * (spent + np.random.exponential(1.0)) ** (1 / shape[m]) - age[m]
    return 1 - down / (runs * horizon)

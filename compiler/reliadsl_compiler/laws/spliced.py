"""A fitted power law: single times with a chance each, and then a continuous tail from `xmin`.

`steps` holds the number n of those times, the n times in rising order, and the cumulative hazard at each.
"""

from collections.abc import Sequence

from reliadsl_compiler.laws.formulas import powerlaw_hazard, powerlaw_inverse, powerlaw_log_density

# An age is a sum of times, and may fall just short of the step at which the last life ended.
_REACHED = 1 + 1e-8


def _first_at_least(steps: Sequence[float], low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if steps[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def spliced_hazard(t: float, xmin: float, alpha: float, steps: Sequence[float]) -> float:
    n = int(steps[0])
    passed = _first_at_least(steps, 1, n + 1, t * _REACHED + 1e-300) - 1
    return (steps[n + passed] if passed else 0.0) + powerlaw_hazard(t, xmin, alpha)


def spliced_inverse(h: float, xmin: float, alpha: float, steps: Sequence[float]) -> float:
    n = int(steps[0])
    if h > steps[2 * n]:
        return powerlaw_inverse(h - steps[2 * n], xmin, alpha)
    return steps[_first_at_least(steps, n + 1, 2 * n, h) - n]


def spliced_log_density(t: float, xmin: float, alpha: float, steps: Sequence[float]) -> float:
    return powerlaw_log_density(t, xmin, alpha) - steps[2 * int(steps[0])]

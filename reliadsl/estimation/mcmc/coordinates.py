"""The unconstrained coordinates in which a chain moves, for Python and compiled code alike."""

from math import exp, inf, log, log1p

# The columns of `settings`, which has a row for each unknown. Its prior's arguments follow.
LEAST, MOST, SPREAD, ARGUMENTS = range(4)


def bounded(x: float, least: float, most: float, spread: float) -> tuple[float, float]:
    """The value at an unconstrained coordinate, and the log Jacobian up to a constant."""
    if least == -inf and most == inf:
        return spread * x, 0.0
    if least == -inf or most == inf:
        return (least + spread * exp(x) if most == inf else most - spread * exp(x)), x
    small = exp(-abs(x))
    gap = (most - least) * small / (1.0 + small)
    return (least + gap if x < 0.0 else most - gap), -abs(x) - 2.0 * log1p(small)


def free(value: float, least: float, most: float, spread: float) -> float:
    """The inverse of `bounded`."""
    if least == -inf and most == inf:
        return value / spread
    if least == -inf or most == inf:
        return log((value - least if most == inf else most - value) / spread)
    return log((value - least) / (most - value))

"""The mean and the quantiles of the time to the first failure, with a reason where they are infinite."""

import math
from contextlib import suppress

import numpy as np

from reliadsl.engines.exact.answer import Answer
from reliadsl.engines.exact.curves import FOREVER, Curves
from reliadsl.engines.exact.scales import LATEST
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array

_ROUNDING = 1e-12
_RESOLUTION = 1e-13
_STEP = 16.0
_POINTS = 15  # in each round of the search


def mean_life(node: Curves) -> Answer:
    mean = node.mttf()
    if mean < math.inf:
        return Answer(np.array([mean]))
    cause = "may never fail"
    if node.scales.heaviest_tail <= 1:
        cause = "has a life with too heavy a tail"
        with suppress(NotExact):
            if node.first_failure(FOREVER).false[0]:
                cause = "may never fail"
    return Answer(FOREVER.copy(), f"the mean time to failure is infinite: {node.title} {cause}")


def b_life(node: Curves, share: float) -> Answer:
    """The first time by which the chance of a failure has reached the share."""

    def excess(times: Array) -> Array:
        """Relative to the smaller of the share and its complement, each on its own side."""
        chance = node.first_failure(times)
        return chance.true / share - 1 if share <= 0.5 else 1 - chance.false / (1 - share)

    if excess(np.zeros(1))[0] >= -_ROUNDING:
        return Answer(np.zeros(1))
    # A curve may level off at the share itself, where rounding must not decide whether it is reached.
    rough = np.array(node.rough_times)
    level = rough[np.abs(excess(rough)) <= _ROUNDING] if len(rough) else rough
    if len(level):
        return Answer(level[:1])
    with suppress(NotExact):
        if excess(FOREVER)[0] <= _ROUNDING:
            ever = float(node.first_failure(FOREVER).true[0])
            reason = (
                f"the chance that {node.title} has failed tends to {ever:.6g}, and never reaches {share:.6g}"
            )
            return Answer(FOREVER.copy(), f"the time is infinite: {reason}")
    low, high = 0.0, node.scales.shortest
    while excess(np.array([high]))[0] < 0:
        low, high = high, high * _STEP
        if high > LATEST:
            raise node.inaccurate("so late a quantile")
    while high - low > _RESOLUTION * high and high > 1e-300:
        times = (
            np.linspace(low, high, _POINTS + 2) if low else np.append(0.0, high * _STEP ** np.arange(-4, 1))
        )
        short = int(np.argmax(np.append(excess(times[1:-1]) >= 0, True)))
        low, high = float(times[short]), float(times[short + 1])
    jumps = rough[(low < rough) & (rough <= high)]
    return Answer(jumps[:1] if len(jumps) else np.array([high]))

"""The discrete power law, as a table of its first whole numbers and a continuous tail above them."""

import numpy as np

from reliadsl.estimation.tails.scan import zeta_rest
from reliadsl.results.estimates import Array

TABULATED = 1000


def whole_steps(xmin: float, alpha: float) -> tuple[Array, Array, float]:
    """The whole numbers from xmin, -log P(T > k) at each, and where the continuous tail starts."""
    numbers = xmin + np.arange(TABULATED, dtype=np.float64)
    rests = np.array([zeta_rest(alpha, number) for number in numbers.tolist()])
    # Each number ends one in 1 + rest of the times that reach it.
    return numbers, np.cumsum(np.log1p(1 / np.maximum(rests, 1e-300))), float(numbers[-1]) + 0.5

"""Where the draws of uncertain params lie, and what each weighs.

A few params are drawn from a shifted lattice, with their tails stretched and weighted down in return
(importance sampling). Every tenth point makes a replicate. Each of those sees a heavy tail, so their
spread gives an honest error. It errs on the wide side, since together they are more even than by chance.
Among many params the weights would be too uneven, so they get a Latin hypercube.
"""

from functools import lru_cache
from math import gcd, sqrt

import numpy as np

from reliadsl.engines.simulation import special
from reliadsl.results.estimates import Array, Rows
from reliadsl_compiler.ir.uncertain import BETA, Histogram, Uncertain

FEW_PARAMS = 8
REPLICATES = 10
_REACH = 6.0  # the farthest normal score, beyond which lies a probability of 1e-9
_MOST_STRETCH = 1.8
_EFFICIENCY = 0.6  # the effective share of the draws that the weights may leave
_CANDIDATES = 64


def hypercube(count: int, params: int, random: np.random.Generator) -> Array:
    """Normal scores, with a row for each param."""
    strata = random.permuted(np.tile(np.arange(count), (params, 1)), axis=1)
    return np.asarray(special.ndtri((strata + random.random(strata.shape)) / count)).clip(-_REACH, _REACH)


def stretched(count: int, params: int, random: np.random.Generator) -> tuple[Array, Array, Rows]:
    """Normal scores with a row for each param; weights that average about 1; and each draw's replicate."""
    levels = (_lattice(count, params) + random.random((params, 1))) % 1
    each = _EFFICIENCY ** (2 / params)  # one param leaves sqrt(2 s^2 - 1) / s^2 of the draws
    stretch = min(sqrt((1 + sqrt(1 - each)) / each), _MOST_STRETCH)
    cut = special.ndtr(-_REACH / stretch)
    plain = special.ndtri(cut + (1 - 2 * cut) * levels)
    weights = (stretch * (1 - 2 * cut) * np.exp((1 - stretch**2) * plain**2 / 2)).prod(axis=0)
    return stretch * plain, weights, np.arange(count) % REPLICATES


@lru_cache(32)
def _lattice(count: int, params: int) -> Array:
    """A rank-1 lattice, built component by component (Sloan and Reztsov, 2002).

    Unlike SciPy's Sobol points, it is balanced at any count.
    """
    steps, rows = np.arange(count), []
    # The distances within a replicate count again, as often as they occur, so that it is even too.
    merit = 1 + (steps % REPLICATES == 0) * 2 * (1 - steps / count)
    kernel = 1 + np.pi**2 * ((steps / count - 0.5) ** 2 - 1 / 12)
    strides = [stride for stride in range(1, count // 2 + 1) if gcd(stride, count) == 1] or [1]
    for _ in range(params):
        tried = [steps * stride % count for stride in strides[:: -(-len(strides) // _CANDIDATES)]]
        rows.append(min(tried, key=lambda row: float(f"{(merit * kernel[row]).sum():.10g}")))
        merit = merit * kernel[rows[-1]]
    return np.array(rows) / count


def values_at(param: Uncertain, scores: Array) -> Array:
    """The quantiles of its law at these normal scores."""
    law, given = param.law, param.law.arguments
    if param.is_signed:
        return given[0] + given[1] * scores
    if law.name == "lognormal":
        return np.asarray(given[0] * np.exp(given[1] * scores))
    if isinstance(law, Histogram):
        totals = np.cumsum([0.0, *given[2::2]])
        return np.asarray(np.interp(special.ndtr(scores) * totals[-1], totals, [given[0], *given[1::2]]))
    if law.name == BETA:
        return np.asarray(special.betaincinv(*given, special.ndtr(scores)))
    if law.name == "gamma":
        return np.asarray(given[0] * special.gammaincinv(given[1], special.ndtr(scores)))
    inverse = law.family.inverse
    return np.array([inverse(hazard, *given) for hazard in (-special.log_ndtr(-scores)).tolist()])

"""The lives that the gates start from: those of laws, and those that another engine has solved."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import exp, expm1, inf, log

import numpy as np

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.exact.solution import Solution
from reliadsl.engines.quadrature.life import Life, Outline, distinct
from reliadsl.engines.quadrature.places import ZERO, Knots, Points, exactly
from reliadsl.engines.quadrature.table import Peak
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law

_FLOOR = -700.0  # about the least that a float holds
_BORROWED_FLOOR = -150.0


@lru_cache(maxsize=256)
def law_life(law: Law) -> Life:
    knots = _knots(law_arrays.breakpoints(law))
    start = law.hazard(0.0)
    atoms = {knots[-1]: 1.0} if law.is_fixed else {ZERO: -expm1(-start)}
    never = exp(-start) if law.tail_index == 0 else 0.0
    outline = Outline(knots, _peaks(law), _FLOOR, law.tail_index, None)
    return Life(outline, lambda points, u, cause: _log_density(law, knots, points), atoms, never)


def _knots(times: Sequence[float]) -> Knots:
    return tuple(sorted({ZERO, *(exactly(time) for time in times if time < inf)}))


def _peaks(law: Law) -> tuple[Peak, ...]:
    """The median of the mass above zero, and half the distance between its quartiles."""
    low, median, high = (law.inverse(law.hazard(0.0) - log(share)) for share in (0.75, 0.5, 0.25))
    start = max([0.0, *(time for time in law_arrays.breakpoints(law) if time <= median)])
    width = min(0.5 * (high - low), median - start)
    return (Peak(median, width),) if width > 0.0 and median < inf else ()


def _log_density(law: Law, knots: Knots, points: Points) -> Array:
    named = law.named
    if "shift" not in named:
        return law_arrays.log_density(law, _times(knots, points))
    # The shift is taken off exactly, as the density may be infinite there.
    shift = named["shift"]
    piece, left, right = points.distances(knots)
    ages = left + max(-shift, 0.0)
    unshifted = Law(name=law.name, arguments=tuple((named | {"shift": 0.0}).values()))
    found = law_arrays.log_density(unshifted, ages)
    q, shape = named.get("q", 1.0), named.get("shape", 1.0)
    running = int(shift > 0.0)
    if q < 1.0 and len(knots) > running + 1:
        # Near the end of a bounded life, 1 - (1 - q) z cancels unless it is formed from the time left.
        span = ages + right
        remainder = -np.expm1(shape * np.log1p(-right / span))
        front = log((2.0 - q) * shape / named["scale"]) + (shape - 1.0) * np.log(ages / named["scale"])
        found = np.where(remainder < 0.5, front + np.log(remainder) / (1.0 - q), found)
    return np.where(piece == running, found, -np.inf)


def _times(knots: Knots, points: Points) -> Array:
    """As floats, each strictly inside its piece."""
    piece, left, _ = points.distances(knots)
    ends = np.array([*knots, inf], dtype=float)
    start = ends[piece]
    times: Array = np.clip(start + left, np.nextafter(start, inf), np.nextafter(ends[piece + 1], 0.0))
    return times


def borrowed_life(solution: Solution, laws: Sequence[Law], steps: bool) -> Life:
    """`laws` are those that it is made from. `steps` says that one failure in it can set off another."""
    never = solution.first_failure(np.array([inf])).false.item()  # it learns its breakpoints as it answers
    knots = _knots([*solution.breakpoints, *(time for law in laws for time in law_arrays.breakpoints(law))])
    times = np.array(knots, dtype=float)
    now, just_before = solution.first_failure(times), solution.first_failure(np.nextafter(times, 0.0))
    jumps = np.where(now.true < 0.5, now.true - just_before.true, just_before.false - now.false)
    jumps[jumps < 1e-12 * now.true] = 0.0  # what a density adds within one rounding error
    jumps[0] = now.true[0]
    atoms: dict[Fraction, float] = dict(zip(knots, jumps.tolist(), strict=True))
    peaks = [peak for law in set(laws) for peak in _peaks(law)]
    tail = min((law.tail_index for law in laws if law.tail_index > 0), default=inf)

    def density(points: Points, u: Array, cause: str | None) -> Array:
        times = _times(knots, points)
        return np.log(np.maximum(solution.density(times.ravel()), 0.0)).reshape(times.shape)

    outline = Outline(knots, distinct(peaks), _BORROWED_FLOOR, tail, None, frozenset(knots if steps else ()))
    return Life(outline, density, atoms, never, rounded=True)

"""Value iteration: the least total cost over a finite horizon, by backward induction."""

from dataclasses import replace
from itertools import count

import numpy as np

from reliadsl.engines.mdp.process import PERTURBATION, Index, Numbers, Optimum, Process, TooHard

MAX_WORK = 3_000_000_000  # periods, each counted as its branches and _OVERHEAD
_OVERHEAD = 1000
_ROUGH_WORK = 40_000_000
_ROUNDING = 16 * np.finfo(float).eps
_SETTLED = 1e-10  # of the largest cost
_CHECK_EVERY = 32


def finite_horizon(process: Process, periods: int, discount: float) -> Optimum:
    process = replace(process, probabilities=process.probabilities * discount)
    most = MAX_WORK // (len(process.owners) + _OVERHEAD)
    signed = process.costs.min() < 0 < process.costs.max()
    values = sizes = np.zeros(process.size)
    later = 0.0  # what the periods that are skipped add to every state
    left, cycles = periods - 1, _Cycles(values)
    with np.errstate(all="ignore"):  # the caller refuses what overflows
        for done in count(1):
            if not left:
                break
            left -= 1
            values, before = process.least(process.costs + process.expected(values)), values
            if signed:  # a total near zero may carry the rounding of larger ones
                sizes = np.maximum(sizes, np.abs(values))
            if discount == 1 and (cycle := cycles.ending_at(values)):
                length, rise = cycle
                whole, left = divmod(left, length)
                later += whole * rise
            if done % _CHECK_EVERY:
                continue
            # Every later increase lies between the least and the greatest of these, discounted.
            increase = values - before
            if not np.ptp(increase) > _ROUNDING * np.abs(values).min():
                later += increase[0] * _annuity(discount, left)
                break
            if done > most:
                raise TooHard(f"is too large for a horizon of more than {most:,} periods")
        totals = process.costs + process.expected(values)
        doubt = PERTURBATION * (np.abs(process.costs) + process.expected(np.maximum(sizes, np.abs(values))))
        if not np.isfinite(totals).all():
            raise TooHard("has costs that pass the range of floating point")
        best = process.best(totals)[process.states]
        excess = totals - totals[best]
        tied = excess <= (doubt + doubt[best]) / 2
        values = process.least(totals) + discount * later
    return Optimum(float(values[0]), process.first(tied), np.where(tied, 0.0, excess), values)


class _Cycles:
    """Brent's search for a number of periods over which the total of every state rose alike.

    Each later stretch of that length adds the same again, though the totals of a periodic chain never settle.
    """

    def __init__(self, values: Numbers) -> None:
        self._mark, self._length, self._longest = values, 0, _CHECK_EVERY
        self._apart = 0, 0  # the states that differed most when last seen, which are tried first

    def ending_at(self, values: Numbers) -> tuple[int, float] | None:
        """To be called with the totals of each period in turn. Gives the length of a cycle, and its rise."""
        self._length += 1
        mark, length, (one, other) = self._mark, self._length, self._apart
        if length == self._longest:
            self._mark, self._length, self._longest = values, 0, 2 * length
        rounding = length * _ROUNDING
        if abs(values[one] - mark[one] - (values[other] - mark[other])) > rounding * abs(values[one]):
            return None
        rise = values - mark
        self._apart = int(rise.argmin()), int(rise.argmax())
        return (length, float(rise[0])) if np.ptp(rise) <= rounding * np.abs(values).min() else None


def _annuity(discount: float, periods: int) -> float:
    """The sum of the powers of the discount, from the first."""
    if discount in (0, 1):
        return discount * periods
    return float(-discount * np.expm1(periods * np.log(discount)) / (1 - discount))


def rough_policy(process: Process, discount: float | None) -> Index:
    """A start for policy iteration, in which a saving may travel only one state in each round."""
    costs = process.costs / (np.abs(process.costs).max() or 1.0)
    totals, weight = costs, 1.0 if discount is None else discount
    for _ in range(min(3 * process.size, _ROUGH_WORK // (len(process.owners) + _OVERHEAD))):
        # Damped, so that a periodic chain settles too.
        change = 0.9 * (costs + weight * process.expected(process.least(totals)) - totals)
        totals = totals + change
        if np.ptp(change) < _SETTLED:
            break
    return process.best(totals)

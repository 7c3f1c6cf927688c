"""What follows from a node's curves by integration, whichever engine gives them."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from reliadsl.engines.exact.integration import ACCEPTED, RATIO, NoConvergence, Rule, integrate, plain
from reliadsl.engines.exact.scales import LATEST, Scales
from reliadsl.engines.exact.solution import Chance, NotExact, Solution
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law

FOREVER = np.array([math.inf])
SMALLEST = 1e-280  # below this a chance may have lost digits to underflow
_NEGLIGIBLE = 1e-12


class Unanswered(NotExact):
    """A method does not apply, and has no more to say. Any other refusal tells the user more."""


class Curves(Solution):
    def laws(self) -> Iterable[Law]:
        raise NotImplementedError

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.laws())

    @property
    def rough_times(self) -> list[float]:
        return sorted({*self.breakpoints, *self.scales.breakpoints})

    def refusal(self, what: str) -> NotExact:
        return Unanswered(super().refusal(what).reason, self.span)

    def inaccurate(self, what: str) -> NotExact:
        return NotExact(f"for {self.title}, {what} cannot be computed to the required accuracy", self.span)

    def tail(self) -> tuple[float, float]:
        """Bounds on the power of 1 / t with which survival falls. It is 0 if the node may never fail."""
        raise self.refusal("its mean time to failure")

    def hazard(self, times: Array) -> Array:
        """Of the first failure, leaving out jumps. NaN where survival is zero or too small to divide by."""
        survival = self.first_failure(times).false
        return self.density(times) / np.where(survival > SMALLEST, survival, math.nan)

    def mean_state(self, times: Array) -> Chance:
        start = np.array(self.state(np.zeros(1)))
        totals = self.integral(plain(lambda at: np.array(self.state(at))), 2, times, "the mean availability")
        return Chance(*np.where(times > 0, np.minimum(totals / times, 1.0), start))

    def steady_state(self) -> Chance:
        return self.first_failure(FOREVER) if self.absorbing else super().steady_state()

    def failures(self, times: Array) -> Array:
        if self.absorbing:
            return self.first_failure(times).true
        return sum(self.failures_by_cause(times).values(), np.zeros(len(times)))

    def mttf(self) -> float:
        least, most = self.tail()
        if most <= 1:
            return math.inf
        if least <= 1:
            reason = (
                f"{self.title} has lives with heavy tails, and it is not known whether its mean is finite"
            )
            raise NotExact(reason, self.span)
        end, rest = self._end_of_survival(least, exact=least == most)
        rule = plain(lambda at: self.first_failure(at).false)
        return float(self.integral(rule, 1, np.array([end]), "the mean time to failure")[0, 0]) + rest

    def integral(self, rule: Rule, curves: int, ends: Array, what: str, floor: float = 0.0) -> Array:
        try:
            return integrate(rule, curves, ends, self.rough_times, self.scales.marks(ends.max()), floor)
        except NoConvergence:
            raise self.inaccurate(what) from None

    def _end_of_survival(self, power: float, exact: bool) -> tuple[float, float]:
        """Where to stop integrating, and the integral from there on."""
        time, end, reached, before = self.scales.shortest, 0.0, 0.0, 1.0
        while True:
            survival = float(self.first_failure(np.array([time])).false[0])
            reached += survival * time * (1 - 1 / RATIO)  # a lower bound on the mean
            rest = survival * time / min(power - 1, 1.0)
            if rest > _NEGLIGIBLE * reached or not end:
                end = time * RATIO
            last = survival < SMALLEST or time > LATEST
            # A small chance of a very long life can carry the mean, so look as far as any law reaches.
            if rest <= _NEGLIGIBLE * reached and (last or time > self.scales.longest):
                return end, 0.0
            if last:
                slope = math.log(before / survival) / math.log(RATIO)
                if exact and abs(slope - power) * rest < ACCEPTED * reached * (power - 1):
                    return time, survival * time / (power - 1)
                raise self.inaccurate("the tail of the time to failure")
            time, before = time * RATIO, survival

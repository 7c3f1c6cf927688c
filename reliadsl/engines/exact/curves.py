"""The measures that follow from a node's curves by integration, and the time scales of its laws."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.exact.integration import ACCEPTED, RATIO, NoConvergence, Rule, integrate, ladder, plain
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.exact.used_equipment import first_life
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.model import Law, Node, Unit

EARLIEST, LATEST = 1e-280, 1e280
_QUANTILES = (1e-12, 1e-6, 1e-3, 0.1, 0.7, 2.0, 7.0, 14.0, 28.0)  # as cumulative hazards


def laws_of(nodes: Iterable[Node]) -> Iterator[Law]:
    for node in nodes:
        if isinstance(node, Unit):
            yield from (transition.law for transition in node.component.transitions)
            for mode in node.component.modes:
                yield from filter(None, (mode.life, mode.effective_repair, mode.standby, mode.delay))
                yield from [first_life(mode)] if mode.age else ()
        elif isinstance(node, Stock) and node.lead:
            yield node.lead


class Scales:
    """Where on the time axis a set of laws has its mass, which tells an integration where to sample."""

    def __init__(self, laws: Iterable[Law]) -> None:
        self.laws = list(dict.fromkeys(part for law in dict.fromkeys(laws) for part in law.parts))

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({time for law in self.laws for time in law_arrays.breakpoints(law)}))

    @cached_property
    def shortest(self) -> float:
        """A time well before the middle of every law."""
        return max(min(self._times_after(0.1), default=1.0), EARLIEST)

    @cached_property
    def longest(self) -> float:
        """A time that each law passes with a probability of 1e-20, unless it never ends."""
        return min(max(self._times_after(46.0), default=1.0), LATEST)

    @cached_property
    def heaviest_tail(self) -> float:
        """The least power with which the survival of a law that is sure to end falls."""
        return min((law.tail_index for law in self.laws if law.tail_index), default=math.inf)

    def marks(self, end: float) -> list[float]:
        """Times up to `end` so placed that no law has most of its mass in a small share of one gap."""
        if not end:
            return []
        return [*ladder(self.shortest, end).tolist(), *(time for time in self.narrow if time < end)]

    @cached_property
    def narrow(self) -> list[float]:
        """The quantiles of each law that has most of its mass in a short span."""
        found: list[float] = []
        for law in self.laws:
            start = law.hazard(0.0)
            ends = start < math.inf and law.tail_index
            if ends and law.inverse(start + 2) < 1.3 * law.inverse(start + 0.1):
                found += [law.inverse(start + hazard) for hazard in _QUANTILES]
        return found

    def _times_after(self, hazard: float) -> Iterator[float]:
        for law in self.laws:
            if law.tail_index and not law.always_zero:
                yield min(max(law.inverse(law.hazard(0.0) + hazard), EARLIEST), LATEST)


FOREVER = np.array([math.inf])
SMALLEST = 1e-280  # below this a probability may have lost digits to underflow
_NEGLIGIBLE = 1e-12
_MOST_AHEAD = 16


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
        """The hazard of the first failure without its jumps. NaN where survival is too small to divide by."""
        survival = self.first_failure(times).false
        return self.density(times) / np.where(survival > SMALLEST, survival, math.nan)

    def mean_state(self, times: Array) -> Probability:
        start = np.array(self.state(np.zeros(1)))
        totals = self.integral(plain(lambda at: np.array(self.state(at))), 2, times, "the mean availability")
        return Probability(*np.where(times > 0, np.minimum(totals / times, 1.0), start))

    def steady_state(self) -> Probability:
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
        ahead = self._survivals_from(time)
        while True:
            survival = next(ahead, None)
            if survival is None:
                survival = float(self.first_failure(np.array([time])).false[0])
            reached += survival * time * (1 - 1 / RATIO)  # a lower bound on the mean
            rest = survival * time / min(power - 1, 1.0)
            if rest > _NEGLIGIBLE * reached or not end:
                end = time * RATIO
            last = survival < SMALLEST or time > LATEST
            # A small probability of a very long life can carry the mean, so look as far as any law reaches.
            if rest <= _NEGLIGIBLE * reached and (last or time > self.scales.longest):
                return end, 0.0
            if last:
                slope = math.log(before / survival) / math.log(RATIO)
                if exact and abs(slope - power) * rest < ACCEPTED * reached * (power - 1):
                    return time, survival * time / (power - 1)
                raise self.inaccurate("the tail of the time to failure")
            time, before = time * RATIO, survival

    def _survivals_from(self, time: float) -> Iterator[float]:
        """At each `RATIO` times the last, as far as any law reaches. One call is far quicker than many."""
        times = [time]
        while times[-1] <= self.scales.longest and len(times) < _MOST_AHEAD:
            times.append(times[-1] * RATIO)
        try:
            return map(float, self.first_failure(np.array(times)).false)
        except NotExact:  # perhaps only for a time that will not be needed
            return iter(())

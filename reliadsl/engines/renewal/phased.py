"""A phased CTMC, for exponential lives under any calendars: it runs between dates, and jumps at each."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from reliadsl.engines.ctmc.piecewise import Walk
from reliadsl.engines.ctmc.rewards import solving
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.curves import SMALLEST
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.renewal.chain import FAILURES, FALSE, TRUE, Chain
from reliadsl.engines.renewal.work import gates_of, maintained, success_of
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import InState, Model, Policy

Found = TypeVar("Found")
_SIDES = [TRUE, FALSE]


class Phased(Solution):
    def __init__(self, part: Model, subject: str) -> None:
        self._part, self._subject = part, subject
        self.title, self.span = describe(part, subject)
        self._chain = Chain(part, subject, absorbing=False)
        self._walk = self._solved(Walk, self._chain)

    def state(self, times: Array) -> Probability:
        return _probability(self._solved(self._walk.rates, times, _SIDES))

    def settled_state(self, times: Array) -> Probability:
        return _probability(self._solved(self._walk.rates, times, _SIDES, True))

    def mean_state(self, times: Array) -> Probability:
        return _probability(self._solved(self._walk.means, times, _SIDES))

    def steady_state(self) -> Probability:
        return _probability(self._solved(self._walk.long_run, _SIDES))

    def occupancy(self, times: Array) -> dict[str, Array]:
        places = self._chain.places
        shares = self._solved(self._walk.means, times, self._chain.columns("place", places))
        return dict(zip(places, shares, strict=True))

    def spending(self, times: Array) -> Array:
        return np.asarray(self._solved(self._walk.totals, times, self._cost_columns()))

    def spending_rate(self) -> Array:
        return np.asarray(self._solved(self._walk.long_run, self._cost_columns()))

    def failures(self, times: Array) -> Array:
        self._check_failures()
        return np.asarray(self._solved(self._walk.totals, times, [FAILURES])[0])

    def frequency(self) -> Array:
        self._check_failures()
        return np.asarray(self._solved(self._walk.long_run, [FAILURES])[0])

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        counts = self._solved(self._walk.totals, times, self._cause_columns())
        return dict(zip(self._chain.causes, counts, strict=True))

    def intensity(self, times: Array, settled: bool) -> Array:
        self._check_failures()
        return np.asarray(self._solved(self._walk.rates, times, [FAILURES], settled)[0])

    def intensity_by_cause(self, times: Array) -> dict[str, Array]:
        rates = self._solved(self._walk.rates, times, self._cause_columns())
        return dict(zip(self._chain.causes, rates, strict=True))

    def first_failure(self, times: Array) -> Probability:
        finite = np.isfinite(times)
        found = self._solved(self._life.rates, np.where(finite, times, 0.0), _SIDES)
        if not finite.all():
            states = self._forever[: self._life.size]
            found[:, ~finite] = [[states[-1]], [states[:-1].sum()]]
        return _probability(found)

    def first_failure_by_cause(self) -> dict[str, float]:
        counts = self._forever[self._life.size :][self._cause_columns()]
        return dict(zip(self._chain.causes, counts.tolist(), strict=True))

    def density(self, times: Array) -> Array:
        return np.asarray(self._solved(self._life.rates, times, [FAILURES])[0])

    def tail(self) -> tuple[float, float]:
        may_never_fail = self._forever[: self._life.size - 1].sum() > SMALLEST
        return (0.0, 0.0) if may_never_fail else (math.inf, math.inf)

    def mttf(self) -> float:
        return float(self._forever[self._life.size + FALSE]) if self.tail()[0] else math.inf

    def _solved(self, method: Callable[..., Found], *arguments: object) -> Found:
        with solving(self.title, self.span):
            return method(*arguments)

    @cached_property
    def _life(self) -> Walk:
        self._check_failures()
        return self._solved(Walk, Chain(self._part, self._subject, absorbing=True))

    @property
    def _forever(self) -> Array:
        return self._solved(lambda: self._life.forever)

    def _cost_columns(self) -> list[int]:
        unit = self._part.unit(self._subject)
        for work in (work for work in unit.work if isinstance(work, Policy) and work.cost):
            others = work.modes and len(work.modes) < len(unit.component.modes)
            if work.if_down == "wait" or (others and work.if_down == "mend"):
                raise NotExact(f"`{work.name}` may wait for `{unit.name}`, which delays its cost", work.span)
        return self._chain.columns("cost", self._chain.payees)

    def _cause_columns(self) -> list[int]:
        """The chain blames a common cause or a single mode, and does not tell which of several counts."""
        self._check_failures()
        spoilt = any(success_of(work) < 1 for unit in self._chain.units for work in unit.work)
        if (spoilt and len(self._chain.units) > 1) or any(each.beta is None for each in self._part.triggers):
            raise NotExact(f"several units may make {self.title} fail at once", self.span)
        return self._chain.columns("cause", self._chain.causes)

    def _check_failures(self) -> None:
        """The chain counts a failure only where a mode's failure makes the subject true."""
        for work in (work for unit in maintained(self._part) for work in unit.work if work.duration):
            if self._subject not in [unit.name for unit in self._chain.units]:
                raise NotExact(f"the downtime of `{work.name}` may hide a failure of {self.title}", work.span)
        nodes = self._part.nodes
        states = [node for node in nodes.values() if isinstance(node, InState)]
        others = "true" in nodes or any(
            node.state not in self._part.unit(node.unit).component.down_names for node in states
        )
        if others or any(gate.negates for gate in gates_of(self._part)):
            raise NotExact(f"maintenance or a repair may itself make {self.title} true", self.span)


def _probability(sides: Array) -> Probability:
    return Probability(*np.minimum(sides, 1.0))

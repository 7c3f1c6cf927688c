"""The solver of one module, which tries its engines in turn for each measure."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from reliadsl.engines.exact.curves import FOREVER, Curves, Unanswered
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law, Unit
from reliadsl_compiler.source import Span

Engine = Callable[[], Solution]

_OF_FIRST_FAILURE = (
    *("first_failure", "first_failure_by_cause", "density", "hazard", "mttf", "tail"),
    *("hazard_answer", "peak_answer"),
)


@dataclass(frozen=True)
class Specialist:
    """An engine that is started only for measures of the first failure, or only for the other measures."""

    start: Engine
    first_failure: bool

    def __call__(self) -> Solution:
        return self.start()


class Hopeless(NotExact):
    """The module is too large for the engine that suits it best, so no other is tried, here or above."""


class _Settled(NotExact):
    """Every engine was asked about a module, and a larger module could only repeat what they said."""


class ModuleSolver(Curves):
    """A measure that no engine gives directly is derived from the curves that the engines do give."""

    unit: Unit | None = None  # set for an independent unit that has only failure modes
    is_periodic: Callable[[], bool] | None = None  # set where the model tells more than its laws do

    def __init__(
        self,
        naming: tuple[str, Span | None],
        absorbing: bool,
        laws: Callable[[], Iterable[Law]],
        memo_key: Callable[[], Hashable],
        engines: Sequence[Engine],
    ) -> None:
        self.memo_key = memo_key  # modules with equal memo keys have the same curves
        self.title, self.span = naming
        self.absorbing = absorbing
        self._laws = laws
        self._engines = engines
        self._started: dict[int, Solution | NotExact] = {}
        self._answered: dict[str, int] = {}  # the engine that last answered each method

    def laws(self) -> Iterable[Law]:
        return self._laws()

    def state(self, times: Array) -> Probability:
        return self.first_failure(times) if self.absorbing else cast(Probability, self._ask("state", times))

    def first_failure(self, times: Array) -> Probability:
        return cast(Probability, self._ask("first_failure", times))

    def density(self, times: Array) -> Array:
        return cast(Array, self._ask("density", times))

    def hazard(self, times: Array) -> Array:
        return cast(Array, self._ask("hazard", times))

    def mean_state(self, times: Array) -> Probability:
        return cast(Probability, self._ask("mean_state", times))

    def steady_state(self) -> Probability:
        return super().steady_state() if self.absorbing else cast(Probability, self._ask("steady_state"))

    def mttf(self) -> float:
        return cast(float, self._ask("mttf"))

    def failures(self, times: Array) -> Array:
        return super().failures(times) if self.absorbing else cast(Array, self._ask("failures", times))

    def frequency(self) -> Array:
        return np.zeros(1) if self.absorbing else cast(Array, self._ask("frequency"))

    def outage_rate(self) -> Array:
        return np.zeros(1) if self.absorbing else cast(Array, self._ask("outage_rate"))

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        return cast(dict[str, Array], self._ask("failures_by_cause", times))

    def first_failure_by_cause(self) -> dict[str, float]:
        return cast(dict[str, float], self._ask("first_failure_by_cause"))

    def occupancy(self, times: Array) -> dict[str, Array]:
        return cast(dict[str, Array], self._ask("occupancy", times))

    def tail(self) -> tuple[float, float]:
        with suppress(NotExact):
            return cast(tuple[float, float], self.ask("tail"))
        # A time to certain failure is at most a sum of lives, so its tail is no heavier than theirs.
        heaviest = self.scales.heaviest_tail
        try:
            finite = self.ask("mttf") < math.inf
        except NotExact:
            return (0.0, 0.0) if self.first_failure(FOREVER).false[0] else (heaviest, math.inf)
        if finite:
            return heaviest, math.inf
        return 0.0, (0.0 if heaviest > 1 else 1.0)

    def ask(self, method: str, *arguments: Array | bool) -> Any:
        """The answer of an engine itself, with nothing derived."""
        return self._ask(method, *arguments, derive=False)

    def _ask(self, method: str, *arguments: Array | bool, derive: bool = True) -> Any:
        refusals = []
        first = self._answered.get(method, 0)
        for index in (*range(first, len(self._engines)), *range(first)):
            if not _may_know(self._engines[index], method):
                continue
            try:
                engine = self._start(index)
                if getattr(type(engine), method, None) is getattr(Solution, method, None):
                    continue
                found = getattr(engine, method)(*arguments)
            except Hopeless:
                raise
            except NotExact as refusal:
                refusals.append(refusal)
                continue
            self._answered[method] = index
            if engine.breakpoints:
                self.breakpoints = tuple(sorted({*self.breakpoints, *engine.breakpoints}))
            return found
        try:
            if derive:
                return getattr(Curves, method)(self, *arguments)
        except Hopeless:
            raise
        except NotExact as refusal:
            refusals.append(refusal)
        raise _most_informative(refusals or [self.refusal("this measure")])

    def _start(self, index: int) -> Solution:
        if index not in self._started:
            try:
                self._started[index] = self._engines[index]()
            except NotExact as refusal:
                self._started[index] = refusal
        engine = self._started[index]
        if isinstance(engine, NotExact):
            raise engine.with_traceback(None)
        return engine


def _may_know(engine: Engine, method: str) -> bool:
    return not isinstance(engine, Specialist) or engine.first_failure == (method in _OF_FIRST_FAILURE)


def _most_informative(refusals: list[NotExact]) -> NotExact:
    """The refusal of the smallest module, with the reasons of its engines."""
    informative = [refusal for refusal in refusals if not isinstance(refusal, Unanswered)]
    if not informative:
        return refusals[-1]
    if of_smaller := next((refusal for refusal in informative if isinstance(refusal, _Settled)), None):
        return of_smaller
    reasons = dict.fromkeys(refusal.reason for refusal in informative)
    return _Settled("; ".join(list(reasons)[:2]), informative[0].span)

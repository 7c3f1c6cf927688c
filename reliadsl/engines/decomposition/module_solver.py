"""One module, and the engines that are asked about it in turn, measure by measure."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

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
    """An engine that knows of the first failure alone, or of all but that. It starts only for those."""

    start: Engine
    first_failure: bool

    def __call__(self) -> Solution:
        return self.start()


class Hopeless(NotExact):
    """The module is too large for the engine that suits it best, so no other is tried, here or above."""


class _Settled(NotExact):
    """Every engine was asked about a module, and a larger module could only repeat what they said."""


class ModuleSolver(Curves):
    """What no engine answers itself is derived from the curves that they do give."""

    unit: Unit | None = None  # if it is a unit with modes alone, on which nothing acts

    def __init__(
        self,
        naming: tuple[str, Span | None],
        absorbing: bool,
        laws: Callable[[], Iterable[Law]],
        shape: Callable[[], Hashable],
        engines: Sequence[Engine],
    ) -> None:
        self.shape = shape  # routes of one shape have the same curves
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

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        return cast(dict[str, Array], self._ask("failures_by_cause", times))

    def first_failure_by_cause(self) -> dict[str, float]:
        return cast(dict[str, float], self._ask("first_failure_by_cause"))

    def occupancy(self, times: Array) -> dict[str, Array]:
        return cast(dict[str, Array], self._ask("occupancy", times))

    def tail(self) -> tuple[float, float]:
        with suppress(NotExact):
            return cast(tuple[float, float], self.ask("tail"))
        # What is sure to fail does so within a sum of lives, whose tail is no heavier than the heaviest.
        heaviest = self.scales.heaviest_tail
        try:
            finite = self.ask("mttf") < math.inf
        except NotExact:
            return (0.0, 0.0) if self.first_failure(FOREVER).false[0] else (heaviest, math.inf)
        if finite:
            return heaviest, math.inf
        return 0.0, (0.0 if heaviest > 1 else 1.0)

    def ask(self, method: str, *arguments: Array) -> Any:
        """The answer of an engine itself, with nothing derived."""
        return self._ask(method, *arguments, derive=False)

    def _ask(self, method: str, *arguments: Array, derive: bool = True) -> Any:
        refusals = []
        first = self._answered.get(method, 0)
        for place in (*range(first, len(self._engines)), *range(first)):
            if not _may_know(self._engines[place], method):
                continue
            try:
                engine = self._start(place)
                if getattr(type(engine), method, None) is getattr(Solution, method, None):
                    continue
                found = getattr(engine, method)(*arguments)
            except Hopeless:
                raise
            except NotExact as refusal:
                refusals.append(refusal)
                continue
            self._answered[method] = place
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
        raise _most_telling(refusals or [self.refusal("this measure")])

    def _start(self, place: int) -> Solution:
        if place not in self._started:
            try:
                self._started[place] = self._engines[place]()
            except NotExact as refusal:
                self._started[place] = refusal
        engine = self._started[place]
        if isinstance(engine, NotExact):
            raise engine.with_traceback(None)
        return engine


def _may_know(engine: Engine, method: str) -> bool:
    return not isinstance(engine, Specialist) or engine.first_failure == (method in _OF_FIRST_FAILURE)


def _most_telling(refusals: list[NotExact]) -> NotExact:
    """The refusal of the smallest module, with the reasons of its engines."""
    telling = [refusal for refusal in refusals if not isinstance(refusal, Unanswered)]
    if not telling:
        return refusals[-1]
    if isinstance(telling[0], _Settled):
        return telling[0]
    reasons = dict.fromkeys(refusal.reason for refusal in telling if not isinstance(refusal, _Settled))
    return _Settled("; ".join(list(reasons)[:2]), telling[0].span)

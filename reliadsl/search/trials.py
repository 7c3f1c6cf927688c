"""The model at each value of some params, with a cache of exact results that all searches over them share."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from reliadsl.engines.dispatch import Engines
from reliadsl.options import Method
from reliadsl.results.estimates import Reading
from reliadsl.results.formulas import Formulas
from reliadsl.search.jumps import Schedules, schedules_of
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Axis, Measure, Query, Search
from reliadsl_compiler.source import Span

_NODES_KEPT = 20_000  # over all the models that are kept; the others are bound again when needed
_ODD_SHARE = 0.3819660112501051  # no range of round numbers has a whole number this far along


Point = tuple[float, ...]  # a value for each param
Value = float | Point  # a search of one range has plain numbers


class Range(NamedTuple):
    """The values that a search may give one param."""

    low: float
    high: float
    whole: bool
    listed: tuple[float, ...] = ()  # if only these are allowed

    @property
    def is_discrete(self) -> bool:
        return self.whole or bool(self.listed)


@dataclass(frozen=True)
class Trial:
    queries: Mapping[str, Query]
    formulas: Formulas
    schedules: Schedules


class NeedsSimulation(Exception):
    def __init__(self, obstacles: dict[Measure, str | None]) -> None:
        self.obstacles = obstacles


class Trials:
    def __init__(self, model: Model, search: Search, method: Method, precision: float | None = None) -> None:
        """With a `precision`, proved bounds count as exact readings."""
        assert model.bind
        self._bind = bind = model.bind
        self._base = model
        self._search = search
        self._method, self._precision = method, precision
        self._trials: dict[Value, Trial] = {}
        self.solved: dict[Value, dict[Measure, Reading]] = {}  # the exact readings so far
        kept = max(_NODES_KEPT // (len(model.nodes) + len(model.queries)), 2)
        self.model = lru_cache(kept)(
            lambda value: bind(dict(zip(search.params, _point(value), strict=True)), {})
        )

    def __reduce__(self) -> tuple[type["Trials"], tuple[Model, Search, Method, float | None]]:
        """A worker gets no cache."""
        return Trials, (self._base, self._search, self._method, self._precision)

    def bounded(self, precision: float) -> "Trials":
        return Trials(self._base, self._search, self._method, precision)

    def __getitem__(self, value: Value) -> Trial:
        if value not in self._trials:
            model = self.model(value)
            self._trials[value] = Trial(model.queries, Formulas(model), schedules_of(model))
        return self._trials[value]

    def range_of(self, axis: Axis) -> Range:
        low, high = min(axis.values), max(axis.values)
        if axis.is_listed:
            return Range(low, high, False, axis.values)
        if math.ceil(low) <= high and self._must_be_whole(axis.param, low + _ODD_SHARE * (high - low)):
            return Range(float(math.ceil(low)), float(math.floor(high)), True)
        return Range(low, high, False)

    def _must_be_whole(self, param: str, fraction: float) -> bool:
        try:
            self._bind({param: fraction}, {})
        except ModelError as error:
            return any("a whole number" in found.message for found in error.diagnostics)
        return False

    def solve(self, value: Value, measures: Mapping[Measure, Span]) -> Mapping[Measure, Reading]:
        """Exact readings of these measures, and perhaps of others. Raises NeedsSimulation."""
        known = self.solved.setdefault(value, {})
        if missing := {measure: span for measure, span in measures.items() if measure not in known}:
            with self.error_context(value):
                readings, obstacles = Engines(self.model(value)).solve(missing, self._method, self._precision)
            known.update(readings)
            if refused := [measure for measure in sorted(missing, key=repr) if measure not in known]:
                where = f"with `{self.setting(value)}`"
                raise NeedsSimulation({m: obstacles.get(m) and f"{where}, {obstacles[m]}" for m in refused})
        return known

    def setting(self, value: Value) -> str:
        pairs = zip(self._search.axes, _point(value), strict=True)
        return ", ".join(f"{a.param} = {a.text(x, 6)}" for a, x in pairs)

    @contextmanager
    def error_context(self, value: Value) -> Iterator[None]:
        """Adds the value that was being tried to the message of a refusal."""
        try:
            yield
        except ModelError as error:
            tried = f"; the search tried `{self.setting(value)}`"
            raise ModelError(replace(d, message=d.message + tried) for d in error.diagnostics) from None


def _point(value: Value) -> Point:
    return value if isinstance(value, tuple) else (value,)

"""The public classes of results, and their JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from reliadsl_compiler.diagnostics import Diagnostic

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from reliadsl_compiler.ir.model import Model
    from reliadsl_compiler.ir.queries import Shown

FORMAT = 1
PERCENTILES = (5, 25, 50, 75, 95)
_FIGURES = ("value", "low", "high", "std_error")
_IN_ITS_UNIT = ("by_unit", "by_work", "by_mode", "percentiles")  # of a result's details


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The answer to one query. Times are hours.

    `value` is a float, or a NumPy array over `times` for a curve, or a dict of those for a table.
    `low`, `high` and `std_error` have its shape, and are None for an exact result. A single number that
    is not finite is None; in an array it stays infinity or NaN. `reason` then says why.
    For `bounds`, `low` and `high` are proved, `value` is between them, and `std_error` is None.
    For `likelihood`, they are the interval of `confidence`. With no failures, one of them may stand alone.

    A search names its param in `over`, and gives its best value in `at`, or None if none is feasible.
    If it was simulated, the values from `at_low` to `at_high` cannot be told from the best.
    With several params, `over` is a tuple, and `at`, `at_unit`, `at_low` and `at_high` are dicts by param.
    For a sweep, `at` is an array and `value` runs over it; a sweep of a curve has a row for each value.
    """

    value: Any
    method: Literal["exact", "bounds", "likelihood", "simulation"]
    unit: str | None = None
    times: NDArray[np.float64] | None = None
    low: Any = None
    high: Any = None
    std_error: Any = None
    runs: int | None = None
    reason: str | None = None
    why_simulated: str | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # such as the `sets` of `cut_sets`
    label: str | None = None
    over: Any = None
    at: Any = None
    at_unit: Any = None
    at_bound: bool | None = None  # whether `at` is an end of the range
    at_low: Any = None
    at_high: Any = None
    credible: bool = False  # whether `low` and `high` are the 5% and 95% points over the draws instead
    notes: tuple[str, ...] = ()  # what else a search found, such as a tie
    _shown_in: Shown | None = field(default=None, repr=False)
    _at_shown_in: Mapping[str, Shown] = field(default_factory=dict, repr=False)  # by param

    @property
    def shown(self) -> dict[str, Any] | None:
        """For a query with `in UNIT`: that `unit`, and in it the `value` and any interval."""
        if not self._shown_in:
            return None
        converted = _in_shown_unit(self)
        names = ("value", "unit") if self.method == "exact" else ("unit", *_FIGURES)
        return {name: getattr(converted, name) for name in names}

    def _document(self) -> dict[str, Any]:
        document = {"label": self.label, "times": self.times, "value": self.value, "unit": self.unit}
        document |= {"method": self.method, "std_error": self.std_error, "low": self.low, "high": self.high}
        document |= {"runs": self.runs, "reason": self.reason, "why_simulated": self.why_simulated}
        document |= {"over": self.over, "at": self.at, "at_unit": self.at_unit, "at_bound": self.at_bound}
        document |= {"at_low": self.at_low, "at_high": self.at_high, "notes": self.notes or None}
        document |= {"credible": self.credible or None, "warnings": self.warnings or None, **self.details}
        document |= {"shown": self.shown}
        always = ["value"] if self.method == "exact" else ["value", "low", "high"]
        always += ["std_error"] if self.method == "simulation" else []
        always += ["at"] if self.over else []
        return {key: _plain(item) for key, item in document.items() if item is not None or key in always}


@dataclass(frozen=True)
class Parameter:
    """An estimate in hours, with its 95% interval if the method gives one. An open end is infinite."""

    value: float
    unit: str | None
    low: float | None
    high: float | None
    std_error: float | None
    percentiles: Mapping[str, float] | None = None  # of a posterior, keyed "5" to "95"
    shown: Mapping[str, Any] | None = None  # the same fields in the data's own unit, if that is not hours

    def _in(self, unit: str | None, size: float) -> Parameter:
        """With `shown`, for a unit of this size."""
        if unit == self.unit:
            return self
        shown = {name: _divided(getattr(self, name), size) for name in (*_FIGURES, "percentiles")}
        return replace(
            self, shown={name: item for name, item in shown.items() if item is not None} | {"unit": unit}
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The estimates for one law with `?`."""

    method: str
    law: str
    parameters: Mapping[str, Parameter]
    failures: int
    interval: str | None  # the kind of the parameters' intervals
    log_likelihood: float | None
    statistics: Mapping[str, Any]  # by method: `aicc`, `r2`, `r_hat` and so on
    warnings: tuple[str, ...]
    # For a life from a stop log: how many units it saw, and what it takes for granted about them.
    units: int | None = None
    assumption: str | None = None
    stresses: Mapping[str, Parameter] = field(default_factory=dict)  # each one's coefficient, by column

    def _document(self) -> dict[str, Any]:
        parameters = {name: _given(vars(parameter)) for name, parameter in self.parameters.items()}
        document = vars(self) | {
            "parameters": parameters,
            "stresses": {name: _given(vars(each)) for name, each in self.stresses.items()} or None,
            "warnings": self.warnings or None,
            "statistics": None,
        }
        return _given(document | dict(self.statistics))


@dataclass(frozen=True)
class Requirement:
    """A `require` line. A simulated figure is undecided while its interval spans the target."""

    condition: str
    status: Literal["met", "not met", "undecided"]
    warnings: tuple[str, ...] = field(default=(), compare=False)  # of its figures, and why it is undecided
    # The two sides of each comparison, as they were judged. Those of a curve are at its worst point.
    _sides: tuple[tuple[Result, Result], ...] = field(default=(), compare=False, repr=False)

    def _document(self) -> dict[str, Any]:
        return _given({"condition": self.condition, "status": self.status, "warnings": self.warnings or None})


class Results(Mapping[str, Result]):
    """Each query's result by name, in the order of declaration."""

    def __init__(
        self,
        results: dict[str, Result],
        requirements: tuple[Requirement, ...],
        seed: int,
        fits: Mapping[str, Fit] | None = None,
        data: Mapping[str, Mapping[str, Any]] | None = None,
        warnings: tuple[Diagnostic, ...] = (),
    ) -> None:
        self.fits = dict(fits or {})
        self.data = dict(data or {})  # for each data block, how many of its rows went where
        self.warnings = warnings  # about the data files
        self._results = results
        self.requirements = requirements
        self.seed = seed

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def requirements_met(self) -> bool:
        return all(requirement.status == "met" for requirement in self.requirements)

    def to_json(self) -> str:
        """The document of `reliadsl run --json`. It is sorted, so that moving a line does not change it."""
        document: dict[str, Any] = {"format": FORMAT, "seed": self.seed}
        document["results"] = {name: self[name]._document() for name in sorted(self)}
        if self.data:
            document["fits"] = {key: self.fits[key]._document() for key in sorted(self.fits)}
            document["data"] = {name: _plain(self.data[name]) for name in sorted(self.data)}
        if self.requirements:
            ordered = sorted(self.requirements, key=lambda requirement: requirement.condition)
            document["requirements"] = [requirement._document() for requirement in ordered]
        return json_text(document)


def json_text(document: Mapping[str, Any]) -> str:
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def as_shown(results: Results) -> Results:
    """For people to read: each result in the unit that its query asks for, and each fit in its data's."""
    shown = copy(results)
    shown.fits = {
        key: replace(
            fit, parameters={name: replace(p, **(p.shown or {})) for name, p in fit.parameters.items()}
        )
        for key, fit in results.fits.items()
    }
    shown._results = {name: _in_shown_unit(result) for name, result in results.items()}
    return shown


def _divided(item: Any, size: float) -> Any:
    if isinstance(item, Mapping):
        return {key: _divided(part, size) for key, part in item.items()}
    if isinstance(item, list):
        return [_divided(part, size) for part in item]
    return None if item is None else item / size


def sides_of(requirement: Requirement) -> tuple[tuple[Result, Result], ...]:
    return requirement._sides


def shown_in(result: Result) -> Shown | None:
    return result._shown_in


def in_unit(result: Result, shown: Shown | None) -> Result:
    """In the unit of a plot. For `chance` that is the unit of its histogram, and not of its value."""
    if not shown or (limit := result.details.get("threshold")) is None:
        return _in_shown_unit(result if "threshold" in result.details else replace(result, _shown_in=shown))
    bins = result.details["histogram"]
    bins = bins | {end: _divided(bins[end], shown.size) for end in ("low", "high")}
    details = {**result.details, "histogram": bins, "threshold": limit / shown.size}
    return _in_shown_unit(replace(result, details=details))


def _in_shown_unit(result: Result) -> Result:
    if not (shown := result._shown_in):
        return result

    converted = partial(_divided, size=shown.size)
    details = {key: converted(item) if key in _IN_ITS_UNIT else item for key, item in result.details.items()}
    if (bins := details.get("histogram")) and "threshold" not in details:
        details["histogram"] = bins | {end: converted(bins[end]) for end in ("low", "high")}
    if profiles := details.get("profiles"):
        details["profiles"] = {
            param: each | {"value": converted(each["value"])} for param, each in profiles.items()
        }
    figures = {name: converted(getattr(result, name)) for name in _FIGURES}
    return replace(result, **figures, unit=shown.unit, details=details, _shown_in=None)


class Best(NamedTuple):
    """The best value of one param, and the range of those that cannot be told from it."""

    param: str
    at: float
    unit: str | None
    low: float | None
    high: float | None


def unit_of_param(result: Result, param: str, unit: str | None) -> tuple[str | None, float]:
    """The unit in which the search's range is written, and its size. By default it is `unit`, of hours."""
    shown = result._at_shown_in.get(param)
    return (shown.unit, shown.size) if shown else (unit, 1.0)


def shown_bests(result: Result) -> list[Best]:
    """`bests` for a reader, each in the unit of its range."""
    found = []
    for param, at, own, low, high in bests(result):
        unit, size = unit_of_param(result, param, own)
        found.append(Best(param, at / size, unit, _divided(low, size), _divided(high, size)))
    return found


def bests(result: Result) -> list[Best]:
    """One for each param of a `minimize` or `maximize` that has an answer."""
    fields = result.at, result.at_unit, result.at_low, result.at_high
    if isinstance(result.at, Mapping):
        return [Best(param, *(each and each[param] for each in fields)) for param in result.over]
    return [Best(result.over, *fields)] if isinstance(result.at, float) else []


def warnings_of(model: Model, results: Results) -> list[list[Diagnostic]]:
    """The warnings about a run's data, about its fits and about its queries, each with its place."""
    fits = [(key, fit.warnings, model.fits[key].span) for key, fit in results.fits.items()]
    queries = [(name, result.warnings, model.queries[name].span) for name, result in results.items()]
    return [list(results.warnings)] + [
        [
            Diagnostic("warning", f"`{name}`: {text}", None, span)
            for name, texts, span in group
            for text in texts
        ]
        for group in (fits, queries)
    ]


def simulated_by_reason(results: Results) -> dict[str, list[str]]:
    """The names of the queries that had to be simulated, under the reason for it."""
    found: dict[str, list[str]] = {}
    for name, result in results.items():
        if result.why_simulated:
            found.setdefault(result.why_simulated, []).append(name)
    return found


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain(item) for key, item in fields.items() if item is not None}


def _plain(item: Any) -> Any:
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {key: _plain(member) for key, member in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(member) for member in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item

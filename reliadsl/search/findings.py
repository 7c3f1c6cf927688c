"""The result of a search, with its notes, and the explanation when no value is feasible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliadsl.results.estimates import Array, Estimate, Reading
from reliadsl.results.formulas import margin
from reliadsl.results.text import exact_text, interval_text
from reliadsl.search.optimiser import NO_CONDITIONS, Optimiser, Profile, Scale
from reliadsl.search.problem import Problem, View, figure_of
from reliadsl.search.trials import Value
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.queries import Comparison

_WIDTH = 3.92  # of a 95% interval, in standard errors


@dataclass(frozen=True)
class Finding:
    reading: Reading
    at: float | Array | dict[str, float] | None = None  # by param, if there are several
    at_bound: bool | None = None  # None for a sweep
    at_low: float | dict[str, float] | None = None
    at_high: float | dict[str, float] | None = None
    notes: tuple[str, ...] = ()
    draws: int = 0  # if the reading is an average over draws
    histories: int = 0  # of those draws together
    times: tuple[float, ...] | None = None  # of a sweep of a curve; its reading holds one curve after another

    @property
    def best(self) -> Value | None:
        """`at` as the search itself has it. None for a sweep."""
        return (
            (*self.at.values(),)
            if isinstance(self.at, dict)
            else self.at
            if isinstance(self.at, float)
            else None
        )

    @property
    def value(self) -> Array:
        return figure_of(self.reading).value


Attempt = tuple[Finding, list[Reading]]  # with the figures that more histories would sharpen


def without_value(found: Finding, problem: Problem) -> Finding:
    params = listed(problem.search.params, "and")
    reason = f"the objective has no value at any {params} allowed: {found.reading.reason}"
    return replace(found, reading=replace(found.reading, reason=reason), at=None, at_bound=False)


def spread_over(view: View, values: Sequence[Value]) -> Estimate:
    """An exact objective at the first value, with its range over all: only the conditions are uncertain."""
    figures = np.concatenate([figure_of(view.objective(value)).value for value in values])
    low, high = np.fmin.reduce(figures, keepdims=True), np.fmax.reduce(figures, keepdims=True)
    with np.errstate(invalid="ignore"):
        return Estimate(figures[:1], low, high, (high - low) / _WIDTH, None)


def best_at(view: View, scale: Scale, value: float, *, flat: bool = False) -> Finding:
    """The result at this value. An optimum at an end of the range gets a note, unless all is `flat`."""
    problem, reading = view.problem, view.outcome(value)
    found = Finding(reading, value, value in (scale.low, scale.high), **view.sample_sizes(value))
    if math.isnan(figure_of(reading).value[0]):
        return without_value(found, problem)
    if not found.at_bound or flat or scale.low == scale.high:
        return found
    end = "top" if value == scale.high else "bottom"
    note = f"the best value is at the {end} end of the range, so {beyond(problem, scale, value)}"
    return replace(found, notes=(note,))


def beyond(problem: Problem, scale: Scale, end: float) -> str:
    if end == scale.high and problem.lengthens_a_policy(scale.low, scale.high):
        return "running to failure may be best"
    return "a wider range may hold a better one"


def nothing_feasible(view: View, nearest: Value) -> Finding:
    problem = view.problem
    conditions, leeways = problem.conditions(nearest), view.leeways(nearest)
    one = len(conditions) == 1
    undecided = all(most >= 0 for _, most in leeways)
    ranges = " with ".join(
        f"`{axis.param}` from " + " to ".join(map(axis.text, span[:2]))
        for axis, span in zip(problem.search.axes, problem.ranges, strict=True)
    )
    missed = [
        f"{'it' if one else f'condition {number}'} reads {_as_read(view, nearest, condition)}"
        for number, (condition, (least, _)) in enumerate(zip(conditions, leeways, strict=True), 1)
        if least < 0
    ]
    reading = view.outcome(nearest)
    verb = "meets" if len(problem.ranges) == 1 else "was found to meet"
    remedy = f"; {'`--precision`' if view.sample_sizes(nearest) else 'more histories'} may settle it"
    reason = (
        f"no value of {ranges} "
        f"{'is shown to meet' if undecided else verb} the condition{'' if one else 's'}; "
        f"the nearest is `{problem.trials.setting(nearest)}`, where {' and '.join(missed)}"
        f"{remedy if undecided and reading.runs and not view.has_doubt else ''}"
    )
    reading = replace(reading, figure=Estimate.sure(math.nan), reason=reason, details={}, bounds=None)
    return Finding(reading, at_bound=False, **view.sample_sizes(nearest))


def _as_read(view: View, value: Value, condition: Comparison) -> str:
    """The condition with numbers in place of its sides; for a curve, those of its worst point."""
    worst = int(np.argmin(figure_of(view.read(value, margin(condition))).low))
    unit = units.symbol_of(condition.dimension)

    def text(reading: Reading) -> str:
        figure = figure_of(reading)
        point = min(worst, len(figure.value) - 1)
        middle, low, high = (float(array[point]) for array in (figure.value, figure.low, figure.high))
        shown = (
            "{} ({} to {})".format(*interval_text(middle, low, high)) if reading.runs else exact_text(middle)
        )
        return f"{shown} {unit}" if unit else shown

    left, right = (text(view.read(value, side)) for side in (condition.left, condition.right))
    return f"{left} {condition.operator} {right}"


_TOLERANCE = 1e-7


def relative_margins(view: View, value: Value) -> list[float]:
    """Each relative to the constant in its condition, if any."""
    targets = [
        next((abs(side) for side in (c.right, c.left) if isinstance(side, float) and side), 1.0)
        for c in view.problem.search.conditions
    ]
    return [margin / target for margin, target in zip(view.margins(value), targets, strict=True)]


def nearest_value(view: View, scale: Scale, most: int, *, every_cell: bool) -> float:
    """The value that violates the conditions least."""

    def worst(value: float) -> list[float]:
        return [min(relative_margins(view, value))]

    optimiser = Optimiser(scale, Profile(worst, 1, view.problem.jumps(slice(1, None))), NO_CONDITIONS)
    optimiser.run(most, lambda value: _TOLERANCE * abs(worst(value)[0]), every_cell=every_cell)
    return float(optimiser.values[optimiser.best()])

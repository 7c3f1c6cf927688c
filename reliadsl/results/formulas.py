"""Evaluating the formulas of queries and requirements from the results of their measures."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np

from reliadsl.results.answers import Requirement, Result
from reliadsl.results.estimates import Estimate, Reading, Table, combine
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import closest, listed, refusal
from reliadsl_compiler.ir import queries
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import (
    Arithmetic,
    ByOutcome,
    Entry,
    Formula,
    Measure,
    Reference,
    leaves,
    references,
)
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.source import Span

_ROUNDING = 16 * sys.float_info.epsilon


class _Margin(Arithmetic):
    """The difference of a comparison's sides. Exact sides that differ only by rounding are equal."""


class Formulas:
    """A search is a leaf here, as its measures are taken at other values of its param."""

    def __init__(self, model: Model) -> None:
        self._names = list(model.queries)
        self._plain = {name: query for name, query in model.queries.items() if not query.search}
        self._requirements = model.requirements
        self._reads = {name: list(references(query.formula)) for name, query in self._plain.items()}
        self._order = [name for name in TopologicalSorter(self._reads).static_order() if name in self._plain]
        self._measures: dict[str, set[Measure]] = {name: set() for name in model.queries}
        for name in self._order:
            self._measures[name] = self.under(self._plain[name].formula)

    def under(self, *formulas: Formula) -> set[Measure]:
        found = [leaf for formula in formulas for leaf in leaves(formula)]
        return set().union(*(self._measures[x.query] if isinstance(x, Reference) else {x} for x in found))

    def _roots(self) -> list[tuple[Formula, Span]]:
        found: list[tuple[Formula, Span]] = [(query.formula, query.span) for query in self._plain.values()]
        for requirement in self._requirements:
            found += [(margin(comparison), requirement.span) for comparison in requirement.comparisons]
        return found

    def measures(self) -> dict[Measure, Span]:
        """Every measure that is needed, with the place of a line that asks for it."""
        return {x: span for formula, span in self._roots() for x in leaves(formula) if isinstance(x, Measure)}

    def companions(self) -> list[set[Measure]]:
        """The sets of measures that meet in one formula."""
        return [found for formula, _ in self._roots() if len(found := self.under(formula)) > 1]

    def queries(
        self, readings: Mapping[Measure, Reading], searches: Mapping[str, Reading]
    ) -> dict[str, Reading]:
        found = dict(searches)
        for name in self._order:
            found[name] = evaluate(self._plain[name].formula, readings, found)
        return {name: found[name] for name in self._names}

    def alone(self, formula: Formula, readings: Mapping[Measure, Reading]) -> Reading:
        """A formula that refers to no search, from the readings of the measures under it."""
        needed = reachable(references(formula), lambda name: self._reads.get(name, ()))
        found: dict[str, Reading] = {}
        for name in filter(needed.__contains__, self._order):
            found[name] = evaluate(self._plain[name].formula, readings, found)
        return evaluate(formula, readings, found)


def evaluate(formula: Formula, readings: Mapping[Measure, Reading], named: Mapping[str, Reading]) -> Reading:
    if isinstance(formula, Measure):
        return readings[formula]
    if isinstance(formula, Reference):
        return named[formula.query]
    if not isinstance(formula, Arithmetic):
        return Reading(Estimate.sure(formula))
    parts = [evaluate(operand, readings, named) for operand in formula.operands]
    if isinstance(formula, Entry):
        return _entry(parts[0], formula)
    operands = [part.figure for part in parts if isinstance(part.figure, Estimate)]
    if isinstance(formula, ByOutcome):
        table: Table = dict(zip(formula.keys, operands, strict=True))
        reason = next(filter(None, (part.reason for part in parts)), None)
        if formula.is_entry:
            return parts[0]
        return replace(_joined(parts, table, reason, None), small_entries_count=True)
    figure = combine(formula.operator, operands)
    if isinstance(formula, _Margin) and figure.slopes == ():
        tied = np.abs(figure.value) < _ROUNDING * np.abs(operands[0].value)
        figure = Estimate.sure(np.where(tied, 0.0, figure.value))
    bounds = None
    if any(part.bounds for part in parts):
        bounds = combine(formula.operator, [p.bounds or f for p, f in zip(parts, operands, strict=True)])
    reason = None
    if not np.isfinite(figure.value).all():
        fault = (
            "a division by zero"
            if formula.operator == "/"
            else f"`{formula.operator}` has no finite value here"
        )
        reason = next(filter(None, (part.reason for part in parts)), fault)
    return _joined(parts, figure, reason, bounds)


def _joined(
    parts: list[Reading], figure: Estimate | Table, reason: str | None, bounds: Estimate | None
) -> Reading:
    """A figure that is made of others, with how they were found."""
    return Reading(
        figure,
        max(part.runs for part in parts),
        reason,
        next(filter(None, (part.why_simulated for part in parts)), None),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        {key: value for part in parts for key, value in part.details.items() if key == "sampling"},
        bounds,
        bounded=any(part.bounded for part in parts),
        profiled=any(part.profiled for part in parts),
    )


def _entry(table: Reading, entry: Entry) -> Reading:
    entries = _flattened(table.figure)
    if entry.key in entries:
        details = {key: value for key, value in table.details.items() if key == "sampling"}
        reason = None if np.isfinite(entries[entry.key].value).all() else table.reason
        bounds = _flattened(table.bounds).get(entry.key) if table.bounds else None
        return replace(table, figure=entries[entry.key], details=details, reason=reason, bounds=bounds)
    if table.reason and not any(np.isfinite(each.value).any() for each in entries.values()):
        return replace(table, figure=Estimate.sure(np.nan), details={}, bounds=None)
    help = closest(entry.key, entries)
    help = f"did you mean `{help}`?" if help else f"it has {listed(entries, 'and')}"
    raise refusal(entry.span, f"this table has no entry `{entry.key}`", help)


def _flattened(figure: Estimate | Table, path: str = "") -> dict[str, Estimate]:
    if isinstance(figure, Estimate):
        return {path: figure}
    parts = (_flattened(part, f"{path}.{key}" if path else key) for key, part in figure.items())
    return {key: each for part in parts for key, each in part.items()}


def judge(
    requirement: queries.Requirement, readings: Mapping[Measure, Reading], named: Mapping[str, Reading]
) -> Requirement:
    met, missed, warnings = True, False, dict[str, None]()
    for comparison in requirement.comparisons:
        reading = evaluate(margin(comparison), readings, named)
        least, most = leeway(comparison, replace(reading, figure=reading.bounds or reading.figure))
        met &= least >= 0
        missed |= most < 0
        if least < 0 <= most and reading.bounded and not (reading.runs or reading.warnings):
            warnings["the target lies between the proved bounds; a smaller `--precision` narrows them"] = None
        warnings |= dict.fromkeys(filter(None, (reading.reason, *reading.warnings)))
    status: Literal["met", "not met", "undecided"] = "met" if met else "not met" if missed else "undecided"
    sides = compared(requirement, lambda formula: evaluate(formula, readings, named))
    return Requirement(requirement.span.text, status, tuple(warnings), sides)


def compared(
    requirement: queries.Requirement, read: Callable[[Formula], Reading]
) -> tuple[tuple[Result, Result], ...]:
    """The sides of each comparison. A curve is taken at the point with the least margin."""
    found = []
    for comparison in requirement.comparisons:
        left, right = read(comparison.left), read(comparison.right)
        assert isinstance(left.figure, Estimate)
        assert isinstance(right.figure, Estimate)
        with np.errstate(all="ignore"):
            gap = (left.figure.value - right.figure.value) * (1 if comparison.operator[0] == ">" else -1)
        unit, place = units.symbol_of(comparison.dimension), int(gap.argmin())
        found.append((_side(left, place, unit), _side(right, place, unit)))
    return tuple(found)


def _side(reading: Reading, place: int, unit: str | None) -> Result:
    figure = reading.figure
    assert isinstance(figure, Estimate)
    ends = figure.value, figure.low, figure.high
    value, low, high = (float(each[min(place, len(each) - 1)]) for each in ends)
    notes = ("at its worst point",) if len(figure.value) > 1 else ()
    return Result(value=value, low=low, high=high, method=reading.method, unit=unit, notes=notes)


def leeway(comparison: queries.Comparison, reading: Reading) -> tuple[float, float]:
    """The interval of a comparison's margin, at the worst point of a curve. It is met at or above zero."""
    figure = reading.figure
    assert isinstance(figure, Estimate)
    # What has no exact value meets no target; what a simulation could not find leaves it open.
    least = np.where(np.isnan(figure.low), -np.inf, figure.low).min()
    most = np.where(np.isnan(figure.high), np.inf if reading.runs else -np.inf, figure.high).min()
    strict = comparison.operator in ("<", ">")
    first, last = (-sys.float_info.min if strict and end == 0 else float(end) for end in (least, most))
    return first, last


def margin(comparison: queries.Comparison) -> Formula:
    """The difference of a comparison's sides, which is above zero where the comparison holds."""
    sides = (comparison.left, comparison.right)
    return _Margin("-", sides if comparison.operator.startswith(">") else sides[::-1])

"""A stop log, as durations of operation and of repair."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from reliadsl.data.cells import Floats, Integers, Mask
from reliadsl.data.dates import moment_text, read_moments, seconds_of
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, STILL_RUNNING, Durations
from reliadsl.data.labels import matches, read_units
from reliadsl.data.table import Table
from reliadsl_compiler.diagnostics import Diagnostic, refusal
from reliadsl_compiler.ir.fits import DataSet

_PLANNED, _UNMATCHED = -1, -2  # other kinds of stop are the places of their modes


@dataclass(frozen=True)
class Stops:
    """The stops that start in the observed period, by unit and time. Times are seconds from its start."""

    modes: tuple[str, ...]
    unit: Integers
    start: Floats
    end: Floats  # infinite if there is none yet
    kind: Integers
    row: Integers
    ready: Floats  # by unit, when it first runs: a stop may reach into the period from before it
    period: float
    file: str

    def lives(self, mode: str | None) -> Durations:
        ending = np.select([self._of(mode), self.kind == _PLANNED], [FAILURE, PLANNED], OTHER_REPAIR)
        units = len(self.ready)
        # Each unit's stops are closed by one more: the end of observation.
        ends = np.searchsorted(self.unit, np.arange(units), side="right")
        unit = np.insert(self.unit, ends, np.arange(units))
        resumed = np.insert(self.end, np.searchsorted(self.unit, np.arange(units)), self.ready)
        hours = (np.insert(self.start, ends, self.period) - resumed) / 3600
        ending, row = np.insert(ending, ends, STILL_RUNNING), np.insert(self.row, ends, 0)
        return self._durations(unit, hours, ending, row)

    def repairs(self, mode: str | None) -> Durations:
        own = self._of(mode)
        hours = (np.minimum(self.end[own], self.period) - self.start[own]) / 3600
        ending = np.where(self.end[own] > self.period, STILL_RUNNING, FAILURE)
        return self._durations(np.arange(len(hours)), hours, ending, self.row[own])

    def _of(self, mode: str | None) -> Mask:
        own: Mask = self.kind != _PLANNED if mode is None else self.kind == self.modes.index(mode)
        return own

    def _durations(self, unit: Integers, hours: Floats, ending: Integers, row: Integers) -> Durations:
        kept = (hours > 0) | (ending != STILL_RUNNING)
        unit, hours, ending = unit[kept], hours[kept], ending[kept].astype(np.int8)
        return Durations(unit, hours, hours, np.ones(len(hours)), ending, row[kept], self.file)


def read_stops(
    table: Table, data: DataSet, observed: tuple[datetime, datetime]
) -> tuple[Stops, tuple[str, ...], dict[str, Any]]:
    """The stops, the units' names and the tally."""
    unit, names = read_units(table, data.unit.name) if data.unit else (np.zeros(len(table.rows), int), ())
    groups = [[column.name for column in group] for group in (data.start, data.end)]
    start, end = read_moments(table, groups, data.dates, observed)
    table.fault(np.isnan(start), groups[0][0], "{} gives the stop no start", "fill it in, or delete the row")
    table.fault(
        end < start,
        groups[1][-1],
        lambda i: f"the stop ends at {moment_text(end[i])}, before it starts at {moment_text(start[i])}",
        "correct the date or the time of day",
    )
    table.raise_faults()
    end = np.where(np.isnan(end), np.inf, end)
    first, last = map(seconds_of, observed)
    order = np.lexsort((end, start, unit))
    inside = (first <= start) & (start <= last)
    earlier = (start < first) & (first < end)
    _check_overlaps(table, data, order, unit, start, end, inside | earlier)
    if not inside.any():
        span = f"from {moment_text(start.min())} to {moment_text(start.max())}"
        message = f"no stop in `{table.file}` starts in the observed period: they start {span}"
        raise refusal(table.place, message, "correct `observed`")
    kind = _kinds(table, data)
    table.raise_faults()
    ready = np.zeros(max(len(names), 1))
    ready[unit[earlier]] = end[earlier] - first
    kept = order[inside[order]]
    modes = tuple(name for name, _ in data.modes)
    times = start[kept] - first, end[kept] - first
    stops = Stops(modes, unit[kept], *times, kind[kept], table.rows[kept], ready, last - first, table.file)

    message = "left out, since the stop starts outside the observed period"
    table.warn(table.rows[~inside & ~earlier], message, "widen `observed` to use it")
    message = "the stop starts before the observed period: it is no failure, and the unit is new at its end"
    table.warn(table.rows[earlier], message)
    _warn_of_edges(table, stops)
    return stops, names, _tally(stops, data, outside=int((~inside).sum()))


def _kinds(table: Table, data: DataSet) -> Integers:
    kind = np.full(len(table.rows), _UNMATCHED)
    if data.planned:
        kind[matches(table, data.planned, "planned")] = _PLANNED
    for place, (name, test) in enumerate(data.modes):
        passes = matches(table, test, f"mode {name}")
        taken = passes & (kind == _UNMATCHED)
        if passes.any() and not taken.any():
            message = f"every row that `mode {name}` matches is taken by `planned` or by an earlier mode"
            table.warnings.append(
                Diagnostic("warning", message, "put narrower modes first", test.column.span)
            )
        kind[taken] = place
    return kind


def _check_overlaps(
    table: Table, data: DataSet, order: Integers, unit: Integers, start: Floats, end: Floats, matters: Mask
) -> None:
    one, two = order[:-1], order[1:]
    twice = (start[one] == start[two]) & (end[one] == end[two])
    clash = (unit[one] == unit[two]) & matters[one] & ((start[two] < end[one]) | twice)
    before = np.full(len(order), -1)
    before[two[clash]] = one[clash]

    def cause(record: int) -> str:
        other = before[record]
        until = f"lasts until {moment_text(end[other])}" if np.isfinite(end[other]) else "has no end"
        own = moment_text(start[record])
        return f"the stop at {own} overlaps that in row {table.rows[other]}, which {until}"

    help = "correct the times, or join the two rows into one"
    help += '; if they are of different units, add `unit "column"`' * (data.unit is None)
    table.fault(before >= 0, data.start[0].name, cause, help)
    table.raise_faults()


def _warn_of_edges(table: Table, stops: Stops) -> None:
    message = "the stop has no end yet, and is taken to last beyond the end of observation"
    table.warn(stops.row[np.isinf(stops.end)], message)
    lives = stops.lives(None)
    unused = stops.row[stops.kind == _UNMATCHED] if stops.modes else []
    at_once = np.setdiff1d(lives.row[(lives.hours == 0) & (lives.ending == FAILURE)], unused)
    message = "the unit fails after no operating time at all"
    help = "if this continues the stop before it, join the two rows into one"
    table.warn(at_once, message, help)


def _tally(stops: Stops, data: DataSet, outside: int) -> dict[str, Any]:
    unmatched = int((stops.kind == _UNMATCHED).sum()) if stops.modes else 0
    tally: dict[str, Any] = {"used": len(stops.row) - unmatched, "unmatched": unmatched}
    if data.planned:
        tally["planned"] = int((stops.kind == _PLANNED).sum())
    if stops.modes:
        tally["by_mode"] = {mode: int((stops.kind == place).sum()) for place, mode in enumerate(stops.modes)}
    sometimes = {"outside": outside, "open": int((stops.end > stops.period).sum())}
    return tally | {key: number for key, number in sometimes.items() if number}

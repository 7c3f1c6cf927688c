"""A stop log, as durations of operation and of repair."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from reliadsl.data.cells import Floats, Integers, Mask, folded, skip_hint
from reliadsl.data.dates import DAY, moment_text, read_moments, seconds_of
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, STILL_RUNNING, Durations
from reliadsl.data.labels import UNMATCHED, matches, modes_of, read_units, tally_of_modes
from reliadsl.data.stresses import read_stresses
from reliadsl.data.table import Table
from reliadsl_compiler.diagnostics import Diagnostic, refusal
from reliadsl_compiler.ir.fits import DataSet

_PLANNED = -1  # other kinds of stop are the places of their modes
_LONG = 50  # times the median length of a stop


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
    age: Floats  # by unit, when it first runs
    stress: Floats | None  # by unit

    def lives(self, mode: str | None) -> Durations:
        ending = np.select([self._of(mode), self.kind == _PLANNED], [FAILURE, PLANNED], OTHER_REPAIR)
        units = len(self.ready)
        # Each unit's stops are closed by one more: the end of observation.
        ends = np.searchsorted(self.unit, np.arange(units), side="right")
        unit = np.insert(self.unit, ends, np.arange(units))
        resumed = np.insert(self.end, np.searchsorted(self.unit, np.arange(units)), self.ready)
        hours = (np.insert(self.start, ends, self.period) - resumed) / 3600
        ending, row = np.insert(ending, ends, STILL_RUNNING), np.insert(self.row, ends, 0)
        entry = np.zeros(len(hours))
        entry[np.searchsorted(unit, np.arange(units))] = self.age / 3600
        found = self._durations(unit, hours, ending, row, entry)
        return found if self.stress is None else replace(found, stress=self.stress[found.unit])

    def repairs(self, mode: str | None) -> Durations:
        own = self._of(mode)
        hours = (np.minimum(self.end[own], self.period) - self.start[own]) / 3600
        ending = np.where(self.end[own] > self.period, STILL_RUNNING, FAILURE)
        return self._durations(np.arange(len(hours)), hours, ending, self.row[own], np.zeros(len(hours)))

    def _of(self, mode: str | None) -> Mask:
        own: Mask = self.kind != _PLANNED if mode is None else self.kind == self.modes.index(mode)
        return own

    def _durations(
        self, unit: Integers, hours: Floats, ending: Integers, row: Integers, entry: Floats
    ) -> Durations:
        kept = (hours > 0) | (ending != STILL_RUNNING)
        hours, count = hours + entry, np.ones(len(hours))
        found = Durations(unit, hours, hours, count, ending.astype(np.int8), row, self.file)
        return replace(found, entry=entry if entry[kept].any() else None).chosen(kept)


def read_stops(
    table: Table, data: DataSet, observed: tuple[datetime, datetime]
) -> tuple[Stops, tuple[str, ...], dict[str, Any]]:
    """The stops, the units' names and the tally."""
    unit, names = read_units(table, data.unit.name) if data.unit else (np.zeros(len(table.rows), int), ())
    start, end, new = _moments(table, data, observed)
    first, last = map(seconds_of, observed)
    is_stop = ~np.isnan(start)  # any other row only says when its unit was new
    order = np.lexsort((start, unit)) if data.overlaps else np.lexsort((end, start, unit))
    order = order[is_stop[order]]
    joined = np.zeros(len(start), bool)
    if data.overlaps:
        end, joined = _joined(table, data, order, unit, start, end)
        order = order[~joined[order]]
    inside = (first <= start) & (start <= last) & ~joined
    earlier = (start < first) & (first < end) & ~joined
    if data.end:
        _check_overlaps(table, data, order, unit, start, end, inside | earlier)
    if is_stop.any() and not inside.any():
        span = f"from {moment_text(np.nanmin(start))} to {moment_text(np.nanmax(start))}"
        message = f"no stop in `{table.file}` starts in the observed period: they start {span}"
        raise refusal(table.place, message, "correct `observed`")
    kind = np.full(len(table.rows), UNMATCHED)
    if data.planned:
        kind[matches(table, data.planned, "planned", data)] = _PLANNED
    kind = modes_of(table, data, kind)
    table.raise_faults()
    count = _count_units(table, data, max(len(names), 1))
    ready, age = np.zeros(count), np.zeros(count)
    if data.in_service and new is not None:
        born = _of_units(table, data.in_service.name, new[:, None], unit, count, first)[:, 0]
        help = "correct one of the two; a unit that was replaced needs a name of its own"
        table.fault(start < born[unit], data.start[0].name, "{} is before its unit went into service", help)
        table.raise_faults()
        ready, age = np.maximum(born - first, 0), np.maximum(first - born, 0)
        age[unit[earlier]] -= first - start[earlier]
    ready[unit[earlier]] = end[earlier] - first
    if (stress := read_stresses(table, data)) is not None:
        stress = _of_units(table, data.stresses[0].column.name, stress, unit, count, np.nan)
    kept = order[inside[order]]
    modes = tuple(name for name, _ in data.modes)
    times = start[kept] - first, end[kept] - first
    stops = Stops(
        modes, unit[kept], *times, kind[kept], table.rows[kept], ready, last - first, table.file, age, stress
    )

    outside = is_stop & ~inside & ~joined
    message = "left out, since the stop starts outside the observed period"
    table.warn(table.rows[outside & ~earlier], message, "widen `observed` to use it")
    message = "the stop starts before the observed period: it is no failure, and the unit "
    table.warn(
        table.rows[earlier], message + ("runs again from its end" if data.in_service else "is new at its end")
    )
    _warn_of_edges(table, data, stops)
    _warn_of_chosen_dates(table, data, observed)
    names += tuple(f"(without a row, {k})" for k in range(1, count - len(names) + 1)) if names else ()
    tally = tally_of_modes(stops.kind, data)
    tally |= {"planned": int((stops.kind == _PLANNED).sum())} if data.planned else {}
    tally |= {"by_mode": tally.pop("by_mode")} if data.modes else {}
    sometimes = {
        "outside": outside,
        "open": stops.end > stops.period,
        "joined": joined,
        "without_stop": ~is_stop,
    }
    return stops, names, tally | {key: int(rows.sum()) for key, rows in sometimes.items() if rows.any()}


def _moments(
    table: Table, data: DataSet, observed: tuple[datetime, datetime]
) -> tuple[Floats, Floats, Floats | None]:
    """When each stop starts and ends, and when its unit was new."""
    columns = [
        group for group in (data.start, data.end, (data.in_service,) if data.in_service else ()) if group
    ]
    groups = [[column.name for column in group] for group in columns]
    start, *others = read_moments(table, groups, data.dates, observed)
    end, new = others[0] if data.end else start, others[-1] if data.in_service else None
    is_missing = np.isnan(start) if new is None else np.isnan(start) & (np.isnan(new) | ~np.isnan(end))
    help = "fill it in, or delete the row. " + skip_hint(groups[0][0], 'is ""')
    table.fault(is_missing, groups[0][0], "{} gives the stop no start", help)
    table.fault(
        end < start,
        groups[bool(data.end)][-1],
        lambda i: f"the stop ends at {moment_text(end[i])}, before it starts at {moment_text(start[i])}",
        "correct the date or the time of day",
    )
    table.raise_faults()
    return start, np.where(np.isnan(end), np.inf, end), new


def _count_units(table: Table, data: DataSet, seen: int) -> int:
    if not data.units or data.units == seen:
        return seen
    if data.units < seen:
        message = f"`units` says {data.units:,}, but `{table.file}` names {seen:,}"
        raise refusal(table.place, message, "correct `units`, or choose the rows with `keep when`")
    if data.stresses:
        message = f"the stress on the {data.units - seen:,} units without a row is unknown"
        raise refusal(
            table.place, message, "give each a row with `in_service` and no start, and remove `units`"
        )
    if data.in_service:
        message = (
            f"the {data.units - seen:,} units without a row are taken as new at the start of observation"
        )
        help = f"if they were older, give each a row with its date in `{data.in_service.name}` and no start"
        table.warnings.append(Diagnostic("warning", message, help, table.place))
    return data.units


def _of_units(
    table: Table, column: str, values: Floats, unit: Integers, count: int, otherwise: float
) -> Floats:
    """The values that each unit has in all its rows. A row may leave them out if another gives them."""
    found = np.full((count, values.shape[1]), np.nan)
    is_given = ~np.isnan(values).any(axis=1)
    found[unit[is_given][::-1]] = values[is_given][::-1]
    differs = is_given & (values != found[unit]).any(axis=1)
    table.fault(
        differs, column, "{} differs from an earlier row of its unit", "in a log, a unit has one value"
    )
    table.fault(np.isnan(found[unit, 0]), column, "{} is all that the log has for its unit", "fill it in")
    table.raise_faults()
    return np.where(np.isnan(found), otherwise, found)


def _joined(
    table: Table, data: DataSet, order: Integers, unit: Integers, start: Floats, end: Floats
) -> tuple[Floats, Mask]:
    """The ends once overlapping stops are one, and the rows that were joined to an earlier one."""
    ends, joined, swallows = end.tolist(), np.zeros(len(start), bool), np.zeros(len(start), bool)
    starts, units, head = start.tolist(), unit.tolist(), -1
    for record in order.tolist():
        if head < 0 or units[head] != units[record] or starts[head] < starts[record] >= ends[head]:
            head, unended = record, -1
        else:
            joined[record] = True
            ends[head] = max(ends[head], ends[record])
            if unended >= 0:
                swallows[unended] = True
        unended = record if unended < 0 and end[record] == np.inf else unended
    if data.end:
        name = data.end[-1].name
        cause = "{} gives the stop no end, so all the later stops of its unit would be joined to it"
        table.fault(swallows, name, cause, "fill it in. " + skip_hint(name, 'is ""'))
        table.raise_faults()
    lengths = (end - start)[np.isfinite(end - start)]
    if len(lengths):
        is_long = end - start > max(_LONG * np.median(lengths), 7 * DAY)
        takes_in = np.isin(np.arange(len(start)), order[:-1][joined[order[1:]]])
        message = "the stop lasts far longer than most, and later stops of its unit are joined to it"
        table.warn(table.rows[is_long & takes_in], message, "check its end: it may have been closed late")
    return np.array(ends), joined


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

    help = "correct the times, or add `overlaps join` to take them for one stop"
    help += '; if they are of different units, add `unit "column"`' * (data.unit is None)
    unended = (before >= 0) & np.isinf(end[before])
    table.fault((before >= 0) & ~unended, data.start[0].name, cause, help)
    table.fault(
        unended, data.start[0].name, cause, "give that one its end. " + skip_hint(data.end[-1].name, 'is ""')
    )
    table.raise_faults()


def _warn_of_chosen_dates(table: Table, data: DataSet, observed: tuple[datetime, datetime]) -> None:
    """Leaving out the stops of some dates does not leave out the time."""
    columns = {folded(column.name) for column in (*data.start, *data.end)}
    for test in (*data.keep, *data.skip):
        is_dated = isinstance(test.limit, datetime) and observed[0] < test.limit < observed[1] - timedelta(
            days=1
        )
        if is_dated and folded(test.column.name) in columns:
            message = "this empties a part of the observed period, which then counts as free of failures"
            table.warnings.append(
                Diagnostic("warning", message, "narrow `observed` to the same dates", test.column.span)
            )


def _warn_of_edges(table: Table, data: DataSet, stops: Stops) -> None:
    message = "the stop has no end yet, and is taken to last beyond the end of observation"
    table.warn(stops.row[np.isinf(stops.end)], message)
    lives = stops.lives(None)
    unused = stops.row[stops.kind == UNMATCHED] if stops.modes else []
    at_once = np.setdiff1d(lives.row[(lives.hours == 0) & (lives.ending == FAILURE)], unused)
    message = "the unit fails after no operating time at all"
    help = "if this continues the stop before it, "
    table.warn(at_once, message, help + ("join the two rows into one" if data.end else "add `overlaps join`"))

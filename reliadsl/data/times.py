"""A table of times, as durations."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reliadsl.data.cells import Floats, Integers, Mask, distinct, folded, is_blank, shown, skip_hint, text_of
from reliadsl.data.censoring import State, left_values, split_mark, state_of
from reliadsl.data.column_names import time_unit
from reliadsl.data.dates import NEVER, read_moments, seconds_of
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, STILL_RUNNING, Durations
from reliadsl.data.fixed_width import tokens
from reliadsl.data.labels import UNMATCHED, as_flag, is_among, matches, modes_of, read_units, tally_of_modes
from reliadsl.data.numbers import blanks, decimal_mark, read_filled, read_numbers
from reliadsl.data.stresses import read_stresses
from reliadsl.data.table import Table
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, refusal
from reliadsl_compiler.ir.fits import Column, DataSet, Test

MAX_HOURS = 1e30
MAX_COUNT = 1e12


_UNKNOWN = ("?", "na", "n/a", "nan", "null", "unknown")
_CENSORED = -1  # other kinds of row are the places of their modes


@dataclass(frozen=True)
class Times:
    """The rows of a table. `whole` takes each that is not censored for a failure, whatever its mode."""

    whole: Durations
    modes: tuple[str, ...]
    kind: Integers
    records: Integers  # their places in the table

    def lives(self, mode: str | None) -> Durations:
        """For a mode, another's failure censors the life, at the last time when it is known to have run."""
        whole = self.whole
        if mode is None:
            return whole
        other = (whole.ending == FAILURE) & (self.kind != self.modes.index(mode))
        followed = np.append(whole.unit[1:] == whole.unit[:-1], False)
        ending = np.select([other & followed, other], [OTHER_REPAIR, STILL_RUNNING], whole.ending)
        return replace(whole, ending=ending.astype(np.int8), upper=np.where(other, whole.hours, whole.upper))

    def repairs(self, mode: str | None) -> Durations:
        """Each row as a unit of its own. For a mode, only its own rows."""
        found = self.whole if mode is None else self.whole.chosen(self.kind == self.modes.index(mode))
        ending = np.where(found.ending == PLANNED, STILL_RUNNING, found.ending).astype(np.int8)
        return replace(found, unit=np.arange(len(ending)), ending=ending)


def read_times(table: Table, data: DataSet, time: Column) -> tuple[Times, tuple[str, ...], dict[str, Any]]:
    """The rows, the units' names and the tally."""
    size = len(table.rows)
    numeric = [
        column.name for column in (None if data.until else time, data.upper, data.count, data.entry) if column
    ]
    censored = matches(table, data.censored, "censored", data) if data.censored else np.zeros(size, bool)
    is_undated = np.zeros(size, bool)
    unit, names = (
        read_units(table, data.unit.name) if data.unit else (np.arange(size) * (not data.cumulative), ())
    )
    before = np.zeros(size, bool)
    if data.left_censored:
        before = matches(table, data.left_censored, "left_censored", data) & ~censored
    if any(test and test.column.name == time.name for test in (data.censored, data.left_censored)):
        # The mark that a test has picked out, as in `1200+`, is no part of the time.
        cells = zip(table[time.name], (censored | before).tolist(), strict=True)
        table.columns[time.name] = [split_mark(cell)[0] if is_marked else cell for cell, is_marked in cells]
    mark = decimal_mark(table, numeric, data.decimal)
    count = _counts(table, data.count.name, mark) if data.count else np.ones(size)
    inside, order = np.ones(size, bool), np.arange(size)
    if data.until:
        hours, entry, unfinished, inside, start = _between_dates(table, data, time.name, data.until.name)
        upper, censored, order = hours, censored | unfinished, np.argsort(start, kind="stable")
        before &= ~unfinished
        is_undated = np.array(list(map(is_blank, table[data.until.name])))
    else:
        hours, upper, censored = _lengths(table, data, time, mark, censored, before)
        entry = _entries(table, data, mark, hours, upper)
    hours = np.maximum(
        np.where(before & (upper == hours), 0.0, np.abs(hours)), entry
    )  # without the sign of -0
    if data.censored and data.censored.column.name != time.name:
        _warn_of_unclear_flags(table, data.censored, ~censored & ~before, is_undated)
    ends = np.where(censored, hours, upper)
    kind = modes_of(table, data, np.where(censored, _CENSORED, UNMATCHED))
    stress = read_stresses(table, data)
    table.raise_faults()
    if data.modes and len(np.unique(kind[~censored])) > 1:
        message = "for the other modes this row is censored at its lower end, which may bias their fits"
        table.warn(table.rows[(ends > hours) & (count > 0)], message)

    empty_edges = tuple(upper[(count == 0) & ~censored & (upper > hours)].tolist())
    order = np.lexsort((censored, hours)) if data.cumulative else order
    kept = order[((count > 0) & inside)[order]]
    if not len(kept):
        message = "no row of `{}` lies in the observed period" if count.any() else "every count in `{}` is 0"
        raise refusal(table.place, message.format(table.file))
    kept = kept[np.argsort(unit[kept], kind="stable")]
    unit = unit[kept] if data.unit or data.cumulative else np.arange(len(kept))
    followed = np.append(unit[1:] == unit[:-1], False)
    ending = np.select([~censored[kept], followed], [FAILURE, PLANNED], STILL_RUNNING).astype(np.int8)
    durations = Durations(
        *(unit, hours[kept], ends[kept], count[kept], ending, table.rows[kept], table.file, empty_edges),
        entry=entry[kept] if entry[kept].any() else None,
        stress=None if stress is None else stress[kept],
    )
    if data.cumulative:
        durations = _gaps(table, data, time, durations, kept)
    tally = tally_of_modes(kind[kept], data)
    if data.censored or data.upper or data.until:
        tally["censored"] = int(censored[kept].sum())
    sometimes = {
        "planned": (ending == PLANNED).sum(),
        "zero_count": (inside & (count == 0)).sum(),
        "outside": (~inside).sum(),
        "left_censored": before[kept].sum(),
        "truncated": 0 if durations.entry is None else (durations.entry > 0).sum(),
    }
    times = Times(durations, tuple(name for name, _ in data.modes), kind[kept], kept)
    return times, names, tally | {key: int(number) for key, number in sometimes.items() if number}


def _lengths(
    table: Table, data: DataSet, time: Column, mark: str, censored: Mask, before: Mask
) -> tuple[Floats, Floats, Mask]:
    """The times, their upper ends, and which are censored. The rows `before` failed before their time."""
    hours = read_numbers(table, time.name, mark, data.hours, times=True)
    upper = read_numbers(table, data.upper.name, mark, data.hours, times=True) if data.upper else hours
    missing = blanks(table, time.name, hours)
    if data.upper:
        upper = np.where(before & ~np.isfinite(upper), hours, upper)
        hours = np.where(missing & np.isfinite(upper), 0.0, hours)
        missing &= ~np.isfinite(upper)
        censored = _check_upper(table, data, data.upper.name, hours, upper, censored)
    help = "fill it in, or delete the row. " + skip_hint(time.name, 'is ""')
    table.fault(missing, time.name, "{} gives no time", help)
    table.fault(hours < 0, time.name, "{} is a negative time", "correct the cell, or delete the row")
    help = "for a unit that has not failed, give its age and mark it with `censored when`"
    table.fault(hours > MAX_HOURS, time.name, f"{{}} is over the limit of {MAX_HOURS:g} h", help)
    table.raise_faults()
    _warn_of_slips(table, data, time, hours)
    if data.censored and not (data.left_censored or data.upper):
        _warn_of_left_censoring(table, data.censored, censored)
    return hours, upper, censored


def _entries(table: Table, data: DataSet, mark: str, hours: Floats, upper: Floats) -> Floats:
    if not data.entry:
        return np.zeros(len(hours))
    name = data.entry.name
    entry = read_numbers(table, name, mark, data.hours, times=True)
    if not data.unit and not data.cumulative:  # a unit's later rows need none
        message = f"`{name}` is empty, and the row is taken to be observed from new"
        table.warn(table.rows[blanks(table, name, entry)], message, "fill it in, with 0 if it was")
    table.fault(entry < 0, name, "{} is a negative age", "correct the cell")
    is_open = (hours == 0) & (upper > entry)  # a failure at some time before `upper`
    help = "the time must be the unit's age, and not the time since its entry"
    table.fault((entry > hours) & ~is_open, name, "{} is later than the row's own time", help)
    table.raise_faults()
    _warn_of_unit(table, data, data.entry)
    return np.nan_to_num(entry)


def _between_dates(
    table: Table, data: DataSet, first: str, second: str
) -> tuple[Floats, Floats, Mask, Mask, Floats]:
    """The lives, their ages of entry, which are unfinished, which are observed, and their starts."""
    start, end = read_moments(table, [[first], [second]], data.dates, data.observed)
    table.fault(np.isnan(start), first, "{} gives the life no start", skip_hint(first, 'is ""'))
    table.fault(end < start, second, f"{{}} is before the date in `{first}`", "correct one of the two")
    if not data.observed:
        help = "add `observed FIRST .. LAST`, and the life is censored at its end"
        table.fault(~(end < NEVER), second, "{} gives the life no end", help)
    table.raise_faults()
    begins, ends = map(seconds_of, data.observed) if data.observed else (-np.inf, np.inf)
    end = np.where(np.isnan(end), np.inf, end)
    inside = (start <= ends) & (end >= begins)
    table.warn(
        table.rows[~inside], "left out, since the life lies outside the observed period", "widen `observed`"
    )
    hours, entry = (np.minimum(end, ends) - start) / 3600, np.maximum(begins - start, 0) / 3600
    return hours, entry, end > ends, inside, start


def _gaps(table: Table, data: DataSet, time: Column, ages: Durations, records: Integers) -> Durations:
    """From each unit's rising ages to the times between them. `records` are their places in the table."""

    def fault(where: Mask, column: str, cause: str, help: str) -> None:
        table.fault(np.isin(np.arange(len(table.rows)), records[where]), column, cause, help)

    is_first = np.append(True, ages.unit[1:] != ages.unit[:-1])
    previous = np.where(is_first, 0.0, np.roll(ages.hours, 1))
    help = "a censored row is the end of its unit's observation; leave out other rows with `skip when`"
    fault(
        ages.ending == PLANNED, time.name, "{} is censored, but its unit has a row at that age or later", help
    )
    entry = ages.entry
    if entry is not None and data.entry:
        own = entry[is_first][np.cumsum(is_first) - 1]
        is_sound = is_first | (entry == 0) | (entry == own) | (entry == previous)
        help = "give a unit one age of entry; breaks in its observation are not supported"
        fault(~is_sound, data.entry.name, "{} differs from the entry of its unit's first row", help)
        entry = np.where(is_first, entry, 0.0)
    table.raise_faults()
    is_last = np.append(is_first[1:], True)
    message = "no censored row ends this unit's observation, so it is taken to end at this failure"
    help = "add a censored row with the unit's latest age; without it the unit seems to fail more often"
    table.warn(ages.row[is_last & (ages.ending == FAILURE)], message, help)
    gaps = ages.hours - previous
    return replace(ages, hours=gaps, upper=gaps, entry=entry)


def _counts(table: Table, column: str, mark: str) -> Floats:
    count = read_filled(table, column, mark, "count", "fill it in, with 0 for none")
    faulty = (count < 0) | ((count > MAX_COUNT) & np.isfinite(count)) | (np.floor(count) < count)
    table.fault(faulty, column, "{} is not a count", f"write a whole number from 0 to {MAX_COUNT:g}")
    return count


def _warn_of_unclear_flags(table: Table, test: Test, failed: Mask, unfinished: Mask) -> None:
    """Warns of rows that are `failed` only for want of a flag, and of `unfinished` ones flagged failed."""
    name = test.column.name
    cells, places = distinct(table[name])
    is_numbered = all(as_flag(text).isdigit() for text in test.texts)
    is_empty = np.array(list(map(is_blank, cells)))[places]
    is_unclear = np.array(
        [
            folded(cell) in _UNKNOWN or (is_numbered and not as_flag(folded(cell)).lstrip("-").isdigit())
            for cell in cells
        ]
    )[places]
    if test.limit is None and (failed & ~is_empty).any():
        table.warn(
            table.rows[failed & is_empty],
            f"`{name}` is empty, and the row is taken for a failure",
            "fill it in",
        )
        message = f"`{name}` does not say how the row ended, and it is taken for a failure"
        table.warn(table.rows[failed & is_unclear & ~is_empty], message, "correct the cell")
    says_failed = np.array([state_of(text_of(cell)) is State.FAILED for cell in cells[:100]] + [False])
    message = f"`{name}` says that the row failed, but it has no second date, and is taken as censored"
    table.warn(
        table.rows[unfinished & says_failed[np.minimum(places, len(says_failed) - 1)]],
        message,
        "fill in the date",
    )


def _check_upper(
    table: Table, data: DataSet, column: str, hours: Floats, upper: Floats, marked: Mask
) -> Mask:
    """Which rows are censored, now that those with no upper end are too."""
    endless = ~np.isfinite(upper)
    table.fault(upper < hours, column, "{} is below the lower end of its interval", "correct one of the two")
    table.fault(~endless & (upper > MAX_HOURS), column, "{} is over the limit", "leave it empty for no end")
    help = "leave the upper end of a censored row empty"
    table.fault(
        marked & ~endless & (upper > hours), column, "the row is censored, but {} says it failed", help
    )
    if data.censored:
        help = "for a failure at a known time, write that time in both columns"
        table.warn(table.rows[endless & ~marked], f"taken as censored, since `{column}` gives no end", help)
    return marked | endless


def _warn_of_left_censoring(table: Table, test: Test, censored: Mask) -> None:
    name = test.column.name
    rows = is_among(table, name, left_values(table, name))
    help = f'for a failure before its time, add `left_censored when "{name}" is "..."`'
    for where, taken in (
        (rows & ~censored, "a failure at exactly its time"),
        (rows & censored, "no failure"),
    ):
        table.warn(table.rows[where], f"`{name}` looks left-censored, but the row is taken for {taken}", help)


def _warn_of_unit(table: Table, data: DataSet, column: Column) -> None:
    unit = time_unit(table.header.with_unit(column.name))
    sizes = [float(hours) for symbol, hours in units.HOURS.items() if unit.symbol in (None, symbol)]
    is_own = data.symbol not in units.HOURS  # a `time_unit`, which only a unit of time can contradict
    if not data.hours or not unit.is_named or data.hours in [unit.factor * size for size in sizes]:
        return
    if is_own and unit.symbol not in units.HOURS:
        return
    message = f"the header of `{column.name}` suggests another unit than the one given"
    help = f"did you mean `in {unit.symbol}`?"
    if unit.factor != 1:
        message += f": its numbers seem to be in units of {unit.factor:,.10g} {unit.symbol or 'of that'}"
        message += ", and no such factor is applied"
        length = f"{unit.factor:.10g} {unit.symbol or data.symbol}"
        help = f"declare `time_unit file_unit = {length}`, and write `in file_unit`"
    elif unit.is_usage:
        help = (
            f"declare its length, as in `time_unit {unit.symbol} = 1 y / 15000`, and write `in {unit.symbol}`"
        )
    table.warnings.append(Diagnostic("warning", message, help, column.span))


def _warn_of_two_columns(table: Table, data: DataSet, time: Column) -> None:
    """`444,1` and `12 100` are numbers, but may be a time and its flag or its count."""
    if len(table.header.names) > 1 or table.delimiter is None:
        return
    cells = list(map(str, table[time.name][:1000]))
    is_bare, message = not table.header.row, None
    if not data.decimal and all(re.fullmatch(r"\d+,\d+", cell) for cell in cells):
        if is_bare or {cell.partition(",")[2] for cell in cells} == {"0", "1"}:
            message = (
                "is read as one number with a decimal comma, though the comma could separate two columns"
            )
            help = "if it does, put the names of both in a header; if not, say `decimal comma`"
    elif all(re.fullmatch(r"\d+ [\d ]+", cell) for cell in cells) and (is_bare or len(tokens(time.name)) > 1):
        message = "is read as one number, though the space could separate two columns"
        help = "if it does, part them with commas; if not, remove the spaces"
    if message:
        table.warnings.append(
            Diagnostic("warning", f"{shown(cells[0])} in `{time.name}` {message}", help, time.span)
        )


def _warn_of_slips(table: Table, data: DataSet, time: Column, hours: Floats) -> None:
    for column in filter(None, (time, data.upper)):
        _warn_of_unit(table, data, column)
    _warn_of_two_columns(table, data, time)
    sample = list(map(text_of, table[time.name][:1000]))
    if data.hours and data.hours >= 1 and any(text[-1:].isdigit() for text in sample):
        marked = [record for record, text in enumerate(sample) if re.search(r"\d ?[sS]$", text)]
        message = f"the `s` in `{time.name}` is read as seconds, though it could mark a suspension"
        table.warn(
            table.rows[marked], message, "if it does, put it in a column of its own, for `censored when`"
        )
    if len(hours) > 4 and hours[-1] > 0 and np.isclose(hours[:-1].sum(), hours[-1], rtol=1e-6, atol=0):
        message = f"read as a record, though {shown(table[time.name][-1])} is the sum of the times above it"
        table.warn(table.rows[-1:], message, "delete it if it is a total")

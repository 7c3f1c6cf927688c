"""A table of times, as durations."""

import re
from typing import Any

import numpy as np

from reliadsl.data.cells import Floats, Mask, is_blank, shown, text_of
from reliadsl.data.censoring import left_values
from reliadsl.data.column_names import time_unit
from reliadsl.data.durations import FAILURE, PLANNED, STILL_RUNNING, Durations
from reliadsl.data.fixed_width import tokens
from reliadsl.data.labels import is_among, matches, read_units
from reliadsl.data.numbers import decimal_mark, read_numbers
from reliadsl.data.table import Table
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, refusal
from reliadsl_compiler.ir.fits import Column, DataSet, Test

MAX_HOURS = 1e30
MAX_COUNT = 1e12


def read_times(
    table: Table, data: DataSet, time: Column, left: Test | None = None
) -> tuple[Durations, tuple[str, ...], dict[str, Any]]:
    """The durations, the units' names and the tally. The rows that pass `left` failed before their time."""
    size = len(table.rows)
    numeric = [column.name for column in (time, data.upper, data.count) if column]
    mark = decimal_mark(table, numeric, data.decimal)
    hours = read_numbers(table, time.name, mark, data.hours, times=True)
    upper = read_numbers(table, data.upper.name, mark, data.hours, times=True) if data.upper else hours
    count = _counts(table, data.count.name, mark) if data.count else np.ones(size)
    censored = _censored(table, data)
    unit, names = read_units(table, data.unit.name) if data.unit else (np.arange(size), ())

    missing = _blank(table, time.name, hours)
    before = matches(table, left, "left-censored") & ~censored if left else np.zeros(size, bool)
    if data.upper:
        upper = np.where(before & ~np.isfinite(upper), hours, upper)
        hours = np.where(missing & np.isfinite(upper), 0.0, hours)
        missing &= ~np.isfinite(upper)
        censored = _check_upper(table, data, data.upper.name, hours, upper, censored)
    table.fault(missing, time.name, "{} gives no time", "fill it in, or delete the row")
    table.fault(hours < 0, time.name, "{} is a negative time", "correct the cell, or delete the row")
    help = "for a unit that has not failed, give its age and mark it with `censored when`"
    table.fault(hours > MAX_HOURS, time.name, f"{{}} is over the limit of {MAX_HOURS:g} h", help)
    table.raise_faults()
    _warn_of_slips(table, data, time, hours)
    if data.censored and not (left or data.upper):
        _warn_of_left_censoring(table, data.censored, censored)
    hours = np.where(before & (upper == hours), 0.0, hours)

    kept = np.flatnonzero(count > 0)
    empty_edges = tuple(upper[(count == 0) & ~censored & (upper > hours)].tolist())
    if not len(kept):
        raise refusal(table.place, f"every count in `{table.file}` is 0")
    kept = kept[np.argsort(unit[kept], kind="stable")]
    unit, censored = unit[kept] if data.unit else np.arange(len(kept)), censored[kept]
    followed = np.append(unit[1:] == unit[:-1], False)
    ending = np.select([~censored, followed], [FAILURE, PLANNED], STILL_RUNNING).astype(np.int8)
    hours = np.abs(hours[kept])  # without the sign of -0
    ends = np.where(censored, hours, upper[kept])
    durations = Durations(unit, hours, ends, count[kept], ending, table.rows[kept], table.file, empty_edges)
    tally = {"used": len(kept), "unmatched": 0}
    if data.censored or data.upper:
        tally["censored"] = int(censored.sum())
    sometimes = {"planned": int((ending == PLANNED).sum()), "zero_count": size - len(kept)}
    sometimes["left_censored"] = int(before[kept].sum())
    return durations, names, tally | {key: number for key, number in sometimes.items() if number}


def _blank(table: Table, column: str, values: Floats) -> Mask:
    blank, cells = np.isnan(values), table[column]
    blank[blank] = [is_blank(cells[record]) for record in np.flatnonzero(blank)]
    return blank


def _counts(table: Table, column: str, mark: str) -> Floats:
    count = read_numbers(table, column, mark, 1.0, times=False)
    table.fault(_blank(table, column, count), column, "{} gives no count", "fill it in, with 0 for none")
    faulty = (count < 0) | (count > MAX_COUNT) | (np.floor(count) < count)
    table.fault(faulty, column, "{} is not a count", f"write a whole number from 0 to {MAX_COUNT:g}")
    return count


def _censored(table: Table, data: DataSet) -> Mask:
    if not data.censored:
        return np.zeros(len(table.rows), bool)
    censored, cells = matches(table, data.censored, "censored"), table[data.censored.column.name]
    blanks = {cell for cell in set(cells) if is_blank(cell)}
    if blanks:
        unmarked = np.array([cell in blanks for cell in cells]) & ~censored
        if (~unmarked & ~censored).any():
            message = f"`{data.censored.column.name}` is empty, and the row is taken for a failure"
            table.warn(table.rows[unmarked], message, "fill it in")
    return censored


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
    help = "for a failure before a known time, write 0 as the time, and that time in a column for `upper`"
    for where, taken in (
        (rows & ~censored, "a failure at exactly its time"),
        (rows & censored, "no failure"),
    ):
        table.warn(table.rows[where], f"`{name}` looks left-censored, but the row is taken for {taken}", help)


def _warn_of_unit(table: Table, data: DataSet, column: Column) -> None:
    unit = time_unit(table.header.with_unit(column.name))
    meant = [
        unit.factor * float(hours) for symbol, hours in units.HOURS.items() if unit.symbol in (None, symbol)
    ]
    if not data.hours or data.hours in meant or (not unit.symbol and unit.factor == 1):
        return
    message = f"the header of `{column.name}` suggests another unit than the one given"
    help = f"did you mean `in {unit.symbol}`?"
    if unit.factor != 1:
        message += f": its numbers seem to be in units of {unit.factor:,.10g} {unit.symbol or 'of that'}"
        message += ", and no such factor is applied"
        help = f"multiply the column by {unit.factor:.10g}, and name it for the unit that it then has"
    table.warnings.append(Diagnostic("warning", message, help, column.span))


def _warn_of_two_columns(table: Table, data: DataSet, time: Column) -> None:
    """`444,1` and `12 100` are numbers, but may be a time and its flag or its count."""
    if len(table.header.names) > 1 or table.delimiter is None:
        return
    cells = list(map(str, table[time.name][:1000]))
    is_bare, message = not table.header.row, None
    if not data.decimal and all(re.fullmatch(r"\d+,\d+", cell) for cell in cells):
        if is_bare or {cell.partition(",")[2] for cell in cells} == {"0", "1"}:
            message = "is read as one number with a decimal comma, though the comma could part two columns"
            help = "if it does, put the names of both in a header; if not, say `decimal comma`"
    elif all(re.fullmatch(r"\d+ [\d ]+", cell) for cell in cells) and (is_bare or len(tokens(time.name)) > 1):
        message = "is read as one number, though the space could part two columns"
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

"""A table of times, as spells."""

import re
from typing import Any

import numpy as np

from reliadsl.records.cells import Floats, Mask, folded, is_blank, shown
from reliadsl.records.labels import matches, read_units
from reliadsl.records.numbers import decimal_mark, read_numbers
from reliadsl.records.spells import FAILURE, PLANNED, STILL_RUNNING, Spells
from reliadsl.records.table import Table
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, refusal
from reliadsl_compiler.fits import Column, DataSet

MAX_HOURS = 1e30
MAX_COUNT = 1e12
_OTHER_SPELLINGS = {
    "s": "segundos secondes sekunden",
    "min": "minutos minuten minuti",
    "h": "hora horas heure heures stunden",
    "d": "dia dias jour jours tage giorni",
    "week": "semanas semaines wochen",
    "y": "anos annees jahre anni",
}


def unit_in(header: str) -> str | None:
    """The unit of time that a column's name gives, as in `days`, `life_h` or `Tempo (h)`."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    found = set()
    for word in set(re.findall(r"(?<![a-z'])[a-z]+", text)):
        other = next((symbol for symbol, words in _OTHER_SPELLINGS.items() if word in words.split()), None)
        # A lone `y`, `w` or `s` is as likely to be anything else.
        if len(word) > 1 or word == "h" or re.search(rf"\w(_| ?[(\[/]|, ?| in ){word}[)\]]?$", text):
            found.add(other or units.symbol_meant(word))
    symbols = [symbol for symbol in units.HOURS if symbol in found]
    return symbols[0] if len(symbols) == 1 else None


def read_times(table: Table, data: DataSet, time: Column) -> tuple[Spells, tuple[str, ...], dict[str, Any]]:
    """The spells, the units' names and the tally."""
    size = len(table.rows)
    numeric = [column.name for column in (time, data.upper, data.count) if column]
    mark = decimal_mark(table, numeric, data.decimal)
    hours = read_numbers(table, time.name, mark, data.hours, times=True)
    upper = read_numbers(table, data.upper.name, mark, data.hours, times=True) if data.upper else hours
    count = _counts(table, data.count.name, mark) if data.count else np.ones(size)
    censored = _censored(table, data)
    unit, names = read_units(table, data.unit.name) if data.unit else (np.arange(size), ())

    missing = _blank(table, time.name, hours)
    if data.upper:
        hours = np.where(missing & np.isfinite(upper), 0.0, hours)
        missing &= ~np.isfinite(upper)
        censored = _check_upper(table, data, data.upper.name, hours, upper, censored)
    table.fault(missing, time.name, "{} gives no time", "fill it in, or delete the row")
    table.fault(hours < 0, time.name, "{} is a negative time", "correct the cell, or delete the row")
    help = "for a unit that has not failed, give its age and mark it with `censored when`"
    table.fault(hours > MAX_HOURS, time.name, f"{{}} is over the limit of {MAX_HOURS:g} h", help)
    table.raise_faults()
    _warn_of_slips(table, data, time, hours)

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
    spells = Spells(unit, hours, ends, count[kept], ending, table.rows[kept], table.file, empty_edges)
    tally = {"used": len(kept), "unmatched": 0}
    if data.censored or data.upper:
        tally["censored"] = int(censored.sum())
    sometimes = {"planned": int((ending == PLANNED).sum()), "zero_count": size - len(kept)}
    return spells, names, tally | {key: number for key, number in sometimes.items() if number}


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


def _warn_of_slips(table: Table, data: DataSet, time: Column, hours: Floats) -> None:
    symbol = unit_in(table.header.with_unit(time.name))
    if symbol and data.hours and data.hours != float(units.HOURS[symbol]):
        message = f"the header of `{time.name}` suggests another unit than the one given"
        table.warnings.append(Diagnostic("warning", message, f"did you mean `in {symbol}`?", time.span))
    if len(hours) > 4 and hours[-1] > 0 and np.isclose(hours[:-1].sum(), hours[-1], rtol=1e-6, atol=0):
        message = f"read as a record, though {shown(table[time.name][-1])} is the sum of the times above it"
        table.warn(table.rows[-1:], message, "delete it if it is a total")

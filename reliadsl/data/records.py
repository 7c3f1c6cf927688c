"""From a data block to its records."""

from dataclasses import dataclass
from typing import Any

from reliadsl.data.durations import Durations
from reliadsl.data.fixed_width import spaced_header
from reliadsl.data.headers import Header, find_header, named_sheet, with_columns
from reliadsl.data.labels import chosen_rows
from reliadsl.data.opening import open_sheets
from reliadsl.data.sheets import Sheet
from reliadsl.data.stop_log import Stops, read_stops
from reliadsl.data.table import Table
from reliadsl.data.times import Times, read_times
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.ir.fits import Column, DataSet
from reliadsl_compiler.source import Span


@dataclass(frozen=True)
class Records:
    _content: Times | Stops
    units: tuple[str, ...]  # their names, by `Durations.unit`; none without a `unit` column
    # What became of the rows. The manual's page on data says how the counts add up.
    tally: dict[str, Any]
    warnings: tuple[Diagnostic, ...]

    def lives(self, mode: str | None) -> Durations:
        """Operating times. Without a `mode`, all that is not planned or censored is a failure."""
        return self._content.lives(mode)

    def repairs(self, mode: str | None) -> Durations:
        """The lengths of a log's stops, or a table's rows, each as a unit of its own."""
        return self._content.repairs(mode)


def read_records(data: DataSet) -> Records:
    """Raises ModelError, with the file, row and cause of each fault."""
    columns = _columns(data)
    sheets = named_sheet(open_sheets(data.path, data.span), data.sheet, data.span)
    whole = Table(_header(sheets, columns, data.span), (column.name for column in columns), data.span)
    table = chosen_rows(whole, data)
    content: Times | Stops
    if data.time:
        content, units, tally = read_times(table, data, data.time)
    else:
        assert data.observed, "the checks give a log its period"
        content, units, tally = read_stops(table, data, data.observed)
    if data.keep or data.skip:
        tally["skipped"] = len(whole.rows) - len(table.rows)
    return Records(content, units, whole.tally(tally), tuple(table.warnings))


def _header(sheets: list[Sheet], columns: list[Column], place: Span) -> Header:
    try:
        return find_header(sheets, columns, place)
    except ModelError:
        if spaced := spaced_header(sheets):
            return with_columns(spaced, columns)
        raise


def _columns(data: DataSet) -> list[Column]:
    tests = [
        data.censored,
        data.left_censored,
        data.planned,
        *(test for _, test in data.modes),
        *data.keep,
        *data.skip,
    ]
    named = [data.unit, data.time, data.until, data.upper, data.count, data.entry, *data.start, *data.end]
    named += [data.in_service, *(stress.column for stress in data.stresses)]
    return [*filter(None, named), *(test.column for test in tests if test)]

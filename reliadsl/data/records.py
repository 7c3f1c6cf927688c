"""From a data block to its records."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reliadsl.data.durations import PLANNED, STILL_RUNNING, Durations
from reliadsl.data.fixed_width import spaced_header
from reliadsl.data.headers import Header, find_header, named_sheet, with_columns
from reliadsl.data.opening import open_sheets
from reliadsl.data.sheets import Sheet
from reliadsl.data.stop_log import Stops, read_stops
from reliadsl.data.table import Table
from reliadsl.data.times import read_times
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.ir.fits import Column, DataSet
from reliadsl_compiler.source import Span


@dataclass(frozen=True)
class Records:
    _content: Durations | Stops
    units: tuple[str, ...]  # their names, by `Durations.unit`; none without a `unit` column
    # Rows: `read` is `used` + `unmatched` + `outside` + `zero_count` + `notes`, without `empty` and `title`.
    tally: dict[str, Any]
    warnings: tuple[Diagnostic, ...]

    def lives(self, mode: str | None) -> Durations:
        """Operating times. In a log without a `mode`, every stop that is not planned is a failure."""
        return self._content.lives(mode) if isinstance(self._content, Stops) else self._content

    def repairs(self, mode: str | None) -> Durations:
        """The lengths of a log's stops, or a table's rows, each as a unit of its own."""
        if isinstance(self._content, Stops):
            return self._content.repairs(mode)
        ending = self._content.ending.copy()
        ending[ending == PLANNED] = STILL_RUNNING
        return replace(self._content, unit=np.arange(len(ending)), ending=ending)


def read_records(data: DataSet) -> Records:
    """Raises ModelError, with the file, row and cause of each fault."""
    columns = _columns(data)
    sheets = named_sheet(open_sheets(data.path, data.span), data.sheet, data.span)
    table = Table(_header(sheets, columns, data.span), (column.name for column in columns), data.span)
    content: Durations | Stops
    if data.time:
        content, units, tally = read_times(table, data, data.time)
    else:
        assert data.observed, "the checks give a log its period"
        content, units, tally = read_stops(table, data, data.observed)
    return Records(content, units, table.tally(tally), tuple(table.warnings))


def _header(sheets: list[Sheet], columns: list[Column], place: Span) -> Header:
    try:
        return find_header(sheets, columns, place)
    except ModelError:
        if spaced := spaced_header(sheets):
            return with_columns(spaced, columns)
        raise


def _columns(data: DataSet) -> list[Column]:
    tests = [data.censored, data.planned, *(test for _, test in data.modes)]
    named = [data.unit, data.time, data.upper, data.count, *data.start, *data.end]
    return [*filter(None, named), *(test.column for test in tests if test)]

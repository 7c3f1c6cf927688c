"""The records under a header, by column, and what is found wrong with them."""

import copy
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, takewhile
from operator import itemgetter
from typing import Any

import numpy as np

from reliadsl.data.cells import Cell, Integers, Mask, folded, looks_like_value, shown, text_of
from reliadsl.data.headers import Header
from reliadsl.data.sheets import Row, TextSheet, Worksheet
from reliadsl.results.text import counted
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, refusal
from reliadsl_compiler.source import Source, Span

MAX_CELLS_USED = 100_000_000  # rows times the columns that are read
MAX_ROWS_SHOWN = 20  # for each kind of fault
_MAX_FOOTER_ROWS = 20
_BLOCK_ROWS = 200
_TOTAL = re.compile(
    r"(?i)\W*((grand |sub-? ?)?tota(l|ls|le|is|al|ux)|sum|soma|suma|summe|somme|gesamt\w*"
    r"|average|mean|median|m[eé]dia|promedio|moyenne|mittelwert)"
    # Only these may follow: "total loss of pressure" is a failure.
    r"(\W+(general|geral|hours|horas|time|tempo|days|dias|downtime|rows|records|\d+)){0,3}\W*$"
)
_NOTE = re.compile(
    r"#\s|[*(]|(notes?|nota|obs|source|fonte|fuente|quelle|page|pagina"
    r"|end of|exported|generated|printed)\b|\S+ \S+ \S+ "
)


@dataclass(frozen=True)
class _Fault:
    row: int
    cell: Cell
    message: str
    help: str | None


class Table:
    """Columns are asked for by name, and records by their place in `rows`."""

    def __init__(self, header: Header, names: Iterable[str], place: Span | str) -> None:
        self.header, self.place = header, place
        self.file = header.sheet.file
        self.warnings = [
            Diagnostic("warning", f"in `{self.file}`, {doubt}", help, place) for doubt, help in header.doubts
        ]
        self.empty = 0  # rows
        self.title: list[Row] = []
        self.notes: list[Row] = []  # totals and remarks, which are not records
        self._faults: list[_Fault] = []
        self.columns: dict[str, list[Cell]] = {name: [] for name in names}
        self.rows: Integers = np.array(self._read(), dtype=np.int64)
        self.raise_faults()
        self._check_title()
        if not len(self.rows):
            raise refusal(place, f"`{self.file}` has no records under its header, in row {header.row}")

    def __getitem__(self, name: str) -> list[Cell]:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def rearranged(self, records: list[int] | None, columns: dict[str, list[Cell]]) -> "Table":
        """A copy with other columns, whose cells come from these `records`, or else from all in turn."""
        table = copy.copy(self)
        table.rows = self.rows if records is None else self.rows[records]
        table.columns, table._faults = columns, []
        return table

    def chosen(self, where: Mask) -> "Table":
        records = np.flatnonzero(where).tolist()
        columns = {name: [cells[record] for record in records] for name, cells in self.columns.items()}
        return self.rearranged(records, columns)

    @property
    def remarks(self) -> list[str]:
        """The text of the rows above and below the records."""
        return [" ".join(filter(None, map(text_of, cells))) for _, cells in (*self.title, *self.notes)]

    def tally(self, counts: dict[str, Any]) -> dict[str, Any]:
        """The `counts` of what became of the records, with those of the other rows."""
        aside = {"notes": len(self.notes), "empty": self.empty, "title": len(self.title)}
        return {"read": len(self.rows) + len(self.notes), **counts, **{k: n for k, n in aside.items() if n}}

    @property
    def delimiter(self) -> str | None:
        return self.header.sheet.delimiter if isinstance(self.header.sheet, TextSheet) else None

    def fault(self, where: Mask, column: str, cause: str | Callable[[int], str], help: str | None) -> None:
        """Marks the records `where`. In a `cause` that is text, `{}` stands for the cell and its column."""
        records = np.flatnonzero(where)
        for record in records[:MAX_ROWS_SHOWN].tolist():
            cell = self[column][record]
            quoted = f"{shown(cell) if text_of(cell) else 'the empty cell'} in `{column}`"
            message = cause.replace("{}", quoted) if isinstance(cause, str) else cause(record)
            if len(records) > MAX_ROWS_SHOWN and record == records[MAX_ROWS_SHOWN - 1]:
                message += f" (and so in {counted(len(records) - MAX_ROWS_SHOWN, 'more row')})"
            self._faults.append(_Fault(int(self.rows[record]), cell, message, help))

    def warn(self, rows: Sequence[int] | Integers, message: str, help: str | None = None) -> None:
        """Warns about these `rows` of the file, if there are any."""
        if len(rows):
            numbers = ", ".join(map(str, sorted(rows)[:5]))
            more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
            where = f"row{'s' if len(rows) > 1 else ''} {numbers}{more} of `{self.file}`"
            self.warnings.append(Diagnostic("warning", f"{where}: {message}", help, self.place))

    def raise_faults(self) -> None:
        if not self._faults:
            return
        sheet, faults = self.header.sheet, sorted(dict.fromkeys(self._faults), key=lambda fault: fault.row)
        # Only the faulty lines are needed to show them, each in its place.
        lines = {fault.row: Source("", sheet.line(fault.row)).text for fault in faults}
        text, starts, previous = "", {}, 1
        for row, line in lines.items():
            text += "\n" * (row - previous)
            starts[row], previous = len(text), row
            text += line
        source = Source(self.file, text)
        where = f" of sheet `{sheet.name}`" if isinstance(sheet, Worksheet) else ""
        errors = []
        for fault in faults:
            start, end = _stretch(lines[fault.row], text_of(fault.cell))
            span = Span(source, starts[fault.row] + start, starts[fault.row] + end)
            errors.append(Diagnostic("error", f"row {fault.row}{where}: {fault.message}", fault.help, span))
        raise ModelError(errors)

    def _read(self) -> list[int]:
        header = self.header
        places = [(header.places(name)[0], cells) for name, cells in self.columns.items()]
        if len(places) * header.sheet.height > MAX_CELLS_USED:
            message = f"the rows and columns of `{self.file}` make over the limit of {MAX_CELLS_USED:,} cells"
            raise refusal(self.place, message, "remove the columns that are not needed")
        numbers: list[int] = []
        last: deque[Row] = deque(maxlen=_MAX_FOOTER_ROWS)
        totals: list[int] = []
        own = next(header.sheet.rows(header.row - 1))[1] if header.row else None
        rows = header.sheet.rows(header.row)
        while block := list(islice(rows, _BLOCK_ROWS)):
            grid = [cells for _, cells in block]
            if not (numbers and own not in grid and _are_plain(grid, len(header.names))):
                block = list(self._records(block, own, totals))
                needed = max((place + 1 for place, _ in places), default=0)
                grid = [cells + [""] * (needed - len(cells)) for _, cells in block]
            for place, column in places:
                column += map(itemgetter(place), grid)
            numbers += map(itemgetter(0), block)
            last += block
        self._drop_footer(numbers, list(last), totals)
        return numbers

    def _records(self, block: list[Row], own: list[Cell] | None, totals: list[int]) -> Iterator[Row]:
        """Skips empty rows, the row of units and repeats of the header's `own` cells. Adds to `totals`."""
        width, units_row = len(self.header.names), self.header.units_row
        for row in block:
            number, cells = row
            if cells == own or number == units_row:
                self.notes.append(row)
            elif not (label := next(filter(None, map(text_of, cells)), "")):
                self.empty += 1
            else:
                if _is_total(label):
                    totals.append(number)
                if len(cells) > width:
                    self._check_extra_cells(row)
                yield row

    def _check_extra_cells(self, row: Row) -> None:
        number, cells = row
        width = len(self.header.names)
        extra = [cell for cell in cells[width:] if text_of(cell)]
        if extra and len(self._faults) < MAX_ROWS_SHOWN:
            message = f"it has {len(cells)} cells, and the header in row {self.header.row} has {width}"
            help = (
                f"put quotation marks round a cell that holds `{self.delimiter or ' '}`, or name the column"
            )
            self._faults.append(_Fault(number, extra[0], message, help))

    def _drop_footer(self, numbers: list[int], last: list[Row], totals: list[int]) -> None:
        """Totals and remarks are set aside only at the foot, where they cannot be taken for records."""
        footer = 0
        for number, cells in reversed(last):
            filled = [cell for cell in cells if text_of(cell)]
            words = not any(map(looks_like_value, filled))
            # A word that also starts rows further up is a category, such as a "total" failure.
            is_total = number in totals[-_MAX_FOOTER_ROWS:] and not self._starts_records(filled[0], totals)
            if not (is_total or (words and _is_note(filled, len(self.header.names)))):
                break
            footer += 1
            self.notes.append((number, cells))
        del numbers[len(numbers) - footer :]
        for column in self.columns.values():
            del column[len(numbers) :]
        aside = sorted(number for number, _ in self.notes)
        self._faults = [fault for fault in self._faults if fault.row not in aside[-_MAX_FOOTER_ROWS:]]
        self.warn(aside, "left out as a total, a note or part of a header")
        inside = sorted(set(totals) - set(aside))
        self.warn(inside, "read as a record, though it starts like a summary", "delete it if it is one")
        for number in inside[:MAX_ROWS_SHOWN]:
            if re.match(r"\W*(sub\W?|grand )?tota", folded(self.header.sheet.line(number))):
                help = "delete the row; if it is a record, put another column first"
                self._faults.append(_Fault(number, "", "this looks like a total among the records", help))

    def _check_title(self) -> None:
        """Warns of records above the header, where sorting a sheet can leave them."""
        above = takewhile(lambda row: row[0] < self.header.row, self.header.sheet.rows())
        self.title = [(number, cells) for number, cells in above if any(map(text_of, cells))]
        places = [self.header.places(name)[0] for name in self.columns]
        like_records = [
            number
            for number, cells in self.title
            if len(cells) > max(places) and any(looks_like_value(cells[place]) for place in places)
        ]
        self.warn(like_records, "left out, being above the header", "if it is a record, move it below")

    def _starts_records(self, word: Cell, totals: list[int]) -> bool:
        lines = map(self.header.sheet.line, totals[: 2 * _MAX_FOOTER_ROWS])
        return sum(folded(line).lstrip('"|;, ').startswith(folded(word)) for line in lines) > 1


def _are_plain(grid: list[list[Cell]], width: int) -> bool:
    """Whether every row is whole, and starts with something other than a total."""
    if set(map(len, grid)) != {width}:
        return False
    firsts = list(map(str, map(itemgetter(0), grid)))
    if min(firsts)[:1] >= "0" and max(firsts)[:1] <= "9":
        return True
    return all(label and not _is_total(label) for label in map(text_of, set(firsts)))


@lru_cache(maxsize=4096)
def _is_total(label: str) -> bool:
    return bool(_TOTAL.match(label))


def _is_note(filled: list[Cell], width: int) -> bool:
    return bool(_NOTE.match(folded(filled[0]))) and (len(filled) < width or width == 1)


def _stretch(line: str, cell: str) -> tuple[int, int]:
    """Where a cell stands in its line, or else the whole line."""
    pattern = rf'(?:^|[\t;|,])[\s"]{{0,99}}({re.escape(cell)})[\s"]*(?:$|[\t;|,])'
    found = re.search(pattern, line) if 0 < len(cell) < 1000 else None
    return found.span(1) if found else (0, len(line))

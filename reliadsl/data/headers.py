"""Finding the header, and with it the sheet or the delimiter."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from reliadsl.data.cells import Cell, as_argument, as_string, folded, is_blank, looks_like_value, text_of
from reliadsl.data.column_names import is_only_a_unit, time_unit
from reliadsl.data.sheets import DELIMITERS, ONE_COLUMN, Row, Sheet, TextSheet, Worksheet
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, did_you_mean, listed, refusal
from reliadsl_compiler.ir.fits import Column
from reliadsl_compiler.source import Span

SEARCHED_ROWS = 200
_GROUPED = re.compile(r"\d{1,3}(\.\d{3})+,\d+")


def unnamed(width: int) -> list[str]:
    """The names of the columns of a table that has no header."""
    return [f"column {number + 1}" for number in range(width)]


def _squeezed(cell: Cell) -> str:
    return folded(cell).replace(" ", "").replace("_", "")


_FORMS = (text_of, folded, _squeezed)
_Places = dict[tuple[Callable[[Cell], str], str], list[int]]  # by a form, and a name in that form


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int  # 0 for a bare list
    names: list[str]
    doubts: tuple[tuple[str, str], ...] = ()  # warnings on how the columns were told apart, with their help

    def places(self, name: str) -> list[int]:
        """The indices of the columns with this name. The closest spelling wins."""
        return next(filter(None, (self._places.get((form, form(name))) for form in _FORMS)), [])

    @cached_property
    def _places(self) -> _Places:
        found: _Places = defaultdict(list)
        for place, own in enumerate(self.names):
            for form in _FORMS if own else ():
                found[form, form(own)].append(place)
        return found

    @cached_property
    def units_row(self) -> int | None:
        """The number of the row under the header, if it gives the columns' units."""
        number, cells = next(self.sheet.rows(self.row), (None, []))
        return number if self.row and _gives_units(cells) else None

    @cached_property
    def _units(self) -> list[Cell]:
        return next(self.sheet.rows(self.row))[1] if self.units_row else []

    def with_unit(self, name: str) -> str:
        """A column's name, followed by what the row of units says of it."""
        cells = self._units
        unit = "".join(text_of(cells[place]) for place in self.places(name)[:1] if place < len(cells))
        return f"{name} ({unit.strip('()[]')})" if unit else name


def _gives_units(cells: Sequence[Cell]) -> bool:
    filled = [text_of(cell) for cell in cells if text_of(cell).strip("-:\u2013\u2014")]
    known = list(map(is_only_a_unit, filled))
    others = all(is_unit or text[0] in "([" for is_unit, text in zip(known, filled, strict=True))
    if not filled:
        return sum(bool(text_of(cell)) for cell in cells) > 1  # only dashes
    # A lone `S` is rather a record that has lost its time.
    return any(known) and others and filled != ["S"]


def named_sheet(sheets: list[Sheet], name: str | None, place: Span | str) -> list[Sheet]:
    if name is None:
        return sheets
    pages = [sheet for sheet in sheets if isinstance(sheet, Worksheet)]
    if not pages:
        raise refusal(place, "this is a text file, which has no sheets", "remove `sheet`")
    for form in (str, folded):
        if found := [page for page in pages if form(page.name) == form(name)]:
            return list(found)
    names = [page.name for page in pages]
    message = f"the workbook has no sheet `{name}`; it has {listed(names, 'and')}"
    raise refusal(place, message, did_you_mean(name, names))


def find_header(sheets: list[Sheet], columns: Sequence[Column], place: Span) -> Header:
    """The first row that names all of `columns`."""
    wanted = {_squeezed(column.name) for column in columns}
    headers = [
        Header(sheet, number, list(map(text_of, cells)))
        for sheet in sheets
        for number, cells in _top(sheet)
        if not wanted.isdisjoint(map(_squeezed, cells))
    ]
    scores = [len(wanted.intersection(map(_squeezed, header.names))) for header in headers]
    most = max(scores, default=0)
    best = [header for header, score in zip(headers, scores, strict=True) if score == most]
    if not best or most == len(wanted):
        best = best or _without_names(sheets, columns) or guess_headers(sheets, place)
        if all(best[0].places(column.name) for column in columns):
            only_sheet(best, place)
    # A title may repeat a column's name, but stands alone in its row.
    header = max(best, key=lambda header: (sum(map(bool, header.names)) > 1, len(header.names) > 1))
    return with_columns(header, columns)


def with_columns(header: Header, columns: Sequence[Column]) -> Header:
    if faults := [fault for column in columns if (fault := column_fault(header, column.name, column.span))]:
        raise ModelError(faults)
    return header


def _without_names(sheets: list[Sheet], columns: Sequence[Column]) -> list[Header]:
    """A headerless table that has the columns. `444,1` is one number unless a second column is asked for."""
    bare = [header for sheet in sheets if not _named_header(sheet) and (header := bare_header(sheet))]
    return [header for header in bare if all(header.places(column.name) for column in columns)][:1]


def delimited_header(sheets: list[Sheet]) -> Header | None:
    """The header of a text file, if some delimiter gives it several columns."""
    headers = list(filter(None, map(_named_header, sheets))) or list(filter(None, map(bare_header, sheets)))
    return next((header for header in headers if len(header.names) > 1), None)


def guess_headers(sheets: list[Sheet], place: Span | str) -> list[Header]:
    """A header for each sheet that seems to hold a table, when no column's name is known."""
    bare = list(map(bare_header, sheets))
    own = [
        one if one and len(one.names) == 1 else _named_header(sheet)
        for sheet, one in zip(sheets, bare, strict=True)
    ]
    found = list(filter(None, own)) or list(filter(None, bare))
    if not found:
        if isinstance(sheets[0], TextSheet):
            _raise_common_fault(sheets)
        message = f"`{sheets[0].file}` has no header over numbers or dates in its first {SEARCHED_ROWS} rows"
        help = "put the names of the columns in a row above the records; if spaces part them, align them"
        raise refusal(place, message, help)
    if isinstance(sheets[0], TextSheet):
        return [next((header for header in found if len(header.names) > 1), found[0])]
    return found


def _raise_common_fault(sheets: list[Sheet]) -> None:
    """Raises an error that occurs under every delimiter, such as a cell that is too long."""
    faults = []
    for sheet in sheets:
        try:
            list(islice(sheet.rows(), SEARCHED_ROWS))
        except ModelError as fault:
            faults.append(fault)
    if len(faults) == len(sheets):
        raise faults[0]


def only_sheet(headers: list[Header], place: Span | str) -> Header:
    names = list(dict.fromkeys(h.sheet.name for h in headers if isinstance(h.sheet, Worksheet)))
    if len(names) > 1:
        message = f"the records could be on any of the sheets {listed(names, 'and')}"
        in_model = isinstance(place, Span)
        fix = f"add `sheet {as_string(names[0])}`" if in_model else f"give --sheet {as_argument(names[0])}"
        raise refusal(place, message, f"{fix}, or whichever is meant")
    return headers[0]


def _named_header(sheet: Sheet) -> Header | None:
    """The fullest row of words that has a row with values under it."""
    rows = _top(sheet)
    best, most = None, 0
    without_units = [row for place, row in enumerate(rows) if not _is_second_header(rows, place)]
    for place, ((number, cells), (_, below)) in enumerate(pairwise(without_units)):
        names = list(map(text_of, cells))
        under = [*map(text_of, below), *[""] * len(names)]
        words = sum(map(_is_name, names, under))
        # Where the delimiter is not the true one, it splits the header and the records differently.
        fits = isinstance(sheet, Worksheet) or len(names) == 1 or len(below) > 1
        over_records = any(map(looks_like_value, below)) or _is_faulty_record(without_units, place + 1)
        if fits and words == sum(map(bool, names)) > most and over_records:
            best, most = Header(sheet, number, names), words
    return best


def _is_faulty_record(rows: list[Row], place: int) -> bool:
    """Whether a row with no number is a record: it fits the row above, and shares a word with records."""
    (above, names), (number, cells) = rows[place - 1 : place + 1]
    own = {(column, text_of(cell)) for column, cell in enumerate(cells) if text_of(cell)}
    if above != number - 1 or sum(bool(text_of(name)) for name in names) < max(len(own), 2):
        return False
    records = (row for _, row in rows[place + 1 :] if any(map(looks_like_value, row)))
    return any(not own.isdisjoint(enumerate(map(text_of, row))) for row in records)


def _is_name(text: str, under: str) -> bool:
    """Whether a cell may be a column's name. `1000 h` is one if it stands over a plain number."""
    if looks_like_value(text):
        return text[-1].isalpha() and under[-1:].isdigit() and time_unit(text).factor == 1000
    return bool(text)


def bare_header(sheet: Sheet) -> Header | None:
    """Default names for a table that starts with a record, and whose rows are alike."""
    rows = [cells for _, cells in _top(sheet)]
    width = max(map(len, rows), default=0)
    if not rows or not any(map(looks_like_value, rows[0])):
        return None
    if width > 1:
        is_table = all(any(map(looks_like_value, cells)) for cells in rows[:-1])
        # A header may have a number among its names, such as a year, but its words stand over numbers.
        pairs = zip(rows[0], rows[1 % len(rows)], strict=False)
        is_header = any(
            not looks_like_value(own) and not is_blank(own) and looks_like_value(under)
            for own, under in pairs
        )
        return Header(sheet, 0, unnamed(width)) if is_table and not is_header else None
    whole = not isinstance(sheet, TextSheet) or sheet.delimiter == ONE_COLUMN
    is_parted = any(mark in str(cells[0]).strip() for cells in rows for mark in DELIMITERS[:-1])
    is_parted |= any(
        re.search(r",\D|\..*,|,.*,(?!\d{3}\b)", text_of(cells[0]))
        and not _GROUPED.fullmatch(text_of(cells[0]))
        for cells in rows
    )
    return Header(sheet, 0, unnamed(1)) if whole and not is_parted else None


def _is_second_header(rows: list[Row], place: int) -> bool:
    """Whether a row is a rule or a row of units. `hours` is a unit only under a row that is as full."""
    cells = rows[place][1]
    above = rows[place - 1] if place else (0, [])
    full = above[0] == rows[place][0] - 1 and sum(map(bool, above[1])) >= max(len(cells), 2)
    is_rule = not any(re.search(r"\w", text_of(cell)) for cell in cells)
    return is_rule or (full and _gives_units(cells))


def _top(sheet: Sheet) -> list[Row]:
    rows: list[Row] = []
    # Under a wrong delimiter quotation marks seem astray. Under the right one they are reported later.
    with contextlib.suppress(ModelError):
        rows.extend(row for row in islice(sheet.rows(), SEARCHED_ROWS) if any(map(text_of, row[1])))
    return rows


def column_fault(header: Header, wanted: str, place: Span | str) -> Diagnostic | None:
    places, file = header.places(wanted), header.sheet.file
    if len(places) > 1:
        message = f"row {header.row} of `{file}` has {len(places)} columns named `{wanted}`"
        return Diagnostic("error", message, "give each a name of its own", place)
    if places:
        return None
    names = [name[:60] for name in header.names if name]
    found = f"row {header.row} has {listed(names, 'and')}" if header.row else "it has no header"
    longer = [name for name in names if folded(wanted) in folded(name)]
    help = did_you_mean(wanted, names) or (f"did you mean `{longer[0]}`?" if longer else None)
    help = help or (f"write {listed(names)}" if header.row else f"add a first row `{wanted}`")
    return Diagnostic("error", f"`{file}` has no column `{wanted}`; {found}", help, place)

"""The tests of a data block, and the names of units."""

import operator
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from reliadsl.data.cells import Integers, Mask, distinct, folded, shown, text_of, with_plain_marks
from reliadsl.data.dates import DAY, read_moments, seconds_of
from reliadsl.data.numbers import decimal_mark, read_numbers
from reliadsl.data.table import Table
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, did_you_mean, listed
from reliadsl_compiler.ir.fits import DataSet, Test

SHEET_ERROR = re.compile(r"#(n/[ad]|nv|[a-z/0]+[!?]|formula-.*)|err: ?\d{3}")


_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def matches(table: Table, test: Test, title: str, data: DataSet) -> Mask:
    """The records that pass a test. It warns if none does, since that is most often a misspelling."""
    if test.limit is not None:
        return _compared(table, test, title, data)
    different, places = distinct(table[test.column.name])
    cells, texts = list(map(folded, different)), list(map(folded, test.texts))
    if test.operator == "is":
        wanted = set(map(as_flag, texts))
        passes = [as_flag(cell) in wanted for cell in cells]
    else:
        passes = [any(text in cell for text in texts) for cell in cells]
    unmatched = ["" if passed else cell for cell, passed in zip(cells, passes, strict=True)]
    _refuse_errors(table, test.column.name, unmatched, places)
    if not any(passes):
        seen = Counter(text_of(cell)[:60] for cell in table[test.column.name])
        values = listed((value for value, _ in seen.most_common()), "and").replace("``", "empty cells")
        message = f"`{title}` matches no row of `{table.file}`; `{test.column.name}` holds {values}"
        help = did_you_mean(test.texts[0], filter(None, seen))
        table.warnings.append(Diagnostic("warning", message, help, test.column.span))
    return np.array(passes, dtype=bool)[places]


def _compared(table: Table, test: Test, title: str, data: DataSet) -> Mask:
    """A date without a time of day stands for that whole day. An empty cell passes no comparison."""
    name, limit = test.column.name, test.limit or 0.0
    if isinstance(limit, datetime):
        [values], limit = read_moments(table, [[name]], data.dates, data.observed), seconds_of(limit)
        values = values if ":" in test.texts[0] else values // DAY * DAY
    else:
        values = read_numbers(table, name, decimal_mark(table, [name], data.decimal), 1.0, times=False)
        table.raise_faults()
    table.warn(table.rows[np.isnan(values)], f"`{name}` is empty, so `{title}` does not match", "fill it in")
    passes: Mask = _RELATIONS[test.operator](values, limit)
    if not passes.any():
        message = f"`{title}` matches no row of `{table.file}`"
        table.warnings.append(Diagnostic("warning", message, None, test.column.span))
    return passes


def chosen_rows(table: Table, data: DataSet) -> Table:
    """Those that `keep` and `skip` leave. Tests of text come first, to skip cells that are no numbers."""
    tests = [("keep", test) for test in data.keep] + [("skip", test) for test in data.skip]
    for word, test in sorted(tests, key=lambda each: each[1].limit is not None):
        passes = matches(table, test, word, data)
        table.raise_faults()
        passes = passes == (word == "keep")
        if not passes.any():
            message = f"`{word}` leaves no row of `{table.file}`"
            raise ModelError([*table.warnings, Diagnostic("error", message, None, test.column.span)])
        table = table.chosen(passes)
    return table


UNMATCHED = -2


def modes_of(table: Table, data: DataSet, kind: Integers) -> Integers:
    """Gives each `UNMATCHED` row the place of the first mode that matches it."""
    for place, (name, test) in enumerate(data.modes):
        passes = matches(table, test, f"mode {name}", data)
        taken = passes & (kind == UNMATCHED)
        if passes.any() and not taken.any():
            first = "censored" if data.time else "planned"
            message = f"every row that `mode {name}` matches is taken by `{first}` or by an earlier mode"
            table.warnings.append(
                Diagnostic("warning", message, "put narrower modes first", test.column.span)
            )
        kind[taken] = place
    return kind


def tally_of_modes(kind: Integers, data: DataSet) -> dict[str, Any]:
    unmatched = int((kind == UNMATCHED).sum()) if data.modes else 0
    by_mode = {mode: int((kind == place).sum()) for place, (mode, _) in enumerate(data.modes)}
    return {"used": len(kind) - unmatched, "unmatched": unmatched} | ({"by_mode": by_mode} if by_mode else {})


def is_among(table: Table, column: str, texts: Sequence[str]) -> Mask:
    """The records that pass the test `is`, without its errors and warnings."""
    different, places = distinct(table[column])
    wanted = {as_flag(folded(text)) for text in texts}
    return np.array([as_flag(folded(cell)) in wanted for cell in different], dtype=bool)[places]


def read_units(table: Table, column: str) -> tuple[Integers, tuple[str, ...]]:
    """Each record's unit, and their names. They are in order of name, whatever the order of the rows."""
    different, places = distinct(table[column])
    names = [unicodedata.normalize("NFC", text_of(cell)) for cell in different]
    keys = [with_plain_marks(name.casefold()).replace(" ", "") for name in names]
    _refuse_errors(table, column, keys, places)
    nameless = np.array([not key for key in keys])[places]
    table.fault(nameless, column, "{} names no unit", "write the unit's name in each of its rows")
    first = dict(zip(reversed(keys), reversed(names), strict=True))
    respelt = [name != first[key] for name, key in zip(names, keys, strict=True)]
    if any(respelt):
        place = respelt.index(True)
        message = f"{shown(names[place])} is taken for {shown(first[keys[place]])}"
        message += ": case, spaces and the form of a dash or a quotation mark do not tell units apart"
        table.warn(table.rows[np.array(respelt)[places]], message)
    numbers = {key: number for number, key in enumerate(sorted(first))}
    return np.array([numbers[key] for key in keys])[places], tuple(first[key] for key in numbers)


def _refuse_errors(table: Table, column: str, cells: list[str], places: Integers) -> None:
    """Marks spreadsheet errors such as `#N/A`. `cells` are the distinct cells, in lower case."""
    unknown = np.array([bool(SHEET_ERROR.fullmatch(cell)) for cell in cells])
    table.fault(unknown[places], column, "{} is a spreadsheet's error", "correct the cell")


def as_flag(text: str) -> str:
    """A flag that was saved as `1.0`, `1.00` or `1.0e+00` is still `1`."""
    found = re.fullmatch(r"(-?\d+)[.,]00?|(-?\d)(?:[.,]0+)?(?:e[-+]0+)?", text)
    return found[1] or found[2] if found else text

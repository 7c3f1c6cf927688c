"""Numbers and durations, in the conventions of any country."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import chain

import numpy as np

from reliadsl.data.cells import (
    Cell,
    Floats,
    Mask,
    distinct,
    is_blank,
    mark_test,
    shown,
    skip_hint,
    text_of,
    with_plain_marks,
)
from reliadsl.data.table import Table
from reliadsl_compiler import units

_MARKS = {"point": ".", "comma": ","}
_VOTES = 1000
_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}"
_INFINITE = re.compile(r"(?i)\+?(inf|infinity|infinite|\N{INFINITY})")
_DURATION = re.compile(r"(-?)(?:(\d{1,9}) ?d(?:ays?)?,? )?(\d{1,12}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_WITH_UNIT = re.compile(r"(.*\d) ?([a-zA-Z]+)")
_MARKED = re.compile(r"([<>]) ?\d[\d., ]*|\d[\d., ]*([+*])")
_FULL_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1B)}
_EXCEL_EPOCH = datetime(1899, 12, 31)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{_GROUPING}{other}])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[-+]?(?=[{mark}]?\d)(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")


_NUMBER = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {
    "point": str.maketrans("", "", f"{_GROUPING},"),
    "comma": str.maketrans(",", ".", f"{_GROUPING}."),
}


def decimal_mark(table: Table, columns: Sequence[str], given: str | None) -> str:
    """`point` or `comma`, as the cells of all of `columns` show it."""
    if given:
        return given
    votes: Counter[str] = Counter()
    doubtful = None
    for name, cell in chain.from_iterable(((name, cell) for cell in table[name]) for name in columns):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = _split_unit(_tidy(cell))[0]
            fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                votes.update(fitting)
                if votes.total() == _VOTES:
                    break
            # Where commas part the cells, a point is a decimal point.
            elif fitting and not doubtful and not (table.delimiter == "," and "." in text):
                doubtful = name, cell, text
    if votes:
        return votes.most_common(1)[0][0]
    if doubtful:
        name, cell, text = doubtful
        small, large = (f"{value:g}" for value in sorted(_number(text, mark) for mark in _MARKS))
        where = np.arange(len(table.rows)) == table[name].index(cell)
        message = f"{shown(cell)} in `{name}` may be {small} or {large}, and no other cell settles it"
        table.fault(
            where, name, lambda _: message, "add `decimal comma` or `decimal point` to the data block"
        )
        table.raise_faults()
    return "point"


def read_numbers(table: Table, column: str, mark: str, hours: float | None, *, times: bool) -> Floats:
    """NaN where a cell is blank or faulty. Times are in hours, and a bare number is so many `hours`."""
    cells = table[column]
    if hours and (plain := _all_plain(cells, mark)) is not None:
        with np.errstate(over="ignore"):
            return plain * hours
    different, places = distinct(cells)
    values = np.full(len(different), np.nan)
    faulty: dict[tuple[str, str], list[int]] = {}
    for place, cell in enumerate(different):
        try:
            values[place] = _time(cell, mark, hours) if times else _count(cell, mark)
        except _UnreadableError as error:
            cause, help = error.args
            if times and (marked := _MARKED.fullmatch(text_of(cell))):
                word, sign = "left_censored" if marked[1] == "<" else "censored", marked[1] or marked[2]
                help = f'if it marks censoring, add `{word} when "{column}" contains "{sign}"`'
            if test := mark_test(cell):
                help += f". {skip_hint(column, test)}"
            faulty.setdefault((cause, help), []).append(place)
    for (cause, help), found in faulty.items():
        table.fault(np.isin(places, found), column, cause, help)
    return values[places]


def blanks(table: Table, column: str, values: Floats) -> Mask:
    """Which of the values that `read_numbers` gave are NaN for want of a number, and not for a fault."""
    blank, cells = np.isnan(values), table[column]
    blank[blank] = [is_blank(cells[record]) for record in np.flatnonzero(blank)]
    return blank


def read_filled(table: Table, column: str, mark: str, what: str, help: str = "fill it in") -> Floats:
    """Plain numbers, of which none may be missing."""
    values = read_numbers(table, column, mark, 1.0, times=False)
    table.fault(blanks(table, column, values), column, f"{{}} gives no {what}", help)
    table.fault(np.isinf(values), column, "{} is too large", "correct the cell")
    return values


def is_quantity(cell: Cell) -> bool:
    """Whether it could be read as a number or a length of time."""
    for mark in _MARKS:
        with contextlib.suppress(_UnreadableError):
            return not math.isnan(_time(cell, mark, 1.0))
    return False


class _UnreadableError(Exception):
    """Its arguments are the cause and the hint."""


def _all_plain(cells: list[Cell], mark: str) -> Floats | None:
    """A fast path for a column of plain numbers. Returns None for any other."""
    try:
        text = "\0".join(cells)  # type: ignore[arg-type]
        text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ")
        grouped = re.search(rf"[^-+0-9eE\0{_MARKS[mark]}]", text)
        if grouped and not all(map(_NUMBER[mark].fullmatch, filter(None, text.split("\0")))):
            return None
        plain = text.translate(_PLAIN[mark]).split("\0")
        # A workbook's cell can itself hold the character that joined them.
        return np.array([float(cell or "nan") for cell in plain]) if len(plain) == len(cells) else None
    except (TypeError, ValueError):
        return None


def _count(cell: Cell, mark: str) -> float:
    if isinstance(cell, float):
        return cell
    return math.nan if is_blank(cell) else _number(_tidy(cell), mark)


def _time(cell: Cell, mark: str, hours: float | None) -> float:
    if isinstance(cell, float):
        return cell * _needed(hours)
    if not isinstance(cell, str):
        return _length(cell) / timedelta(hours=1)
    text = _tidy(cell)
    if _NUMBER[mark].fullmatch(text):
        return _number(text, mark) * _needed(hours)
    if is_blank(text) or _INFINITE.fullmatch(text):
        return math.nan if is_blank(text) else math.inf
    if found := _DURATION.fullmatch(text):
        if found[5] is None and hours is not None and hours < 1:
            raise _UnreadableError(
                "{} may be hours and minutes, or minutes and seconds", "write it as h:mm:ss"
            )
        days, whole, minutes, seconds = (
            float((part or "0").replace(",", ".")) for part in found.groups()[1:]
        )
        return (-1 if found[1] else 1) * (((days * 24 + whole) * 60 + minutes) * 60 + seconds) / 3600
    text, symbol = _split_unit(text)
    return _number(text, mark) * float(units.HOURS[symbol] if symbol else _needed(hours))


def _length(cell: Cell) -> timedelta:
    """Reads a duration that a workbook gives as a clock time, or as a date early in 1900."""
    if isinstance(cell, time):
        cell = datetime.combine(_EXCEL_EPOCH, cell)
    elif isinstance(cell, date) and not isinstance(cell, datetime):
        cell = datetime.combine(cell, time())
    # From there on Excel counts a day too many.
    if isinstance(cell, datetime) and cell < datetime(1900, 2, 28):
        cell = cell - _EXCEL_EPOCH
    if isinstance(cell, timedelta):
        return cell
    help = "format a duration as [h]:mm:ss; for a log of dates, write `start` and `end` in place of `time`"
    raise _UnreadableError("{} is a date, not a length of time", help)


def _needed(hours: float | None) -> float:
    if hours is None:
        raise _UnreadableError("{} is a number without a unit", 'give the unit, as in `time "column" in h`')
    return hours


def _number(text: str, mark: str) -> float:
    if _NUMBER[mark].fullmatch(text):
        return float(text.translate(_PLAIN[mark]))
    if any(pattern.fullmatch(text) for pattern in _NUMBER.values()):
        help = "write all numbers in one way, and say which with `decimal comma` or `decimal point`"
        raise _UnreadableError(f"{{}} is not a number with a decimal {mark}", help)
    raise _UnreadableError("{} is not a number", "correct the cell, or delete the row")


def _split_unit(text: str) -> tuple[str, str | None]:
    if (found := _WITH_UNIT.fullmatch(text)) and (symbol := units.symbol_meant(found[2])) in units.HOURS:
        return found[1], symbol
    return text, None


def _tidy(cell: Cell) -> str:
    return with_plain_marks(text_of(cell)).translate(_FULL_WIDTH)

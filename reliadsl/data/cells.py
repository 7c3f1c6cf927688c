"""Cells, and the ways in which their text is compared."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from datetime import date, time, timedelta
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.source import INVISIBLE

Cell = str | float | date | time | timedelta  # a text file has only the first
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
_Key = TypeVar("_Key", bound=Hashable)

_INVISIBLE = dict.fromkeys(ord(mark) for mark in INVISIBLE if mark not in "\u200c\u200d")  # joiners spell
# What a spreadsheet's or a word processor's corrections make of some cells, and not of others.
_PLAIN_MARKS = str.maketrans(
    "\u2018\u2019\u201c\u201d\u201e\u2010\u2011\u2012\u2013\u2014\u2212", "''" + '"""' + "------"
)
_CURLY_QUOTED = re.compile("[\u201c\u201e]([^\u201c-\u201e]*)[\u201c\u201d]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_VALUE = re.compile(r"[-+<>]?[.,]?\d[-+\d\s.,:/'eETZ]*(?:[a-zA-Z]{1,5}|\*)?")
_WORDY_DATE = re.compile(r"(\d\d?[-. ]+[^\W\d]{3,9}|[^\W\d]{3,9}\.? \d\d?)[-., ]+(\d\d){1,2}( \d\d?:.*)?")
_DASHES = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}")


def text_of(cell: Cell) -> str:
    """With single spaces and none at the ends, and without curly quotation marks round the whole."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = cell.translate(_INVISIBLE)
            cell = quoted[1] if (quoted := _CURLY_QUOTED.fullmatch(cell.strip())) else cell
        return " ".join(cell.split())
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def folded(cell: Cell) -> str:
    """The text without letter case, accents and spare spaces, and with plain quotation marks and dashes."""
    text = text_of(cell).casefold()
    if text.isascii():
        return text
    return with_plain_marks(_ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold())


def with_plain_marks(text: str) -> str:
    return text.translate(_PLAIN_MARKS)


def shown(cell: Cell) -> str:
    text = text_of(cell)
    return f"`{text}`" if len(text) <= 60 else f"`{text[:57]}...`"


def is_blank(cell: Cell) -> bool:
    """Empty, or a dash that stands for nothing."""
    return isinstance(cell, str) and text_of(cell) in _DASHES


def looks_like_value(cell: Cell) -> bool:
    """Like a number, a date or a duration, rather than a word."""
    text = text_of(cell).replace("\u2212", "-")
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(text) or _WORDY_DATE.fullmatch(text))


def distinct(cells: Sequence[_Key]) -> tuple[list[_Key], Integers]:
    """The distinct cells, and each cell's index among them, so that a repeated cell is parsed once."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))


def as_argument(text: str) -> str:
    """Quotes text for a shell command that a message suggests."""
    return "'" + text.replace("'", "'\\''") + "'"


def as_string(text: str) -> str:
    """Quotes text as a string literal of a model."""
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def mark_test(cell: Cell) -> str:
    """The test that picks a cell which holds a mark such as `*` or `n/a`, for a value or beside it."""
    text = text_of(cell)
    if not any(map(str.isdigit, text)) and len(text) <= 20 and '"' not in text:
        return f'is "{text}"'
    return f'contains "{found[0]}"' if (found := re.search(r"[*?#~]", text)) else ""


def skip_hint(column: str, test: str) -> str:
    return f'To leave such rows out, add `skip when "{column}" {test}`'

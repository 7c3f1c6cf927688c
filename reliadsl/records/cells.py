"""Cells, and the ways in which their text is compared."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from datetime import date, time, timedelta
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Cell = str | float | date | time | timedelta  # a text file has only the first
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
_Key = TypeVar("_Key", bound=Hashable)

_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_ACCENTS = re.compile("[\u0300-\u036f]")
_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d\s.,:/'eETZ]*(?:[a-zA-Z]{1,5})?")
_DASHES = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}")


def text_of(cell: Cell) -> str:
    """With single spaces, and none at the ends."""
    if isinstance(cell, str):
        return " ".join((cell if cell.isascii() else cell.translate(_INVISIBLE)).split())
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def folded(cell: Cell) -> str:
    """Without letter case, accents and spare spaces."""
    text = text_of(cell).casefold()
    return text if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()


def shown(cell: Cell) -> str:
    text = text_of(cell)
    return f"`{text}`" if len(text) <= 60 else f"`{text[:57]}...`"


def is_blank(cell: Cell) -> bool:
    """Empty, or a dash that stands for nothing."""
    return isinstance(cell, str) and text_of(cell) in _DASHES


def looks_like_value(cell: Cell) -> bool:
    """Like a number, a date or a duration, rather than a word."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(text_of(cell)))


def distinct(cells: Sequence[_Key]) -> tuple[list[_Key], Integers]:
    """The different cells, and each cell's place among them: a long column repeats itself."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

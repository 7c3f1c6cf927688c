"""Formatting text and numbers for display. A number gets no more digits than are known."""

import math
import os
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import TextIO

# Controls, surrogates, what XML forbids, and the marks that reorder the text around them.
# The joiners stay, since Persian and the Indic scripts are spelled with them.
_UNFIT = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    return _UNFIT.sub(lambda found: " " if found[0].isspace() else "\N{REPLACEMENT CHARACTER}", text)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def columns_of(stream: TextIO) -> int | None:
    """The width of a terminal, or that which COLUMNS gives. A file or a pipe has none."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    try:
        return os.get_terminal_size(stream.fileno()).columns or None
    except (OSError, ValueError, AttributeError):
        return None


def wrapped(text: str, columns: int | None, indent: int = 2) -> list[str]:
    """Break a line between its words, where a terminal would break it within a name."""
    if columns is None:
        return [text]
    from rich.cells import cell_len

    lines = [""]
    for space, word in re.findall("( *)([^ ]+)", text):
        if lines[-1] and cell_len(lines[-1] + space + word) > columns:
            lines.append(" " * max(min(indent, columns - cell_len(word)), 0) + word)
        else:
            lines[-1] += space + word
    return lines


def with_commas(text: str) -> str:
    """Group the thousands of each number from 10,000 up, and write one up to 1e12 in full."""

    def grouped(found: re.Match[str]) -> str:
        number = Decimal(found[0])
        return f"{number:,f}" if 4 <= number.adjusted() < 12 else found[0]

    return re.sub(r"\d+(?:\.\d+)?(?:e-?\d+)?", grouped, text)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


_EXACT_DIGITS = 6
_MOST_DIGITS = 15


def exact_text(value: float) -> str:
    if value == 0 or not math.isfinite(value):
        return _special(value)
    if value == round(value) and abs(value) < 1e15:
        return str(round(value))
    digits = _EXACT_DIGITS
    if 0.99 < value < 1:  # a probability near 1 keeps the digits of its complement
        digits = min(max(digits, 2 - math.floor(math.log10(1 - value))), _MOST_DIGITS)
    return _text(Context(prec=digits).create_decimal(repr(float(value))).normalize())


def interval_text(value: float, low: float, high: float) -> tuple[str, str, str]:
    """The value down to the first digit that the interval leaves in doubt, and the ends rounded outward."""
    widths = [abs(end - value) for end in (low, high) if math.isfinite(end - value) and end != value]
    if not widths:
        return exact_text(value), exact_text(low), exact_text(high)
    # A width that starts with 1 keeps a second digit, or rounding would double it.
    place = math.floor(math.log10(max(widths) / 2))
    if value:
        size = math.floor(math.log10(abs(value)))
        place = max(min(place, size), size + 1 - _MOST_DIGITS)
    return (
        _rounded(value, place, ROUND_HALF_EVEN),
        _rounded(low, place, ROUND_FLOOR),
        _rounded(high, place, ROUND_CEILING),
    )


def _rounded(value: float, place: int, rounding: str) -> str:
    if value == 0 or not math.isfinite(value):
        return _special(value)
    rounded = Decimal(repr(float(value))).quantize(Decimal(1).scaleb(place), rounding, Context(prec=700))
    return _text(rounded) if rounded else "0"


def _text(number: Decimal) -> str:
    return f"{number:f}" if -4 <= number.adjusted() < 7 else f"{number:e}".replace("e+", "e")


def _special(value: float) -> str:
    return "none" if math.isnan(value) else {math.inf: "infinite", -math.inf: "-infinite"}.get(value, "0")

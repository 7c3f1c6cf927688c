"""Numbers as text, with no more digits than are known."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_EXACT_DIGITS = 6
_MOST_DIGITS = 15


def exact_text(value: float) -> str:
    if value == 0 or not math.isfinite(value):
        return _special(value)
    if value == round(value) and abs(value) < 1e15:
        return str(round(value))
    digits = _EXACT_DIGITS
    if 0.99 < value < 1:  # what matters in 0.9999997 is what is missing
        digits = min(max(digits, 2 - math.floor(math.log10(1 - value))), _MOST_DIGITS)
    return _text(Context(prec=digits).create_decimal(repr(value)).normalize())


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
    rounded = Decimal(repr(value)).quantize(Decimal(1).scaleb(place), rounding, Context(prec=700))
    return _text(rounded) if rounded else "0"


def _text(number: Decimal) -> str:
    return f"{number:f}" if -4 <= number.adjusted() < 7 else f"{number:e}".replace("e+", "e")


def _special(value: float) -> str:
    return "none" if math.isnan(value) else {math.inf: "infinite", -math.inf: "-infinite"}.get(value, "0")

"""Unit symbols and dimensions. Time is the only base dimension, and is held in hours."""

from dataclasses import dataclass
from fractions import Fraction

# A dimension is the power of time.
PLAIN, TIME, RATE = 0.0, 1.0, -1.0

MONTH = "month"
HOURS = {
    "s": Fraction(1, 3600),
    "min": Fraction(1, 60),
    "h": Fraction(1),
    "d": Fraction(24),
    "week": Fraction(168),
    "month": Fraction(730),
    "y": Fraction(8760),
}
SYMBOLS = {
    **{symbol: (hours, TIME) for symbol, hours in HOURS.items()},
    **{f"/{symbol}": (1 / hours, RATE) for symbol, hours in HOURS.items()},
    "FIT": (Fraction(1, 10**9), RATE),
    "%": (Fraction(1, 100), PLAIN),
}
_RATIOS = {symbol: (*factor.as_integer_ratio(), power) for symbol, (factor, power) in SYMBOLS.items()}
_KINDS = {PLAIN: "a plain number", TIME: "a time", RATE: "a rate"}
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "week": "week w wk wks weeks",
    "month": "month mo months",
    "y": "y yr yrs year years",
    "FIT": "fit fits",
    "%": "percent pct",
}


@dataclass(slots=True, unsafe_hash=True)  # never changed, but a frozen one is slower to make
class Quantity:
    value: float
    dimension: float = PLAIN


def quantity(value: float, symbol: str | None) -> Quantity:
    if symbol is None:
        return Quantity(value)
    numerator, denominator, dimension = _RATIOS[symbol]
    return Quantity(value * numerator / denominator, dimension)


def symbol_meant(word: str) -> str | None:
    """The symbol for a unit spelt some other way."""
    return next((symbol for symbol, words in _SPELLINGS.items() if word.lower() in words.split()), None)


def symbol_of(dimension: float) -> str | None:
    if dimension == PLAIN:
        return None
    power = "" if abs(dimension) == 1 else f"^{abs(dimension):g}"
    return ("h" if dimension > 0 else "/h") + power


def describe(dimension: float) -> str:
    return _KINDS.get(dimension) or f"a quantity in {symbol_of(dimension)}"


def show(value: float, dimension: float) -> str:
    return f"{value:.10g} {symbol_of(dimension) or ''}".rstrip()

"""Writes numbers and labels so that they read back exactly, and undoes typographic characters."""

import math
import re
from collections.abc import Callable

from reliadsl_compiler.diagnostics import printable

CURLY_QUOTES = "\u201c\u201d\u201e"
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_ODD_MINUS = re.compile("[\u2010-\u2013\u2212]")


def with_plain_spaces(text: str) -> str:
    return text if text.isascii() else _ODD_SPACE.sub(" ", text)


def with_plain_minus(text: str) -> str:
    return text if text.isascii() else _ODD_MINUS.sub("-", text)


def spell(value: float) -> str:
    text = repr(float(value)).removesuffix(".0")
    if 0 < abs(value) < 1e-3:  # a run of zeros is hard to count
        text = next(each for digits in range(17) if float(each := f"{value:.{digits}e}") == value)
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def shortest(estimate: float, gives: Callable[[float], float], wanted: float) -> float:
    """The shortest decimal near the estimate that a reader turns into `wanted`, or else the estimate."""
    rounded = (float(f"{estimate:.{digits}e}") for digits in range(16))
    near = (each for each in rounded if math.isclose(each, estimate, rel_tol=1e-14, abs_tol=5e-324))
    return next((each for each in near if gives(each) == wanted), estimate)


def label_text(label: str) -> str:
    """Without control characters, but with the joiners that some scripts need."""
    return re.sub("[^\u200c\u200d]+", lambda run: printable(run[0]), label)

"""Picking single numbers, with their intervals, out of a result."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliadsl.results.answers import Result, unit_of_param
from reliadsl.results.estimates import Array
from reliadsl.results.table import figure_cells
from reliadsl.results.text import with_commas

_YEAR = 8760.0


class Figure(NamedTuple):
    """A number, a curve or a table, with the ends of its interval in the same shape."""

    value: Any
    low: Any
    high: Any

    def part(self, key: str | int) -> "Figure":
        return Figure(*(None if whole is None else whole[key] for whole in self))

    def last(self) -> "Figure":
        return self.part(-1) if isinstance(self.value, np.ndarray) else self

    def size(self) -> float:
        """The value to rank by: that at the end of a curve, or zero if there is none."""
        value = self.last().value
        return float(value) if value is not None and np.isfinite(value) else 0.0

    def texts(self, result: Result) -> tuple[str, str]:
        """The value and its interval, with the digits that `run` prints."""
        value, _, interval = figure_cells(*self, result)
        return with_commas(value), with_commas(interval)


def whole(result: Result) -> Figure:
    return Figure(result.value, result.low, result.high)


def ranked(figure: Figure) -> list[tuple[str, Figure]]:
    """The rows of a table, largest first. Those of `importance` go by Fussell-Vesely."""
    rows = [(key, figure.part(key)) for key in figure.value]
    # Rounded, so that equal rows keep their order.
    return sorted(rows, key=lambda row: -float(f"{leading(row[1]).size():.9g}"))


def leading(row: Figure) -> Figure:
    return row.part("fussell_vesely") if isinstance(row.value, Mapping) else row


def interval_title(result: Result) -> str:
    if result.method == "bounds":
        return "Proved bounds"
    return "90% credible interval" if result.credible else "95% interval"


def interval_line(figure: Figure, result: Result) -> str:
    """Such as "95% interval 3 to 4". It has the unit only if there is no value to carry that."""
    value, interval = figure.texts(result)
    return (
        interval
        and f"{interval_title(result)} {with_unit(interval, result.unit if value == 'none' else None)}"
    )


def points_of(result: Result) -> Array:
    """The times of a curve, or the values of a sweep."""
    return np.asarray(result.at if result.times is None else result.times, float)


def shared_axis(results: Sequence[Result]) -> tuple[str, str | None, float]:
    """What curves or sweeps run over, its unit, and the size of that.

    A sweep has the unit of its range. Hours that end on a whole or a half year are years.
    """
    title = ", ".join(dict.fromkeys(each.over if each.times is None else "Time" for each in results))
    first = results[0]
    unit, size = unit_of_param(first, first.over, first.at_unit) if first.times is None else ("h", 1.0)
    end = max(points_of(each).max() for each in results)
    return (
        (title, "y", _YEAR)
        if unit == "h" and end >= _YEAR and end % (_YEAR / 2) == 0
        else (title, unit, size)
    )


def abscissa(result: Result) -> tuple[str, Array, str | None]:
    """What a curve or a sweep runs over, its points and their unit."""
    title, unit, size = shared_axis([result])
    return title, points_of(result) / size, unit


def with_unit(text: str, unit: str | None) -> str:
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit and text != "none" else text


def titled(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def at_the_end(result: Result) -> str:
    """The time at which a table over time is read, as text."""
    if result.times is None:
        return ""
    _, points, unit = abscissa(result)
    return f"at {with_unit(f'{points[-1]:.10g}', unit)}"

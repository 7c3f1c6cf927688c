"""Arithmetic on dates that repeat: instants, common periods, and the windows of `during`."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import named
from reliadsl_compiler.ir.flows import During
from reliadsl_compiler.ir.model import Model, Work, name_order

INSTANT = 1e-12  # times that differ by less than this share are one instant
MAX_DATES = 20_000
SELECTIVE_WORK = named("Work.modes Policy.if_down")
BY_THE_CALENDAR = SELECTIVE_WORK | {"During"}  # features that tie no nodes together
Phase = tuple[bool, ...]  # the truth of each `during`


def merged(times: Array) -> Array:
    """Each time moved back to the first of its instant."""
    rising = np.sort(times)
    firsts = rising[np.diff(rising, prepend=-1.0) > INSTANT * rising]
    return firsts[np.searchsorted(firsts, times, side="right") - 1]


def cycle(works: Sequence[Work], windows: Sequence[During]) -> tuple[float, float]:
    """A time by which all these calendars are well under way, and the period with which they then repeat."""
    repeating = [(f"`{work.name}`", work.interval, work.span) for work in works]
    repeating += [("a `during`", window.period, window.span) for window in windows if window.period]
    start = max([work.start for work in works] + [window.end for window in windows])
    period = repeating[0][1] if repeating else start
    for title, interval, span in repeating:
        ratio = Fraction(period / interval).limit_denominator(MAX_DATES)
        if not math.isclose(ratio, period / interval, rel_tol=1e-14):
            both = "two `during` conditions" if title == repeating[0][0] else f"{repeating[0][0]} and {title}"
            raise NotExact(f"{both} have no common period", span)
        period *= ratio.denominator
    return start + 2 * period, period


def periods(times: Array, start: float, period: float) -> list[int]:
    """Among the times of some steps, where each of three periods starts."""
    return list(np.searchsorted(times, (start + period * np.arange(3)) * (1 - 4 * INSTANT)).tolist())


def within_cycle(times: Array, start: float, period: float) -> Array:
    return start + np.mod(times - start, period)


def windows_of(model: Model) -> list[During]:
    found = [node for node in model.nodes.values() if isinstance(node, During)]
    return sorted(found, key=lambda window: (name_order(window.name), window.name))


class Timetable:
    """The phases of some `during` conditions. Those that change at one instant change together."""

    def __init__(self, windows: list[During]) -> None:
        self.windows = windows

    def edges(self, start: float, end: float, limit: int = MAX_DATES) -> Array:
        """The times in (start, end] at which a window opens or closes."""
        times = np.concatenate([np.zeros(0), *(_edges(window, end, limit) for window in self.windows)])
        return times[(times > start * (1 + INSTANT)) & (times <= end)]

    def changes(self, end: float) -> tuple[Array, list[Phase]]:
        """Their times up to `end`, and the phase before the first and after each.

        Where no window repeats, a few changes that do nothing stand for the periods of `cycle`.
        """
        edges = [_edges(window, end, MAX_DATES) for window in self.windows]
        repeats = any(window.period for window in self.windows)
        idle = np.zeros(0) if repeats else self.cycle()[1] * np.arange(2.0, 8.0)
        times = np.unique(merged(np.concatenate([np.zeros(1), *edges, idle])))
        times = times[times <= end * (1 + INSTANT)]
        passed = [np.searchsorted(each, times * (1 + INSTANT), side="right") for each in edges]
        return times[1:], list(map(tuple, (np.array(passed).T % 2 > 0).tolist()))

    def all_phases(self) -> list[Phase]:
        """The phases in turn, until they repeat or the dates are too many to follow."""
        ends = [window.start + (MAX_DATES - 1) * window.period for window in self.windows if window.period]
        with suppress(NotExact):
            ends.append(sum(self.cycle()))
        return self.changes(min(ends))[1]

    def cycle(self) -> tuple[float, float]:
        return cycle((), self.windows)


def _edges(window: During, end: float, limit: int) -> Array:
    count = math.floor((end * (1 + INSTANT) - window.start) / window.period) + 1 if window.period else 1
    if count > limit:
        raise NotExact(f"a `during` repeats more than {limit:,} times by {end:.6g} h", window.span)
    return np.ravel(np.add.outer((window.period or 0.0) * np.arange(count), [window.start, window.end]))

"""Discontinuities of an objective: the values of the param that move planned work across a measure's time."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from reliadsl_compiler.ir.model import Model, Policy, Unit

STEP = 1e-8  # relative; from a jump to the value that stands for its other side
_SAME = 1e-12  # times as near as this are one instant


class Schedule(NamedTuple):
    """The periodic times at which a planned job starts, or those at which it ends."""

    first: float
    period: float
    is_end: bool  # a measure is taken after an end at its very time, but before a start

    def count(self, time: float) -> int:
        """How many of these times a measure taken at `time` includes."""
        seen = time * (1 + _SAME if self.is_end else 1 - _SAME)
        return max(math.floor(min((seen - self.first) / self.period, 1e18)) + 1, 0)


Schedules = Mapping[tuple[str, bool], Schedule]  # by the name of the work, and `is_end`


class Timing(NamedTuple):
    schedules: Schedules
    times: list[float]  # of the measures


def schedules_of(model: Model) -> Schedules:
    """The timing of all planned work. For `at age`, it is that of a unit that has not failed."""
    found = {}
    for work in (work for node in model.nodes.values() if isinstance(node, Unit) for work in node.work):
        if work.interval == math.inf:  # it is due `upon` a condition
            continue
        length = work.duration.time if work.duration and work.duration.is_fixed else 0.0
        period = work.interval + (length if isinstance(work, Policy) and work.by_age else 0.0)
        found[work.name, False] = Schedule(work.start, period, False)
        if length:
            found[work.name, True] = Schedule(work.start + length, period, True)
    return found


def jump_between(timing: Callable[[float], Timing], low: float, high: float) -> tuple[float, ...]:
    """The values on both sides of one jump, the most central; none if there is no jump."""
    jumps = list(_jumps(timing(low), timing(high)))
    if not jumps:
        return ()
    share, side = min(jumps, key=lambda jump: (abs(jump[0] - 0.5), jump))
    value = low + share * (high - low)
    return value, value + side * STEP * abs(value)


def _jumps(before: Timing, after: Timing) -> Iterable[tuple[float, float]]:
    """Each jump's position in the cell, and the side on which the count differs. It interpolates linearly."""
    for key in before.schedules.keys() & after.schedules.keys():
        one, other = before.schedules[key], after.schedules[key]
        for time, later in zip(before.times, after.times, strict=False):
            counts = one.count(time), other.count(later)
            if counts[0] != counts[1]:
                job = (sum(counts) - 1) // 2
                start, end = one.first + job * one.period - time, other.first + job * other.period - later
                if start != end:
                    yield start / (start - end), 1.0 if (end > start) == one.is_end else -1.0

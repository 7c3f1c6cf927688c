"""The calendar of maintenance: when work is due, and the deterministic steps that it takes."""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.exact.calendars import INSTANT as INSTANT
from reliadsl.engines.exact.calendars import MAX_DATES, cycle, merged, periods
from reliadsl.engines.exact.calendars import within_cycle as within_cycle
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.renewal.work import is_by_age
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Inspection, Policy, Unit, Work


def pause_of(work: Work) -> float:
    """How long it holds its unit down."""
    if work.duration is None:
        return 0.0
    if not work.duration.is_fixed:
        raise NotExact(f"the duration of `{work.name}` is random", work.span)
    return work.duration.time


def interval_of(work: Work) -> float:
    """From one start to the next. Under `at age`, the unit does not age during the work."""
    return work.interval + (pause_of(work) if is_by_age(work) else 0.0)


def due(work: Work, start: float, end: float, limit: int = MAX_DATES) -> Array:
    """Its dates from the last before `start` up to `end`. For `at age`, those of a unit that never fails."""
    if math.isinf(work.interval):  # it is due `upon` a condition
        return np.zeros(0)
    interval = interval_of(work)
    first = max(math.floor((start - work.start) / interval) - 1, 0)
    last = (end * (1 + INSTANT) - work.start) / interval
    if last - first > limit:
        raise NotExact(f"`{work.name}` falls due more than {limit:,} times by {end:.6g} h", work.span)
    return work.start + interval * np.arange(first, math.floor(last) + 1, dtype=np.float64)


def corners(units: Sequence[Unit], start: float, end: float, limit: int = MAX_DATES) -> Array:
    """The times in (start, end] at which work makes a curve jump or bend."""
    delays: dict[Work, set[float]] = {}
    for unit in units:
        laws = [law for mode in unit.component.modes for law in (mode.life, mode.repair) if law]
        ends = {0.0, *(time for law in laws for time in law_arrays.breakpoints(law))}
        for work in unit.work:
            delays.setdefault(work, {0.0}).update(pause_of(work) + time for time in ends)
    found = [np.add.outer(due(work, start, end, limit), list(delays[work])).ravel() for work in delays]
    times = np.unique(merged(np.concatenate([np.zeros(1), *found])))
    times = times[(times > start * (1 + INSTANT)) & (times <= end)]
    _check_steps(units, len(times), limit)
    return times


def _check_steps(units: Sequence[Unit], count: int, limit: int) -> None:
    if count > 4 * limit:
        reason = f"the maintenance of `{units[0].name}` and related units has more than {4 * limit:,} steps"
        raise NotExact(reason, units[0].span)


def works_of(units: Sequence[Unit]) -> list[Work]:
    return list(dict.fromkeys(work for unit in units for work in unit.work))


class Kind(IntEnum):
    """The kinds of step, in their order within an instant."""

    REPAIR_END = 0  # a fixed repair ends, if the inspection began one
    END = 1
    LASTING_INSPECTION = 2
    INSPECTION = 3
    POLICY = 4  # it repairs, whether or not it will prove unsuccessful
    UNSUCCESSFUL = 5  # one step for all the policies that take no time
    LASTING_POLICY = 6


class Step(NamedTuple):
    time: float
    kind: Kind
    unit: int
    work: Policy | Inspection
    mode: int = 0  # whose repair ends
    successes: tuple[tuple[int, float], ...] = ()  # for UNSUCCESSFUL, by unit: P(all its work succeeds)

    @property
    def starts(self) -> bool:
        return self.kind > Kind.END

    @property
    def finishes(self) -> bool:
        return self.kind == Kind.END or (self.starts and not self.work.duration)

    @property
    def takes_no_time(self) -> bool:
        return Kind.INSPECTION <= self.kind <= Kind.UNSUCCESSFUL

    @property
    def seen_after(self) -> float:
        """A measure comes after what ends at its time, and before what starts."""
        return self.time * (1 + INSTANT if self.starts else 1 - INSTANT)


def timeline(units: Sequence[Unit], end: float) -> list[Step]:
    """Every step up to `end`, in order."""
    steps = [step for place, unit in enumerate(units) for step in _steps(place, unit, end)]
    _check_steps(units, len(steps), MAX_DATES)
    return list(_with_unsuccessful(_in_order(steps)))


def _with_unsuccessful(steps: list[Step]) -> Iterator[Step]:
    for (_, kind), group in groupby(steps, key=lambda step: (step.time, step.kind)):
        successes: dict[int, float] = {}
        for step in group:
            yield step
            if kind == Kind.POLICY and isinstance(step.work, Policy) and step.work.success < 1:
                successes[step.unit] = successes.get(step.unit, 1.0) * step.work.success
        if successes:
            yield step._replace(kind=Kind.UNSUCCESSFUL, successes=tuple(successes.items()))


def _in_order(steps: list[Step]) -> list[Step]:
    times = merged(np.array([step.time for step in steps])).tolist()
    ranks = {name: work.precedence[:-1] for name, work in {s.work.name: s.work for s in steps}.items()}
    moved = [Step(time, *step[1:]) for time, step in zip(times, steps, strict=True)]
    return sorted(moved, key=lambda step: (step.time, step.kind, ranks[step.work.name], step.unit))


def _steps(place: int, unit: Unit, end: float) -> Iterator[Step]:
    fixed = {
        number: mode.repair.time
        for number, mode in enumerate(unit.component.modes)
        if mode.hidden and mode.repair and mode.repair.is_fixed and not mode.repair.always_zero
    }
    found = -math.inf  # when an inspection last ended
    for step in _uninterrupted(_in_order(list(_starts(place, unit, end)))):
        yield step
        if not fixed or isinstance(step.work, Policy):
            continue
        repairing = step.time * (1 + INSTANT) < found + max(fixed.values())
        if step.starts and repairing and (step.work.duration or step.time > found * (1 + INSTANT)):
            raise NotExact(f"`{step.work.name}` may come during a repair of `{unit.name}`", step.work.span)
        if step.finishes:
            found = step.time
            yield from (Step(found + fixed[mode], Kind.REPAIR_END, place, step.work, mode) for mode in fixed)


def _starts(place: int, unit: Unit, end: float) -> Iterator[Step]:
    for work in unit.work:
        if isinstance(work, Policy) and (work.by_age or work.when):
            line = "at age" if work.by_age else "when"
            raise NotExact(f"with `{line}`, the times of `{work.name}` depend on `{unit.name}`", work.span)
        if pause_of(work) >= work.interval:
            raise NotExact(f"`{work.name}` lasts as long as its interval", work.span)
        if isinstance(work, Policy):
            kind = Kind.LASTING_POLICY if work.duration else Kind.POLICY
        else:
            kind = Kind.LASTING_INSPECTION if work.duration else Kind.INSPECTION
        yield from (Step(time, kind, place, work) for time in due(work, 0.0, end).tolist())


def _uninterrupted(starts: list[Step]) -> Iterator[Step]:
    """Drop the work that falls due during a policy, and add the end of all work that no policy cuts short."""
    ending: Step | None = None
    for step in starts:
        if ending and ending.time <= step.time * (1 + INSTANT):
            yield ending
        elif ending and isinstance(ending.work, Policy):
            continue
        elif ending and isinstance(step.work, Inspection):
            raise NotExact(f"`{step.work.name}` falls due during `{ending.work.name}`", step.work.span)
        yield step
        pause = pause_of(step.work)
        ending = step._replace(time=step.time + pause, kind=Kind.END) if pause else None
    if ending:
        yield ending


def seen_after(steps: Sequence[Step]) -> Array:
    """Searching this for a time gives the number of steps that a measure at that time has seen."""
    return np.maximum.accumulate(np.array([step.seen_after for step in steps]))


def repeating_cycle(units: Sequence[Unit]) -> tuple[float, float]:
    """`cycle`, provided that each period has the same steps."""
    start, period = cycle(works_of(units), ())
    steps = timeline(units, start + 2 * period)
    first, last, end = periods(np.array([step.time for step in steps]), start, period)
    if [step[1:] for step in steps[first:last]] != [step[1:] for step in steps[last:end]]:
        work = steps[first].work
        raise NotExact(f"`{work.name}` overlaps other work, so that the schedule does not repeat", work.span)
    return start, period

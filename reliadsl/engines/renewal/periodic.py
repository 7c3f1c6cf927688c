"""Periodic renewal: a part is made new at regular dates, so each period repeats the bare part's history."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliadsl.engines.closed_form.lives import ended
from reliadsl.engines.exact import hazards
from reliadsl.engines.exact.curves import Curves
from reliadsl.engines.exact.integration import plain
from reliadsl.engines.exact.solution import Answer, Probability, Solution
from reliadsl.engines.renewal.dates import INSTANT, within_cycle
from reliadsl.engines.renewal.work import repair_cost, repaired_at_once, success_of
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Policy, Unit, Work


class Position(NamedTuple):
    """Where each of some times lies among the periods."""

    begun: Array  # how many renewals have started
    ended: Array
    age: Array  # within the period under way, or the one before the renewal under way
    waited: Array  # within the renewal under way

    @property
    def running(self) -> Array:
        return 1.0 - (self.begun - self.ended)


class Calendar(NamedTuple):
    start: float
    interval: float
    pause: float  # for which each renewal holds the part down

    @property
    def span(self) -> float:
        """The running time of each period but the first."""
        return self.interval - self.pause

    def position(self, times: Array, bare: Curves) -> Position:
        begun = np.maximum(np.ceil((times / (1 + INSTANT) - self.start) / self.interval), 0.0)
        since, slack = times - self.start - (begun - 1) * self.interval, INSTANT * times
        working = (begun > 0) & (since < self.pause - slack) & (self.pause > 0)
        age = np.where(begun > 0, np.clip(since - self.pause, 0.0, self.span), np.minimum(times, self.start))
        for corner in bare.scales.breakpoints:  # rounding must not decide whether a fixed life has ended
            reached = corner <= np.where(begun > 0, self.span, self.start) * (1 + INSTANT)
            age = np.where(reached & (np.abs(age - corner) <= slack), corner, age)
        return Position(begun, begun - working, age, np.where(working, since, 0.0))

    def totals(self, at: Position, gain: Callable[[Array], Array], kept: float = 1.0) -> Array:
        """Sum `gain(age)` over the periods. Those after the first count with the probability `kept`.

        Times run along the last axis. Nothing is asked about an age that no period reaches.
        """
        whole = np.maximum(at.begun - 1, 0.0)
        ends = [self.start * at.begun.any(), self.span * whole.any()]
        gains = gain(np.append(at.age, ends))
        later = _times(whole, gains[..., -1:]) + _times(at.running, gains[..., :-2])
        return np.where(at.begun > 0, gains[..., -2:-1] + kept * later, gains[..., :-2])


def _times(counts: Array, amounts: Array | float) -> Array:
    """The product, in which zero times infinity is zero."""
    return np.where(counts > 0, counts * amounts, 0.0)


class Untouched(Solution):
    """The first failure of a node where no work can change it."""

    def __init__(self, bare: Curves) -> None:
        self._bare = bare

    def first_failure(self, times: Array) -> Probability:
        return self._bare.first_failure(times)

    def density(self, times: Array) -> Array:
        return self._bare.density(times)

    def hazard(self, times: Array) -> Array:
        return self._bare.hazard(times)

    def hazard_answer(self, times: Array) -> Answer:
        return hazards.hazard(self._bare, times)

    def peak_answer(self, times: Array) -> Answer:
        return hazards.peak_hazard(self._bare, times)

    def tail(self) -> tuple[float, float]:
        return self._bare.tail()

    def mttf(self) -> float:
        return self._bare.mttf()

    def first_failure_by_cause(self) -> dict[str, float]:
        return self._bare.first_failure_by_cause()


class RenewedLife(Solution):
    """The first failure: survival is R(S) (k R(T))^(n - 1) k R(age)."""

    def __init__(self, bare: Curves, calendar: Calendar, work_hazard: float, blamed: str | None) -> None:
        """`work_hazard` is -log k. `blamed` is the cause that unsuccessful work counts as, if known."""
        self._bare, self._calendar, self._work_hazard, self._blamed = bare, calendar, work_hazard, blamed
        self.title, self.span = bare.title, bare.span

    def first_failure(self, times: Array) -> Probability:
        finite = np.isfinite(times)
        total = self._cumulative(self._calendar.position(np.where(finite, times, 0.0), self._bare))
        if not finite.all():
            total[~finite] = math.inf if self._loss else self._ends[0]
        return ended(total)

    def density(self, times: Array) -> Array:
        at = self._calendar.position(times, self._bare)
        earlier = np.exp(-self._cumulative(at._replace(age=np.full(len(times), -1.0))))
        return _times(earlier * at.running, self._bare.density(self._just_before_renewal(at)))

    def hazard(self, times: Array) -> Array:
        at = self._calendar.position(times, self._bare)
        rates = _times(at.running, self._bare.hazard(self._just_before_renewal(at)))
        return np.where(self._is_over(at), math.nan, rates)

    def hazard_answer(self, times: Array) -> Answer:
        at = self._calendar.position(times, self._bare)
        over, ages = self._is_over(at), self._just_before_renewal(at)
        asked = ~over & (at.running > 0)
        rates = np.where(over, math.nan, 0.0)
        unknown = np.zeros(len(times), dtype=bool)
        if asked.any():
            bare = hazards.hazard(self._bare, ages[asked])
            rates[asked], unknown[asked] = bare.value, bare.unknown
        return Answer(rates, hazards.gaps(self.title, times, rates, unknown), unknown=unknown)

    def peak_answer(self, times: Array) -> Answer:
        start, span = self._calendar.start, self._calendar.span
        at = self._calendar.position(times, self._bare)
        later = np.where(at.begun > 1, span, at.age) * (self._work_hazard < math.inf)
        ages = np.where(at.begun > 0, np.maximum(later, start), at.age)
        if span > start and self._ends[0] == math.inf:
            ages = np.minimum(ages, start)
        return hazards.peak_hazard(self._bare, self._just_before_renewal(at._replace(age=ages)))

    def tail(self) -> tuple[float, float]:
        return (math.inf, math.inf) if self._loss or self._ends[0] == math.inf else (0.0, 0.0)

    def mttf(self) -> float:
        if not self.tail()[0]:
            return math.inf
        start, _, pause = self._calendar
        rule = plain(lambda ages: self._bare.first_failure(ages).false)
        ends = np.array([start, self._calendar.span])
        first, later = self._bare.integral(rule, 1, ends, "the mean life")[0]
        return float(first + self._renewals * (pause + math.exp(-self._work_hazard) * later))

    def first_failure_by_cause(self) -> dict[str, float]:
        if self._blamed is None or not self._bare.absorbing:
            raise self.refusal("the causes of its first failure")
        causes = self._bare.failures_by_cause(np.array([self._calendar.start, self._calendar.span]))
        periods = self._renewals * math.exp(-self._work_hazard) if self._loss else 0.0
        found = {cause: float(first + periods * later) for cause, (first, later) in causes.items()}
        if self._work_hazard:
            caused = -self._renewals * math.expm1(-self._work_hazard)
            found[self._blamed] = found.get(self._blamed, 0.0) + caused
        return found

    def _bare_cumulative(self, ages: Array) -> Array:
        """-log R; a negative age is one before any mass at zero."""
        failed, survived = self._bare.first_failure(np.maximum(ages, 0.0))
        return np.where(ages < 0, 0.0, np.where(failed < 0.5, -np.log1p(-failed), -np.log(survived)))

    def _cumulative(self, at: Position) -> Array:
        return self._calendar.totals(at, self._bare_cumulative) + _times(at.ended, self._work_hazard)

    def _is_over(self, at: Position) -> np.ndarray:
        """Whether failure in an earlier period is certain."""
        return np.asarray(np.isinf(self._cumulative(at._replace(age=np.full(len(at.age), -1.0)))))

    def _just_before_renewal(self, at: Position) -> Array:
        """The ages, moved to the left of a breakpoint at a period's end, unless failure is certain there."""
        ages = at.age
        for place, end in enumerate((self._calendar.start, self._calendar.span)):
            if end in self._bare.scales.breakpoints and self._ends[place] < math.inf:
                last = (at.begun > 0) | (place == 0)
                ages = np.where(last & (ages == end), np.nextafter(end, 0.0), ages)
        return ages

    @cached_property
    def _ends(self) -> list[float]:
        """-log R at the end of the first period and of a later one."""
        return list(self._bare_cumulative(np.array([self._calendar.start, self._calendar.span])).tolist())

    @property
    def _loss(self) -> float:
        return self._ends[1] + self._work_hazard

    @property
    def _renewals(self) -> float:
        """The expected number that start before the first failure."""
        reached = math.exp(-self._ends[0])
        return reached / -math.expm1(-self._loss) if reached else 0.0


_DOWN = np.array([[1.0], [0.0]])


class RenewedStates(Solution):
    def __init__(self, bare: Curves, calendar: Calendar, counts_failures: bool, kept: float = 1.0) -> None:
        """After the first, a period runs with the probability `kept`, and is otherwise spent down."""
        self._bare, self._calendar, self._counts_failures, self._kept = bare, calendar, counts_failures, kept
        self.title, self.span = bare.title, bare.span

    def state(self, times: Array) -> Probability:
        at = self._position(times)
        runs = at.running * np.where(at.begun > 0, self._kept, 1.0)
        return Probability(*(runs * np.array(self._bare.state(at.age)) + (1 - runs) * _DOWN))

    def settled_state(self, times: Array) -> Probability:
        start, interval, _ = self._calendar
        return self.state(within_cycle(times, start + interval, interval))

    def mean_state(self, times: Array) -> Probability:
        at = self._position(times)
        spent = self._calendar.totals(at, self._time_spent, self._kept) + sum(self._stopped(at)) * _DOWN
        start = np.array(self._bare.state(np.zeros(1)))
        return Probability(*np.where(times > 0, np.minimum(spent / times, 1.0), start))

    def steady_state(self) -> Probability:
        span = self._calendar.span
        stopped = self._calendar.pause + (1 - self._kept) * span
        spent = self._kept * self._time_spent(np.array([span])) + stopped * _DOWN
        return Probability(*np.minimum(spent / self._calendar.interval, 1.0))

    def failures(self, times: Array) -> Array:
        if not self._counts_failures:
            raise self.refusal("its number of failures")
        return self._calendar.totals(self._position(times), self._bare.failures)

    def frequency(self) -> Array:
        start, interval, _ = self._calendar
        return np.diff(self.failures(start + interval * np.array([1.0, 2.0]))) / interval

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        if not self._counts_failures:
            raise self.refusal("the causes of its failures")
        return self._keyed_totals(self._position(times), self._bare.failures_by_cause)

    def _position(self, times: Array) -> Position:
        return self._calendar.position(times, self._bare)

    def _time_spent(self, ages: Array) -> Array:
        return np.array(self._bare.mean_state(ages)) * ages

    def _stopped(self, at: Position) -> tuple[Array, Array]:
        """The time spent in renewals, and in periods that unsuccessful ones spoil."""
        later = np.maximum(at.begun - 1, 0.0) * self._calendar.span + (at.begun > 0) * at.running * at.age
        return at.ended * self._calendar.pause + at.waited, (1 - self._kept) * later

    def _keyed_totals(self, at: Position, gains: Callable[[Array], dict[str, Array]]) -> dict[str, Array]:
        keys: list[str] = []

        def rows(ages: Array) -> Array:
            found = gains(ages)
            keys.extend(found)
            return np.reshape(list(found.values()), (len(found), len(ages)))

        totals = self._calendar.totals(at, rows, self._kept)
        return dict(zip(keys, totals, strict=True))


class RenewedUnit(RenewedStates):
    """Unsuccessful work is followed by a repair that takes no time, or by none."""

    def __init__(self, bare: Curves, calendar: Calendar, unit: Unit, work: Work) -> None:
        self._unit, self._work, self._unsuccessful = unit, work, 1 - success_of(work)
        super().__init__(bare, calendar, True, 1.0 if repaired_at_once(unit) else success_of(work))

    def failures(self, times: Array) -> Array:
        at = self._position(times)
        return self._calendar.totals(at, self._bare.failures, self._kept) + self._unsuccessful * at.ended

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        found = super().failures_by_cause(times)
        if self._unsuccessful:
            first = self._unit.path(self._unit.component.modes[0].name)
            found[first] = found.get(first, 0.0) + self._unsuccessful * self._position(times).ended
        return found

    def occupancy(self, times: Array) -> dict[str, Array]:
        at, component = self._position(times), self._unit.component

        def spent(ages: Array) -> dict[str, Array]:
            return {state: share * ages for state, share in self._bare.occupancy(ages).items()}

        found = self._keyed_totals(at, spent)
        working, spoilt = self._stopped(at)
        if self._work.duration:
            found[self._work.state] = working
        if self._kept < 1:
            found[component.modes[0].name] = found.get(component.modes[0].name, 0.0) + spoilt
        start = self._bare.occupancy(np.zeros(1))
        return {state: np.where(times > 0, found[state] / times, start.get(state, 0.0)) for state in found}

    def spending(self, times: Array) -> Array:
        at = self._position(times)
        repairs = self._calendar.totals(at, self._repairs, self._kept) + self._unsuccessful_cost * at.ended
        return np.vstack([repairs, self._work.cost * at.begun])

    def spending_rate(self) -> Array:
        repairs = self._kept * self._repairs(np.array([self._calendar.span])) + self._unsuccessful_cost
        return np.asarray(np.vstack([repairs, [self._work.cost]]) / self._calendar.interval)

    @property
    def _unsuccessful_cost(self) -> Array:
        """It falls on the first mode."""
        modes = self._unit.component.modes
        starts_repair = self._unsuccessful and not modes[0].hidden
        return np.eye(len(modes), 1) * (self._unsuccessful * repair_cost(modes[0]) if starts_repair else 0.0)

    def _repairs(self, ages: Array) -> Array:
        """Their cost by mode, up to each age. A repair starts as its mode fails, unless that is hidden."""
        unit = self._unit
        if not isinstance(self._work, Policy) or any(move.cost for move in unit.component.transitions):
            raise self.refusal("its cost")
        priced = [mode for mode in unit.component.modes if repair_cost(mode) and not mode.hidden]
        failures, none = self._bare.failures_by_cause(ages) if priced else {}, np.zeros(len(ages))
        costs = {mode.name: mode.cost * failures.get(unit.path(mode.name), none) for mode in priced}
        return np.reshape([costs.get(mode.name, none) for mode in unit.component.modes], (-1, len(ages)))

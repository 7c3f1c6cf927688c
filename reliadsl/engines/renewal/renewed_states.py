"""States, failures and costs of a node whose part is made new at regular dates."""

from collections.abc import Callable

import numpy as np

from reliadsl.engines.exact.curves import Curves
from reliadsl.engines.exact.solution import Chance, Solution
from reliadsl.engines.renewal.dates import within_cycle
from reliadsl.engines.renewal.parts import mends_at_once, repair_cost, success_of
from reliadsl.engines.renewal.periods import Calendar, Position
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Policy, Unit, Work

_DOWN = np.array([[1.0], [0.0]])


class RenewedStates(Solution):
    def __init__(self, bare: Curves, calendar: Calendar, counts_failures: bool, kept: float = 1.0) -> None:
        """After the first, a period runs with the chance `kept`, and is otherwise spent down."""
        self._bare, self._calendar, self._counts_failures, self._kept = bare, calendar, counts_failures, kept
        self.title, self.span = bare.title, bare.span

    def state(self, times: Array) -> Chance:
        at = self._position(times)
        runs = at.running * np.where(at.begun > 0, self._kept, 1.0)
        return Chance(*(runs * np.array(self._bare.state(at.age)) + (1 - runs) * _DOWN))

    def settled_state(self, times: Array) -> Chance:
        start, interval, _ = self._calendar
        return self.state(within_cycle(times, start + interval, interval))

    def mean_state(self, times: Array) -> Chance:
        at = self._position(times)
        spent = self._calendar.totals(at, self._time_spent, self._kept) + sum(self._stopped(at)) * _DOWN
        start = np.array(self._bare.state(np.zeros(1)))
        return Chance(*np.where(times > 0, np.minimum(spent / times, 1.0), start))

    def steady_state(self) -> Chance:
        span = self._calendar.span
        stopped = self._calendar.pause + (1 - self._kept) * span
        spent = self._kept * self._time_spent(np.array([span])) + stopped * _DOWN
        return Chance(*np.minimum(spent / self._calendar.interval, 1.0))

    def failures(self, times: Array) -> Array:
        if not self._counts_failures:
            raise self.refusal("its number of failures")
        return self._calendar.totals(self._position(times), self._bare.failures)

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
        self._unit, self._work, self._botched = unit, work, 1 - success_of(work)
        super().__init__(bare, calendar, True, 1.0 if mends_at_once(unit) else success_of(work))

    def failures(self, times: Array) -> Array:
        at = self._position(times)
        return self._calendar.totals(at, self._bare.failures, self._kept) + self._botched * at.ended

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        found = super().failures_by_cause(times)
        if self._botched:
            first = self._unit.path(self._unit.component.modes[0].name)
            found[first] = found.get(first, 0.0) + self._botched * self._position(times).ended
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

    def spending(self, times: Array) -> dict[str, Array]:
        at = self._position(times)
        repairs = self._calendar.totals(at, self._repairs, self._kept) + self._botch_cost * at.ended
        return {"planned": self._work.cost * at.begun, "repair": repairs}

    def spending_rate(self) -> dict[str, Array]:
        repairs = self._kept * self._repairs(np.array([self._calendar.span])) + self._botch_cost
        interval = self._calendar.interval
        return {"planned": np.array([self._work.cost / interval]), "repair": repairs / interval}

    @property
    def _botch_cost(self) -> float:
        modes = self._unit.component.modes
        return self._botched * repair_cost(modes[0]) if self._botched and not modes[0].hidden else 0.0

    def _repairs(self, ages: Array) -> Array:
        """Their cost up to each age. A repair starts as its mode fails, unless that is hidden."""
        unit = self._unit
        if not isinstance(self._work, Policy) or any(move.cost for move in unit.component.transitions):
            raise self.refusal("its cost")
        priced = [mode for mode in unit.component.modes if repair_cost(mode) and not mode.hidden]
        failures, none = self._bare.failures_by_cause(ages) if priced else {}, np.zeros(len(ages))
        return sum((mode.cost * failures.get(unit.path(mode.name), none) for mode in priced), none)

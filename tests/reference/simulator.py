"""One history of a model, by the rules of the manual and with no thought for speed.

Nothing is scheduled. Before each step `History.clocks` lists every clock with the speed at which it runs
in the present state; the first to run out fires, and the gates and flows settle.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from .clocks import INSTANT, ONE_AT_A_TIME, EndlessInstant, Kind
from .crews import Crews
from .equipment import Equipment
from .flows import Scene
from .gates import Status, Step
from .model import Buffer, During, Stock, Unit, Work
from .stores import Calendar, Shelf, Tank
from .units import Job, UnitState
from .work import PlannedWork

MOST_STEPS_IN_AN_INSTANT = 500


class Stretch(NamedTuple):
    """A time in which nothing changes but the buffers' contents."""

    start: float
    length: float
    status: Status
    contents: dict  # by `tank.content`, its average


class Payment(NamedTuple):
    time: float
    job: Job
    kind: str
    amount: float


@dataclass
class Record:
    """What a history has shown so far."""

    stretches: list = field(default_factory=list)
    failures: Counter = field(default_factory=Counter)  # by node and cause
    payments: list = field(default_factory=list)


class History:
    def __init__(self, model, tree, random, trace=None):
        self.model, self.tree, self.random, self.trace = model, tree, random, trace
        self.now, self.steps_now = 0, 0
        self.late_steps = 0  # triggered and pending steps so far
        self.last_trigger = 0  # the number of the last that was triggered
        self.record = Record()
        self.step = Step(is_start=True)  # the step under way
        self.status = tree.start()
        works = sorted(model.all(Work), key=lambda work: work.name)
        self.units = {
            unit.name: UnitState(unit, works) for unit in sorted(model.all(Unit), key=lambda unit: unit.name)
        }
        self.shelves = {spec.name: Shelf(self, spec) for spec in model.all(Stock)}
        self.tanks = {spec.name: Tank(self, spec) for spec in model.all(Buffer)}
        self.calendars = {spec.name: Calendar(self, spec) for spec in model.all(During)}
        self.crews = Crews(self)
        self.equipment = Equipment(self)
        self.work = PlannedWork(self)
        self.start()

    def pay(self, job, kind, amount):
        self.record.payments.append(Payment(self.now, job, kind, amount))

    # Time

    def start(self):
        self.equipment.start()
        self.first_causes = {}  # Failures at the start are counted only once they have all happened.
        self.settle()
        if due := list(self.crews.clocks()):
            self.fire(due)
        while due := [
            clock for clock in self.clocks() if not clock.delay and clock.kind in (Kind.FAILURE, Kind.TRIGGER)
        ]:
            self.fire(due)
        self.record.failures.update((node, self.first_causes.get(node)) for node in self.status.failed)
        self.first_causes = None

    def clocks(self):
        """Every clock that runs, or is due, in the present state."""
        stores = [*self.shelves.values(), *self.tanks.values(), *self.calendars.values()]
        return [clock for part in (self.equipment, self.work, self.crews, *stores) for clock in part.clocks()]

    def run_until(self, end):
        """Stop at `end`, before any inspection or planned work that is due then."""
        while True:
            clocks = self.clocks()
            delay = min((clock.delay for clock in clocks), default=math.inf)
            if delay == 0:
                due = [clock for clock in clocks if not clock.delay]
                if self.now >= end - INSTANT and min(clock.kind for clock in due) >= Kind.INSPECTIONS_START:
                    return
                self.fire(due)
            elif self.now >= end - INSTANT:
                return
            else:
                self.advance(clocks, min(delay, end - self.now))
                due = [clock for clock in clocks if not clock.delay]
                if due and self.now < end - INSTANT:
                    self.fire(due)

    def advance(self, clocks, time):
        for clock in clocks:
            clock.timer.left -= clock.speed * time
            clock.timer.run += clock.speed * time
        contents = {f"{name}.content": t.content + t.rate * time / 2 for name, t in self.tanks.items()}
        self.record.stretches.append(Stretch(self.now, time, self.status, contents))
        for tank in self.tanks.values():
            tank.advance(time)
        self.now += time
        self.steps_now = 0

    def fire(self, due):
        self.steps_now += 1
        if self.steps_now > MOST_STEPS_IN_AN_INSTANT:
            raise EndlessInstant
        kind = min(clock.kind for clock in due)
        due = sorted((clock for clock in due if clock.kind == kind), key=lambda clock: clock.rank)
        for clock in due[:1] if kind in ONE_AT_A_TIME else due:
            clock.fire()
        if self.work.visit:
            self.work.finish_visit()
        self.settle(late=due[0].timer.pending)

    # Gates

    def scenes(self):
        """What gates and flows see now, and what they would see with planned downtime counted as up."""
        rest = (
            {name: shelf.parts for name, shelf in self.shelves.items()},
            {name: calendar.is_on for name, calendar in self.calendars.items()},
            {f"{name}.{limit}" for name, tank in self.tanks.items() for limit in tank.limits},
        )
        return (
            Scene({name: unit.view(unit.shown_state) for name, unit in self.units.items()}, *rest),
            Scene({name: unit.view(unit.state_without_work) for name, unit in self.units.items()}, *rest),
        )

    def moment(self, moved):
        """Of a step of these units that is neither triggered nor pending. Equal moments are a tie."""
        return max([(self.now, self.last_trigger), *(unit.moment for unit in moved)])

    def settle(self, late=False):
        step, self.step = self.step, Step()
        moved = [self.units[name] for name in step.causes if name in self.units]
        self.late_steps += late
        moment = (self.now, self.late_steps) if late else self.moment(moved)
        self.status = self.tree.settle(self.status, self.scenes(), step, moment)
        for unit in moved:
            unit.moment = moment
        if self.first_causes is None:
            self.record.failures.update(self.status.new_failures.items())
        else:
            self.first_causes |= self.status.new_failures
        self.equipment.react(step, moment)
        if step.wakes:
            self.work.react()
        if self.trace:
            self.trace(self)

    def is_held(self, unit, timer, **change):
        """Whether this change of the unit would break a `seq` or a `mutex`."""
        if unit.name not in self.tree.constrained:
            return False
        kept = {name: getattr(unit, name) for name in change}
        vars(unit).update(change)
        ties = timer.is_due and not timer.pending
        moment = self.moment([unit]) if ties else (math.inf, 0)
        tried = self.tree.settle(self.status, self.scenes(), Step(), moment)
        vars(unit).update(kept)
        held = self.tree.forbids(unit.name, self.status, tried)
        if held and ties:  # It is pending from here on, and a pending step is no tie.
            timer.pending = True
            return self.is_held(unit, timer, **change)
        return held

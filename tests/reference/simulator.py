"""One history of a model, by the rules of the manual and with no thought for speed.

Nothing is scheduled. Before each step `History.clocks` lists every clock with the speed at which it runs
in the present state; the first to run out fires, and the gates settle.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial

from .gates import Step, Tree
from .laws import law
from .model import CommonCause, Crew, Gate, Inspection, Mode, Policy, Query, Transition, Trigger, Unit, Work

INSTANT = 1e-10  # hours; times that are closer than this are one instant
MOST_STEPS_IN_AN_INSTANT = 500


class EndlessInstant(Exception):
    """A loop in which no time passes."""


class Kind(IntEnum):
    """The order of things due at one instant."""

    ENDINGS = 0
    REPAIR_THAT_COULD_BE_HELD = 1
    CREWS = 2
    FAILURE = 3
    TRIGGER = 4
    INSPECTIONS_START = 5
    WORK_IN_NO_TIME = 6
    POLICIES_START = 7


ONE_AT_A_TIME = (Kind.REPAIR_THAT_COULD_BE_HELD, Kind.FAILURE, Kind.TRIGGER)


@dataclass(eq=False)
class Timer:
    left: float = math.inf
    run: float = 0
    pending: bool = False  # it was due, and was held


@dataclass
class Clock:
    timer: Timer
    kind: Kind
    rank: tuple
    fire: Callable
    speed: float = 1

    @property
    def delay(self):
        if self.timer.left <= INSTANT:
            return 0
        return self.timer.left / self.speed if self.speed else math.inf


@dataclass(eq=False)
class Job:
    """A repair, a transition, planned work or an inspection. It has no timer until it has started."""

    unit: "UnitState"
    spec: Mode | Transition | Work
    timer: Timer | None = None

    @property
    def is_work_in_no_time(self):
        return isinstance(self.spec, Work) and not self.spec.takes_time

    @property
    def rank(self):
        """The order in which jobs act within a step."""
        work = self.spec
        if not isinstance(work, Work):
            return 1, self.unit.name
        interval = work.every or work.at_age
        return 0, isinstance(work, Policy), -interval, work.name, work.units.index(self.unit.name)


@dataclass(eq=False)
class ModeState:
    spec: Mode
    life: object
    virtual_age: float = 0
    timer: Timer = field(default_factory=Timer)  # `run` is the operating time since the virtual age was set
    triggered_by: str | None = None  # the cause of a triggered failure that is pending

    @property
    def age(self):
        return self.virtual_age + self.timer.run


@dataclass(eq=False)
class Plan:
    """One policy or inspection on one unit."""

    spec: Work
    timer: Timer
    follows: bool = False  # an inspection that fell due during another


class UnitState:
    def __init__(self, spec, works):
        self.spec, self.name = spec, spec.name
        self.modes = [ModeState(mode, mode.life) for mode in spec.modes]
        self.plans = [Plan(work, Timer(work.first_date if work.every else work.at_age)) for work in works]
        self.state = spec.states[0]
        self.failed = None  # a ModeState
        self.waiting = False
        self.moment = (0, 0)  # of the last step that moved or woke it
        self.transitions = []
        self.repair = self.work = self.inspection = None  # Jobs

    @property
    def own_state(self):
        """The state or mode, whatever work is being done."""
        return self.failed.spec.name if self.failed else self.state

    @property
    def shown_state(self):
        job = self.work or self.inspection
        return job.spec.name if job else self.own_state

    @property
    def is_broken(self):
        return bool(self.failed) or self.state in self.spec.down

    @property
    def is_down(self):
        return bool(self.work or self.inspection) or self.is_broken

    def is_in(self, state):
        return self.shown_state == state

    def without_work(self, state):
        """Whether it is in the state, or else down, with planned downtime counted as up."""
        own_state = self.spec.states[0] if self.work else self.own_state
        return own_state == state if state else not self.work and self.is_broken

    def path(self, state):
        return self.name if self.spec.is_event else f"{self.name}.{state}"

    def on_standby(self, mode):
        return self.waiting and mode.spec.standby is not None

    def ageing_speed(self, mode):
        return mode.spec.dormancy if self.waiting and not mode.spec.standby else 1

    @property
    def operating_speed(self):
        if not self.waiting:
            return 1
        return max((0 if mode.spec.standby else mode.spec.dormancy for mode in self.modes), default=1)


@dataclass
class Record:
    """What a history has shown so far."""

    time_true: Counter = field(default_factory=Counter)  # by node
    time_in: Counter = field(default_factory=Counter)  # by unit and state
    failures: Counter = field(default_factory=Counter)  # by node and cause
    costs: Counter = field(default_factory=Counter)  # by unit and kind of work


def tree_of(model):
    return Tree(model, [query.subject for query in model.all(Query)] + [t.cause for t in model.all(Trigger)])


class History:
    def __init__(self, model, tree, random, trace=None):
        self.model, self.tree, self.random, self.trace = model, tree, random, trace
        self.now, self.steps_now = 0, 0
        self.late_steps = 0  # triggered and pending steps so far
        self.last_trigger = 0  # the number of the last that was triggered
        self.record = Record()
        self.step = Step()  # the step under way
        self.visit = []  # its planned work that takes no time
        works = sorted(model.all(Work), key=lambda work: work.name)
        self.units = {
            unit.name: UnitState(unit, [work for work in works if unit.name in work.units])
            for unit in sorted(model.all(Unit), key=lambda unit: unit.name)
        }
        self.crews = {crew.name: crew for crew in model.all(Crew)}
        self.queues = {name: [] for name in self.crews}
        self.busy = {name: [] for name in self.crews}
        self.triggers = model.all(Trigger)
        self.due_triggers = []
        self.shocks = [self.share_out(group) for group in model.all(CommonCause)]
        self.start()

    # Time

    def start(self):
        self.status = self.tree.start()
        for unit in self.units.values():
            unit.waiting = not self.tree.is_awake(unit.name, self.status)
            for mode in unit.modes:
                self.set_age(unit, mode, 0)
            self.enter(unit, unit.state)
            self.call_transitions(unit)
        for gate in self.model.all(Gate):
            if gate.kind == "ordered":
                self.put_in_order([self.units[name] for name in gate.inputs])
        self.first_causes = {}  # Failures at the start are counted only once they have all happened.
        self.settle()
        while due := [
            clock for clock in self.clocks() if not clock.delay and clock.kind in (Kind.FAILURE, Kind.TRIGGER)
        ]:
            self.fire(due)
        self.record.failures.update((node, self.first_causes.get(node)) for node in self.status.failed)
        self.first_causes = None

    def run_until(self, end):
        """Stop at `end`, before any inspection or planned work that is due then."""
        while True:
            clocks = list(self.clocks())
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
        for node, true in self.status.true.items():
            self.record.time_true[node] += time * true
        for unit in self.units.values():
            self.record.time_in[unit.name, unit.shown_state] += time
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
        if self.visit:
            self.work_in_no_time()
        self.settle(late=due[0].timer.pending)

    def clocks(self):
        """Every clock that runs, or is due, in the present state."""
        for unit in self.units.values():
            yield from self.own_clocks(unit)
            yield from self.work_clocks(unit)
        if self.next_jobs():
            yield Clock(Timer(0), Kind.CREWS, (), self.crews_take_jobs)
        for shock in self.shocks:
            yield Clock(shock[2], Kind.FAILURE, (shock[0].name, 0), partial(self.strike, *shock))
        for due in self.due_triggers:
            yield Clock(
                Timer(0), Kind.TRIGGER, (due[0].cause, due[0].dependents), partial(self.run_trigger, due)
            )

    def own_clocks(self, unit):
        if unit.work or unit.inspection:
            return
        if unit.failed:
            timer = unit.repair and unit.repair.timer
            if timer and not self.is_held(unit, timer, failed=None):
                kind = Kind.REPAIR_THAT_COULD_BE_HELD if unit.name in self.tree.constrained else Kind.ENDINGS
                yield Clock(timer, kind, unit.repair.rank, partial(self.end_repair, unit))
            return
        for place, mode in enumerate([] if unit.is_down else unit.modes):
            if not self.is_held(unit, mode.timer, failed=mode):
                fire = partial(self.fail, unit, mode, mode.triggered_by)
                yield Clock(mode.timer, Kind.FAILURE, (unit.name, place), fire, unit.ageing_speed(mode))
        for place, job in enumerate(unit.transitions, len(unit.modes)):
            if job.timer is None or (job.spec.crew and job not in self.busy[job.spec.crew]):
                continue
            if not any(self.is_held(unit, job.timer, state=state) for state in job.spec.branches):
                yield Clock(job.timer, Kind.FAILURE, (unit.name, place), partial(self.move, job))

    def work_clocks(self, unit):
        if job := unit.work:
            yield Clock(job.timer, Kind.ENDINGS, job.rank, partial(self.end_work, job))
        if job := unit.inspection:
            yield Clock(job.timer, Kind.ENDINGS, job.rank, partial(self.end_inspection, job))
        for plan in unit.plans:
            if not plan.spec.takes_time:
                kind = Kind.WORK_IN_NO_TIME
            else:
                kind = Kind.POLICIES_START if isinstance(plan.spec, Policy) else Kind.INSPECTIONS_START
            rank, fire = Job(unit, plan.spec).rank, partial(self.fall_due, unit, plan)
            if plan.follows and not unit.inspection and plan.timer.left > INSTANT:
                yield Clock(Timer(0), kind, rank, partial(self.call_work, unit, plan))
            if plan.spec.every:
                yield Clock(plan.timer, kind, rank, fire)
            elif not unit.is_down and not (plan.timer.left <= INSTANT and self.is_queued(unit, plan.spec)):
                yield Clock(plan.timer, kind, rank, fire, unit.operating_speed)

    # Gates

    def moment(self, moved):
        """Of a step of these units that is neither triggered nor pending. Equal moments are a tie."""
        return max([(self.now, self.last_trigger), *(unit.moment for unit in moved)])

    def settle(self, late=False):
        step, self.step = self.step, Step()
        moved = [self.units[name] for name in step.causes]
        self.late_steps += late
        moment = (self.now, self.late_steps) if late else self.moment(moved)
        self.status = self.tree.settle(self.status, self.units, step, moment)
        for unit in moved:
            unit.moment = moment
        for node, cause in self.status.new_failures.items():
            if self.first_causes is None:
                self.record.failures[node, cause] += 1
            else:
                self.first_causes[node] = cause
            self.due_triggers += [(trigger, None) for trigger in self.triggers if trigger.cause == node]
        for unit in self.units.values():
            if unit.waiting == self.tree.is_awake(unit.name, self.status):
                unit.waiting, unit.moment = not unit.waiting, moment
                for mode in unit.modes:
                    if mode.spec.standby and not mode.timer.pending:  # A held failure stays pending.
                        self.set_age(unit, mode, 0)
        if self.trace:
            self.trace(self)

    def is_held(self, unit, timer, **change):
        """Whether this change of the unit would break a `seq` or a `mutex`."""
        if unit.name not in self.tree.constrained:
            return False
        kept = {name: getattr(unit, name) for name in change}
        vars(unit).update(change)
        ties = timer.left <= INSTANT and not timer.pending
        tried = self.tree.settle(
            self.status, self.units, Step(), self.moment([unit]) if ties else (math.inf, 0)
        )
        vars(unit).update(kept)
        held = self.tree.forbids(unit.name, self.status, tried)
        if held and ties:  # It is pending from here on, and a pending step is no tie.
            timer.pending = True
            return self.is_held(unit, timer, **change)
        return held

    def put_in_order(self, events):
        """Draw the lives of an `ordered` gate's events again until they all end, and from left to right."""
        while (lives := [unit.modes[0].timer.left for unit in events]) != sorted(lives) or math.inf in lives:
            for unit in events:
                self.set_age(unit, unit.modes[0], 0)

    # Modes

    def set_age(self, unit, mode, age):
        mode.triggered_by = None
        if unit.on_standby(mode):
            mode.virtual_age, mode.timer = 0, Timer(mode.spec.standby.draw(self.random))
        else:
            mode.virtual_age, mode.timer = age, Timer(mode.life.draw(self.random, age))

    def restore(self, unit, mode, restore, coin):
        v, x, q = mode.virtual_age, mode.timer.run, restore.number
        match restore.rule:
            case "perfect":
                age = 0
            case "minimal":
                age = v + x
            case "kijima1":
                age = v + q * x
            case "kijima2":
                age = q * (v + x)
            case "brown_proschan":
                age = 0 if coin < q else v + x
        self.set_age(unit, mode, age)

    def fail(self, unit, mode, cause=None):
        self.step.causes[unit.name] = cause or unit.path(mode.spec.name)
        unit.failed = mode
        for job in unit.transitions:
            self.dismiss(job)
        if not mode.spec.hidden:
            self.call_repair(unit)

    def call_repair(self, unit):
        if unit.failed.spec.repair:
            unit.repair = Job(unit, unit.failed.spec)
            self.request(unit.repair)

    def end_repair(self, unit):
        self.dismiss(unit.repair)
        for mode in unit.modes:
            if mode is unit.failed or (mode.spec.on_any_repair and not unit.on_standby(mode)):
                self.restore(unit, mode, mode.spec.restore, self.random.random())
        unit.failed = unit.repair = None
        self.call_transitions(unit)
        self.renew_if_new(unit)
        self.step.causes[unit.name] = unit.path(unit.state)

    def renew_if_new(self, unit):
        new = all(mode.age <= INSTANT or unit.on_standby(mode) for mode in unit.modes)
        if new and unit.own_state == unit.spec.states[0]:
            for plan in unit.plans:
                self.restart_age(plan)

    def restart_age(self, plan):
        if not plan.spec.every:
            plan.timer = Timer(plan.spec.at_age)

    # Transitions

    def enter(self, unit, state):
        for job in unit.transitions:
            self.dismiss(job)
        unit.state = state
        leaving = [each for each in unit.spec.transitions if each.source == state]
        unit.transitions = [
            Job(unit, each) for each in sorted(leaving, key=lambda each: sorted(each.branches))
        ]

    def call_transitions(self, unit):
        """Start those that have not started, and queue again for those that have lost their crew."""
        for job in unit.transitions:
            if job.spec.crew or not job.timer:
                self.request(job)

    def move(self, job):
        unit, transition = job.unit, job.spec
        if not self.is_work(job):
            self.record.costs[unit.name, "transition"] += transition.cost
        [target] = self.random.choices(list(transition.branches), list(transition.branches.values()))
        self.enter(unit, target)
        self.call_transitions(unit)
        if transition.source in unit.spec.down:
            self.renew_if_new(unit)
        self.step.causes[unit.name] = unit.path(target)

    def is_work(self, job):
        return job.spec.crew or job.spec.source in job.unit.spec.down

    # Triggers and common causes

    def mode_at(self, path):
        unit = self.units[path.partition(".")[0]]
        return unit, next(mode for mode in unit.modes if mode.spec.name == path.rpartition(".")[2])

    def run_trigger(self, due):
        self.due_triggers.remove(due)
        trigger, cause = due
        if self.random.random() >= trigger.probability:
            return
        for unit, mode in map(self.mode_at, trigger.dependents):
            if unit.is_down:
                continue
            if self.is_held(unit, mode.timer, failed=mode):
                mode.timer.left, mode.timer.pending, mode.triggered_by = 0, True, cause
            else:
                self.fail(unit, mode, cause)
                self.settle(late=True)
                self.last_trigger = self.late_steps

    def share_out(self, group):
        """Take the common cause's share from the laws of its members, and give the clock of that cause."""
        for _, mode in map(self.mode_at, group.members):
            [(name, number)] = mode.spec.life.arguments.items()
            mode.life = law(mode.life.kind, **{name: number * (1 - group.beta)})
        life = law(mode.life.kind, **{name: number * group.beta})
        return group, life, Timer(life.draw(self.random))

    def strike(self, group, life, timer):
        timer.left = life.draw(self.random) if life.kind == "exponential" else math.inf
        self.due_triggers.append((Trigger(group.name, group.members), group.name))

    # Crews

    def request(self, job):
        crew = job.spec.crew
        if not crew or (self.has_free_member(crew) and not self.queues[crew]):
            self.begin(job)
        else:
            self.queues[crew].append(job)

    def has_free_member(self, crew):
        return len(self.busy[crew]) < self.crews[crew].size

    def next_jobs(self):
        return [queue[0] for crew, queue in self.queues.items() if queue and self.has_free_member(crew)]

    def dismiss(self, job):
        """Take the job from its crew, or out of the queue."""
        if job and job.spec.crew:
            for jobs in (self.queues[job.spec.crew], self.busy[job.spec.crew]):
                if job in jobs:
                    jobs.remove(job)

    def is_queued(self, unit, work):
        return any(job.unit is unit and job.spec is work for job in self.queues.get(work.crew, []))

    def crews_take_jobs(self):
        in_no_time = any(job.is_work_in_no_time for job in self.next_jobs())
        while jobs := [job for job in self.next_jobs() if job.is_work_in_no_time == in_no_time]:
            job = min(jobs, key=lambda job: job.rank)
            self.dismiss(job)
            self.begin(job)

    def begin(self, job):
        unit, spec = job.unit, job.spec
        if job.is_work_in_no_time:
            self.visit.append(job) if isinstance(spec, Policy) else self.inspect_in_no_time(job)
            return
        if isinstance(spec, Work) and not self.may_begin(job):
            return
        if spec.crew:
            self.busy[spec.crew].append(job)
        match spec:
            case Mode():
                self.record.costs[unit.name, "repair"] += spec.cost
                job.timer = Timer(spec.repair.draw(self.random))
            case Transition() if job.timer is None:
                self.record.costs[unit.name, "transition"] += spec.cost if self.is_work(job) else 0
                job.timer = Timer(spec.law.draw(self.random))
            case Work():
                self.pay(job)
                job.timer = Timer(spec.duration.draw(self.random))
                self.step.starts_work = True
                if isinstance(spec, Policy):
                    self.take_over(unit)
                    unit.work = job
                else:
                    unit.inspection = job
                self.step.causes[unit.name] = unit.path(unit.spec.states[0] if unit.work else unit.own_state)

    # Planned work and inspections

    def plan_of(self, job):
        return next(plan for plan in job.unit.plans if plan.spec is job.spec)

    def fall_due(self, unit, plan):
        if plan.spec.every:
            plan.timer = Timer(plan.spec.every)
        self.call_work(unit, plan)

    def call_work(self, unit, plan):
        plan.follows = False
        job = Job(unit, plan.spec)
        if not self.is_queued(unit, plan.spec) and self.may_begin(job):
            self.request(job)

    def may_begin(self, job):
        """Judged as the work falls due, and again when its crew comes."""
        unit, work, plan = job.unit, job.spec, self.plan_of(job)
        if unit.work:
            return False
        if isinstance(work, Inspection):
            plan.follows = bool(unit.inspection and unit.inspection.spec is not work)
            return not unit.inspection
        if work.at_age and (unit.is_down or plan.timer.left > INSTANT):
            return False
        if work.when and unit.own_state != work.when:
            self.restart_age(plan)
            return False
        return True

    def pay(self, job):
        kind = "planned" if isinstance(job.spec, Policy) else "inspection"
        self.record.costs[job.unit.name, kind] += job.spec.cost

    def look(self, job):
        """Whether the inspection finds a failure, and so calls for its repair."""
        unit = job.unit
        found = unit.failed and not unit.repair and self.random.random() < job.spec.coverage
        if found:
            self.call_repair(unit)
        return found

    def end_inspection(self, job):
        unit = job.unit
        self.dismiss(job)
        unit.inspection = None
        self.look(job)
        self.step.ends_work.add(unit.name)
        self.step.causes[unit.name] = unit.path(unit.own_state)

    def take_over(self, unit):
        for job in (unit.repair, unit.inspection, *unit.transitions):
            self.dismiss(job)
        for plan in unit.plans:
            plan.follows &= not unit.inspection
        unit.repair = unit.inspection = None

    def carry_out(self, job):
        """Give the unit what planned work gives it, and say whether the work was successful."""
        unit, coin = job.unit, self.random.random()
        unit.work = unit.failed = None
        for mode in unit.modes:
            self.restore(unit, mode, job.spec.restore, coin)
        self.enter(unit, unit.spec.states[0])
        self.restart_age(self.plan_of(job))
        self.renew_if_new(unit)
        self.step.causes[unit.name] = unit.path(unit.state)
        return self.random.random() < job.spec.success

    def end_work(self, job):
        unit = job.unit
        self.dismiss(job)
        self.step.ends_work.add(unit.name)
        self.step.resets |= self.tree.resets(unit.name, job.spec.name)
        if self.carry_out(job):
            self.call_transitions(unit)
        else:
            self.step.unsuccessful.add(unit.name)
            self.fail(unit, unit.modes[0])

    def inspect_in_no_time(self, job):
        unit = job.unit
        if self.may_begin(job):
            self.pay(job)
            started = self.look(job) and unit.repair and unit.repair.timer
            if started and started.left == 0 and unit.name not in self.tree.constrained:
                self.end_repair(unit)

    def work_in_no_time(self):
        """The policies of "Work that falls due together". The gates settle for the second time in `fire`."""
        jobs = [job for job in sorted(self.visit, key=lambda job: job.rank) if self.may_begin(job)]
        self.visit = []
        resets, unsuccessful = set(), []
        for job in jobs:
            self.pay(job)
            if job.unit.inspection:
                self.step.ends_work.add(job.unit.name)
            self.take_over(job.unit)
            resets |= self.tree.resets(job.unit.name, job.spec.name)
            if not self.carry_out(job):
                unsuccessful.append(job.unit)
        self.step.wakes = False
        self.settle()
        self.step.resets = resets
        for unit in dict.fromkeys(job.unit for job in jobs):
            if unit in unsuccessful:
                self.step.unsuccessful.add(unit.name)
                self.fail(unit, unit.modes[0])
            else:
                self.call_transitions(unit)

"""What units do by themselves: fail, get repaired, move between states, and fail each other."""

import math
from functools import partial
from itertools import combinations

from .clocks import INSTANT, Clock, Kind, Timer
from .laws import law
from .model import CommonCause, Gate, Mode, Trigger
from .units import Job


class Equipment:
    def __init__(self, history):
        self.history, self.random, self.crews = history, history.random, history.crews
        self.units, self.tree = history.units, history.tree
        self.triggers = history.model.all(Trigger)
        self.due_triggers = []
        self.shocks = [shock for group in history.model.all(CommonCause) for shock in self.share_out(group)]

    def start(self):
        for unit in self.units.values():
            unit.waiting = not self.tree.is_awake(unit.name, self.history.status)
            for mode in unit.modes:
                self.set_age(unit, mode, mode.spec.age)
            self.enter(unit, unit.state)
            self.call_transitions(unit)
        for gate in self.history.model.all(Gate):
            if gate.kind == "ordered":
                self.put_in_order([self.units[name] for name in gate.inputs])

    def clocks(self):
        for unit in self.units.values():
            if not (unit.work or unit.inspection):
                yield from self.repair_clocks(unit) if unit.failed else self.own_clocks(unit)
        for shock in self.shocks:
            yield Clock(shock[2], Kind.FAILURE, (shock[0].cause, 0), partial(self.strike, *shock))
        for due in self.due_triggers:
            rank = due[0].cause, due[0].dependents
            yield Clock(Timer(0), Kind.TRIGGER, rank, partial(self.run_trigger, due))

    def repair_clocks(self, unit):
        job = unit.repair
        if job and job.delay:
            yield Clock(job.delay, Kind.DELAY, job.rank, partial(self.end_delay, job))
        if job and job.timer and not self.history.is_held(unit, job.timer, failed=None):
            kind = Kind.REPAIR_THAT_COULD_BE_HELD if unit.name in self.tree.constrained else Kind.ENDINGS
            speed = self.crews.is_on_duty(job.spec.crew)
            yield Clock(job.timer, kind, job.rank, partial(self.end_repair, unit), speed)

    def own_clocks(self, unit):
        status, is_held = self.history.status, self.history.is_held
        for place, mode in enumerate([] if unit.is_down else unit.modes):
            if not is_held(unit, mode.timer, failed=mode):
                fire = partial(self.fail, unit, mode, mode.triggered_by)
                yield Clock(
                    mode.timer, Kind.FAILURE, (unit.name, place), fire, unit.ageing_speed(mode, status)
                )
        for place, job in enumerate(unit.transitions, len(unit.modes)):
            if job.timer is None or (job.spec.crew and job not in self.crews.busy[job.spec.crew]):
                continue
            if not any(is_held(unit, job.timer, state=state) for state in job.spec.branches):
                speed = status.speed(job.spec) * self.crews.is_on_duty(job.spec.crew)
                yield Clock(job.timer, Kind.FAILURE, (unit.name, place), partial(self.move, job), speed)

    def react(self, step, moment):
        """Follow the gates, which have just settled."""
        status = self.history.status
        for node in status.new_failures:
            self.due_triggers += [(trigger, None) for trigger in self.triggers if trigger.cause == node]
        for unit in self.units.values():
            if unit.waiting == self.tree.is_awake(unit.name, status):
                unit.waiting, unit.moment = not unit.waiting, moment
                for mode in unit.modes:
                    if mode.spec.standby and not mode.timer.pending:  # A held failure stays pending.
                        self.set_age(unit, mode, mode.spec.age if step.is_start else 0)
            for job in unit.transitions if step.wakes else []:
                if not status.allows(job.spec.when):
                    self.crews.dismiss(job)
                    job.timer = None
                elif job.spec.when and not (job.called or unit.failed or unit.work or unit.inspection):
                    self.crews.request(job)

    def begin(self, job):
        """Start a repair or a transition, or go on with a transition that had lost its crew."""
        if isinstance(job.spec, Mode):
            self.history.pay(job, "repair", job.spec.cost)
            job.timer = Timer(job.spec.repair.draw(self.random))
        elif job.timer is None:
            if self.is_work(job):
                self.history.pay(job, "transition", job.spec.cost)
            job.timer = Timer(job.spec.law.draw(self.random))
        return True

    # Modes

    def put_in_order(self, events):
        """Draw the lives of an `ordered` gate's events again until they all end, and from left to right."""
        while (lives := [unit.modes[0].timer.left for unit in events]) != sorted(lives) or math.inf in lives:
            for unit in events:
                self.set_age(unit, unit.modes[0], unit.modes[0].spec.age)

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
        self.history.step.causes[unit.name] = cause or unit.path(mode.spec.name)
        unit.failed = mode
        for job in unit.transitions:
            self.crews.dismiss(job)
        if not mode.spec.hidden:
            self.call_repair(unit, cause)

    def call_repair(self, unit, cause=None):
        """A failure that is found takes its part, then its delay passes, then it waits for its crew."""
        spec = unit.failed.spec
        if not spec.repair:
            return
        job = unit.repair = Job(unit, spec)
        if spec.uses:
            cause = cause or unit.path(spec.name)
            self.history.shelves[spec.uses].ask(job, cause, partial(self.start_delay, job))
        else:
            self.start_delay(job)

    def start_delay(self, job):
        if job.spec.delay:
            job.delay = Timer(job.spec.delay.draw(self.random))
        else:
            self.crews.request(job)

    def end_delay(self, job):
        job.delay = None
        self.crews.request(job)

    def end_repair(self, unit):
        self.crews.dismiss(unit.repair)
        for mode in unit.modes:
            if mode is unit.failed or (mode.spec.on_any_repair and not unit.on_standby(mode)):
                self.restore(unit, mode, mode.spec.restore, self.random.random())
        unit.failed = unit.repair = None
        self.call_transitions(unit)
        self.renew_if_new(unit)
        self.history.step.causes[unit.name] = unit.path(unit.state)

    def renew_if_new(self, unit):
        for plan in unit.plans:
            new = all(mode.age <= INSTANT or unit.on_standby(mode) for mode in plan.modes)
            if new and (plan.is_on_modes or unit.own_state == unit.spec.states[0]):
                self.history.work.count_anew(plan)

    # Transitions

    def enter(self, unit, state):
        for job in unit.transitions:
            self.crews.dismiss(job)
        unit.state = state
        leaving = [each for each in unit.spec.transitions if each.source == state]
        unit.transitions = [
            Job(unit, each) for each in sorted(leaving, key=lambda each: sorted(each.branches))
        ]

    def call_transitions(self, unit):
        """Start them, or queue again for a crew that was lost. Those with `when` are left to `react`."""
        for job in unit.transitions:
            if not job.spec.when:
                self.crews.request(job)

    def move(self, job):
        unit, transition = job.unit, job.spec
        if not self.is_work(job):
            self.history.pay(job, "transition", transition.cost)
        [target] = self.random.choices(list(transition.branches), list(transition.branches.values()))
        self.enter(unit, target)
        self.call_transitions(unit)
        if transition.source in unit.spec.down:
            self.renew_if_new(unit)
        self.history.step.causes[unit.name] = unit.path(target)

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
            if self.history.is_held(unit, mode.timer, failed=mode):
                mode.timer.left, mode.timer.pending, mode.triggered_by = 0, True, cause
            else:
                self.fail(unit, mode, cause)
                self.history.settle(late=True)
                self.history.last_trigger = self.history.late_steps

    def share_out(self, group):
        """Take the common causes' shares from the laws of the members, and give the clock of each cause."""
        modes = [mode for _, mode in map(self.mode_at, group.members)]
        kind, [(name, number)] = modes[0].spec.life.kind, modes[0].spec.life.arguments.items()
        for mode in modes:
            mode.life = law(kind, **{name: number * share_of(group, 1)})
        for size in range(2, len(modes) + 1):
            life = law(kind, **{name: number * share_of(group, size)})
            for places in combinations(range(len(modes)), size) if share_of(group, size) else ():
                subset = f"({','.join(str(place + 1) for place in places)})" * (group.kind != "beta_factor")
                trigger = Trigger(group.name + subset, [group.members[place] for place in places])
                yield trigger, life, Timer(life.draw(self.random))

    def strike(self, trigger, life, timer):
        timer.left = life.draw(self.random) if life.kind == "exponential" else math.inf
        self.due_triggers.append((trigger, trigger.cause))


def share_of(group, size):
    """The share of a member's rate or probability that goes to one given subset of this size."""
    n, factors = len(group.members), [*group.factors, *[0] * len(group.members)]
    subsets = math.comb(n - 1, size - 1)
    match group.kind:
        case "beta_factor":
            return {1: 1 - factors[0], n: factors[0]}.get(size, 0)
        case "mgl":
            return math.prod(factors[: size - 1]) * (1 - factors[size - 1]) / subsets
        case "alpha_factor":
            return size * factors[size - 1] / subsets / sum(k * alpha for k, alpha in enumerate(factors, 1))

"""What a history keeps of each unit: its state, its modes' ages, and the jobs on it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .clocks import Timer
from .model import Mode, Policy, Transition, Work, owner


@dataclass(eq=False)
class Job:
    """A repair, a transition, planned work or an inspection. It has no timer until it has started."""

    unit: "UnitState"
    spec: Mode | Transition | Work
    plan: "Plan | None" = None
    timer: Timer | None = None
    delay: Timer | None = None
    called: bool = False  # it has asked for its crew, or needs none, and has not been dismissed

    @property
    def is_work_in_no_time(self):
        return isinstance(self.spec, Work) and not self.spec.takes_time

    @property
    def rank(self):
        """The order in which jobs act within a step."""
        return self.plan.rank if self.plan else (1, self.unit.name)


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


class Plan:
    """One policy or inspection on one unit, or on some of its modes."""

    def __init__(self, spec, unit):
        self.spec = spec
        chosen = [mode for mode in unit.modes if f"{unit.name}.{mode.spec.name}" in spec.units]
        self.is_on_modes, self.modes = bool(chosen), chosen or unit.modes
        interval, turn = spec.every or spec.at_age or math.inf, [*map(owner, spec.units)].index(unit.name)
        self.rank = 0, isinstance(spec, Policy), -spec.priority, -interval, spec.name, turn
        age = min((mode.spec.age for mode in self.modes), default=0)
        self.timer = Timer(spec.first_date if spec.every else interval - age)
        self.in_service = Timer(run=age)  # for `older_than`
        self.is_called = False  # by `upon`, or as an inspection that fell due during another
        self.upon_is_true = False
        self.job = None  # from when it falls due until it starts or is dropped
        self.waits_for = None  # "part", "judgement", "condition" or "crew"
        self.has_part = False


class View(NamedTuple):
    """What gates and flows see of a unit."""

    state: str
    is_down: bool
    capacity: float


class UnitState:
    def __init__(self, spec, works):
        self.spec, self.name = spec, spec.name
        self.modes = [ModeState(mode, mode.life) for mode in spec.modes]
        self.plans = [Plan(work, self) for work in works if self.name in map(owner, work.units)]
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
    def state_without_work(self):
        """The state in which it counts when planned downtime is counted as up."""
        if not self.work:
            return self.own_state
        return self.state if self.work.plan.is_on_modes else self.spec.states[0]

    @property
    def is_broken(self):
        return bool(self.failed) or self.state in self.spec.down

    @property
    def is_down(self):
        return bool(self.work or self.inspection) or self.is_broken

    def view(self, state):
        is_down = state not in self.spec.states or state in self.spec.down
        return View(state, is_down, 0 if is_down else self.spec.capacities.get(state, 1))

    def path(self, state):
        return self.name if self.spec.is_event else f"{self.name}.{state}"

    def on_standby(self, mode):
        return self.waiting and mode.spec.standby is not None

    def ageing_speed(self, mode, status):
        dormancy = mode.spec.dormancy if self.waiting and not mode.spec.standby else 1
        return dormancy * status.speed(mode.spec)

    def operating_speed(self, plan, status):
        speeds = [0 if self.on_standby(mode) else self.ageing_speed(mode, status) for mode in plan.modes]
        return max(speeds, default=1)

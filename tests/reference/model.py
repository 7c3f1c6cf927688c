"""The reference's own description of a model. `str(model)` is the same model as `.rel` text.

Times are hours. A node is named as in the language: a unit, `unit.state`, a gate, `true` or `false`.
"""

from dataclasses import dataclass, field

from .laws import Law, fixed


def block(head, **lines):
    """`head { key value; ... }`, without the lines whose value is None or False."""
    kept = [
        key.replace("_", " ") + ("" if value is True else f" {value}")
        for key, value in lines.items()
        if value is not None and value is not False
    ]
    return f"{head} {{ {'; '.join(kept)} }}" if kept else head


@dataclass(frozen=True)
class Restore:
    rule: str = "perfect"
    number: float | None = None

    def __str__(self):
        if self.number is None:
            return self.rule
        return f"{self.rule}({'p' if self.rule == 'brown_proschan' else 'q'} = {self.number})"


PERFECT = Restore()


@dataclass
class Mode:
    name: str
    life: Law
    repair: Law | None = None
    restore: Restore = PERFECT
    on_any_repair: bool = False
    dormancy: float = 1
    standby: Law | None = None
    hidden: bool = False
    cost: float = 0
    crew: str | None = None

    def text(self, keyword):
        restore = f"{self.restore} on any repair" if self.on_any_repair else self.restore
        return block(
            f"{keyword} {self.name}",
            life=self.life,
            repair=self.repair,
            restore=restore != PERFECT and restore,
            dormancy=self.dormancy != 1 and str(self.dormancy),
            standby=self.standby,
            hidden=self.hidden,
            cost=self.cost or None,
            crew=self.crew,
        )


@dataclass
class Transition:
    source: str
    branches: dict[str, float]
    law: Law
    cost: float = 0
    crew: str | None = None

    def __str__(self):
        targets = ", ".join(to if share == 1 else f"{to} {share}" for to, share in self.branches.items())
        return block(f"{self.source} -> {targets} after {self.law}", cost=self.cost or None, crew=self.crew)


@dataclass
class Unit:
    name: str
    modes: list[Mode] = field(default_factory=list)
    states: tuple[str, ...] = ("up",)
    down: tuple[str, ...] = ()
    transitions: list[Transition] = field(default_factory=list)

    @property
    def is_event(self):
        return [mode.name for mode in self.modes] == [self.name]

    def __str__(self):
        if self.is_event:
            return self.modes[0].text("event")
        lines = [f"state {state}{' down' * (state in self.down)}" for state in self.states]
        lines += [mode.text("mode") for mode in self.modes] + [str(each) for each in self.transitions]
        kind = self.name.upper()
        return "\n  ".join([f"component {kind} {{", *lines]) + f"\n}}\nunit {self.name}: {kind}"


def event(name, life, **lines):
    return Unit(name, [Mode(name, life, **lines)])


@dataclass
class Gate:
    name: str
    kind: str
    inputs: list[str]
    k: int | None = None

    def __str__(self):
        return f"gate {self.name} = {self.kind}({f'{self.k}, ' if self.k else ''}{', '.join(self.inputs)})"


@dataclass
class Trigger:
    cause: str
    dependents: list[str]
    probability: float = 1

    def __str__(self):
        coin = f" with {self.probability}" if self.probability != 1 else ""
        return f"trigger {self.cause} fails {', '.join(self.dependents)}{coin}"


@dataclass
class CommonCause:
    name: str
    beta: float
    members: list[str]

    def __str__(self):
        return f"common_cause {self.name} = beta_factor({self.beta}, {', '.join(self.members)})"


@dataclass
class Mutex:
    inputs: list[str]

    def __str__(self):
        return f"mutex({', '.join(self.inputs)})"


@dataclass
class Crew:
    name: str
    size: int = 1

    def __str__(self):
        return f"crew {self.name} = {self.size}"


@dataclass
class Work:
    """What policies and inspections have in common."""

    name: str
    units: list[str]
    every: float | None = None
    start: float | None = None
    duration: Law | None = None
    cost: float = 0
    crew: str | None = None

    @property
    def first_date(self):
        return self.every if self.start is None else self.start

    @property
    def takes_time(self):
        return self.duration not in (None, fixed(0))

    def text(self, keyword, **lines):
        start = "" if self.start is None else f" from {self.start} h"
        return block(
            f"{keyword} {self.name} on {', '.join(self.units)}",
            every=self.every and f"{self.every} h{start}",
            **lines,
            duration=self.duration,
            cost=self.cost or None,
            crew=self.crew,
        )


@dataclass
class Policy(Work):
    at_age: float | None = None
    when: str | None = None
    restore: Restore = PERFECT
    success: float = 1

    def __str__(self):
        return self.text(
            "policy",
            at_age=self.at_age and f"{self.at_age} h",
            when=self.when,
            restore=self.restore != PERFECT and self.restore,
            success=self.success != 1 and str(self.success),
        )


@dataclass
class Inspection(Work):
    coverage: float = 1

    def __str__(self):
        return self.text("inspection", coverage=self.coverage != 1 and str(self.coverage))


@dataclass(frozen=True)
class Query:
    measure: str
    subject: str
    time: float

    @property
    def name(self):
        return f"{self.measure}_{self.subject}_{self.time}".replace(".", "_")

    def __str__(self):
        return f"query {self.name} = {self.measure}({self.subject}, {self.time} h)"


@dataclass
class Model:
    """A list of statements, each one of the classes above."""

    statements: list

    def all(self, kind):
        return [each for each in self.statements if isinstance(each, kind)]

    def __str__(self):
        return "".join(f"{each}\n" for each in self.statements)

"""The reference's own description of a model. `str(model)` is the same model as `.rel` text.

Times are hours. A node is named as in the language: a unit, `unit.state`, a gate, a flow, a stock,
`tank.empty`, `true` or `false`. A number may stand for a flow. Flows have no dimension.
"""

import re
from dataclasses import dataclass, field

from .laws import Law, fixed

INITIATOR = 0.5  # per hour, of every event tree
KEYWORDS = {"at_age": "at age", "condition": "while"}


def owner(node):
    """The unit of a state or a mode, the buffer of a part, or else the node itself."""
    return str(node).partition(".")[0]


def flow_text(node):
    is_rate = str(node).endswith((".delivered", ".taken"))
    return f"({node} * 1 h)" if is_rate else node


def block(head, **lines):
    """`head { key value; ... }`, without the lines whose value is None or False."""
    kept = [
        KEYWORDS.get(key, key) + ("" if value is True else f" {value}")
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
    speed: str | float | None = None
    age: float = 0
    delay: Law | None = None
    uses: str | None = None
    priority: int = 0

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
            speed=flow_text(self.speed),
            age=f"{self.age} h" if self.age else None,
            delay=self.delay,
            uses=self.uses,
            priority=self.priority or None,
        )


@dataclass
class Transition:
    source: str
    branches: dict[str, float]
    law: Law
    cost: float = 0
    crew: str | None = None
    speed: str | float | None = None
    when: str | None = None
    priority: int = 0

    def __str__(self):
        targets = ", ".join(to if share == 1 else f"{to} {share}" for to, share in self.branches.items())
        return block(
            f"{self.source} -> {targets} after {self.law}" + f" when {self.when}" * bool(self.when),
            cost=self.cost or None,
            crew=self.crew,
            speed=flow_text(self.speed),
            priority=self.priority or None,
        )


@dataclass
class Unit:
    name: str
    modes: list[Mode] = field(default_factory=list)
    states: tuple[str, ...] = ("up",)
    down: tuple[str, ...] = ()
    transitions: list[Transition] = field(default_factory=list)
    capacities: dict[str, float] = field(default_factory=dict)

    @property
    def is_event(self):
        return [mode.name for mode in self.modes] == [self.name]

    def __str__(self):
        if self.is_event:
            return self.modes[0].text("event")
        marks = dict.fromkeys(self.down, " down") | {s: f" capacity {c}" for s, c in self.capacities.items()}
        lines = [f"state {state}{marks.get(state, '')}" for state in self.states]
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

    @property
    def is_spare(self):
        return self.kind in ("spare", "backup")

    def __str__(self):
        return f"gate {self.name} = {self.kind}({f'{self.k}, ' if self.k else ''}{', '.join(self.inputs)})"


@dataclass
class Flow:
    """One operation on flows. A comparison gives a condition."""

    name: str
    kind: str
    inputs: list | tuple
    in_place: bool = False  # it is written out wherever it is read, and has no name in the text

    is_spare = False

    @property
    def expression(self):
        inputs = [str(flow_text(node)) for node in self.inputs]
        if self.kind.isalpha():
            return f"{self.kind}({', '.join(inputs)})"
        return f"({f' {self.kind} '.join(inputs)})"

    def __str__(self):
        return f"{'gate' if self.kind[0] in '<>' else 'flow'} {self.name} = {self.expression}"


@dataclass
class Network:
    name: str
    links: list[tuple[str, str, str]]  # each as written: ("source", "->", "a")
    junctions: list[str] = field(default_factory=list)

    kind, is_spare = "network", False

    @property
    def inputs(self):
        points = dict.fromkeys(point for link in self.links for point in link[::2])
        return [point for point in points if point not in ("source", "sink", *self.junctions)]

    def __str__(self):
        lines = [f"junction {name}" for name in self.junctions] + [" ".join(link) for link in self.links]
        return f"network {self.name} {{ {'; '.join(lines)} }}"


@dataclass
class EventTree:
    name: str
    paths: str | tuple  # an outcome, or a condition with the paths that follow if it is true and if it is not

    def routes(self, paths=None, route=()):
        """Each path's outcome, with the conditions on the way and their truth."""
        paths = paths or self.paths
        if isinstance(paths, str):
            return [(paths, route)]
        condition, yes, no = paths
        return self.routes(yes, (*route, (condition, True))) + self.routes(no, (*route, (condition, False)))

    @property
    def inputs(self):
        return [condition for _, route in self.routes() for condition, _ in route]

    @property
    def outcomes(self):
        return sorted({outcome for outcome, _ in self.routes()})

    def __str__(self):
        def text(paths):
            return paths if isinstance(paths, str) else f"if({', '.join(map(text, paths))})"

        lines = {
            "initiator": f"{INITIATOR} /h",
            "outcomes": ", ".join(self.outcomes),
            "paths": text(self.paths),
        }
        return block(f"event_tree {self.name}", **lines)


@dataclass
class During:
    name: str
    start: float
    end: float
    every: float | None = None
    in_place: bool = False

    @property
    def expression(self):
        return f"during({self.start} h, {self.end} h{f', every = {self.every} h' if self.every else ''})"

    def __str__(self):
        return f"gate {self.name} = {self.expression}"


@dataclass
class Stock:
    name: str
    initial: int
    lead: Law | None = None
    reorder_at: int | None = None
    order: int = 1
    cost: float = 0

    def __str__(self):
        return block(
            f"stock {self.name} = {self.initial}",
            lead=self.lead,
            reorder_at=self.reorder_at,
            order=self.order != 1 and self.order,
            cost=self.cost or None,
        )


@dataclass
class Buffer:
    name: str
    size: float
    supply: str | float
    demand: str | float
    start: float | None = None

    def __str__(self):
        supply, demand = (f"{flow_text(node)} * 1 /h" for node in (self.supply, self.demand))
        return block(f"buffer {self.name}", size=self.size, start=self.start, supply=supply, demand=demand)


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
    factors: tuple
    members: list[str]
    kind: str = "beta_factor"

    def __str__(self):
        return (
            f"common_cause {self.name} = {self.kind}({', '.join(map(str, [*self.factors, *self.members]))})"
        )


@dataclass
class Mutex:
    inputs: list[str]

    def __str__(self):
        return f"mutex({', '.join(self.inputs)})"


@dataclass
class Crew:
    name: str
    size: int = 1
    condition: str | None = None

    def __str__(self):
        return block(f"crew {self.name} = {self.size}", condition=self.condition)


@dataclass
class Work:
    """What policies and inspections have in common."""

    name: str
    units: list[str]  # or modes
    every: float | None = None
    start: float | None = None
    duration: Law | None = None
    cost: float = 0
    crew: str | None = None
    condition: str | None = None
    priority: int = 0

    at_age = upon = None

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
            condition=self.condition,
            priority=self.priority or None,
        )


@dataclass
class Policy(Work):
    at_age: float | None = None
    when: str | None = None
    restore: Restore = PERFECT
    success: float = 1
    upon: str | None = None
    older_than: float = 0
    noticed: float = 1  # `when STATE with`
    if_down: str | None = None
    uses: str | None = None

    def __str__(self):
        return self.text(
            "policy",
            at_age=self.at_age and f"{self.at_age} h",
            when=self.when if self.noticed == 1 else f"{self.when} with {self.noticed}",
            restore=self.restore != PERFECT and self.restore,
            success=self.success != 1 and str(self.success),
            upon=self.upon,
            older_than=f"{self.older_than} h" if self.older_than else None,
            if_down=self.if_down,
            uses=self.uses,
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
    discount: float = 0
    by_mode: bool = False

    @property
    def name(self):
        options = "_discounted" * bool(self.discount) + "_by_mode" * self.by_mode
        return f"{self.measure}_{self.subject}_{self.time}{options}".replace(".", "_")

    @property
    def expression(self):
        options = f", discount = {self.discount}" * bool(self.discount) + ", by = mode" * self.by_mode
        return f"{self.measure}({flow_text(self.subject)}, {self.time} h{options})"

    def __str__(self):
        return f"query {self.name} = {self.expression}"


@dataclass(frozen=True)
class Spread(Query):
    """`percentile(M, level)` or `chance(M > level)`, where M is the sum of the terms, in hours' units.

    Its subject only names it, and its time is the last of the terms' times.
    """

    terms: tuple[Query, ...] = ()
    level: float = 0

    @property
    def expression(self):
        times = ("total", "longest_outage")
        outcome = " + ".join(term.expression + " / 1 h" * (term.measure in times) for term in self.terms)
        return f"{self.measure}({outcome}{',' if self.measure == 'percentile' else ' >'} {self.level})"


@dataclass
class Model:
    """A list of statements, each one of the classes above."""

    statements: list

    def all(self, kind):
        return [each for each in self.statements if isinstance(each, kind)]

    def parts(self):
        """The statements, and the modes, transitions and terms within them."""
        inner = [each for unit in self.all(Unit) for each in (*unit.modes, *unit.transitions)]
        return self.statements + inner + [term for spread in self.all(Spread) for term in spread.terms]

    def nodes_read(self):
        fields = "cause", "speed", "condition", "upon", "supply", "demand"
        parts, trees = self.parts(), {tree.name for tree in self.all(EventTree)}
        nodes = {getattr(part, name, None) for part in parts for name in fields}
        nodes |= {part.when for part in parts if isinstance(part, Transition)}
        nodes |= {part.subject for part in parts if type(part) is Query}
        nodes |= {node for part in parts for node in getattr(part, "inputs", ())}
        return {node for node in nodes - {None} if not str(node).endswith(".content")} - trees

    def __str__(self):
        in_place = {each.name: each.expression for each in self.all(Flow | During) if each.in_place}

        def written_out(text):
            return re.sub(r"\w+", lambda m: written_out(in_place[m[0]]) if m[0] in in_place else m[0], text)

        kept = [each for each in self.statements if not getattr(each, "in_place", False)]
        return written_out("".join(f"{each}\n" for each in kept))


def without_unread(model):
    """Leave out the flows and calendars that nothing reads."""
    read = model.nodes_read()
    kept = [each for each in model.statements if not isinstance(each, Flow | During) or each.name in read]
    return model if len(kept) == len(model.statements) else without_unread(Model(kept))

"""The checked model: immutable nodes, by name. Times are hours, and every name is resolved."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from reliadsl_compiler.ir.common_causes import Group
from reliadsl_compiler.ir.event_trees import EventTree
from reliadsl_compiler.ir.fits import DataSet, Estimated, Fit
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Flow, Stock, Threshold
from reliadsl_compiler.ir.gates import GATES, GateKind, GateTraits
from reliadsl_compiler.ir.law import Frozen as Frozen
from reliadsl_compiler.ir.law import Law as Law
from reliadsl_compiler.ir.networks import Network
from reliadsl_compiler.ir.queries import Measure, Plot, Query, Requirement, leaves
from reliadsl_compiler.ir.tracing import Number
from reliadsl_compiler.ir.uncertain import Uncertain
from reliadsl_compiler.laws.catalogue import RULES
from reliadsl_compiler.source import SourceFile, Span

if TYPE_CHECKING:
    from reliadsl_compiler.ir.structure import Structure

K = TypeVar("K")
V = TypeVar("V")


class Restore(Frozen):
    rule: str = "perfect"
    argument: Number = 0.0
    on_any_repair: bool = False

    @property
    def is_perfect(self) -> bool:
        return self.argument == RULES[self.rule].perfect_at

    @property
    def is_minimal(self) -> bool:
        return self.argument == RULES[self.rule].minimal_at


class Crew(Frozen):
    name: str
    size: int
    condition: str | None = None  # `while`: its work starts and goes on only while this node is true


class Mode(Frozen):
    name: str
    label: str | None = None
    life: Law
    repair: Law | None = None
    restore: Restore
    cost: Number = 0.0
    crew: Crew | None = None
    hidden: bool = False
    dormancy: Number = 1.0
    standby: Law | None = None
    speed: str | None = None  # the flow that multiplies the speed of its life
    age: Number = 0.0  # its virtual age at time zero
    delay: Law | None = None  # a wait before the repair, which holds no crew
    stock: str | None = None  # the repair takes one part from it
    priority: Number = 0.0  # a free crew takes the highest first
    span: Span

    @property
    def effective_repair(self) -> Law | None:
        """The repair that follows a failure by itself. A hidden failure waits for an inspection."""
        return None if self.hidden or (self.repair and self.repair.never_ends) else self.repair


class State(Frozen):
    name: str
    label: str | None = None
    down: bool = False
    capacity: Number = 1.0  # while it is up
    span: Span


class Transition(Frozen):
    source: str
    branches: tuple[tuple[str, Number], ...]  # target and probability, by target
    law: Law
    cost: Number = 0.0
    crew: Crew | None = None
    speed: str | None = None
    guard: str | None = None  # `when`: its clock starts as this node becomes true, and is dropped after
    priority: Number = 0.0
    is_review: bool = False  # one period of a decision model, whose cost falls as the period starts
    span: Span


class Choice(Frozen):
    """An action in one state of a decision model."""

    state: str
    action: str
    branches: tuple[tuple[str, Number], ...]  # next state and probability
    cost: Number  # expected, for one period


class Decision(Frozen):
    review: Number  # the length of a period
    choices: tuple[Choice, ...]  # in the order in which the actions are declared
    span: Span


class Component(Frozen):
    """A component with its parameters filled in. Units made alike share one."""

    name: str
    label: str | None = None
    states: tuple[State, ...]  # the first is the initial one
    modes: tuple[Mode, ...]
    transitions: tuple[Transition, ...] = ()
    decision: Decision | None = None  # no engine runs this: it is first replaced by its best transitions

    @property
    def crews(self) -> set[Crew]:
        return {work.crew for work in self.modes + self.transitions if work.crew}

    @property
    def state_names(self) -> list[str]:
        """With the state that each mode's failure leads to."""
        return [state.name for state in self.states] + [mode.name for mode in self.modes]

    def mode(self, name: str) -> Mode:
        return next(mode for mode in self.modes if mode.name == name)

    @property
    def recovers(self) -> bool:
        """Whether anything leads from down to up."""
        for mode in self.modes:
            if mode.effective_repair:
                return True
        if not self.transitions:
            return False
        down = set(self.down_names)
        return any(
            transition.source in down and target not in down and not transition.law.never_ends
            for transition in self.transitions
            for target, _ in transition.branches
        )

    @property
    def down_names(self) -> list[str]:
        return [state.name for state in self.states if state.down] + [mode.name for mode in self.modes]


class Work(Frozen):
    """What policies and inspections share. It is due every `interval`, the first time at `start`.

    Both are infinite for a policy that is due `upon` a condition.
    """

    name: str  # with the path of its system
    interval: Number
    start: Number
    duration: Law | None = None
    cost: Number = 0.0
    crew: Crew | None = None
    modes: tuple[str, ...] = ()  # it acts on these alone, as declared; or else on the whole unit
    condition: str | None = None  # `while`: work that is due waits until this node is true
    priority: Number = 0.0
    turn: int = 0  # the unit's place in the list after `on`, where a crew makes it differ from name order
    span: Span

    @property
    def state(self) -> str:
        return self.name.rpartition(".")[2]

    def acts_on(self, mode: Mode | None) -> bool:
        """Without a mode, whether it acts on the whole unit."""
        return not self.modes or (mode is not None and mode.name in self.modes)

    @property
    def precedence(self) -> tuple[bool, float, float, tuple[tuple[str, int], ...], int]:
        """Sorts the jobs of one step. Those that it leaves equal go by unit name."""
        return isinstance(self, Policy), -self.priority, -self.interval, name_order(self.name), self.turn


class Policy(Work):
    by_age: bool = False  # the interval is operating time since the last renewal or service
    when: str | None = None
    restore: Restore
    success: Number = 1.0
    upon: str | None = None  # it is due each time that this node becomes true
    older_than: Number = 0.0  # the least operating time since the last renewal or service
    detection: Number = 1.0  # the probability that the state of `when` is noticed
    if_down: Literal["mend", "skip", "wait"] = "mend"
    stock: str | None = None


class Inspection(Work):
    coverage: Number = 1.0


class Unit(Frozen):
    """True while down. An event is a unit whose component has one mode."""

    name: str
    label: str | None = None
    component: Component
    is_event: bool = False
    unquantified: bool = False  # an imported event with no probability; its law is a stand-in
    work: tuple[Policy | Inspection, ...] = ()  # by name
    span: Span

    @property
    def state_names(self) -> list[str]:
        """With a state for each kind of work that holds it down."""
        return self.component.state_names + [work.state for work in self.work if work.duration]

    @property
    def crews(self) -> set[Crew]:
        own = self.component.crews
        return own | {work.crew for work in self.work if work.crew} if self.work else own

    @property
    def stocks(self) -> list[str]:
        found = []
        for mode in self.component.modes:
            found.append(mode.stock)
        for work in self.work:
            found.append(work.stock if isinstance(work, Policy) else None)
        return _distinct(found)

    @property
    def reacts_to(self) -> list[str]:
        """The flows and conditions that its clocks, its work and its crews follow."""
        found: list[str | None] = []
        for mode in self.component.modes:
            found += mode.speed, mode.crew.condition if mode.crew else None
        for move in self.component.transitions:
            found += move.speed, move.guard, move.crew.condition if move.crew else None
        for work in self.work:
            found += work.condition, work.crew.condition if work.crew else None
            found.append(work.upon if isinstance(work, Policy) else None)
        return _distinct(found)

    def capacity(self, state: str) -> float:
        return next((s.capacity for s in self.component.states if s.name == state and not s.down), 0.0)

    @property
    def recovers(self) -> bool:
        return self.component.recovers or bool(self.work) or bool(self.component.decision)

    def path(self, state: str) -> str:
        """How results name one of its modes or states."""
        return self.name if self.is_event else f"{self.name}.{state}"


def _distinct(names: list[str | None]) -> list[str]:
    return sorted(set(filter(None, names))) if any(names) else []


class InState(Frozen):
    """`p.worn`: true while the unit is in that state, or has failed in that mode."""

    name: str
    unit: str
    state: str


class Constant(Frozen):
    name: Literal["true", "false"]


class Gate(Frozen):
    name: str  # a nested gate's is its owner's with `#` and a number
    label: str | None = None
    kind: GateKind
    inputs: tuple[str, ...]
    threshold: int | None = None  # for atleast
    reverts: bool = False  # `backup`: a spare gate that always goes back to its leftmost free input
    network: Network | None = None  # the links as written, if it is the top of a network's gates
    span: Span

    @property
    def traits(self) -> GateTraits:
        return GATES[self.kind]

    @property
    def true_counts(self) -> tuple[int, int]:
        """The least and the most true inputs with which a static gate or a `seq` is true."""
        return self.traits.true_counts(len(self.inputs), self.threshold or 0)

    @property
    def negates(self) -> bool:
        return self.traits.negates

    @property
    def needs_all_inputs(self) -> bool:
        """Whether its kind is known to be true only while every input is."""
        return self.kind in (GateKind.AND, GateKind.PAND, GateKind.SEQ)

    @property
    def title(self) -> str:
        """How a message names it."""
        owner, nested, _ = self.name.partition("#")
        if not nested:
            return f"`{owner}`"
        return f"the `{'backup' if self.reverts else self.kind}` gate" + (
            f" in `{owner.rstrip('.')}`" if owner else ""
        )


class Trigger(Frozen):
    """Each time `cause` becomes true, one random draw decides whether the dependents fail, left to right."""

    cause: str
    dependents: tuple[tuple[str, str], ...]  # unit and mode
    chance: Number = 1.0
    # For a common cause, the share of the members' rate that was moved to the event `cause`.
    beta: Number | None = None
    span: Span


class Mutex(Frozen):
    inputs: tuple[str, ...]
    span: Span


WithInputs = Gate | Flow | Threshold | Buffer | AtLimit
Node = Unit | InState | Constant | During | Stock | WithInputs


def stem(name: str) -> str:
    """Without its indices, so that a message stands once for a whole array."""
    return re.sub(r"\[\d+\]", "", name)


def name_order(name: str) -> tuple[tuple[str, int], ...]:
    """Sorts by name, with `p[2]` before `p[10]`."""
    if "." not in name and "[" not in name:
        return ((name, 0),)
    parts = (part.partition("[") for part in name.split("."))
    return tuple((word, int(index.partition("]")[0] or 0)) for word, _, index in parts)


def fields_of(item: Frozen, *left_out: str) -> tuple[Hashable, ...]:
    """For a memo key: the value of every field that can bear on behaviour, a new one too, except these."""
    skipped = ("label", "span", *left_out)
    return tuple([value for name, value in vars(item).items() if name not in skipped])


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """The values of each key, all in the order given."""
    found: dict[K, list[V]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(value)
    return found


_ABOUT_THE_TEXT = (
    "top",
    "queries",
    "requirements",
    "plots",
    "data",
    "fits",
    "bind",
    "sources",
    "event_trees",
    "groups",
    "params",
    "uncertain",
)


@dataclass(frozen=True)
class Model:
    nodes: dict[str, Node]
    top: str | None
    triggers: tuple[Trigger, ...] = ()  # in the order in which they run at one instant
    mutexes: tuple[Mutex, ...] = ()
    queries: dict[str, Query] = field(default_factory=dict)  # in the order of declaration
    requirements: tuple[Requirement, ...] = ()
    data: dict[str, DataSet] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    # The model with new values for some params, in hours, and some estimates. It raises ModelError.
    # Until it is given an estimate for one of `fits`, that law holds stand-in numbers.
    bind: "Callable[[Mapping[str, float], Mapping[str, Estimated]], Model] | None" = None
    sources: tuple[SourceFile, ...] = ()  # the model's own file, then each that it uses, however indirectly
    # These two keep what was written, for queries and diagrams. Their nodes and triggers are among the rest.
    event_trees: dict[str, EventTree] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)  # all common causes but beta factors
    params: dict[str, Number] = field(default_factory=dict)  # those of the file that hold a number, in hours
    # Until `bind` gives one of these a value, the model holds a typical one.
    uncertain: dict[str, Uncertain] = field(default_factory=dict)
    plots: dict[str, Plot] = field(default_factory=dict)

    @cached_property
    def structure(self) -> "Structure":
        from reliadsl_compiler.ir.structure import Structure

        return Structure(self)

    def with_nodes(
        self, nodes: dict[str, Node], triggers: tuple[Trigger, ...] = (), mutexes: tuple[Mutex, ...] = ()
    ) -> "Model":
        """A model of other nodes, such as a cone of influence, with no queries. Other fields are kept."""
        fields: dict[str, Any] = {"nodes": nodes, "top": None, "triggers": triggers, "mutexes": mutexes}
        for name in self.__match_args__:
            if name not in _ABOUT_THE_TEXT:
                fields.setdefault(name, getattr(self, name))
        return type(self)(**fields)

    def reads(self, name: str) -> list[str]:
        """The inputs of a gate or a flow, each once, or a state's unit."""
        node = self.nodes[name]
        if type(node) is Unit:  # most nodes are, and each `isinstance` that fails is slow
            return []
        if isinstance(node, WithInputs):
            return list(dict.fromkeys(node.inputs))
        return [node.unit] if isinstance(node, InState) else []

    def elements_of(self, gate: Gate) -> list[str]:
        """Of a network, in the order of their vertices."""
        return [self.reads(name)[0] for name in gate.network.element_gates(gate.name)] if gate.network else []

    def readers(self, name: str) -> list[str]:
        """The gates and flows that have it as an input, and the states of it that are nodes."""
        return self._readers.get(name, [])

    @cached_property
    def _readers(self) -> dict[str, list[str]]:
        return grouped((source, name) for name in self.nodes for source in self.reads(name))

    @cached_property
    def bottom_up(self) -> list[Node]:
        return self.below(self.nodes)

    def below(self, roots: Iterable[str]) -> list[Node]:
        """The roots and all that they read, each after its inputs, whatever the order of declaration."""
        found, nodes = [], self.nodes
        entered = set()  # so that the walk also ends on a cycle, which the checks have yet to report
        path = [("", iter(sorted(roots)))]
        while True:
            for name in path[-1][1]:
                if name not in entered:
                    entered.add(name)
                    if sources := self.reads(name):
                        path.append((name, iter(sources)))
                        break
                    found.append(nodes[name])
            else:
                if len(path) == 1:
                    return found
                found.append(nodes[path.pop()[0]])

    @property
    def has_cycle(self) -> bool:
        """Whether a node reads itself, however indirectly. No checked model does."""
        before: set[str] = set()
        for node in self.bottom_up:
            if not before.issuperset(self.reads(node.name)):
                return True
            before.add(node.name)
        return False

    @property
    def units(self) -> list[Unit]:
        return [node for node in self.nodes.values() if isinstance(node, Unit)]

    @property
    def node_measures(self) -> list[Measure]:
        """The measures in the queries' formulas whose subject is a node, and not a data block."""
        found = (leaf for query in self.queries.values() for leaf in leaves(query.formula))
        return [leaf for leaf in found if isinstance(leaf, Measure) and leaf.subject in self.nodes]

    def unit(self, name: str) -> Unit:
        node = self.nodes[name]
        assert isinstance(node, Unit)
        return node

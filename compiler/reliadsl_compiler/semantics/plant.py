"""The plant under construction, and the limits on how far arrays and systems may expand.

The file and each copy of a system are the plant's levels. Its nodes are named by their paths.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from reliadsl_compiler.ir.common_causes import Group
from reliadsl_compiler.ir.event_trees import EventTree
from reliadsl_compiler.ir.flows import Flow
from reliadsl_compiler.ir.model import Mutex, Node, Trigger, Unit
from reliadsl_compiler.semantics.scope import Scope, kind_of
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

MAX_UNITS = 200_000  # a copy of a system counts as one, besides what it holds
MAX_COPIED_TERMS = 10_000_000  # the names, numbers and operations in all copies of systems
MAX_LISTED = 10_000_000  # the inputs of gates, the members of other lists, and the points of curves
MAX_ASSIGNMENTS = 2_000_000  # of a policy or an inspection to a unit
MAX_SYSTEM_DEPTH = 50
MAX_FLOW_DEPTH = 100  # flows of different systems that each read one which is declared after it


class Size(NamedTuple):
    units: float = 0
    terms: float = 0


_ONE = Size(1)


class Budget:
    """Counts what the model expands to. Passing a limit raises ModelError at once, to bound the time."""

    def __init__(self, file: Scope) -> None:
        self._file = file
        self._terms_of = cache(lambda system: sum(isinstance(n, tree.Expression) for n in tree.walk(system)))
        self._least: dict[tree.System, Size] = {}
        self._listed = self._assigned = 0
        self._units = self._copied = 0

    @property
    def spent(self) -> Size:
        return Size(self._units, self._copied)

    def make(self, line: tree.Unit | tree.Event, count: int) -> None:
        """Counts what the line makes, and refuses early if what that holds cannot fit."""
        if system := self._system_of(line):
            self.foresee(count, self._least_size(system, 0), line)
            self._copied += count * self._terms_of(system)
        else:
            self.foresee(count, _ONE, line)
        self._units += count

    def foresee(self, count: int, each: Size, line: tree.Unit | tree.Event) -> None:
        span = (line.size or line).span
        if self._units + count * each.units > MAX_UNITS:
            self._refuse(span, f"the model has over {MAX_UNITS:,} units, the limit")
        if self._copied + count * each.terms > MAX_COPIED_TERMS:
            self._refuse(span, f"the copies of systems hold over {MAX_COPIED_TERMS:,} terms, the limit")

    def add_items(self, count: int, span: Span) -> None:
        self._listed += count
        if self._listed > MAX_LISTED:
            self._refuse(span, f"the model's lists and curves hold over {MAX_LISTED:,} items, the limit")

    def assign(self, count: int, span: Span) -> None:
        self._assigned += count
        if self._assigned > MAX_ASSIGNMENTS:
            self._refuse(span, f"units are given work over {MAX_ASSIGNMENTS:,} times in all, the limit")

    def _refuse(self, span: Span, message: str) -> None:
        self._file.report.error(span, message)
        self._file.report.raise_errors()

    def _system_of(self, line: tree.Statement) -> tree.System | None:
        kind = self._file.own.get(line.component.text) if isinstance(line, tree.Unit) else None
        return kind if isinstance(kind, tree.System) else None

    def _least_size(self, system: tree.System | None, depth: int) -> Size:
        """A lower bound on the size of one copy, whatever its arguments."""
        if system is None or depth > MAX_SYSTEM_DEPTH:
            return _ONE
        if system not in self._least:
            self._least[system] = _ONE  # a cycle is reported as such
            units, terms = 1.0, float(self._terms_of(system))
            for line in (line for line in system.body if isinstance(line, tree.Unit | tree.Event)):
                count = min(line.size.value, MAX_UNITS) if isinstance(line.size, tree.Number) else 1
                each = self._least_size(self._system_of(line), depth + 1)
                units, terms = units + count * each.units, terms + count * each.terms
            self._least[system] = Size(units, terms)
        return self._least[system]


@dataclass
class Plant:
    budget: Budget
    nodes: dict[str, Node] = field(default_factory=dict)
    levels: "dict[str, Level]" = field(default_factory=dict)  # by path; the file's is empty
    triggers: list[Trigger] = field(default_factory=list)
    mutexes: list[Mutex] = field(default_factory=list)
    grouped: dict[tuple[str, str], tree.Name] = field(default_factory=dict)  # modes, to their common cause
    unsure_states: set[str] = field(default_factory=set)  # of policies whose mistakes are already reported
    nested: Counter[str] = field(default_factory=Counter)  # how many nameless nodes each owner has
    declared: dict[str, tree.Flow | tree.Stock | tree.Buffer] = field(default_factory=dict)  # by path
    written_trees: dict[str, tree.EventTree] = field(default_factory=dict)  # those that a path has named
    event_trees: dict[str, EventTree] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    unbuilt: dict[str, Callable[[], None]] = field(default_factory=dict)
    building: list[str] = field(default_factory=list)

    def kind_of(self, name: str) -> str:
        if name in self.declared:
            return kind_of(self.declared[name])
        return "a flow" if isinstance(self.nodes.get(name), Flow) else "a condition"

    def built(self, name: str, asked_at: Span) -> Node | None:
        """A flow, a stock or a buffer, unless it is faulty. Its reader needs to know its dimension."""
        report = self.levels[""].scope.report
        if name in self.building:
            cycle = " -> ".join([*self.building[self.building.index(name) :], name])
            help = "break it: nothing can be defined by itself"
            report.error(self.declared[name].name.span, f"a cycle of flows: {cycle}", help)
        elif name in self.unbuilt and len(self.building) >= MAX_FLOW_DEPTH:
            message = f"over {MAX_FLOW_DEPTH} flows each read one that is declared later, the limit"
            report.error(asked_at, message, "declare each system after those whose flows it reads")
            report.raise_errors()
        elif name in self.unbuilt:
            self.building.append(name)
            self.unbuilt.pop(name)()
            self.building.pop()
        return self.nodes.get(name)

    def unit(self, name: str) -> Unit:
        node = self.nodes[name]
        assert isinstance(node, Unit)
        return node

    def units_of(self, names: Iterable[str]) -> Iterator[str]:
        """The names, with each system replaced by the units in it."""
        for name in names:
            if name in self.levels:
                yield from self.units_of(each for made in self.levels[name].members.values() for each in made)
            else:
                yield name


@dataclass
class Level:
    plant: Plant
    statements: list[tree.Statement]
    values: Values
    path: str = ""
    system: tree.System | None = None
    context: tuple[tuple[str, Span], ...] = ()  # how it came to be made, for messages
    # The paths of its units, events and systems, by declared name. A faulty declaration is left out.
    members: dict[str, list[str]] = field(default_factory=dict)
    arrays: set[str] = field(default_factory=set)
    top: str | None = None

    @property
    def has_only_flows(self) -> bool:
        """Whether it is a system that gives flows and has no `top`, so that a copy is no condition."""
        gives_flows = (isinstance(line, tree.Flow | tree.Buffer) for line in self.statements)
        return bool(self.system) and not self.top and any(gives_flows)

    @property
    def scope(self) -> Scope:
        return self.values.scope

    @property
    def prefix(self) -> str:
        return f"{self.path}." if self.path else ""

    def key(self, name: str) -> str:
        """How a fit is named: all the copies of a system share one."""
        return f"{self.system.name.text}.{name}" if self.system else name

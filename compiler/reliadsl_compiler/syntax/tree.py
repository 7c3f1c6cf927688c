"""The syntax tree: what was written, before any name is looked up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from reliadsl_compiler.source import Span


@dataclass(slots=True, eq=False)
class Name:
    text: str
    span: Span
    label: str | None = None


# Expressions


@dataclass(slots=True, eq=False)
class Number:
    value: float
    unit: str | None
    span: Span


@dataclass(slots=True, eq=False)
class Part:
    """`pump` or `pump[2]`."""

    name: Name
    index: Expression | None
    span: Span


@dataclass(slots=True, eq=False)
class Path:
    parts: list[Part]
    span: Span

    @property
    def word(self) -> str | None:
        """The name, if the path is a single bare one."""
        first = self.parts[0]
        return first.name.text if len(self.parts) == 1 and first.index is None else None


@dataclass(slots=True, eq=False)
class UnitName(Path):
    """The `km` of `5 km`, which is the product of the two."""


@dataclass(slots=True, eq=False)
class Argument:
    name: Name | None
    value: Expression
    span: Span


@dataclass(slots=True, eq=False)
class Call:
    function: Name
    arguments: list[Argument]
    span: Span


@dataclass(slots=True, eq=False)
class Operation:
    operator: str  # + - * / ^, `negate`, or one of RELATIONS
    operands: list[Expression]
    span: Span


@dataclass(slots=True, eq=False)
class Range:
    first: Expression
    last: Expression
    step: Expression
    span: Span


@dataclass(slots=True, eq=False)
class Unknown:
    """`?`, or `? ~ PRIOR`."""

    prior: Expression | None
    span: Span


@dataclass(slots=True, eq=False)
class Fitted:
    """`LAW from DATA using METHOD`."""

    law: Expression
    source: Expression
    method: Name | None
    span: Span


RELATIONS = ("<", "<=", ">", ">=")
Expression = Number | Path | Call | Operation | Range | Unknown | Fitted


def children(expression: Expression) -> list[Expression]:
    match expression:
        case Path():
            return [part.index for part in expression.parts if part.index]
        case Call():
            return [argument.value for argument in expression.arguments]
        case Operation():
            return expression.operands
        case Range():
            return [expression.first, expression.last, expression.step]
        case Unknown():
            return [expression.prior] if expression.prior else []
        case Fitted():
            return [expression.law]
    return []


def names_in(expression: Expression) -> Iterator[str]:
    """The first name of every path."""
    waiting = [expression]
    while waiting:
        current = waiting.pop()
        if isinstance(current, Path):
            yield current.parts[0].name.text
        waiting += children(current)


# Statements


@dataclass(slots=True, eq=False)
class Unreadable:
    """A line with a syntax error. It keeps the name it seems to declare, so its uses raise no more."""

    keyword: str
    name: Name | None
    span: Span


@dataclass(slots=True, eq=False)
class Setting:
    """A line such as `life LAW`, in any block."""

    keyword: str
    value: Expression | None
    span: Span
    on_any_repair: bool = False
    start: Expression | None = None  # the second value, in `every ... from ...` and `when ... with ...`


@dataclass(slots=True, eq=False)
class Param:
    name: Name
    value: Expression | None  # a component's parameter needs no default
    span: Span


@dataclass(slots=True, eq=False)
class TimeUnit(Param):
    """A param that may also follow a number."""


@dataclass(slots=True, eq=False)
class UncertainParam(Param):
    """`param NAME ~ LAW`. Its `value` is the law."""


@dataclass(slots=True, eq=False)
class Deviate(Param):
    """A random deviate of an Open-PSA file. Its `value` is its mean."""

    law: str
    arguments: tuple[float, ...]


@dataclass(slots=True, eq=False)
class State:
    name: Name
    down: bool
    span: Span
    capacity: Expression | None = None


@dataclass(slots=True, eq=False)
class Mode:
    name: Name
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Branch:
    target: Name
    probability: Expression | None


@dataclass(slots=True, eq=False)
class Transition:
    source: Name
    branches: list[Branch]
    law: Expression
    span: Span
    body: list[Statement] = field(default_factory=list)
    guard: Expression | None = None


@dataclass(slots=True, eq=False)
class Move:
    """A line of an action."""

    source: Name
    branches: list[Branch]
    span: Span


@dataclass(slots=True, eq=False)
class Action:
    name: Name
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Component:
    name: Name
    parameters: list[Param]
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class System:
    name: Name
    parameters: list[Param]
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Use:
    target: Name  # a path, or `std.NAME`
    is_path: bool
    span: Span


@dataclass(slots=True, eq=False)
class Unit:
    name: Name
    size: Expression | None
    component: Name
    arguments: list[Argument]
    span: Span


@dataclass(slots=True, eq=False)
class Event:
    name: Name
    size: Expression | None
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Gate:
    name: Name
    value: Expression
    is_top: bool
    span: Span


@dataclass(slots=True, eq=False)
class Network(Gate):
    """A gate that its block defines. Its `value` only holds the keyword."""

    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Junctions:
    names: list[Name]
    span: Span


@dataclass(slots=True, eq=False)
class Links:
    """A line of a network, such as `a -> b <-> c`."""

    stops: list[Expression]
    both_ways: list[bool]  # for each arrow
    span: Span


@dataclass(slots=True, eq=False)
class Trigger:
    cause: Expression
    dependents: list[Expression]
    chance: Expression | None
    span: Span


@dataclass(slots=True, eq=False)
class Mutex:
    inputs: list[Argument]
    span: Span


@dataclass(slots=True, eq=False)
class CommonCause:
    name: Name
    value: Expression
    span: Span


@dataclass(slots=True, eq=False)
class Outcomes:
    names: list[Name]
    span: Span
    spellings: dict[str, str] | None = None  # by name, in the file that it was imported from


@dataclass(slots=True, eq=False)
class Step:
    """A branch of an imported event tree. The paths that take it share this node."""

    heading: Name | None  # the functional event
    state: str
    conditions: list[Expression]
    weight: Expression | None


@dataclass(slots=True, eq=False)
class Sequence:
    """One path of an imported event tree, which has these in place of `paths`."""

    steps: list[Step]
    outcome: str
    span: Span


@dataclass(slots=True, eq=False)
class EventTree:
    name: Name
    span: Span
    body: list[Statement] = field(default_factory=list)

    @property
    def outcomes(self) -> list[Name]:
        return [name for line in self.body if isinstance(line, Outcomes) for name in line.names]


@dataclass(slots=True, eq=False)
class Crew:
    name: Name
    size: Expression
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Flow:
    name: Name
    value: Expression
    span: Span


@dataclass(slots=True, eq=False)
class Stock:
    name: Name
    size: Expression
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Buffer:
    name: Name
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Work:
    keyword: str  # policy or inspection
    name: Name
    targets: list[Expression]
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Data:
    name: Name
    path: Name
    span: Span
    body: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class DataLine:
    keyword: str
    words: list[Name]  # after the keyword: names, dates, limits, and `is`, `contains` or a relation
    texts: list[Name]  # what stands in quotes
    span: Span
    value: Expression | None = None


@dataclass(slots=True, eq=False)
class Axis:
    """The values that a search gives one param."""

    param: Name
    values: list[Expression]  # the two ends of a range, or all that are listed
    step: Expression | None
    is_listed: bool


@dataclass(slots=True, eq=False)
class Shown:
    """The unit after `in`, such as `/y`."""

    name: Name
    power: float  # below zero after a `/`
    span: Span


@dataclass(slots=True, eq=False)
class Search:
    goal: str  # minimize, maximize or sweep
    axes: list[Axis]
    conditions: list[Comparison]


@dataclass(slots=True, eq=False)
class Query:
    name: Name
    value: Expression  # of a search, the objective
    span: Span
    search: Search | None = None
    shown: Shown | None = None


@dataclass(slots=True, eq=False)
class Comparison:
    left: Expression
    operator: str
    right: Expression
    span: Span


@dataclass(slots=True, eq=False)
class Require:
    comparisons: list[Comparison]
    span: Span


@dataclass(slots=True, eq=False)
class Plot:
    name: Name
    items: list[Expression]
    span: Span


Declaration = (
    Param
    | Component
    | System
    | Unit
    | Event
    | Gate
    | CommonCause
    | Crew
    | Work
    | Data
    | Query
    | Plot
    | Flow
    | Stock
    | Buffer
    | EventTree
)
WithBlock = (
    Component
    | System
    | Event
    | Mode
    | Transition
    | Action
    | Work
    | Data
    | Crew
    | Stock
    | Buffer
    | EventTree
    | Network
)
Statement = (
    Declaration
    | Use
    | Trigger
    | Mutex
    | Require
    | State
    | Mode
    | Transition
    | Action
    | Move
    | Junctions
    | Links
    | Setting
    | DataLine
    | Outcomes
    | Sequence
    | Unreadable
)


def walk(root: object) -> Iterator[object]:
    """Every node in or under a node or a list of them, in no set order."""
    waiting = [root]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list):
            waiting += item
        elif names := getattr(item, "__match_args__", None):
            yield item
            if not isinstance(item, (Name, Number)):
                waiting += [getattr(item, name) for name in names if name != "span"]


def words_in(root: object) -> set[str]:
    """The names in every path under it."""
    return {node.name.text for node in walk(root) if isinstance(node, Part)}

"""Flows: quantities that follow the plant's state, with the conditions, stocks and buffers that go with them.

Each operation of a flow is a node of the model, as each gate is. So one graph holds all that depends on the
state, and an engine updates it along the paths that changed.
"""

from enum import StrEnum
from typing import Literal

from reliadsl_compiler.ir.law import Frozen, Law
from reliadsl_compiler.ir.tracing import Number
from reliadsl_compiler.source import Span

TOLERANCE = (
    1e-9  # the sides of a comparison are equal if they differ by no more than this share of the larger
)
Relation = Literal["<", "<=", ">", ">="]


class Operator(StrEnum):
    CONSTANT = "constant"  # no inputs
    # The inputs of these two are conditions.
    CAPACITY = "capacity"  # a unit adds the capacity of its state, and any other input 1 while it is false
    COUNT = "count"
    IF = "if"  # a condition and two flows; only the chosen flow need be defined
    # These three take one flow or more.
    SUM = "+"
    MIN = "min"
    MAX = "max"
    SUBTRACT = "-"
    MULTIPLY = "*"
    DIVIDE = "/"
    POWER = "^"
    NEGATE = "negate"
    EXP = "exp"
    LOG = "log"
    SQRT = "sqrt"
    # The input of these three is a buffer. No node reads CONTENT, as it changes between events.
    DELIVERED = "delivered"
    TAKEN = "taken"
    CONTENT = "content"

    __repr__ = str.__repr__


class Flow(Frozen):
    name: str  # a nested operation's is its owner's with `#` and a number
    label: str | None = None
    operator: Operator
    inputs: tuple[str, ...] = ()  # a stock may stand wherever a flow does
    value: Number = 0.0  # of a constant
    dimension: float
    span: Span


class Threshold(Frozen):
    """A comparison of two flows, which is a condition."""

    name: str
    label: str | None = None
    relation: Relation
    inputs: tuple[str, str]
    span: Span


class During(Frozen):
    """True from `start` until `end`, and again after each `period`, which is longer than that."""

    name: str
    label: str | None = None
    start: Number
    end: Number
    period: Number | None = None
    span: Span

    def is_true_at(self, time: float) -> bool:
        since = time - self.start
        return since >= 0 and (since % self.period if self.period else since) < self.end - self.start


class Stock(Frozen):
    """A shelf of spare parts. As a flow, it is the number on the shelf."""

    name: str
    label: str | None = None
    initial: int
    lead: Law | None = None  # without it, nothing is ordered
    reorder_at: int  # -1 or more
    order: int
    cost: Number = 0.0  # of each part, as it is taken
    span: Span


class Buffer(Frozen):
    """Its content changes at supply less demand, between 0 and `size`."""

    name: str
    label: str | None = None
    size: Number
    start: Number
    inputs: tuple[str, str]  # the flows of supply and demand
    span: Span


class AtLimit(Frozen):
    """`tank.empty` or `tank.full`: the content is at that limit, and the flows do not take it away."""

    name: str
    limit: Literal["empty", "full"]
    inputs: tuple[str]  # the buffer
    span: Span


def holds(relation: Relation, left: float, right: float) -> bool:
    if abs(left - right) <= TOLERANCE * max(abs(left), abs(right)):
        return relation in ("<=", ">=")
    return (left < right) == (relation in ("<", "<="))

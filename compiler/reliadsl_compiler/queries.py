"""Checked queries: formulas over measures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from reliadsl_compiler.source import Span
from reliadsl_compiler.units import PLAIN, RATE, TIME


@dataclass(frozen=True)
class Signature:
    """Every measure takes its subject first."""

    second: Literal["time", "share"] | None
    dimension: float = PLAIN
    keyed_by: Literal["cause", "state", "event"] | None = None


MEASURES = {
    "reliability": Signature("time"),
    "unreliability": Signature("time"),
    "availability": Signature("time"),
    "unavailability": Signature("time"),
    "mean_availability": Signature("time"),
    "mean_unavailability": Signature("time"),
    "steady_availability": Signature(None),
    "steady_unavailability": Signature(None),
    "hazard": Signature("time", RATE),
    "peak_hazard": Signature("time", RATE),
    "cost": Signature("time"),
    "cost_rate": Signature(None, RATE),
    "optimal_policy": Signature(None),
    "cut_sets": Signature(None),
    "importance": Signature("time", keyed_by="event"),
    "failures": Signature("time"),
    "failure_shares": Signature("time", keyed_by="cause"),
    "first_failure_shares": Signature(None, keyed_by="cause"),
    "occupancy": Signature("time", keyed_by="state"),
    "mttf": Signature(None, TIME),
    "b_life": Signature("share", TIME),
}

FIRST_FAILURE_MEASURES = (
    *("reliability", "unreliability", "mttf", "b_life"),
    *("hazard", "peak_hazard", "first_failure_shares"),
)
DATA_MEASURES = ("compare", "homogeneity")


@dataclass(frozen=True)
class Measure:
    name: str
    subject: str  # a node of the model; for DATA_MEASURES, a data block or one of its modes
    times: tuple[float, ...] = ()  # rising; one, unless it is a curve
    share: float = 0.0  # for b_life
    periods: int | None = None  # for optimal_policy, as is `discount`
    discount: float | None = None
    laws: tuple[str, ...] = ()  # for compare
    sets: tuple[tuple[str, ...], ...] | None = None  # for cut_sets: those to work out whatever their rank


@dataclass(frozen=True)
class Reference:
    """The value of another query."""

    query: str


@dataclass(frozen=True)
class Arithmetic:
    operator: str  # + - * / ^ negate exp log sqrt min max
    operands: tuple[Formula, ...]


Formula = float | Measure | Reference | Arithmetic


def leaves(formula: Formula) -> Iterator[Measure | Reference]:
    if isinstance(formula, Arithmetic):
        for operand in formula.operands:
            yield from leaves(operand)
    elif isinstance(formula, Measure | Reference):
        yield formula


def references(formula: Formula) -> list[str]:
    """The queries that it names."""
    return [leaf.query for leaf in leaves(formula) if isinstance(leaf, Reference)]


@dataclass(frozen=True)
class Query:
    name: str
    label: str | None
    formula: Formula
    dimension: float
    times: tuple[float, ...] | None  # of a curve
    span: Span
    search: Search | None = None  # then `formula` is the objective, at the param's declared value
    credible: bool = False  # the formula's median over the posterior, not its mean


@dataclass(frozen=True)
class Search:
    goal: Literal["minimize", "maximize", "sweep"]
    param: str
    dimension: float  # of the param
    values: tuple[float, ...]  # the two ends of the range, or every value of a sweep
    conditions: tuple[Comparison, ...]


@dataclass(frozen=True)
class Comparison:
    left: Formula
    operator: str
    right: Formula
    dimension: float


@dataclass(frozen=True)
class Requirement:
    comparisons: tuple[Comparison, ...]
    span: Span

"""Checked queries: formulas over measures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal

from reliadsl_compiler.source import Span
from reliadsl_compiler.units import PLAIN, RATE, TIME, show


class MeasureKind(StrEnum):
    RELIABILITY = auto()
    UNRELIABILITY = auto()
    AVAILABILITY = auto()
    UNAVAILABILITY = auto()
    MEAN_AVAILABILITY = auto()
    MEAN_UNAVAILABILITY = auto()
    STEADY_AVAILABILITY = auto()
    STEADY_UNAVAILABILITY = auto()
    HAZARD = auto()
    PEAK_HAZARD = auto()
    COST = auto()
    COST_RATE = auto()
    OPTIMAL_POLICY = auto()
    CUT_SETS = auto()
    IMPORTANCE = auto()
    FAILURES = auto()
    FAILURE_SHARES = auto()
    FIRST_FAILURE_SHARES = auto()
    OCCUPANCY = auto()
    MTTF = auto()
    B_LIFE = auto()
    EXPECTED = auto()
    MEAN = auto()
    STEADY_MEAN = auto()
    TOTAL = auto()
    LOSS_SHARES = auto()
    DOWNTIME_SHARES = auto()
    FREQUENCY = auto()
    MTBF = auto()
    MEAN_DOWNTIME = auto()
    LONGEST_OUTAGE = auto()
    PERCENTILE = auto()
    CHANCE = auto()
    COMPARE = auto()
    HOMOGENEITY = auto()
    TREND = auto()
    CONFIDENCE = auto()

    def __repr__(self) -> str:
        return repr(self.value)  # measures are put in order by their `repr`


# x is a condition, f a flow, and M is arithmetic on measures that are taken in one history.
Arguments = Literal[
    "x", "x, t", "x[, t]", "x, share", "x, t[, discount = d]", "x[, by = mode]", "x, t[, by = mode]",
    "f", "f, t", "f, t[, discount = d]", "f, t[, by = mode]", "M, share", "M >= value",
    "unit[, periods = n][, discount = d]", "data", "data, law, law, ...", "expression",
]  # fmt: skip
Concern = Literal[
    "first failure",  # when the subject first becomes true, and why
    "state",  # whether it is true
    "failures",  # each time that it becomes true
    "unit states",  # every state of a unit, and not only up or down
    "importance",  # how its state depends on each event
    "flow",  # the value of a flow
    "blame",  # which units make a flow fall short, or a condition true
    "outages",  # the lengths of the stretches in which it is true
    "outcome",  # the distribution of a figure over the histories
    "costs",  # the work on the units under it
    "logic",  # which events make it true, whenever they come
    "decisions",  # the choice of a policy
    "data",  # a data block, and no node
]


@dataclass(frozen=True)
class Traits:
    """No trait has a default, so a new measure must state each one."""

    meaning: str  # for the editor
    arguments: Arguments
    dimension: float  # it adds to that of f or M, unless the measure is a table or a probability
    keyed_by: Literal["cause", "state", "event"] | None  # what the rows are, if it is a table
    concern: Concern
    when: Literal["at t", "up to t", "long run"] | None
    statistic: Literal["mean", "ratio", "quantile", "peak"]  # of the histories, and so of posterior draws
    more_is_better: bool
    complement_of: MeasureKind | None  # it is 1 minus this measure, which failures raise
    over_a_period: MeasureKind | None  # what to ask instead of a long-run measure, for a finite time

    @property
    def second(self) -> str | None:
        """What the argument after the subject is."""
        plain = self.arguments.partition("[")[0].split(", ")
        return {"t": "time", "share": "share", "law": "law"}[plain[1]] if len(plain) > 1 else None

    @property
    def of_flow(self) -> bool:
        return self.arguments.startswith("f")

    @property
    def options(self) -> list[str]:
        """The names of its optional arguments."""
        return [option.split()[0] for option in self.arguments.split("[, ")[1:] if "=" in option]

    @property
    def follows_from_model(self) -> bool:
        """Whether it is about the model itself and not its histories, so that it is never simulated."""
        return self.concern in ("logic", "decisions")

    @property
    def follows_from_failures(self) -> bool:
        """Whether it depends only on when nodes are true, and not on what else a unit does."""
        return self.concern in ("first failure", "state", "failures", "importance")

    @property
    def reads_one_state(self) -> bool:
        return self.concern in ("state", "importance") and self.when == "at t"


_K = MeasureKind
TRAITS = {
    _K.RELIABILITY: Traits("The chance of no failure in [0, t].",
        "x, t", PLAIN, None, "first failure", "up to t", "mean", True, _K.UNRELIABILITY, None),
    _K.UNRELIABILITY: Traits("The chance of a failure in [0, t].",
        "x, t", PLAIN, None, "first failure", "up to t", "mean", False, None, None),
    _K.AVAILABILITY: Traits("The chance that x is false at t.",
        "x, t", PLAIN, None, "state", "at t", "mean", True, _K.UNAVAILABILITY, None),
    _K.UNAVAILABILITY: Traits("The chance that x is true at t.",
        "x, t", PLAIN, None, "state", "at t", "mean", False, None, None),
    _K.MEAN_AVAILABILITY: Traits("The average availability over [0, t].",
        "x, t", PLAIN, None, "state", "up to t", "mean", True, _K.MEAN_UNAVAILABILITY, None),
    _K.MEAN_UNAVAILABILITY: Traits("The average unavailability over [0, t].",
        "x, t", PLAIN, None, "state", "up to t", "mean", False, None, None),
    _K.STEADY_AVAILABILITY: Traits("The long-run average availability.",
        "x", PLAIN, None, "state", "long run", "mean", True, _K.STEADY_UNAVAILABILITY, _K.MEAN_AVAILABILITY),
    _K.STEADY_UNAVAILABILITY: Traits("The long-run average unavailability.",
        "x", PLAIN, None, "state", "long run", "mean", False, None, _K.MEAN_UNAVAILABILITY),
    _K.HAZARD: Traits("The hazard of the first failure at t.",
        "x, t", RATE, None, "first failure", "at t", "ratio", False, None, None),
    _K.PEAK_HAZARD: Traits("The largest hazard of the first failure in [0, t].",
        "x, t", RATE, None, "first failure", "up to t", "peak", False, None, None),
    _K.COST: Traits("The expected cost of the units under x in [0, t].",
        "x, t[, discount = d]", PLAIN, None, "costs", "up to t", "mean", False, None, None),
    _K.COST_RATE: Traits("The long-run cost per hour of the units under x.",
        "x", RATE, None, "costs", "long run", "mean", False, None, _K.COST),
    _K.OPTIMAL_POLICY: Traits("The least cost of a decision model, and the best action in each state.",
        "unit[, periods = n][, discount = d]", PLAIN, None, "decisions", None, "mean", False, None, None),
    _K.CUT_SETS: Traits("The number of minimal cut sets, and the most probable ones at t, or at 1 y.",
        "x[, t]", PLAIN, None, "logic", None, "mean", False, None, None),
    _K.IMPORTANCE: Traits("Birnbaum, criticality, Fussell-Vesely, RAW and RRW at t, by event.",
        "x, t", PLAIN, "event", "importance", "at t", "ratio", False, None, None),
    _K.FAILURES: Traits("The expected number of failures in [0, t].",
        "x, t", PLAIN, None, "failures", "up to t", "mean", False, None, None),
    _K.FAILURE_SHARES: Traits("The share of failures in [0, t], by cause.",
        "x, t[, by = mode]", PLAIN, "cause", "failures", "up to t", "ratio", False, None, None),
    _K.FIRST_FAILURE_SHARES: Traits("The chance of each cause of the first failure.",
        "x[, by = mode]", PLAIN, "cause", "first failure", None, "ratio", False, None, None),
    _K.OCCUPANCY: Traits("The share of [0, t] that a unit spends in each state.",
        "x, t", PLAIN, "state", "unit states", "up to t", "mean", False, None, None),
    _K.MTTF: Traits("The mean time to the first failure.",
        "x", TIME, None, "first failure", None, "mean", True, None, None),
    _K.B_LIFE: Traits("The time by which this share has failed.",
        "x, share", TIME, None, "first failure", None, "quantile", True, None, None),
    _K.EXPECTED: Traits("The expected value of a flow at t.",
        "f, t", PLAIN, None, "flow", "at t", "mean", True, None, None),
    _K.MEAN: Traits("The expected average of a flow over [0, t].",
        "f, t", PLAIN, None, "flow", "up to t", "mean", True, None, None),
    _K.STEADY_MEAN: Traits("The long-run average of a flow.",
        "f", PLAIN, None, "flow", "long run", "mean", True, None, _K.MEAN),
    _K.TOTAL: Traits("The expected integral of a flow over [0, t].",
        "f, t[, discount = d]", TIME, None, "flow", "up to t", "mean", True, None, None),
    _K.LOSS_SHARES: Traits("The share of what a flow loses in [0, t], by the state that is to blame.",
        "f, t[, by = mode]", PLAIN, "cause", "blame", "up to t", "ratio", False, None, None),
    _K.DOWNTIME_SHARES: Traits("The share of the time in which x is true, by the state that is to blame.",
        "x, t[, by = mode]", PLAIN, "cause", "blame", "up to t", "ratio", False, None, None),
    _K.FREQUENCY: Traits("The long-run number of failures per hour.",
        "x", RATE, None, "failures", "long run", "mean", False, None, _K.FAILURES),
    _K.MTBF: Traits("The long-run mean time between failures, which is 1 / frequency.",
        "x", TIME, None, "failures", "long run", "ratio", True, None, None),
    _K.MEAN_DOWNTIME: Traits("The long-run mean length of a stretch in which x is true.",
        "x", TIME, None, "outages", "long run", "ratio", False, None, None),
    _K.LONGEST_OUTAGE: Traits("The expected length of the longest stretch in [0, t] in which x is true.",
        "x, t", TIME, None, "outages", "up to t", "mean", False, None, None),
    _K.PERCENTILE: Traits("The value that M stays at or below in this share of the histories.",
        "M, share", PLAIN, None, "outcome", "up to t", "quantile", False, None, None),
    _K.CHANCE: Traits("The probability of a history in which the comparison holds.",
        "M >= value", PLAIN, None, "outcome", "up to t", "mean", False, None, None),
    _K.COMPARE: Traits("The law with the least AICc on the data.",
        "data, law, law, ...", PLAIN, None, "data", None, "mean", False, None, None),
    _K.HOMOGENEITY: Traits("The Kruskal-Wallis p-value that the units' times can be pooled.",
        "data", PLAIN, None, "data", None, "mean", False, None, None),
    _K.TREND: Traits("The two-sided p-value of the Laplace test that failures come at a constant rate.",
        "data", PLAIN, None, "data", None, "mean", False, None, None),
    _K.CONFIDENCE: Traits("The value at the estimates, with its 95% profile-likelihood interval.",
        "expression", PLAIN, None, "data", None, "mean", False, None, None),
}  # fmt: skip
MEASURES: dict[str, Traits] = {kind: traits for kind, traits in TRAITS.items() if traits.concern != "data"}
DATA_MEASURES = tuple(kind for kind in TRAITS if kind not in MEASURES)
# Those that have a value in a single history, and so may stand in `percentile` and `chance`.
OF_ONE_HISTORY = (
    *(_K.MEAN_AVAILABILITY, _K.MEAN_UNAVAILABILITY, _K.FAILURES, _K.COST),
    *(_K.MEAN, _K.TOTAL, _K.LONGEST_OUTAGE),
)


@dataclass(frozen=True)
class Measure:
    name: MeasureKind
    subject: str  # a node of the model; for DATA_MEASURES, a data block or one of its modes
    times: tuple[float, ...] = ()  # rising; one, unless it is a curve
    share: float = 0.0  # for b_life and percentile
    periods: int | None = None  # for optimal_policy
    discount: float | None = None  # for it, a period's factor; for cost and total, a yearly rate
    laws: tuple[str, ...] = ()  # for compare
    of_repairs: bool = False  # for compare: the lengths of the stops, and not the times between them
    sets: tuple[tuple[str, ...], ...] | None = None  # for cut_sets: those to work out whatever their rank
    by_mode: bool = False  # for shares: the keys that end alike are added up
    # For percentile and chance: arithmetic on measures, each at one time. For chance it ends in a comparison.
    # Then `times` holds the last of those times, and `subject` is a node that reads all their subjects.
    # For confidence: its expression. Then there is no subject.
    outcome: Formula | None = None
    variant: int = 0  # tells apart measures whose own numbers differ between draws, and may look alike

    @property
    def traits(self) -> Traits:
        return TRAITS[self.name]


@dataclass(frozen=True)
class Reference:
    """The value of another query."""

    query: str


@dataclass(frozen=True)
class Arithmetic:
    operator: str  # + - * / ^ negate exp log sqrt min max; and in an outcome, < <= > >=
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Entry(Arithmetic):
    """`blame.separator`: one entry of the table that is its only operand."""

    key: str
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class ByOutcome(Arithmetic):
    """`sequences` or `outcome_rates`, which is its operator: a table with an operand for each outcome."""

    keys: tuple[str, ...]
    event_tree: str
    times: tuple[float, ...]
    is_entry: bool = False  # it is cut down to one outcome, and is that outcome's figure and no table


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
    credible: bool = False  # the formula's median over the draws, not its mean
    shown: Shown | None = None


@dataclass(frozen=True)
class Axis:
    """The values that a search gives one param."""

    param: str
    dimension: float
    values: tuple[float, ...]  # the two ends of a range, or every value if it has a step or is listed
    is_listed: bool = False  # only these values are allowed, as always in a sweep
    shown: Shown | None = field(default=None, compare=False)  # the unit in which its last value is written

    def text(self, value: float, digits: int = 10) -> str:
        """One of its values, in the unit of its range."""
        if not self.shown:
            return show(float(f"{value:.{digits}g}"), self.dimension)
        return f"{float(f'{value / self.shown.size:.{digits}g}'):.10g} {self.shown.unit}"


@dataclass(frozen=True)
class Search:
    goal: Literal["minimize", "maximize", "sweep", "sensitivity"]
    axes: tuple[Axis, ...]  # a sweep has one; `sensitivity` has none, and varies each param by a little
    conditions: tuple[Comparison, ...]

    @property
    def params(self) -> tuple[str, ...]:
        return tuple(axis.param for axis in self.axes)

    @property
    def is_sensitivity(self) -> bool:
        return self.goal == "sensitivity"

    @property
    def is_joint(self) -> bool:
        """Whether it looks for the best among combinations or listed values, and not along one range."""
        return self.goal != "sweep" and (len(self.axes) > 1 or self.axes[0].is_listed)


@dataclass(frozen=True)
class Shown:
    """The unit in which a query is shown."""

    unit: str
    size: float  # of one such unit, in hours to the power of the query's dimension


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


@dataclass(frozen=True)
class Plot:
    """Queries that the report draws on one chart."""

    name: str
    label: str | None
    queries: tuple[str, ...]
    of_distributions: bool  # or else of curves and sweeps
    dimension: float  # of the values
    span: Span

"""The data sets and the parameter fits that a model declares. Nothing here reads a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from reliadsl_compiler.ir.law import Law
from reliadsl_compiler.laws.catalogue import LAWS, Parameter
from reliadsl_compiler.source import Span


@dataclass(frozen=True)
class Column:
    name: str
    span: Span


@dataclass(frozen=True)
class Test:
    """A condition on a column. It ignores letter case, accents and outer spaces."""

    column: Column
    operator: Literal["is", "contains", "<", "<=", ">", ">="]
    texts: tuple[str, ...]  # for a comparison, its limit as it is written
    limit: float | datetime | None = None


@dataclass(frozen=True)
class Stress:
    """A column with which time runs faster. A fitted law is that at the value `at`."""

    column: Column
    model: Literal["arrhenius", "power", "exponential"]
    at: float


@dataclass(frozen=True)
class DataSet:
    name: str
    path: Path
    span: Span  # of the path
    unit: Column | None = None
    sheet: str | None = None
    decimal: Literal["comma", "point"] | None = None
    restore: Literal["perfect", "minimal", "like_repair"] | None = None  # what planned work did, if it says
    dates: Literal["day_first", "month_first"] | None = None
    observed: tuple[datetime, datetime] | None = None
    keep: tuple[Test, ...] = ()  # a row is read if it passes all of these, and none of `skip`
    skip: tuple[Test, ...] = ()
    modes: tuple[tuple[str, Test], ...] = ()  # the first match takes the row
    stresses: tuple[Stress, ...] = ()
    # A table of times:
    time: Column | None = None
    until: Column | None = None  # then this and `time` hold dates, and the life lies between them
    hours: float | None = None  # in the unit of `time` and `upper`; none is needed for cells like 24:45:00
    upper: Column | None = None
    count: Column | None = None
    censored: Test | None = None
    left_censored: Test | None = None
    entry: Column | None = None  # the age at which the row came under observation
    cumulative: bool = False  # a unit's times are its ages, and not the gaps between them
    # A stop log:
    start: tuple[Column, ...] = ()  # the date, and the clock time if it stands apart
    end: tuple[Column, ...] = ()  # without it, stops take no time
    planned: Test | None = None
    overlaps: Literal["join"] | None = None
    units: int | None = None  # how many were observed, those without a row included
    in_service: Column | None = None  # the date on which the row's unit was new


@dataclass(frozen=True)
class Unknown:
    parameter: Parameter
    prior: Law | None  # its numbers are in the parameter's own dimension
    span: Span


@dataclass(frozen=True)
class Fit:
    key: str  # such as `Pump.seal.life`
    family: str
    # In the family's order; an exponential may have `mean` in place of `rate`.
    arguments: dict[str, float | Unknown]
    data: DataSet
    mode: str | None  # of a stop log
    method: Literal["mle", "ranks", "bayes", "discrete"]
    span: Span
    # Only a life follows ageing rules. Any other law takes each time as a fresh draw.
    role: Literal["life", "repair", "other"] = "other"
    rule: str = "perfect"
    rule_argument: float | Unknown = 0.0
    on_any_repair: bool = False
    hidden: bool = False

    @property
    def unknowns(self) -> dict[str, Unknown]:
        """By their names in results. The rule's comes last."""
        found = {name: value for name, value in self.arguments.items() if isinstance(value, Unknown)}
        if isinstance(rule := self.rule_argument, Unknown):
            name = rule.parameter.name
            found[f"restore_{name}" if name in self.arguments else name] = rule
        return found

    @property
    def by_mean(self) -> bool:
        return LAWS[self.family].memoryless and "mean" in self.arguments

    @property
    def planned_work(self) -> str:
        """What planned work did: perfect, minimal or like_repair."""
        return self.data.restore or ("minimal" if self.hidden else "perfect")

    def stand_in(self, values: Mapping[str, float], otherwise: float, factor: float = 1.0) -> "Estimated":
        """With harmless numbers for the unknowns: those given by name, kept within their domains."""
        domains = {name: unknown.parameter.domain for name, unknown in self.unknowns.items()}
        return self.estimated({k: v.inside(values.get(k, otherwise) * factor) for k, v in domains.items()})

    def estimated(self, values: Mapping[str, float]) -> "Estimated":
        """With a value for each of `unknowns`."""
        numbers = [float(values[k] if isinstance(v, Unknown) else v) for k, v in self.arguments.items()]
        if self.by_mean:
            numbers = [1 / numbers[0]]
        known = self.rule_argument
        rule_argument = float(values[list(self.unknowns)[-1]]) if isinstance(known, Unknown) else known
        return Estimated(Law(name=self.family, arguments=tuple(numbers)), rule_argument)


@dataclass(frozen=True)
class Estimated:
    law: Law
    rule_argument: float = 0.0


@dataclass
class Fitting:
    """What the checks gather for estimation, and the estimates that they are given on a later pass."""

    data: dict[str, DataSet] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    estimates: Mapping[str, Estimated] = field(default_factory=dict)

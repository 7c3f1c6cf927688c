"""The data sets and the parameter fits that a model declares. Nothing here reads a file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from math import inf, log
from pathlib import Path
from typing import Literal, NamedTuple

from reliadsl_compiler.ir.law import Law
from reliadsl_compiler.ir.queries import Shown
from reliadsl_compiler.laws.catalogue import ANY, Parameter
from reliadsl_compiler.laws.mixture import SHARE, family_of, mixed_names, mixture_name
from reliadsl_compiler.laws.spellings import ALIASES, Spelling, spellings_of
from reliadsl_compiler.source import Span
from reliadsl_compiler.units import PLAIN, symbol_of

COEFFICIENT = Parameter("coefficient", PLAIN, ANY)  # of a stress
HALVES = ("first_", "second_")  # how the names of the arguments of a mixture's two laws start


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
    symbol: str | None = None  # the name of that unit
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

    @property
    def shown(self) -> Shown:
        """The unit in which its times are shown. Lives between two dates are in days."""
        return Shown("d", 24.0) if self.until else Shown(self.symbol or "h", self.hours or 1.0)

    def unit_for(self, dimension: float) -> tuple[str | None, float]:
        """The name and the size of the unit in which the data would give a quantity of this dimension."""
        name = symbol_of(dimension)
        return name and name.replace("h", self.shown.unit), self.shown.size**dimension


@dataclass(frozen=True)
class Unknown:
    parameter: Parameter
    prior: Law | None  # its numbers are in the parameter's own dimension
    span: Span


class Part(NamedTuple):
    """A law of a fit, or the share of a mixture in it, which has no `spelling`."""

    prefix: str
    spelling: Spelling | None

    @property
    def names(self) -> list[str]:
        """In `Fit.arguments`."""
        return [self.prefix + each.name for each in (self.spelling.parameters if self.spelling else [SHARE])]


@cache
def _parts(family: str, names: tuple[str, ...], prefix: str = "") -> tuple[Part, ...]:
    if laws := mixed_names(family):
        inner = (_parts(law, names, prefix + half) for law, half in zip(laws, HALVES, strict=True))
        return Part(prefix, None), *(part for parts in inner for part in parts)
    own = {name for name in names if name.startswith(prefix)}
    parts = (Part(prefix, way) for way in (*spellings_of(family), *ALIASES.values()))
    return (next(part for part in parts if {*part.names} == own),)


@dataclass(frozen=True)
class Fit:
    key: str  # such as `Pump.seal.life`
    family: str
    # In the order of the law's spelling. A mixture has its `share`, and then those of each of its laws.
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
        found |= {name: Unknown(COEFFICIENT, None, each.column.span) for name, each in self.stresses.items()}
        if isinstance(rule := self.rule_argument, Unknown):
            name = rule.parameter.name
            found[f"restore_{name}" if name in self.arguments else name] = rule
        return found

    @property
    def stresses(self) -> dict[str, Stress]:
        """By the names of their coefficients in `unknowns`. In a log, a stress leaves the repairs alone."""
        acting = () if self.role == "repair" and not self.data.time else self.data.stresses
        return {f"stress {each.column.name}": each for each in acting}

    @property
    def parts(self) -> tuple[Part, ...]:
        return _parts(self.family, tuple(self.arguments))

    @property
    def laws(self) -> list[tuple[Part, Spelling]]:
        """The parts that are laws. There is one, unless this is a mixture."""
        return [(part, part.spelling) for part in self.parts if part.spelling]

    @property
    def is_mixture(self) -> bool:
        return len(self.parts) > 1

    @property
    def memoryless(self) -> bool:
        return family_of(self.family).memoryless

    @property
    def law_name(self) -> str:
        """The family, but with `never` where the model says so."""

        def name(parts: Iterator[Part]) -> str:
            if way := next(parts).spelling:
                return next((word for word, alias in ALIASES.items() if alias is way), way.family)
            return mixture_name(name(parts), name(parts))

        return name(iter(self.parts))

    @property
    def exchangeable(self) -> list[tuple[Part, Part]]:
        """Pairs of a mixture's laws that only their order can tell apart. The first has the lower median."""
        shares = [self.arguments[part.names[0]] for part in self.parts if not part.spelling]
        medians = [
            (s.prior.inverse(log(2)) if s.prior else 0.5) if isinstance(s, Unknown) else s for s in shares
        ]
        is_fixed = len(shares) > 1 and not all(isinstance(share, Unknown) for share in shares)
        if is_fixed or any(abs(median - 0.5) > 1e-9 for median in medians):
            return []
        last: dict[object, Part] = {}
        pairs = []
        for part, way in self.laws:
            given = [self.arguments[name] for name in part.names]
            kind = (
                way.family,
                way.parameters,
                *((each.prior,) if isinstance(each, Unknown) else each for each in given),
            )
            if kind in last and any(isinstance(each, Unknown) for each in given):
                pairs.append((last[kind], part))
            last[kind] = part
        return pairs

    @property
    def planned_work(self) -> str:
        """What planned work did: perfect, minimal or like_repair."""
        return self.data.restore or ("minimal" if self.hidden else "perfect")

    def stand_in(self, values: Mapping[str, float], otherwise: float, factor: float = 1.0) -> "Estimated":
        """With harmless numbers for the unknowns: those given by name, kept within their domains."""
        numbers = {}
        for name, unknown in self.unknowns.items():
            parameter = unknown.parameter
            given = values.get(
                parameter.name if self.is_mixture and name in self.arguments else name, otherwise
            )
            numbers[name] = parameter.domain.inside(given * factor)
        return self.estimated(numbers)

    def estimated(self, values: Mapping[str, float]) -> "Estimated":
        """With a value for each of `unknowns`."""
        known = self.rule_argument
        rule_argument = float(values[list(self.unknowns)[-1]]) if isinstance(known, Unknown) else known
        if inf in values.values():  # the limit to which data without a failure lead
            return Estimated(Law(name="exponential", arguments=(0.0,)), rule_argument)
        given = {k: float(values[k] if isinstance(v, Unknown) else v) for k, v in self.arguments.items()}
        numbers: list[float] = []
        for part in self.parts:
            own = [given[name] for name in part.names]
            numbers += part.spelling.convert(*own) if part.spelling and part.spelling.convert else own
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

"""A law with its numbers, and the base of all the model's immutable nodes."""

from collections.abc import Sequence
from math import exp, inf

from pydantic import BaseModel, ConfigDict, Field

from reliadsl_compiler.ir.tracing import Number, apply
from reliadsl_compiler.laws.catalogue import Family, HazardShape, Kind
from reliadsl_compiler.laws.mixture import family_of, mixed_names


class Frozen(BaseModel):
    __slots__ = ("_features",)  # kept by features.py
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)


class Law(Frozen):
    name: str
    arguments: tuple[Number, ...]  # in the order of the family's parameters
    steps: bytes = Field(default=b"", repr=False)  # of a spliced law, as native floats

    @property
    def family(self) -> Family:
        return family_of(self.name)

    @property
    def mixed(self) -> "tuple[float, Law, Law] | None":
        """The share and the two laws, if it is a mixture."""
        if not (names := mixed_names(self.name)):
            return None
        cut = 1 + len(family_of(names[0]).parameters)
        first, second = self.arguments[1:cut], self.arguments[cut:]
        return self.arguments[0], Law(name=names[0], arguments=first), Law(name=names[1], arguments=second)

    @property
    def weighted_parts(self) -> "list[tuple[float, Law]]":
        """The laws that a mixture may draw from, none of them a mixture, each with its probability."""
        if not (mixed := self.mixed):
            return [(1.0, self)]
        share, first, second = mixed
        halves = [(weight, law) for weight, law in ((share, first), (1 - share, second)) if weight > 0]
        return [(weight * inner, part) for weight, law in halves for inner, part in law.weighted_parts]

    @property
    def parts(self) -> "list[Law]":
        """A law that is no mixture is its own only part."""
        return [part for _, part in self.weighted_parts]

    @property
    def named(self) -> dict[str, float]:
        return {each.name: value for each, value in zip(self.family.parameters, self.arguments, strict=True)}

    @property
    def operands(self) -> tuple[float | Sequence[float], ...]:
        """What the family's formulas take after their own argument."""
        return (*self.arguments, memoryview(self.steps).cast("d")) if self.steps else self.arguments

    def hazard(self, time: float) -> float:
        """Cumulative: -log P(T > time)."""
        return self.family.hazard(time, *self.operands)

    def inverse(self, hazard: float) -> float:
        return max(self.family.inverse(hazard, *self.operands), 0.0)

    @property
    def is_fixed(self) -> bool:
        return self.family.kind is Kind.FIXED

    @property
    def on_demand(self) -> bool:
        return self.family.kind is Kind.ON_DEMAND

    @property
    def rate(self) -> float:
        assert self.family.memoryless
        return self.arguments[0]

    @property
    def time(self) -> float:
        assert self.is_fixed
        return self.arguments[0]

    @property
    def probability(self) -> float:
        assert self.on_demand
        return self.arguments[0]

    @property
    def has_later_atoms(self) -> bool:
        """Whether a single time above zero may have a probability of its own."""
        if (kind := self.family.kind) is Kind.MIXED:
            return any(part.has_later_atoms and not part.always_zero for part in self.parts)
        return kind not in (Kind.CONTINUOUS, Kind.ON_DEMAND)

    @property
    def fixed_times(self) -> list[float]:
        return [part.time for part in self.parts if part.is_fixed]

    @property
    def is_discrete(self) -> bool:
        """Whether it is always one of a few fixed times."""
        return bool(self.fixed_times) and all(part.is_fixed or part.always_zero for part in self.parts)

    @property
    def is_timed(self) -> bool:
        """Whether any of its parts is sure to end. Otherwise it ends at once or never."""
        return any(part.tail_index for part in self.parts)

    @property
    def support(self) -> tuple[float, float]:
        return self.family.support(*self.arguments)

    @property
    def erlang(self) -> tuple[float, int] | None:
        return self.family.erlang(*self.arguments)

    @property
    def hazard_limit(self) -> float:
        return self.family.hazard_limit(*self.arguments)

    @property
    def hazard_shape(self) -> HazardShape | None:
        return self.family.hazard_shape(*self.arguments) if self.family.hazard_shape else None

    @property
    def tail_index(self) -> float:
        return self.family.tail_index(*self.arguments)

    @property
    def never_ends(self) -> bool:
        return self.tail_index == 0 and apply(self.family.hazard, inf, *self.operands) == 0

    @property
    def endless_probability(self) -> float:
        """The probability that the time never comes."""
        return 0.0 if self.tail_index else exp(-self.hazard(inf))

    @property
    def always_zero(self) -> bool:
        return apply(self.family.hazard, 0.0, *self.operands) == inf

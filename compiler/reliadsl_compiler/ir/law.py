"""A law with its numbers, and the base of all the model's immutable nodes."""

from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, Field

from reliadsl_compiler.ir.tracing import Number, apply
from reliadsl_compiler.laws.catalogue import FAMILIES, Family, HazardShape, Kind


class Frozen(BaseModel):
    __slots__ = ("_features",)  # kept by features.py
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)


class Law(Frozen):
    name: str
    arguments: tuple[Number, ...]  # in the order of the family's parameters
    steps: bytes = Field(default=b"", repr=False)  # of a spliced law, as native floats

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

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
        assert FAMILIES[self.name].memoryless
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
        return self.family.kind not in (Kind.CONTINUOUS, Kind.ON_DEMAND)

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
        return self.tail_index == 0 and apply(self.family.hazard, 0.0, *self.operands) == 0

    @property
    def always_zero(self) -> bool:
        return apply(self.family.hazard, 0.0, *self.operands) == float("inf")

"""A law with its numbers, and the base of all the model's immutable nodes."""

from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, Field

from reliadsl_compiler.laws.catalogue import FAMILIES, Family


class Frozen(BaseModel):
    __slots__ = ("_features",)  # kept by features.py
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)


class Law(Frozen):
    name: str
    arguments: tuple[float, ...]  # in the order of the family's parameters
    steps: bytes = Field(default=b"", repr=False)  # of a spliced law, as native floats

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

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
    def tail_index(self) -> float:
        return self.family.tail_index(*self.arguments)

    @property
    def never_ends(self) -> bool:
        return self.tail_index == 0 and self.hazard(0.0) == 0

    @property
    def always_zero(self) -> bool:
        return self.hazard(0.0) == float("inf")

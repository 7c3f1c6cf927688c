"""The kinds of thing that an expression can stand for."""

from collections.abc import Callable
from dataclasses import dataclass

from reliadsl_compiler import units
from reliadsl_compiler.ir.model import Crew, Law
from reliadsl_compiler.ir.queries import Formula
from reliadsl_compiler.units import Quantity


@dataclass(frozen=True)
class Term:
    """A value that is known only once the model has run."""

    formula: Formula
    dimension: float
    times: tuple[float, ...] | None = None
    keyed: bool = False
    searched: bool = False  # it rests on a search or on data, and so cannot be worked out inside a search


@dataclass(frozen=True)
class Outside:
    """An event, a unit or a gate that is passed to a system. Its names are found when they are needed."""

    names: Callable[[], list[str] | None]


Value = Quantity | Law | Term
Argument = Value | Crew | Outside  # what a param or a parameter may hold


def describe(value: Argument) -> str:
    if isinstance(value, Quantity):
        return units.describe(value.dimension)
    if isinstance(value, Crew | Outside):
        return "a crew" if isinstance(value, Crew) else "an event, a unit or a gate"
    return "a law" if isinstance(value, Law) else units.describe(value.dimension)

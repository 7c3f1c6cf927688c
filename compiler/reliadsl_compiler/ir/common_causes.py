"""The common-cause models in which each subset of a group's members has an event of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

from reliadsl_compiler.ir.law import Frozen, Law
from reliadsl_compiler.ir.tracing import Number
from reliadsl_compiler.source import Span

MAX_SUBSETS = 5000  # of one group
_SUM_TOLERANCE = 1e-3  # published factors are rounded


@dataclass(frozen=True, kw_only=True)
class CommonCauseModel:
    meaning: str  # for the editor
    open_psa: str  # its name in that format
    first_level: int  # the number of members that its first factor is about
    example: str  # factors for a group of three
    # From the factors and the size of the group: the share of one event of each size, from 1 up.
    shares: Callable[[Sequence[float], int], list[float]]

    def fault(self, factors: Sequence[float]) -> str | None:
        return "the factors cannot all be 0" if self.first_level == 1 and not any(factors) else None

    def doubt(self, factors: Sequence[float]) -> tuple[str, str] | None:
        """A warning and its help."""
        if self.first_level > 1 or abs(sum(factors) - 1) <= _SUM_TOLERANCE:
            return None
        return (
            f"the factors add up to {sum(factors):.6g}, and should add up to 1",
            "the first is for a member that fails alone, the second for two together, and so on",
        )


def _mgl(factors: Sequence[float], count: int) -> list[float]:
    shares, reached = [], 1.0
    for others, factor in enumerate([*factors, 0.0]):
        shares.append(reached * (1 - factor) / comb(count - 1, others))
        reached = reached * factor
    return shares


def _alpha(factors: Sequence[float], count: int) -> list[float]:
    """For tests that are not staggered."""
    total = sum(size * factor for size, factor in enumerate(factors, 1))
    return [size * factor / total / comb(count - 1, size - 1) for size, factor in enumerate(factors, 1)]


MODELS = {
    "mgl": CommonCauseModel(
        meaning="Multiple Greek letters: each factor is the probability that a failure which takes so many "
        "members takes at least one more.",
        open_psa="MGL",
        first_level=2,
        example="0.1, 0.3",
        shares=_mgl,
    ),
    "alpha_factor": CommonCauseModel(
        meaning="The factors are the shares of the group's failures that take one member, two, and so on.",
        open_psa="alpha-factor",
        first_level=1,
        example="0.95, 0.04, 0.01",
        shares=_alpha,
    ),
    "phi_factor": CommonCauseModel(
        meaning="Each factor is the share of a member's rate or probability for one subset of that size.",
        open_psa="phi-factor",
        first_level=1,
        example="0.95, 0.04, 0.01",
        shares=lambda factors, count: list(factors),
    ),
}


class Group(Frozen):
    """A group as it was written. The engines see only its events and their triggers."""

    name: str
    label: str | None = None
    model: str  # a key of MODELS
    factors: tuple[Number, ...]
    members: tuple[tuple[str, str], ...]  # unit and mode
    law: Law  # of each member, before the common causes took their shares
    causes: tuple[str, ...]  # the events of the subsets
    span: Span


def subsets(count: int, largest: int) -> Iterator[tuple[int, ...]]:
    """The places of the members in each subset of two or more."""
    for size in range(2, largest + 1):
        yield from combinations(range(count), size)


def too_many_subsets(count: int, largest: int) -> tuple[str, str] | None:
    """An error and its help."""
    total = 0
    for size in range(2, largest + 1):
        if (total := total + comb(count, size)) > MAX_SUBSETS:
            message = f"this group has over {MAX_SUBSETS:,} subsets, the limit, and each needs an event"
            return message, "give fewer factors, or use a beta factor"
    return None

"""Tosses with a rare outcome, which splitting may want to replay.

When asked, a step reports its first such toss. `odds` is how much likelier the outcome is in a replay than by
nature. A replay sets `forced` to a uniform number, from which the toss takes one of its rare outcomes.
"""

from math import exp

from reliadsl_compiler.kernels.runtime.linking import inline, jit
from reliadsl_compiler.kernels.runtime.memory import Row, World, branch_at
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.records import RARE

_LONG, _LONGEST = 2.0, 32.0  # the exponential draws that a replay spreads evenly over


@inline
def _report(w: World, unit: int, odds: float) -> None:
    w.dice, w.dice_unit, w.odds = records.TOSSED, unit, odds


@inline
def mishap(w: World, unit: int, happens: bool, chance: float) -> bool:
    """Whether a mishap of this chance happens, given nature's verdict."""
    if w.dice == records.ASKED and 0.0 < chance < RARE:
        happens |= w.forced > 0.0
        _report(w, unit, 1.0 / chance if happens else 0.0)
    return happens


@jit
def stretch(w: World, unit: int, draw: float) -> float:
    """The draw for a repair, whose rare outcome is to be long."""
    if w.forced:
        draw = _LONG + (_LONGEST - _LONG) * w.forced
    _report(w, unit, exp(draw) / (_LONGEST - _LONG) if _LONG <= draw <= _LONGEST else 0.0)
    return draw


@jit
def rare_branch(w: World, clock: Row, branch: int) -> int:
    count = 0
    for other in range(clock.branches, clock.branches_end):
        count += branch_at(w, other).chance < RARE
    if not count:
        return branch
    skipped = min(int(w.forced * count), count - 1)
    for other in range(clock.branches, clock.branches_end if w.forced else 0):
        if branch_at(w, other).chance < RARE:
            branch = other if skipped == 0 else branch
            skipped -= 1
    chance = branch_at(w, branch).chance
    _report(w, clock.unit, 1.0 / (count * chance) if chance < RARE else 0.0)
    return branch

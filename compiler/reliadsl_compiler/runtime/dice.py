"""Tosses with a rare outcome, which splitting may want to replay.

While there is `dice_room`, a step reports each such toss in a row of `tosses`. `odds` is how much likelier
the outcome is in a replay than by nature, and `chance` is nature's chance of any rare outcome. A replay
sets `forced` to a uniform number, from which the toss takes one of them.
"""

from math import exp

from reliadsl_compiler.lowering.records import RARE
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import Row, World, branch_at, toss_at

_LONG, _LONGEST = 2.0, 32.0  # the exponential draws that a replay spreads evenly over


@inline
def _forced(w: World) -> float:
    return float(toss_at(w, w.tossed).forced)


@inline
def _report(w: World, unit: int, chance: float, odds: float) -> None:
    toss = toss_at(w, w.tossed)
    toss.unit, toss.chance, toss.odds = unit, chance, odds
    w.tossed += 1
    w.dice_room -= 1


@inline
def mishap(w: World, unit: int, happens: bool, chance: float) -> bool:
    """Whether a mishap of this chance happens, given nature's verdict."""
    if w.dice_room and 0.0 < chance <= RARE:
        happens |= _forced(w) > 0.0
        _report(w, unit, chance, 1.0 / chance if happens else 0.0)
    return happens


@jit
def stretch(w: World, unit: int, draw: float) -> float:
    """The draw for a repair, whose rare outcome is to be long."""
    if _forced(w):
        draw = _LONG + (_LONGEST - _LONG) * _forced(w)
    _report(w, unit, exp(-_LONG), exp(draw) / (_LONGEST - _LONG) if _LONG <= draw <= _LONGEST else 0.0)
    return draw


@jit
def rare_branch(w: World, clock: Row, branch: int) -> int:
    count, total = 0, 0.0
    for other in range(clock.branches, clock.branches_end):
        if branch_at(w, other).chance <= RARE:
            count, total = count + 1, total + branch_at(w, other).chance
    if not count:
        return branch
    skipped = min(int(_forced(w) * count), count - 1)
    for other in range(clock.branches, clock.branches_end if _forced(w) else 0):
        if branch_at(w, other).chance <= RARE:
            branch = other if skipped == 0 else branch
            skipped -= 1
    chance = branch_at(w, branch).chance
    _report(w, clock.unit, total, 1.0 / (count * chance) if chance <= RARE else 0.0)
    return branch

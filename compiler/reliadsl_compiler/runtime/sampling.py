"""Random numbers, and the rare outcomes that splitting may force.

Each unit and trigger owns a SplitMix64 stream (Steele, Lea and Flood, 2014).

While `outcome_room` is above zero, a step reports each draw that may have a rare outcome in a row of
`outcomes`. To force one, splitting sets `forced` to a uniform number, which selects it, and takes the step
again. `probability` is the unforced probability of any rare outcome, and `odds` is the likelihood ratio of
the outcome drawn, forced to unforced.
"""

from math import exp, log
from typing import Any

import numpy as np

from reliadsl_compiler.lowering.records import RARE
from reliadsl_compiler.runtime.linking import inline, jit, seldom
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    branch_at,
    outcome_at,
)

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
FIRST, SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
LAYERS = 256
EDGE = 7.69711747013104972  # where the tail starts, for 256 layers of equal area


def _layer_widths() -> list[float]:
    area = (EDGE + 1) * exp(-EDGE)
    widths = [EDGE + 1, EDGE]
    while len(widths) < LAYERS:
        widths.append(-log(exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


WIDTHS = np.array(_layer_widths())
HEIGHTS = np.exp(-WIDTHS)


@inline
def mixed(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * FIRST
    z = (z ^ (z >> np.uint64(27))) * SECOND
    return z ^ (z >> np.uint64(31))


@inline
def seed_stream(owner: Row, salt: Any) -> None:
    """The key is a hash of the seed and the owner's name. The salt is a mixed substream."""
    owner.stream = mixed(owner.key + salt)


@inline
def next_bits(owner: Row) -> Any:
    owner.stream += GOLDEN
    return mixed(owner.stream)


@inline
def _share(bits: Any) -> Any:
    """A uniform number from the top 52 bits, strictly between 0 and 1."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniform(owner: Row) -> Any:
    return _share(next_bits(owner))


@jit
def _from_edge(owner: Row, bits: Any) -> Any:
    """The full ziggurat method, for the one draw in forty that falls outside its layer's core."""
    start = 0.0
    while True:
        layer = bits & np.uint64(LAYERS - 1)
        above = layer + np.uint64(1)
        x = _share(bits) * WIDTHS[layer]
        if x < WIDTHS[above]:
            return start + x
        if layer == 0:
            start += EDGE  # the tail is the same law again
        elif HEIGHTS[layer] + uniform(owner) * (HEIGHTS[above] - HEIGHTS[layer]) < exp(-x):
            return start + x
        bits = next_bits(owner)


@inline
def exponential(owner: Row) -> Any:
    """With mean 1, by the ziggurat method (Marsaglia and Tsang, 2000)."""
    bits = next_bits(owner)
    layer = bits & np.uint64(LAYERS - 1)
    x = _share(bits) * WIDTHS[layer]
    return _from_edge(owner, bits) if seldom(x >= WIDTHS[layer + np.uint64(1)]) else x


_LONG, _LONGEST = 2.0, 32.0  # a forced exponential draw is uniform between these


@inline
def _forced(sim: SimState) -> float:
    return float(outcome_at(sim, sim.outcomes_used).forced)


@inline
def _report(sim: SimState, unit: int, probability: float, odds: float) -> None:
    outcome = outcome_at(sim, sim.outcomes_used)
    outcome.unit, outcome.probability, outcome.odds = unit, probability, odds
    sim.outcomes_used += 1
    sim.outcome_room -= 1


@inline
def rare_outcome(sim: SimState, unit: int, happens: bool, probability: float) -> bool:
    """Whether an event of this probability happens: as it was drawn (`happens`), unless it is forced."""
    if seldom(sim.outcome_room) and 0.0 < probability <= RARE:
        happens |= _forced(sim) > 0.0
        _report(sim, unit, probability, 1.0 / probability if happens else 0.0)
    return happens


@jit
def stretch(sim: SimState, unit: int, draw: float) -> float:
    """The exponential draw for a repair time, whose rare outcome is to be long."""
    if _forced(sim):
        draw = _LONG + (_LONGEST - _LONG) * _forced(sim)
    _report(sim, unit, exp(-_LONG), exp(draw) / (_LONGEST - _LONG) if _LONG <= draw <= _LONGEST else 0.0)
    return draw


@jit
def rare_branch(sim: SimState, clock: Row, branch: int) -> int:
    """The branch of a transition: the one that was drawn, unless a rare one is forced."""
    count, total = 0, 0.0
    for other in range(clock.branches, clock.branches_end):
        if branch_at(sim, other).probability <= RARE:
            count, total = count + 1, total + branch_at(sim, other).probability
    if not count:
        return branch
    skipped = min(int(_forced(sim) * count), count - 1)
    for other in range(clock.branches, clock.branches_end if _forced(sim) else 0):
        if branch_at(sim, other).probability <= RARE:
            branch = other if skipped == 0 else branch
            skipped -= 1
    probability = branch_at(sim, branch).probability
    _report(sim, clock.unit, total, 1.0 / (count * probability) if probability <= RARE else 0.0)
    return branch

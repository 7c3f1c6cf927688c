"""The boosted failures and forced outcomes that a particle carries, and when each is over.

Each is an episode. A failure whose rate was boosted by a factor divides the weight by it. When the units that
it degraded are back where they were, a clone born of that failure ends, and a particle that came to it
unforced gets its weight back. So the expected weight on every path stays that path's probability.
"""

from math import inf

from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.runtime.event_queue import leaf_of
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    clock_at,
    episode_at,
    mark_at,
    node_at,
    outcome_at,
    particle_at,
    rank_at,
    tuning_at,
    unit_at,
)


@inline
def _mark(mark: Row, episodes: int, floor: int) -> None:
    if not mark.episodes:
        mark.floor, mark.floor_waiting = floor, mark.waiting
    mark.episodes |= episodes


@jit
def begin_episode(
    sim: SimState, unit: int, factor: float, stay: float, is_birth: bool, is_outcome: bool
) -> None:
    particle = particle_at(sim, 0)
    particle.top += 1
    particle.weight /= factor
    particle.outcomes = 0
    episode = episode_at(sim, particle.top)
    episode.factor, episode.stay, episode.is_birth = factor, stay, is_birth
    episode.start = episode.review_at = particle.time
    if unit >= 0:
        # A rare outcome may affect a unit that is down already, so its episode lasts until the rank is 0.
        _mark(mark_at(sim, unit), 1 << particle.top, 0 if is_outcome else mark_at(sim, unit).rank)


@inline
def _rank(sim: SimState, unit: Row) -> int:
    """How degraded the unit is: 0 in its initial state, with no planned work and no failure pending."""
    rank: int = (
        max(rank_at(sim, unit.underlying).rank, 1) if unit.job >= 0 else rank_at(sim, unit.state_index).rank
    )
    for index in range(unit.modes, unit.modes_end):
        rank = max(rank, 1) if clock_at(sim, index).pending else rank
    return rank


@jit
def note_degradation(sim: SimState) -> None:
    """After a step, add to each episode the units that degraded at the instant of its failure.

    A unit that `lingers` is added whenever it degrades, since the failure may have started its clocks.
    """
    fresh = every = 0
    for number in range(1, particle_at(sim, 0).top + 1):
        if episode_at(sim, number).factor:
            every |= 1 << number
            fresh |= (sim.now <= episode_at(sim, number).start * SAME_INSTANT) << number
    for number in range(sim.n_units):
        unit, mark = unit_at(sim, number), mark_at(sim, number)
        rank = _rank(sim, unit)
        waiting = node_at(sim, unit.node).waiting if mark.lingers else 0
        episodes = every if mark.lingers else fresh
        if episodes and (rank > mark.rank or waiting != mark.waiting):
            _mark(mark, episodes, mark.rank)
        mark.rank, mark.waiting = rank, waiting


@jit
def end_episodes(sim: SimState) -> bool:
    """Between two instants, end the episodes that are over. Returns whether the particle ends with them."""
    particle, lasting = particle_at(sim, 0), 0
    if not particle.top:
        return False
    for number in range(sim.n_units):
        mark = mark_at(sim, number)
        if mark.rank <= mark.floor and mark.waiting == mark.floor_waiting:
            mark.episodes = 0
        lasting |= mark.episodes
    top, weight, ended = 0, 1.0, False
    for number in range(1, particle.top + 1):
        episode = episode_at(sim, number)
        if lasting >> number & 1:
            top, weight = number, weight / episode.factor
        elif episode.factor:
            if episode.is_birth:
                return True
            episode.factor, ended = 0.0, True
    particle.top, particle.weight = top, weight
    if ended:
        episode_at(sim, top).review_at = 0.0
    return False


@jit
def ends_before(sim: SimState, time: float) -> bool:
    """Whether the particle is a clone whose repairs are due to end it by then."""
    lasting = 0
    for number in range(sim.n_units):
        if (
            unit_at(sim, number).failed < 0
            or leaf_of(sim, number).due >= time
            or mark_at(sim, number).lingers
        ):
            lasting |= mark_at(sim, number).episodes
    for number in range(1, particle_at(sim, 0).top + 1):
        episode = episode_at(sim, number)
        if episode.factor and episode.is_birth and not lasting >> number & 1:
            return True
    return False


_SHARE = 0.4  # of the clones that an episode aims at


@jit
def clones_of_outcome(sim: SimState, number: int) -> float:
    """The expected number of clones that force this outcome: at most one, and set by what came before it.

    A draw that follows a rare outcome gets the most, so that a run of them is followed to its end.
    """
    particle, outcome = particle_at(sim, 0), outcome_at(sim, number)
    ordinary, degraded = particle.outcomes, particle.top > 0
    for earlier in range(number):
        ordinary = 0 if outcome_at(sim, earlier).odds else ordinary + 1
        degraded |= outcome_at(sim, earlier).odds > 0.0
    clones = min(_SHARE * tuning_at(sim, 0).clones, 1.0) * (1.0 - outcome.probability)
    affordable = outcome.probability * max(particle.weight / particle.floor - 1.0, 0.0)
    return float(min(clones / (1 + ordinary) ** (2 if degraded else 1), affordable))


@inline
def _lengthen(sim: SimState, number: int) -> None:
    """A repair that was drawn long lengthens the episodes of its unit."""
    unit = unit_at(sim, number)
    for row in range(1, particle_at(sim, 0).top + 1 if unit.failed >= 0 else 0):
        if mark_at(sim, number).episodes >> row & 1:
            episode_at(sim, row).stay = max(episode_at(sim, row).stay, unit.repair_left)


@jit
def weigh_outcomes(sim: SimState) -> None:
    """After a step, begin an episode for each rare outcome."""
    particle = particle_at(sim, 0)
    for number in range(sim.outcomes_used):
        outcome_at(sim, number).factor = 1.0 + clones_of_outcome(sim, number) * outcome_at(sim, number).odds
    for number in range(sim.outcomes_used):
        outcome = outcome_at(sim, number)
        particle.outcomes += 1
        if outcome.factor > 1.0:
            stay = mark_at(sim, outcome.unit).stay if outcome.unit >= 0 else inf
            begin_episode(sim, outcome.unit, outcome.factor, stay, outcome.forced > 0.0, True)
            if outcome.unit >= 0:
                _lengthen(sim, outcome.unit)
        outcome.forced = 0.0
    sim.outcomes_used = sim.outcome_room = particle.settled = 0

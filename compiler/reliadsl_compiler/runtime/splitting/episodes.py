"""The boosted failures that a particle carries, and when each is over.

A failure whose rate was boosted by a factor divides the weight by it. When the units that it upset are back
where they were, a clone born of that failure ends, and a particle that came by it naturally gets its
weight back. So the expected weight on every path stays that path's probability.
"""

from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    clock_at,
    episode_at,
    mark_at,
    node_at,
    particle_at,
    rank_at,
    unit_at,
)
from reliadsl_compiler.runtime.queue import leaf_of


@inline
def _mark(mark: Row, episodes: int, floor: int) -> None:
    if not mark.episodes:
        mark.floor, mark.floor_waiting = floor, mark.waiting
    mark.episodes |= episodes


@jit
def begin_episode(w: World, unit: int, factor: float, stay: float, is_birth: bool, is_dice: bool) -> None:
    particle = particle_at(w, 0)
    particle.top += 1
    particle.weight /= factor
    particle.tosses = 0
    episode = episode_at(w, particle.top)
    episode.factor, episode.stay, episode.is_birth = factor, stay, is_birth
    episode.start = episode.review_at = particle.time
    if unit >= 0:
        # Dice may upset a unit that is down already, so their episode lasts until it is sound.
        _mark(mark_at(w, unit), 1 << particle.top, 0 if is_dice else mark_at(w, unit).rank)


@inline
def _rank(w: World, unit: Row) -> int:
    """0 if it is sound: in its initial state, with no planned work and no failure pending."""
    rank: int = max(rank_at(w, unit.behind).rank, 1) if unit.job >= 0 else rank_at(w, unit.place).rank
    for index in range(unit.modes, unit.modes_end):
        rank = max(rank, 1) if clock_at(w, index).pending else rank
    return rank


@jit
def note_upsets(w: World) -> None:
    """After a step. Whatever gets worse at the instant of a boosted failure is part of its episode.

    So is, at any time, a unit that `lingers`: the failure may have set its clocks going.
    """
    fresh = every = 0
    for number in range(1, particle_at(w, 0).top + 1):
        if episode_at(w, number).factor:
            every |= 1 << number
            fresh |= (w.now <= episode_at(w, number).start * SAME_INSTANT) << number
    for number in range(w.n_units):
        unit, mark = unit_at(w, number), mark_at(w, number)
        rank = _rank(w, unit)
        waiting = node_at(w, unit.node).waiting if mark.lingers else 0
        episodes = every if mark.lingers else fresh
        if episodes and (rank > mark.rank or waiting != mark.waiting):
            _mark(mark, episodes, mark.rank)
        mark.rank, mark.waiting = rank, waiting


@jit
def end_episodes(w: World) -> bool:
    """Between two instants. Returns whether the particle ends with them."""
    particle, lasting = particle_at(w, 0), 0
    if not particle.top:
        return False
    for number in range(w.n_units):
        mark = mark_at(w, number)
        if mark.rank <= mark.floor and mark.waiting == mark.floor_waiting:
            mark.episodes = 0
        lasting |= mark.episodes
    top, weight, ended = 0, 1.0, False
    for number in range(1, particle.top + 1):
        episode = episode_at(w, number)
        if lasting >> number & 1:
            top, weight = number, weight / episode.factor
        elif episode.factor:
            if episode.is_birth:
                return True
            episode.factor, ended = 0.0, True
    particle.top, particle.weight = top, weight
    if ended:
        episode_at(w, top).review_at = 0.0
    return False


@jit
def ends_before(w: World, time: float) -> bool:
    """Whether the particle is a clone whose repairs are due to end it by then."""
    lasting = 0
    for number in range(w.n_units):
        if unit_at(w, number).failed < 0 or leaf_of(w, number).due >= time or mark_at(w, number).lingers:
            lasting |= mark_at(w, number).episodes
    for number in range(1, particle_at(w, 0).top + 1):
        episode = episode_at(w, number)
        if episode.factor and episode.is_birth and not lasting >> number & 1:
            return True
    return False

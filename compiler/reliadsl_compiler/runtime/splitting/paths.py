"""Failure paths: which of them a particle has taken, and the weight windows that steer particles along them.

A window is the weight that a particle should have once it has come so far along a path. A clock that would
take it there is boosted by just enough. So the clones number the window's flux over its weight, however else
the particles have been boosted, and whatever the importance function believes.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import kind_of, owner_of
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    aimed_at,
    arrival_at,
    boost_at,
    clock_at,
    entry_at,
    level_at,
    mark_at,
    move_at,
    node_at,
    particle_at,
    path_at,
    rank_at,
    unit_at,
    window_at,
)


@inline
def next_means(sim: SimState) -> int:
    """What will move units in the next step: a clock, BY_TRIGGER or BY_WORK."""
    head = entry_at(sim, 1)
    if kind_of(head) == records.TRIGGERING:
        return records.BY_TRIGGER
    if kind_of(head) != records.FAILURE:
        return records.BY_WORK
    index: int = unit_at(sim, owner_of(head)).next
    return records.BY_TRIGGER if clock_at(sim, index).pending and clock_at(sim, index).left > 0.0 else index


@jit
def note_moves(sim: SimState, means: int) -> None:
    """Extend each unit's route after a step. A loop back to a state on the route is erased."""
    for number in range(sim.n_units):
        unit, mark = unit_at(sim, number), mark_at(sim, number)
        if unit.state_index == mark.state_index:
            continue
        arrival = arrival_at(sim, unit.state_index)
        if arrival.on_route or unit.state_index == unit.states:
            while mark.state_index != unit.state_index:
                arrival_at(sim, mark.state_index).on_route = 0
                mark.state_index = arrival_at(sim, mark.state_index).previous
        else:
            arrival.previous, mark.state_index = mark.state_index, unit.state_index
            arrival.on_route = arrival.ever = 1
            arrival.means = means if means < 0 or clock_at(sim, means).unit == number else records.BY_WORK


@inline
def _is_made(sim: SimState, move: Row) -> bool:
    if move.node >= 0:
        return bool((node_at(sim, move.node).truth != 0) == (move.truth != 0))
    arrival = arrival_at(sim, move.state_index)
    return bool(arrival.means == move.means and (arrival.ever if move.past else arrival.on_route))


@inline
def _tally(row: Row, history: int, amount: float) -> None:
    before = row.part if row.last == history else 0.0
    row.last, row.part = history, before + amount
    row.amount += amount
    row.squares += amount * (2.0 * before + amount)


@jit
def is_on_path(sim: SimState, number: int) -> bool:
    path = path_at(sim, number)
    for index in range(path.moves, path.moves_end):  # noqa: SIM110 - numba has no generator expressions
        if not _is_made(sim, move_at(sim, index)):
            return False
    return True


@jit
def score_paths(sim: SimState, amount: float) -> None:
    """Add to each path that the particle has completed. Paths are listed under their first move."""
    for index in range(sim.n_states if sim.n_paths else 0):
        first, end = rank_at(sim, index).paths, rank_at(sim, index).paths_end
        if first < end and (arrival_at(sim, index).ever or not index):
            sim.work += (end - first) // 8
            for number in range(first, end):
                if is_on_path(sim, number):
                    _tally(path_at(sim, number), particle_at(sim, 0).history, amount)


@jit
def note_level(sim: SimState) -> None:
    """After a step of a pilot run, tally the particle's weight at each new level of the path."""
    particle, path, level = particle_at(sim, 0), path_at(sim, 0), 0
    for index in range(path.moves, path.moves_end):
        level += move_at(sim, index).node < 0 and _is_made(sim, move_at(sim, index))
    for reached in range(particle.level + 1, level + 1):
        _tally(level_at(sim, reached), particle.history, particle.weight)
    particle.level = level


@jit
def choose_windows(sim: SimState) -> None:
    """Give each clock the lightest of the windows that its firing would lead into."""
    for link in range(sim.n_aimed):
        path = path_at(sim, aimed_at(sim, link).to)
        here = path.windows
        for index in range(path.moves, path.moves_end):
            here += move_at(sim, index).stride if _is_made(sim, move_at(sim, index)) else 0
        for index in range(path.moves, path.moves_end):
            move = move_at(sim, index)
            if move.node < 0 and move.means >= 0 and not _is_made(sim, move):
                boost, ahead = boost_at(sim, move.means), here + move.stride
                if boost.window < 0 or window_at(sim, ahead).weight < window_at(sim, boost.window).weight:
                    boost.window = ahead
    sim.work += sim.n_aimed // 2

"""Failure paths: which of them a particle has taken, and the weight windows that steer particles along them.

A window is the weight that a particle should have once it has come so far along a path. A clock that would
take it there is boosted by just enough. So the clones number the window's flux over its weight, however else
the particles have been boosted, and whatever the importance function believes.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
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
from reliadsl_compiler.runtime.queue import kind_of, owner_of


@inline
def next_means(w: World) -> int:
    """What will move units in the next step: a clock, BY_TRIGGER or BY_WORK."""
    head = entry_at(w, 1)
    if kind_of(head) == records.TRIGGERING:
        return records.BY_TRIGGER
    if kind_of(head) != records.FAILURE:
        return records.BY_WORK
    index: int = unit_at(w, owner_of(head)).next
    return records.BY_TRIGGER if clock_at(w, index).pending and clock_at(w, index).left > 0.0 else index


@jit
def note_moves(w: World, means: int) -> None:
    """After a step. A unit that comes back to a state on its route has closed a loop, which is erased."""
    for number in range(w.n_units):
        unit, mark = unit_at(w, number), mark_at(w, number)
        if unit.place == mark.place:
            continue
        arrival = arrival_at(w, unit.place)
        if arrival.on_route or unit.place == unit.places:
            while mark.place != unit.place:
                arrival_at(w, mark.place).on_route = 0
                mark.place = arrival_at(w, mark.place).previous
        else:
            arrival.previous, mark.place = mark.place, unit.place
            arrival.on_route = arrival.ever = 1
            arrival.means = means if means < 0 or clock_at(w, means).unit == number else records.BY_WORK


@inline
def _is_made(w: World, move: Row) -> bool:
    if move.node >= 0:
        return bool((node_at(w, move.node).truth != 0) == (move.truth != 0))
    arrival = arrival_at(w, move.place)
    return bool(arrival.means == move.means and (arrival.ever if move.past else arrival.on_route))


@inline
def _tally(row: Row, history: int, amount: float) -> None:
    before = row.part if row.last == history else 0.0
    row.last, row.part = history, before + amount
    row.amount += amount
    row.squares += amount * (2.0 * before + amount)


@jit
def is_on_path(w: World, number: int) -> bool:
    path = path_at(w, number)
    for index in range(path.moves, path.moves_end):  # noqa: SIM110 - numba has no generator expressions
        if not _is_made(w, move_at(w, index)):
            return False
    return True


@jit
def credit_paths(w: World, amount: float) -> None:
    """To each path that the particle has taken to its end. Paths are listed under their first move."""
    for place in range(w.n_places if w.n_paths else 0):
        first, end = rank_at(w, place).paths, rank_at(w, place).paths_end
        if first < end and (arrival_at(w, place).ever or not place):
            w.work += (end - first) // 8
            for number in range(first, end):
                if is_on_path(w, number):
                    _tally(path_at(w, number), particle_at(w, 0).history, amount)


@jit
def note_level(w: World) -> None:
    """In a pilot run, after a step: the weight that comes to have made so many moves of its one path."""
    particle, path, level = particle_at(w, 0), path_at(w, 0), 0
    for index in range(path.moves, path.moves_end):
        level += move_at(w, index).node < 0 and _is_made(w, move_at(w, index))
    for reached in range(particle.level + 1, level + 1):
        _tally(level_at(w, reached), particle.history, particle.weight)
    particle.level = level


@jit
def choose_windows(w: World) -> None:
    """Give each clock the lightest of the windows that its firing would lead into."""
    for link in range(w.n_aimed):
        path = path_at(w, aimed_at(w, link).to)
        here = path.windows
        for index in range(path.moves, path.moves_end):
            here += move_at(w, index).stride if _is_made(w, move_at(w, index)) else 0
        for index in range(path.moves, path.moves_end):
            move = move_at(w, index)
            if move.node < 0 and move.means >= 0 and not _is_made(w, move):
                boost, ahead = boost_at(w, move.means), here + move.stride
                if boost.window < 0 or window_at(w, ahead).weight < window_at(w, boost.window).weight:
                    boost.window = ahead
    w.work += w.n_aimed // 2

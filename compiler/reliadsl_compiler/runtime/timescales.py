"""Clocks that run at the speed of a flow.

A timescale is the integral of one such speed. Its clocks are queued by their due times on that scale, which
a change of speed leaves alone, and only the first of them stands in the event queue. So stopping a thousand
clocks costs no more than stopping one.

A pace is the entry of one unit, or of one of its jobs, in the queue of one timescale.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import TIE, climb, place, rank_of
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, only_with
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    is_operated,
    pace_at,
    subentry_at,
    timescale_at,
)


@inline
def _reading(sim: SimState, scale: Row) -> float:
    return float(scale.elapsed + (sim.now - scale.since) * scale.speed)


@jit
def _enter(sim: SimState, number: int) -> None:
    """Put the timescale's first entry in the event queue. With no time left, it is due even at speed 0."""
    scale = timescale_at(sim, number)
    head, reading = subentry_at(sim, scale.queue + 1), _reading(sim, scale)
    left = head.due - reading
    due = sim.now if left <= reading * TIE else sim.now + left / scale.speed
    place(sim, sim.first_timescale + number, head.rank, due)


@inline
def _publish(sim: SimState, number: int) -> None:
    if number + 1 != sim.withheld:
        _enter(sim, number)


@inline_with("operations")
def withhold_timescale(sim: SimState, unit: Row) -> None:
    """A unit's step often changes both the queue of its timescale and its speed, so enter it only once."""
    if unit.paces < unit.paces_end:
        sim.withheld = pace_at(sim, unit.paces).scale + 1


@inline_with("operations")
def enter_withheld(sim: SimState) -> None:
    if sim.withheld:
        _enter(sim, sim.withheld - 1)
        sim.withheld = 0


@inline
def change_speed(sim: SimState, number: int, speed: float) -> None:
    scale = timescale_at(sim, number)
    scale.elapsed, scale.since = _reading(sim, scale), sim.now
    scale.speed = abs(speed)  # a wait divided by -0.0 would lie in the past
    _publish(sim, number)


@jit
def _requeue(sim: SimState, pace: Row, rank: int, due: float) -> None:
    if climb(subentry_at(sim, timescale_at(sim, pace.scale).queue), pace.leaf, rank, due):
        _publish(sim, pace.scale)


@inline_with("operations")
def read_paces(sim: SimState, unit: Row) -> None:
    for index in range(unit.paces, unit.paces_end):
        pace = pace_at(sim, index)
        reading = _reading(sim, timescale_at(sim, pace.scale))
        pace.passed, pace.reading = reading - pace.reading, reading


@inline
def paced(sim: SimState, pace: int, passed: float) -> float:
    """How much of the time that has passed counts at this pace. It follows `read_paces`."""
    return float(pace_at(sim, pace).passed) if is_operated(sim) and pace >= 0 else passed


@inline
def offer(sim: SimState, index: int, kind: int, wait: float) -> float:
    """Offer a wait to the pace, which keeps the least. Returns what is left for the event queue itself."""
    if not is_operated(sim) or index < 0:
        return wait
    pace = pace_at(sim, index)
    if wait <= pace.reading * TIE:
        return 0.0
    pace.wait, pace.kind = min(pace.wait, wait), kind
    return inf


@inline_with("operations")
def queue_paces(sim: SimState, unit: Row) -> None:
    """Queue what has been offered to each of the unit's paces."""
    for index in range(unit.paces, unit.paces_end):
        pace = pace_at(sim, index)
        _requeue(sim, pace, rank_of(pace.kind, pace.owner), pace.reading + pace.wait)
        pace.wait = inf


@only_with("operations")
def unqueue_paces(sim: SimState, unit: Row, owner: int) -> None:
    """Take the unit, or one of its jobs, out of the queues of its timescales."""
    for index in range(unit.paces, unit.paces_end):
        if pace_at(sim, index).owner == owner:
            _requeue(sim, pace_at(sim, index), rank_of(records.FAILURE, owner), inf)


@inline
def real_wait(sim: SimState, index: int, wait: float) -> float:
    """A wait at this pace in hours, were the speed to stay as it is."""
    if index < 0:
        return wait
    pace = pace_at(sim, index)
    # Twice the margin of `_enter`, so that whatever that finds due is due here too.
    return 0.0 if wait <= 2 * pace.reading * TIE else float(wait / timescale_at(sim, pace.scale).speed)

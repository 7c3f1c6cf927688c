"""Buffers, whose content changes at a constant rate between events."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import enqueue, first_buffer, leaf_of
from reliadsl_compiler.runtime.flows import difference, limits_reached
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.state import Row, SimState, buffer_at


@jit
def _catch_up(sim: SimState, number: int) -> None:
    buffer = buffer_at(sim, number)
    buffer.limits = limits_reached(sim, buffer)
    if buffer.rate != 0.0 and leaf_of(sim, first_buffer(sim) + number).due <= sim.now * records.SAME_INSTANT:
        buffer.content = buffer.size if buffer.rate > 0.0 else 0.0
    else:
        buffer.content = min(max(buffer.content + buffer.rate * (sim.now - buffer.since), 0.0), buffer.size)
    buffer.since = sim.now


@inline
def _limits(buffer: Row) -> int:
    return int(records.EMPTY * (buffer.content <= 0.0) + records.FULL * (buffer.content >= buffer.size))


@jit
def follow_flows(sim: SimState, node: Row) -> None:
    """Its supply or its demand has changed, so find its rate, and when it will reach a limit."""
    buffer = buffer_at(sim, node.unit)
    _catch_up(sim, node.unit)
    net = difference(sim, node, False)
    buffer.rate = 0.0 if buffer.limits & (records.FULL if net > 0.0 else records.EMPTY) else net
    if buffer.rate != 0.0:
        wait = (buffer.size - buffer.content if net > 0.0 else -buffer.content) / net
    else:
        wait = 0.0 if _limits(buffer) & ~buffer.limits else inf
    enqueue(sim, first_buffer(sim) + node.unit, records.LIMIT, sim.now + wait)


@inline
def reach_limit(sim: SimState, number: int) -> None:
    buffer = buffer_at(sim, number)
    _catch_up(sim, number)
    buffer.limits, buffer.rate = _limits(buffer), 0.0
    enqueue(sim, first_buffer(sim) + number, records.LIMIT, inf)

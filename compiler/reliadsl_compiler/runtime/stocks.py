"""Stocks of spare parts, with the clocks that wait for a part and the orders that are under way.

A stock's orders are a binary heap of their times of arrival.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import enqueue, first_stock, insert_after, remove
from reliadsl_compiler.runtime.gates import mark_source
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, only_with
from reliadsl_compiler.runtime.observers import pay
from reliadsl_compiler.runtime.sampling import exponential, seed_stream
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    call_form,
    clock_at,
    node_at,
    order_at,
    stock_at,
)


@inline
def _arrival(sim: SimState, stock: Row, place: int) -> Row:
    return order_at(sim, stock.orders + place)


@jit
def _reorder(sim: SimState, number: int) -> None:
    stock = stock_at(sim, number)
    while stock.lead >= 0 and stock.shelf + stock.placed * stock.order - stock.waiting <= stock.reorder_at:
        if stock.orders + stock.placed == stock.orders_end:
            sim.status, sim.culprit = records.TOO_MANY_ORDERS, stock.node
            return
        lead = clock_at(sim, stock.lead)
        due = sim.now + call_form(lead.form, records.REPAIR, lead, exponential(stock), 0.0)
        hole = stock.placed
        stock.placed += 1
        while hole and _arrival(sim, stock, (hole - 1) >> 1).value > due:
            _arrival(sim, stock, hole).value = _arrival(sim, stock, (hole - 1) >> 1).value
            hole = (hole - 1) >> 1
        _arrival(sim, stock, hole).value = due
        if not hole:
            enqueue(sim, first_stock(sim) + number, records.DELIVERY, due)


@only_with("operations")
def start_stocks(sim: SimState, salt: int) -> None:
    for number in range(sim.n_stocks):
        seed_stream(stock_at(sim, number), salt)
        _reorder(sim, number)


@inline
def _hand_out(sim: SimState, stock: Row, clock: Row) -> None:
    stock.shelf -= 1
    pay(sim, clock.parts, stock.cost, False)
    node = node_at(sim, stock.node)  # as a rule, nothing reads it
    if (
        sim.joint
        or node.parents < node.parents_end
        or node.observer >= 0
        or node.reactions < node.reactions_end
    ):
        mark_source(sim, stock.node, stock.cause)


@jit
def take_part(sim: SimState, index: int) -> bool:
    """Whether the clock's work gets its part now. If not, it queues."""
    clock = clock_at(sim, index)
    stock = stock_at(sim, clock.stock)
    if stock.shelf:
        _hand_out(sim, stock, clock)
    else:
        clock.waits = records.FOR_PART
        stock.waiting += 1
        insert_after(sim, stock, stock.last, index)
    _reorder(sim, clock.stock)
    return bool(clock.waits != records.FOR_PART)


@inline_with("operations")
def stop_waiting(sim: SimState, clock: Row) -> None:
    if clock.waits == records.FOR_PART:
        stock_at(sim, clock.stock).waiting -= 1
        remove(sim, stock_at(sim, clock.stock), clock)
    clock.waits = records.NOT_WAITING


@inline
def receive(sim: SimState, number: int) -> None:
    """The first order arrives."""
    stock = stock_at(sim, number)
    stock.shelf += stock.order
    stock.placed -= 1
    last, hole = _arrival(sim, stock, stock.placed).value, 0
    while 2 * hole + 1 < stock.placed:
        child = 2 * hole + 1
        if (
            child + 1 < stock.placed
            and _arrival(sim, stock, child + 1).value < _arrival(sim, stock, child).value
        ):
            child += 1
        if last <= _arrival(sim, stock, child).value:
            break
        _arrival(sim, stock, hole).value = _arrival(sim, stock, child).value
        hole = child
    _arrival(sim, stock, hole).value = last
    due = _arrival(sim, stock, 0).value if stock.placed else inf
    enqueue(sim, first_stock(sim) + number, records.DELIVERY, due)
    mark_source(sim, stock.node, stock.cause)


@inline
def serve_first(sim: SimState, stock: Row) -> None:
    """Give a part to the clock that has waited longest."""
    clock = clock_at(sim, stock.first)
    stop_waiting(sim, clock)
    _hand_out(sim, stock, clock)

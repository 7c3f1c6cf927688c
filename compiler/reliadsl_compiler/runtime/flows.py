"""The value of a flow, and the truth of a condition on flows, from the present values of its inputs.

Nothing here changes the state. With `unplanned`, the result is that with planned downtime counted as up.
A flow that is undefined or infinite is NaN, and so is all that uses it.
"""

from math import exp, inf, log, nan, sqrt

from reliadsl_compiler.ir.flows import TOLERANCE
from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, inline_with, jit
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    buffer_at,
    link_at,
    node_at,
    period_at,
    stock_at,
)


@inline
def operand(sim: SimState, link: int, unplanned: bool) -> float:
    node = node_at(sim, link_at(sim, link).to)
    return float(node.unplanned_value if unplanned else node.value)


@inline
def difference(sim: SimState, node: Row, unplanned: bool) -> float:
    """The first input less the second, or 0 if they are equal but for rounding."""
    left, right = operand(sim, node.inputs, unplanned), operand(sim, node.inputs + 1, unplanned)
    return 0.0 if abs(left - right) <= TOLERANCE * max(abs(left), abs(right)) else left - right


@inline
def limits_reached(sim: SimState, buffer: Row) -> int:
    return 0 if buffer.rate != 0.0 and sim.now > buffer.since else int(buffer.limits)


@inline
def _extreme(sim: SimState, node: Row, unplanned: bool) -> float:
    found = operand(sim, node.inputs, unplanned)
    for link in range(node.inputs + 1, node.inputs_end):
        other = operand(sim, link, unplanned)
        if other != other or (other < found if node.kind == records.MIN else other > found):
            found = other
    return found


@jit
def _seldom_used(sim: SimState, node: Row, unplanned: bool) -> float:
    kind = node.kind
    if kind == records.BUFFER:
        net = difference(sim, node, unplanned)
        kept = records.EMPTY * (net <= 0.0) + records.FULL * (net >= 0.0)
        return float(limits_reached(sim, buffer_at(sim, node.unit)) & kept)
    first = operand(sim, node.inputs, unplanned)
    if kind == records.NEGATE:
        return -first
    if kind == records.EXP:
        return exp(first)
    if kind == records.LOG:
        return log(first)
    if kind == records.SQRT:
        return sqrt(first)
    second = operand(sim, node.inputs + 1, unplanned)
    return float(first**second) + 0.0 * (first + second)  # a power of NaN may be a number


@jit
def _operation(sim: SimState, node: Row, unplanned: bool) -> float:
    kind = node.kind
    if kind == records.MULTIPLY:
        return operand(sim, node.inputs, unplanned) * operand(sim, node.inputs + 1, unplanned)
    if kind == records.MIN or kind == records.MAX:
        return _extreme(sim, node, unplanned)
    if kind == records.IF:
        condition = node_at(sim, link_at(sim, node.inputs).to)
        chosen = 1 if (condition.unplanned if unplanned else condition.truth) else 2
        return operand(sim, node.inputs, unplanned) + operand(sim, node.inputs + chosen, unplanned)
    if kind == records.SUBTRACT:
        return operand(sim, node.inputs, unplanned) - operand(sim, node.inputs + 1, unplanned)
    if kind == records.DIVIDE:
        return operand(sim, node.inputs, unplanned) / operand(sim, node.inputs + 1, unplanned)
    if kind == records.STOCK:
        return float(stock_at(sim, node.unit).shelf)
    return _seldom_used(sim, node, unplanned) if kind >= records.NEGATE else float(node.weight)


@inline_with("operations")
def value_of(sim: SimState, node: Row, unplanned: bool) -> float:
    """The value of a condition is 0, or NaN for a comparison with an undefined side."""
    if node.kind == records.COUNT:
        return float(
            node.weight * (node.least + node.most * (node.unplanned_count if unplanned else node.count))
        )
    if node.kind == records.THRESHOLD:
        return 0.0 * operand(sim, node.inputs, unplanned) * operand(sim, node.inputs + 1, unplanned)
    if node.kind == records.SUM:
        value = 0.0
        for link in range(node.inputs, node.inputs_end):
            value += operand(sim, link, unplanned)
    else:
        value = _operation(sim, node, unplanned)
    return value if abs(value) < inf else nan


@inline_with("operations")
def holds(sim: SimState, node: Row, unplanned: bool) -> int:
    """The truth of a comparison, of `during` or of a buffer's limit. A flow is never true."""
    if node.kind == records.THRESHOLD:
        net = difference(sim, node, unplanned)
        return 1 if net == net and node.least <= (net > 0.0) - (net < 0.0) <= node.most else 0
    if node.kind == records.AT_LIMIT:
        return 1 if int(operand(sim, node.inputs, unplanned)) & node.least else 0
    return int(period_at(sim, node.unit).changes & 1) if node.kind == records.DURING else 0

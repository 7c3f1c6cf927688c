"""Bounds on the values of flows and conditions, by interval arithmetic. A condition is 0 or 1."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import product

from reliadsl_compiler.ir.flows import Buffer, Flow, Operator, Stock, Threshold, holds
from reliadsl_compiler.ir.model import Constant, Gate, Model, Node, Unit
from reliadsl_compiler.ir.tracing import apply

Range = tuple[float, float]
_EITHER, _ANY = (0.0, 1.0), (-math.inf, math.inf)


def ranges(model: Model, nodes: Iterable[Node], known: Mapping[str, Range] = {}) -> dict[str, Range]:
    """For these nodes, each after its inputs as from `Model.below`. The bounds need not be reached."""
    found: dict[str, Range] = {}
    for node in nodes:
        low, high = known.get(node.name) or _range(model, node, found)
        # Comparisons, which NaN fails, keep the bounds traceable where `math.isnan` would fix their values.
        found[node.name] = (low if low > -math.inf else -math.inf, high if high < math.inf else math.inf)
    return found


def _range(model: Model, node: Node, found: Mapping[str, Range]) -> Range:
    if isinstance(node, Constant):
        return (float(node.name == "true"),) * 2
    if isinstance(node, Stock):
        return 0.0, max(node.initial, node.reorder_at + node.order if node.lead else 0)
    if isinstance(node, Flow):
        return _of_flow(model, node, [found[name] for name in node.inputs], found)
    if isinstance(node, Threshold):
        left, right = (found[name] for name in node.inputs)
        if not all(abs(end) < math.inf for end in left + right):
            return _EITHER
        ends = [float(holds(node.relation, a, b)) for a, b in product(left, right)]
        return min(ends), max(ends)
    if isinstance(node, Gate) and node.traits.static:
        fewest, most = (sum(ends) for ends in zip(*(found[name] for name in node.inputs), strict=True))
        first, last = node.true_counts
        return float(first <= fewest and most <= last), float(fewest <= last and first <= most)
    return _EITHER


def _of_flow(model: Model, flow: Flow, inputs: list[Range], found: Mapping[str, Range]) -> Range:
    lows, highs = [low for low, _ in inputs], [high for _, high in inputs]
    match flow.operator:
        case Operator.CONSTANT:
            return flow.value, flow.value
        case Operator.CAPACITY:
            parts = [_capacity(model.nodes[name], found[name]) for name in flow.inputs]
            return sum(low for low, _ in parts), sum(high for _, high in parts)
        case Operator.COUNT | Operator.SUM:
            return sum(lows), sum(highs)
        case Operator.IF:
            chosen = [inputs[1]] * (highs[0] > 0) + [inputs[2]] * (lows[0] < 1)
            return min(low for low, _ in chosen), max(high for _, high in chosen)
        case Operator.MIN:
            return min(lows), min(highs)
        case Operator.MAX:
            return max(lows), max(highs)
        case Operator.SUBTRACT:
            return lows[0] - highs[1], highs[0] - lows[1]
        case Operator.NEGATE:
            return -highs[0], -lows[0]
        case Operator.DELIVERED | Operator.TAKEN | Operator.CONTENT:
            buffer = model.nodes[flow.inputs[0]]
            assert isinstance(buffer, Buffer)
            supply, demand = (found[name] for name in buffer.inputs)
            if flow.operator == Operator.CONTENT:
                return 0.0, buffer.size
            return min(supply[0], demand[0]), (demand if flow.operator == Operator.DELIVERED else supply)[1]
    return _at_corners(flow.operator, inputs)


def _capacity(node: Node, truth: Range) -> Range:
    values = [0.0] * (truth[1] > 0)
    if truth[0] < 1 and isinstance(node, Unit):
        values += [node.capacity(state.name) for state in node.component.states if not state.down] or [0.0]
    elif truth[0] < 1:
        values.append(1.0)
    return min(values), max(values)


_MONOTONE: dict[Operator, Callable[..., float]] = {
    Operator.MULTIPLY: lambda a, b: a * b if a and b else 0.0,
    Operator.DIVIDE: lambda a, b: a / b,
    Operator.POWER: math.pow,
    Operator.EXP: math.exp,
    Operator.LOG: math.log,
    Operator.SQRT: math.sqrt,
}


def _at_corners(operator: Operator, inputs: list[Range]) -> Range:
    """These operators are monotone in each input, away from a zero divisor or a negative base."""
    if operator == Operator.DIVIDE and inputs[1][0] <= 0 <= inputs[1][1]:
        return _ANY
    if operator == Operator.POWER and inputs[0][0] < 0:
        return _ANY
    try:
        corners = [apply(_MONOTONE[operator], *corner) for corner in product(*inputs)]
    except (ArithmeticError, ValueError):
        return _ANY
    return _ANY if any(apply(math.isnan, each) for each in corners) else (min(corners), max(corners))

"""A flow or a condition in the words of the language, for diagrams and for `diff`."""

from collections.abc import Callable, Mapping, Sequence

from reliadsl_compiler.ir.flows import During, Flow, Operator, Threshold
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Node
from reliadsl_compiler.units import TIME

Expression = Gate | Flow | Threshold | During
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3, "^": 4}
_IN_ANY_ORDER = (Operator.CAPACITY, Operator.COUNT, Operator.SUM, Operator.MIN, Operator.MAX)


def nameless(nodes: Mapping[str, Node], name: str) -> Expression | None:
    """The node, if it was written in place."""
    node = nodes.get(name)
    return node if "#" in name and isinstance(node, Expression) else None


def ordered_inputs(node: Expression) -> int:
    """How many of its first inputs have a place that matters."""
    if isinstance(node, During) or (isinstance(node, Flow) and node.operator in _IN_ANY_ORDER):
        return 0
    return len(node.inputs[: node.traits.symmetric_from] if isinstance(node, Gate) else node.inputs)


def worded(
    node: Expression, words: Sequence[str], nodes: Mapping[str, Node], number: Callable[[float, float], str]
) -> str:
    """`words` are its inputs, of which an array may be one word. `number` takes a value and a dimension."""
    if isinstance(node, During):
        every = f", every = {number(node.period, TIME)}" if node.period else ""
        return f"during({number(node.start, TIME)}, {number(node.end, TIME)}{every})"
    if isinstance(node, Threshold):
        return f" {node.relation} ".join(words)
    if isinstance(node, Gate):
        if node.kind == GateKind.OR and len(node.inputs) == 1:
            return words[0]
        count = [str(node.threshold)] if node.threshold else []
        return f"{'backup' if node.reverts else node.kind}({', '.join([*count, *words])})"
    operator = node.operator
    if operator == Operator.CONSTANT:
        return number(node.value, node.dimension)
    if operator == Operator.SUM:
        return " + ".join(words) if len(words) == len(node.inputs) else f"sum({', '.join(words)})"
    if operator not in _BINDING:
        return f"{operator}({', '.join(words)})"
    sides = []
    for place, (name, word) in enumerate(zip(node.inputs, words, strict=True)):
        inner = nameless(nodes, name)
        binding = _BINDING.get(inner.operator, 5) if isinstance(inner, Flow) else 5
        is_loose = binding < _BINDING[operator] + (place > 0 or operator == Operator.POWER)
        sides.append(f"({word})" if is_loose or (operator == Operator.POWER and " " in word) else word)
    return f"-{sides[0]}" if operator == Operator.NEGATE else f" {operator} ".join(sides)

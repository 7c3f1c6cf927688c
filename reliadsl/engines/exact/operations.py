"""The operations of flows over arrays, and the error for a flow that has no value."""

from collections.abc import Callable, Sequence

import numpy as np

from reliadsl.engines.exact.solution import Mask
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.ir.flows import TOLERANCE, Flow, Operator, Relation, Threshold
from reliadsl_compiler.ir.model import Model, Unit

FOLDS = {Operator.SUM: np.add, Operator.MIN: np.minimum, Operator.MAX: np.maximum}  # of any number of flows
_FUNCTIONS: dict[Operator, Callable[..., Array]] = {
    Operator.SUBTRACT: np.subtract,
    Operator.MULTIPLY: np.multiply,
    Operator.DIVIDE: np.divide,
    Operator.POWER: lambda base, power: np.power(base, power) + 0 * base + 0 * power,  # NaN ^ 0 stays NaN
    Operator.NEGATE: np.negative,
    Operator.EXP: np.exp,
    Operator.LOG: np.log,
    Operator.SQRT: np.sqrt,
    Operator.IF: lambda condition, true, false: np.where(condition > 0, true, false) + 0 * condition,
}
_MOST_NAMED = 6  # units, in the description of a state


def operate(operator: Operator, inputs: Array) -> Array:
    """The inputs lie along the first axis. NaN stands for any result that is not finite."""
    with np.errstate(all="ignore"):
        found = FOLDS[operator].reduce(inputs) if operator in FOLDS else _FUNCTIONS[operator](*inputs)
    return np.where(np.isfinite(found), found, np.nan)


def compare(relation: Relation, left: Array, right: Array) -> Mask:
    equal = np.abs(left - right) <= TOLERANCE * np.maximum(np.abs(left), np.abs(right))
    return np.where(equal, relation in ("<=", ">="), (left < right) == (relation in ("<", "<=")))


def may_be_undefined(model: Model, name: str) -> bool:
    """Whether it is a nameless part of an expression, which an `if` may leave unchosen."""
    readers = [model.nodes[reader] for reader in model.readers(name)]
    if "#" not in name or not readers:
        return False
    is_flow = isinstance(model.nodes[name], Flow)
    return is_flow or all(isinstance(reader, Flow) and reader.operator == Operator.IF for reader in readers)


def title(node: Flow | Threshold) -> str:
    owner, nested, _ = node.name.partition("#")
    if not nested:
        return f"`{owner}`"
    kind = "the flow" if isinstance(node, Flow) else "the comparison"
    return f"{kind} in `{owner.rstrip('.')}`" if owner else kind


def in_state(unit: Unit, state: str) -> str:
    if unit.is_event and state in unit.component.down_names:
        return f"`{unit.name}` is down"
    return f"`{unit.name}` is in `{state}`"


def undefined(node: Flow | Threshold, facts: Sequence[str]) -> ModelError:
    """`facts` say how the state differs from the initial one."""
    subject = title(node) if isinstance(node, Flow) else f"a side of {title(node)}"
    help = "give it a value for that state with `if`, or keep its divisor above zero with `max`"
    return refusal(node.span, f"{subject} is undefined or infinite {_when(facts)}", help)


def negative_speed(node: Flow, speed: float, unit: str, facts: Sequence[str]) -> ModelError:
    message = f"the speed of `{unit}` is negative, {speed:.6g}, {_when(facts)}"
    return refusal(node.span, message, "a clock cannot run backwards: write `max(0, ...)` to stop it instead")


def _when(facts: Sequence[str]) -> str:
    if not facts:
        return "when every unit is in its initial state"
    more = len(facts) - _MOST_NAMED
    *first, last = [*facts[:_MOST_NAMED], f"{more:,} more have changed"] if more > 1 else facts
    return f"when {', '.join(first)} and {last}" if first else f"when {last}"

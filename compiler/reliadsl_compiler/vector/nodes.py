"""Gates and flows as operations with two operands, in an order that lets their trajectories share stacks."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from reliadsl_compiler.lowering import records as scalar
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.vector import records

Row = dict[str, Any]
KEPT = 2  # the stack for what has several readers; the other two take turns down the tree
_OPERATIONS = {
    getattr(scalar, name): getattr(records, name)
    for name in ("SUM", "MIN", "MAX", "SUBTRACT", "MULTIPLY", "DIVIDE", "POWER", "EXP", "LOG", "SQRT")
}


class Nodes:
    def __init__(self, plan: Plan) -> None:
        tables = plan.tables
        self._given, self._links = tables["nodes"], tables["links"]["to"].tolist()
        self._rows: list[Row] = []
        self.units = [self._add(unit=number) for number in range(len(plan.units))]
        self._leaves = dict.fromkeys(tables["units"]["node"].tolist(), -1)
        self._leaves |= {node: state for state, node in enumerate(tables["states"]["node"].tolist())}
        self._pausing = set(tables["jobs"]["unit"][tables["jobs"]["state_index"] >= 0].tolist())
        self.of = self._lowered(None)  # by the plan's numbers
        self._unplanned: list[int] = []

    def in_state(self, unit: int, state: int) -> int:
        return self._add(operation=records.IN_STATE, left=self.units[unit], state=state)

    def paired(self, number: int) -> int | None:
        """The node with its truth without planned work, if a failure can differ from becoming true."""
        if not self._pausing or self.of[number] in self.units:
            return None
        self._unplanned = self._unplanned or self._lowered(self.of)
        if self._unplanned[number] == self.of[number]:
            return None
        return self._add(operation=records.PAIR, left=self.of[number], right=self._unplanned[number])

    def _add(self, **row: Any) -> int:
        self._rows.append(row)
        return len(self._rows) - 1

    def _lowered(self, planned: list[int] | None) -> list[int]:
        """Given the `planned` nodes, their twins with planned downtime counted as up."""
        made: list[int] = []
        fields = ["kind", "unit", "inputs", "inputs_end", "least", "most", "weight", "checked"]
        for number, (kind, unit, first, end, *numbers) in enumerate(self._given[fields].tolist()):
            sources, start = self._links[first:end], len(self._rows)
            differs = unit in self._pausing if kind == scalar.LEAF else False
            if planned and not differs and all(made[each] == planned[each] for each in sources):
                made.append(planned[number])
            elif kind != scalar.LEAF:
                made.append(self._operation(kind, [made[each] for each in sources], *numbers))
            elif (state := self._leaves[number]) < 0 and not planned:
                made.append(self.units[unit])
            else:
                twin = records.UNPLANNED if state < 0 else records.UNPLANNED_IN_STATE
                operation = twin if planned else records.IN_STATE
                made.append(self._add(operation=operation, left=self.units[unit], state=state, filters=1))
            for row in self._rows[start:] if planned else ():
                row["keeps"] = records.WORK_ENDED
        return made

    def _operation(
        self, kind: int, inputs: list[int], least: int, most: int, weight: float, checked: int
    ) -> int:
        binary: Callable[..., int] = self._binary
        zero = partial(self._add, constant=0.0)
        if kind == scalar.CONSTANT:
            return self._add(constant=weight)
        if kind == scalar.COUNTING:
            return self._vote(inputs, least, most)
        if kind == scalar.COUNT:
            made = binary(records.COUNT, *self._two_counts(inputs), least=least, most=most, weight=weight)
        elif kind == scalar.THRESHOLD:
            made = binary(records.COMPARE, *inputs, least=least, most=most, filters=1)
        elif kind == scalar.IF:
            sides = (
                binary(records.IF, inputs[0], inputs[2 - truth], least=truth, filters=1) for truth in (1, 0)
            )
            made = binary(records.SUM, *sides)
        elif kind == scalar.NEGATE:
            made = binary(records.SUBTRACT, zero(), inputs[0])
        elif len(inputs) < 2:
            is_function = kind in (scalar.EXP, scalar.LOG, scalar.SQRT)
            made = binary(_OPERATIONS[kind] if is_function else records.SUM, *inputs or [zero()], zero())
        else:
            made = _joined(
                inputs, partial(binary, _OPERATIONS[kind], filters=kind in (scalar.MIN, scalar.MAX))
            )
        self._rows[made]["checked"] = checked
        return made

    def _binary(self, operation: int, left: int, right: int, **fields: Any) -> int:
        """An operand that is constant has no trajectory to merge."""
        if self._is_constant(right):
            fields |= {"left": left, "constant": self._rows[right]["constant"]}
        elif self._is_constant(left):
            fields |= {"left": right, "constant": self._rows[left]["constant"], "swapped": 1}
        else:
            fields |= {"left": left, "right": right}
        return self._add(operation=operation, **fields)

    def _is_constant(self, number: int) -> bool:
        return "constant" in self._rows[number] and "left" not in self._rows[number]

    def _two_counts(self, inputs: list[int]) -> list[int]:
        halves = inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :]
        add = partial(self._binary, records.ADD)
        return [_joined(half, add) if half else self._add(constant=0.0) for half in halves]

    def _vote(self, inputs: list[int], least: int, most: int) -> int:
        """The parts of an `and` or an `or` are gates themselves, which pass on fewer changes than counts."""
        vote = partial(self._binary, records.VOTE, filters=1)
        if inputs and most >= len(inputs) and least in (1, len(inputs)):
            return _joined(inputs, partial(vote, least=min(least, 2), most=2))
        return vote(*self._two_counts(inputs), least=least, most=most)

    def in_order(self, observed: list[int]) -> tuple[list[Row], dict[int, int]]:
        """The rows that these need, each just after its operands, and the new number of each."""
        readers, waiting = Counter[int](), [*observed]
        while waiting:
            readers[number := waiting.pop()] += 1
            waiting += self._operands(number) if readers[number] == 1 else ()
        ordered, places, stays = list[Row](), dict[int, int](), set(observed)
        path = [(number, 0, False) for number in reversed(observed)]
        while path:
            number, stack, is_ready = path.pop()
            if number in places:
                continue
            if not is_ready:
                path.append((number, stack, True))
                path += ((each, 1 - stack, False) for each in reversed(self._operands(number)))
                continue
            row = self._rows[number] | {"stack": KEPT if readers[number] > 1 or number in stays else stack}
            row |= {side: places[row[side]] for side in ("left", "right") if side in row}
            row["right_or_left"] = row.get("right", row.get("left", -1))
            places[number] = len(ordered)
            ordered.append(row)
        return ordered, places

    def _operands(self, number: int) -> list[int]:
        return [self._rows[number][side] for side in ("left", "right") if side in self._rows[number]]


def _joined(inputs: list[int], join: Callable[[int, int], int]) -> int:
    """A balanced tree, so that a change passes through few of its nodes."""
    if len(inputs) == 1:
        return inputs[0]
    half = (len(inputs) + 1) // 2
    return join(_joined(inputs[:half], join), _joined(inputs[half:], join))

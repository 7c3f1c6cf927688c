"""The errors for a history that cannot go on, from the tables as the simulator left them."""

from dataclasses import dataclass
from math import inf, isnan
from typing import Any

from numpy.typing import NDArray

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.ir.flows import Buffer, During, Flow, Operator, Stock, Threshold
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.flows import speeds_of
from reliadsl_compiler.lowering.operations import MAX_ORDERS
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.source import Span

_LISTED = 6  # units, in the description of a state
_UNDEFINED = {
    Operator.DIVIDE: "it divides by zero",
    Operator.LOG: "it takes the logarithm of a number that is not above zero",
    Operator.SQRT: "it takes the root of a negative number",
    Operator.POWER: "it takes a power that has no finite value",
}


@dataclass(frozen=True)
class Fault:
    plan: Plan
    tables: dict[str, NDArray[Any]]
    now: float

    def error(self, status: int, culprit: int, most_steps: int) -> ModelError:
        if status == records.LOOP:
            return self._loop(culprit)
        if status == records.TOO_LONG:
            return self._too_long(most_steps)
        if status == records.TOO_MANY_ORDERS:
            stock = self.plan.flows[culprit]
            assert isinstance(stock, Stock)
            message = f"`{stock.name}` has over {MAX_ORDERS:,} orders under way at {self._time}, the limit"
            return refusal(stock.span, message, "raise `order`, or lower `reorder_at`")
        value = float(self.tables["nodes"]["value"][culprit])
        return self._undefined(culprit) if isnan(value) else self._negative(culprit, value)

    @property
    def _time(self) -> str:
        return units.show(float(f"{self.now:.6g}"), units.TIME)

    def _state(self, below: int | None = None) -> str:
        """Words for the units that are out of their initial state, those under a node first."""
        rows, under = self.tables["units"], self._below(below) if below is not None else set()
        moved = [number for number, row in enumerate(rows) if row["state_index"] != row["states"]]
        words = []
        for number in sorted(moved, key=lambda number: rows["node"][number] not in under):
            unit = self.plan.units[number]
            state = unit.state_names[rows["state_index"][number] - rows["states"][number]]
            has_failed = unit.is_event and state in unit.component.down_names
            words.append(f"`{unit.name}` down" if has_failed else f"`{unit.name}` in `{state}`")
        if len(words) > _LISTED:
            words[_LISTED - 1 :] = [f"{len(words) - _LISTED + 1:,} more units out of their initial state"]
        shelves = zip(self.tables["stocks"]["node"], self.tables["stocks"]["shelf"], strict=True)
        stocks = [f"{shelf} in `{self.plan.flows[node].name}`" for node, shelf in shelves if node in under]
        *first, last = (words or ["every unit in its initial state"]) + stocks
        return f"with {', '.join(first)} and {last}" if first else f"with {last}"

    def _inputs(self, number: int) -> list[int]:
        node = self.tables["nodes"][number]
        if node["kind"] == records.LEAF:
            return [int(self.tables["units"]["node"][node["unit"]])]
        return [int(source) for source in self.tables["links"]["to"][node["inputs"] : node["inputs_end"]]]

    def _below(self, number: int) -> set[int]:
        found = {number}
        for row in range(number, -1, -1):  # each node comes after its inputs
            found.update(self._inputs(row) if row in found else ())
        return found

    def _undefined(self, culprit: int) -> ModelError:
        """It is put at the innermost operation that has no value."""
        nodes, origin = self.tables["nodes"], culprit
        while True:
            used = self._inputs(origin)
            if nodes["kind"][origin] == records.IF:
                used = [used[0], used[1 if nodes["truth"][used[0]] else 2]]
            if not (undefined := [source for source in used if isnan(nodes["value"][source])]):
                break
            origin = undefined[0]
        flow, owner = self.plan.flows[origin], self.plan.flows[culprit].name.partition("#")[0].rstrip(".")
        assert isinstance(flow, Flow | Threshold)
        reason = _UNDEFINED.get(flow.operator) if isinstance(flow, Flow) else None
        subject = f"`{owner}`" if owner == self.plan.flows[culprit].name else "this flow"
        message = (
            f"{subject} is undefined at {self._time}, {self._state(culprit)}: {reason or 'it is too large'}"
        )
        return refusal(
            flow.span, message, "give it a value in that state with `if`, as in `if(n > 0, x / n, 0)`"
        )

    def _negative(self, culprit: int, value: float) -> ModelError:
        what, span = self._use_of(self.plan.flows[culprit].name)
        message = f"{what} is negative, {value:.6g}, at {self._time}, {self._state(culprit)}"
        return refusal(span, message, "keep it at zero or above, as in `max(x, 0)`")

    def _use_of(self, flow: str) -> tuple[str, Span]:
        for unit in self.plan.units:
            for speed, span in speeds_of(unit):
                if speed == flow:
                    return f"a speed of `{unit.name}`", span
        buffer = next(b for b in self.plan.flows.values() if isinstance(b, Buffer) and flow in b.inputs)
        return f"the {'supply' if buffer.inputs[0] == flow else 'demand'} of `{buffer.name}`", buffer.span

    def _loop(self, culprit: int) -> ModelError:
        unit = self.plan.units[culprit]
        message = f"`{unit.name}` is caught in a loop in which no time passes, at {self._time}"
        help = (
            "give a repair or a transition a time above zero; "
            "an age past the end of a life, or one that grows without limit, fails at once"
        )
        if unit.reacts_to:
            message += f", {self._state()}"
            help = "its moves undo the condition that they follow, so give one of them a time above zero"
        return refusal(unit.span, message, help)

    def _too_long(self, most_steps: int) -> ModelError:
        end = max(statistic.time for statistic in self.plan.statistics if statistic.time < inf)
        message = (
            f"a history passed the limit of {most_steps:,} steps at {self._time}, "
            f"short of the {units.show(end, units.TIME)} asked for"
        )
        periods = self.tables["periods"]
        if len(periods) and 2 * periods["changes"].sum() > most_steps:
            during = self.plan.flows[periods["node"][periods["changes"].argmax()]]
            assert isinstance(during, During)
            return refusal(
                during.span, message, "ask about a shorter time, or give this `during` a longer period"
            )
        busiest = self.plan.units[int(self.tables["units"]["since"].argmax())] if self.plan.units else None
        help = "ask about a shorter time"
        help += f", or check the units of the shortest times, as in `{busiest.name}`" if busiest else ""
        return refusal(busiest.span if busiest else None, message, help)

"""The subjects of blame, rewritten so that the simulator can ask what they would be with units as new.

A buffer's content, a stock and the calendar stay as they are. So what a buffer delivers is written out as a
plain flow of its supply and demand, and the value with every unit in its initial state is one more flow.
"""

from collections.abc import Iterable
from dataclasses import replace

from reliadsl_compiler.ir.flows import AtLimit, Buffer, Flow, Operator, Stock, Threshold
from reliadsl_compiler.ir.gates import GateKind, GateLogic
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Node, Unit


class WhatIf:
    def __init__(self, model: Model, subjects: Iterable[str]) -> None:
        self.model = model
        # For each subject, its rewritten self and, if it is a flow, its value with all units as new.
        self.forms: dict[str, tuple[str, str | None]] = {}
        self._nodes = dict(model.nodes) if (subjects := sorted(subjects)) else model.nodes
        self._live: dict[str, str] = {}
        self._new: dict[str, str] = {}
        for node in model.below(subjects):
            self._live[node.name] = self._rewritten(node, self._live, "#live")
        flows = [name for name in subjects if isinstance(model.nodes[name], Flow | Stock)]
        for node in model.below(flows):
            self._new[node.name] = self._as_new(node)
        if subjects:
            self.forms = {
                name: (self._live[name], self._new[name] if name in flows else None) for name in subjects
            }
            self.model = replace(model, nodes=self._nodes)

    @property
    def roots(self) -> list[str]:
        return [name for pair in self.forms.values() for name in pair if name]

    def _add(self, node: Node) -> str:
        self._nodes[node.name] = node
        return node.name

    def _as_new(self, node: Node) -> str:
        name = f"{node.name}#new"
        if isinstance(node, Unit | InState):
            first = self.model.unit(node.name if isinstance(node, Unit) else node.unit).component.states[0]
            is_true = first.down if isinstance(node, Unit) else first.name == node.state
            return self._add(Constant(name="true" if is_true else "false"))
        if isinstance(node, Gate) and node.traits.logic != GateLogic.COUNT:
            # It stays true only while the inputs that hold it true do.
            held = [node.name]
            for place, source in enumerate(node.inputs[: 1 if node.traits.logic == GateLogic.POR else None]):
                false = self._gate(node, f"{name}{place}not", GateKind.NOT, source)
                held.append(self._gate(node, f"{name}{place}", GateKind.OR, false, self._new[source]))
            return self._gate(node, name, GateKind.AND, *held)
        if isinstance(node, Flow) and node.operator == Operator.CAPACITY:
            inputs = [self.model.nodes[source] for source in node.inputs]
            total = sum(u.capacity(u.component.states[0].name) for u in inputs if isinstance(u, Unit))
            units = self._flow(node, f"{name}units", Operator.CONSTANT, value=total)
            if not (others := [self._new[each.name] for each in inputs if not isinstance(each, Unit)]):
                return units
            rest = self._flow(node, f"{name}others", Operator.CAPACITY, *others)
            return self._flow(node, name, Operator.SUM, units, rest)
        return self._rewritten(node, self._new, "#new")

    def _rewritten(self, node: Node, names: dict[str, str], suffix: str) -> str:
        """The node itself, or a copy of it that reads these `names` of its inputs."""
        name = node.name + suffix
        if isinstance(node, AtLimit):
            supply, demand = self._sides(node.inputs[0], names)
            sides = (supply, demand) if node.limit == "empty" else (demand, supply)
            stays = self._add(Threshold(name=f"{name}stays", relation="<=", inputs=sides, span=node.span))
            return self._gate(node, name, GateKind.AND, node.name, stays)
        if isinstance(node, Flow) and node.operator in (Operator.DELIVERED, Operator.TAKEN):
            supply, demand = self._sides(node.inputs[0], names)
            delivers = node.operator == Operator.DELIVERED
            at = AtLimit(
                name=f"{node.name}#limit",
                limit="empty" if delivers else "full",
                inputs=(node.inputs[0],),
                span=node.span,
            )
            lesser = self._flow(node, f"{name}lesser", Operator.MIN, supply, demand)
            return self._flow(node, name, Operator.IF, self._add(at), lesser, demand if delivers else supply)
        if not isinstance(node, Gate | Flow | Threshold):
            return node.name
        inputs = tuple(names[source] for source in node.inputs)
        if inputs == node.inputs:
            return node.name
        if isinstance(node, Gate) and node.traits.logic != GateLogic.COUNT:
            return node.name  # a copy would claim spares of its own
        kind = {"kind": GateKind.AND} if isinstance(node, Gate) and node.kind == GateKind.SEQ else {}
        return self._add(node.model_copy(update={"name": name, "inputs": inputs, **kind}))

    def _sides(self, buffer: str, names: dict[str, str]) -> tuple[str, str]:
        node = self.model.nodes[buffer]
        assert isinstance(node, Buffer)
        return names[node.inputs[0]], names[node.inputs[1]]

    def _gate(self, like: Gate | AtLimit, name: str, kind: GateKind, *inputs: str) -> str:
        return self._add(Gate(name=name, kind=kind, inputs=inputs, span=like.span))

    def _flow(self, like: Flow, name: str, operator: Operator, *inputs: str, value: float = 0.0) -> str:
        changes = {"name": name, "operator": operator, "inputs": inputs, "value": value}
        return self._add(like.model_copy(update=changes))

"""Which nodes are dormant as spares or inhibited by a `seq` or `mutex`, and until when."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from reliadsl.engines.decomposition.modules import absorbing_nodes
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Mutex, Node, Trigger, Unit, name_order
from reliadsl_compiler.ir.structure import Structure, reachable
from reliadsl_compiler.source import Span


def title(node: Node) -> str:
    return node.title if isinstance(node, Gate) else f"`{node.name}`"


def span_of(node: Node) -> Span | None:
    return node.span if isinstance(node, Gate | Unit) else None


def refusal(node: Node, fault: str) -> NotExact:
    return NotExact(f"quadrature cannot solve {title(node)}: {fault}", span_of(node))


class Dependencies(Structure):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        spares = [source for gate in self.gates(GateKind.SPARE) for source in gate.inputs[1:]]
        # A main input that can come up again then waits behind the spare that took over.
        mains = {gate.inputs[0] for gate in self.gates(GateKind.SPARE)} - absorbing_nodes(model)
        self._may_wait = {node.name for node in model.below([*spares, *sorted(mains)])}

    @cached_property
    def _not_hot(self) -> set[str]:
        """The nodes with a unit under them that ages in another way while it waits."""
        units = (unit for unit in self.model.units if unit.name in self._may_wait)
        dormant = [u.name for u in units if any(m.dormancy != 1 or m.standby for m in u.component.modes)]
        return reachable(dormant, self.model.readers) & self._may_wait

    def waits(self, name: str) -> bool:
        """Whether it may wait as a spare or in one, and that makes a difference."""
        return name in self._not_hot

    def active_cone(self, name: str) -> Model:
        """Its cone of influence, but without the spare gates in which it is the main input or a hot spare."""
        structure = Structure(self.model)  # a copy, as its graph is to have fewer edges than the model's
        if not any(isinstance(node, Unit) and node.component.recovers for node in self.model.nodes.values()):
            structure.waits_with = {name: held for name, held in self.waits_with.items() if self.waits(name)}
        return replace(structure.part([name]))  # a copy again, so that the cone builds a full graph

    def series(self, name: str) -> list[Unit] | None:
        """The units of a node that is a unit, or an `or` of units."""
        node = self.model.nodes[name]
        names = node.inputs if isinstance(node, Gate) and node.kind == GateKind.OR else [name]
        units = [unit for unit in map(self.model.nodes.__getitem__, names) if isinstance(unit, Unit)]
        return units if len(units) == len(names) else None

    def queue(self, gate: Gate) -> list[str]:
        """A spare gate's inputs in the order of use, with those of a spare gate that is itself a spare."""
        found: list[str] = []
        pending = [gate.name]
        while pending:
            node = self.model.nodes[pending.pop()]
            users = self.claimants.get(node.name, [])
            if node is not gate and len(users) > 1 and any(user.inputs[0] != node.name for user in users):
                raise refusal(gate, f"{title(node)} is a shared spare")
            if node is gate or (
                isinstance(node, Gate) and node.kind == GateKind.SPARE and self.waits(node.name)
            ):
                if node is not gate:
                    self.check_waits_with(node, node.name)
                pending += reversed(node.inputs)
            else:
                found.append(node.name)
        return found

    def failing_all(self, queue: Sequence[str]) -> list[Trigger]:
        """The triggers that fail every one of a spare gate's inputs, where none of them is inhibited."""
        if len(queue) < 2 or any(name in self.held_by for name in queue) or self.waits(queue[0]):
            return []
        triggers = self.failed_by.get(queue[0], [])
        return [trigger for trigger in triggers if set(queue) <= {unit for unit, _ in trigger.dependents}]

    def check_waits_with(self, node: Node, source: str) -> None:
        if self.waits_with.get(node.name) != [source] or len(self.claimants[source]) > 1:
            raise refusal(node, "it is a shared spare, or is part of a spare that another gate can activate")
        if node.name in self.held_by:
            raise refusal(node, "it is both a spare and under a `seq` or `mutex`")

    def ahead_of(self, unit: Unit) -> list[str]:
        """The inputs that are used up before a waiting unit is claimed."""
        self.check_waits_with(unit, unit.name)
        gate = self.claimants[unit.name][0]
        if gate.name in self._may_wait:
            raise refusal(unit, f"it is a spare of {gate.title}, which is itself part of a spare")
        if unit.name == gate.inputs[0]:
            raise refusal(unit, "it is repaired")
        queue = self.queue(gate)
        return queue[: queue.index(unit.name)]

    def restriction(self, unit: Unit) -> Gate | Mutex | None:
        indices = self.held_by.get(unit.name, [])
        if len(indices) > 1:
            raise refusal(unit, "it is under more than one `seq` or `mutex`")
        if indices and self.waits(unit.name):
            raise refusal(unit, "it is both a spare and under a `seq` or `mutex`")
        return self.restrictions[indices[0]] if indices else None

    def stages(self, seq: Gate) -> list[list[Unit]]:
        """The units of each input after the first. They stand still until the input before is true."""
        found = []
        for source in seq.inputs[1:]:
            units = self.series(source)
            if units is None:
                held = title(self.model.nodes[source])
                raise refusal(seq, f"its input {held} is neither a unit nor an `or` of units")
            found.append(units)
        return found

    def released_by(self, unit: Unit, seq: Gate) -> str:
        found = [source for source, units in zip(seq.inputs, self.stages(seq), strict=False) if unit in units]
        if len(found) > 1:
            raise refusal(seq, f"{title(unit)} is in two of its inputs")
        return found[0]

    def rivals(self, unit: Unit, mutex: Mutex) -> list[Unit]:
        """All the inputs of a mutex, in the order in which they fail at one instant."""
        found = []
        for node in map(self.model.nodes.__getitem__, sorted(mutex.inputs, key=name_order)):
            if not isinstance(node, Unit):
                raise refusal(unit, f"its `mutex` has the input {title(node)}, which is not a unit")
            self.restriction(node)
            found.append(node)
        return found

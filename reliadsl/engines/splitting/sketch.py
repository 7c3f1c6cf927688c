"""A static fault tree that resembles the model, to say which failures matter.

Order is left out of it. A trigger is one more way for its dependents to be down, and a shared spare is also
lost when another gate takes it. A unit is down for longer while slower jobs fill its crew.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import assert_never

import networkx as nx

from reliadsl.engines.bdd.bdd import BDD
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl_compiler.ir.gates import GateKind, GateLogic
from reliadsl_compiler.ir.model import Crew, Gate, InState, Trigger, Unit
from reliadsl_compiler.ir.structure import Dependency, Structure
from reliadsl_compiler.source import Span

_SLOWER = 3


@dataclass(frozen=True)
class Taken:
    """Another gate uses this input of a spare gate."""

    gate: str
    source: str


@dataclass(frozen=True)
class Delayed:
    """The unit is down, or would still be after this wait for its crew."""

    unit: Unit
    wait: float


Variable = Unit | InState | Taken | Delayed | Trigger  # a trigger stands for its coin


class Sketch:
    def __init__(self, structure: Structure, subject: str, jobs: Mapping[Crew, Mapping[str, float]]) -> None:
        """`jobs` is how long each unit may keep a crew. Raises NotExact if the diagram is too large."""
        self._structure, self._jobs = structure, jobs
        self._filled: dict[tuple[Crew, tuple[str, ...]], str] = {}
        self._gates: dict[str, Gate] = {}
        self._meanings: dict[str, Variable] = {}
        model = structure.model
        graph = structure.graph_of(Dependency.INPUT)
        causes: dict[str, list[Trigger]] = {}
        for trigger in model.triggers:
            for unit, mode in trigger.dependents:
                for name in filter(graph.has_node, (unit, f"{unit}.{mode}")):
                    if not nx.has_path(graph, trigger.cause, name):  # a loop is cut where it closes
                        graph.add_edge(name, trigger.cause)
                        causes.setdefault(name, []).append(trigger)
        stands: dict[str, str] = {}
        for name in nx.dfs_postorder_nodes(graph, subject):
            node = model.nodes[name]
            if isinstance(node, Gate):
                stands[name] = self._relaxed(node, [stands[source] for source in node.inputs])
            elif isinstance(node, Unit | InState):
                self._meanings[name] = node
                ways = [self._triggered(trigger, stands[trigger.cause]) for trigger in causes.get(name, ())]
                ways += self._delays(node) if isinstance(node, Unit) else ()
                stands[name] = self._gate(GateKind.OR, [name, *ways], model.units[0].span) if ways else name
            else:
                stands[name] = name
        root = self._gate(GateKind.OR, [stands[subject]], model.units[0].span)
        needed = nx.DiGraph([(name, source) for name, gate in self._gates.items() for source in gate.inputs])
        kept = nx.descendants(needed, root) | {root}
        diagram = BDD({name: gate for name, gate in self._gates.items() if name in kept}, root, ())
        self.circuit: Circuit = diagram.circuit
        self.variables = [self._meanings[name] for name in diagram.events]

    def _gate(self, kind: GateKind, inputs: list[str], span: Span, threshold: int | None = None) -> str:
        name = f"#gate {len(self._gates)}"
        self._gates[name] = Gate(name=name, kind=kind, inputs=tuple(inputs), threshold=threshold, span=span)
        return name

    def _variable(self, meaning: Variable) -> str:
        name = f"#variable {len(self._meanings)}"
        self._meanings[name] = meaning
        return name

    def _triggered(self, trigger: Trigger, cause: str) -> str:
        if trigger.chance == 1:
            return cause
        coin = f"#coin {self._structure.model.triggers.index(trigger)}"
        self._meanings[coin] = trigger
        return self._gate(GateKind.AND, [cause, coin], trigger.span)

    def _delays(self, unit: Unit) -> Iterator[str]:
        for crew in sorted(unit.crews, key=lambda crew: crew.name):
            jobs = self._jobs[crew]
            slower = tuple(name for name, time in jobs.items() if time > _SLOWER * jobs[unit.name])
            if len(slower) >= crew.size:
                if (crew, slower) not in self._filled:
                    self._meanings |= {name: self._structure.model.unit(name) for name in slower}
                    self._filled[crew, slower] = self._gate(GateKind.ATLEAST, [*slower], unit.span, crew.size)
                wait = max(jobs[name] for name in slower) / crew.size
                yield self._gate(
                    GateKind.AND, [self._filled[crew, slower], self._variable(Delayed(unit, wait))], unit.span
                )

    def _relaxed(self, gate: Gate, inputs: list[str]) -> str:
        match gate.traits.logic:
            case GateLogic.COUNT if gate.traits.static:
                return self._gate(gate.kind, inputs, gate.span, gate.threshold)
            case GateLogic.POR:
                return inputs[0]
            case GateLogic.SPARE:
                for place, source in enumerate(gate.inputs):
                    if len(self._structure.claimants[source]) > 1:
                        taken = self._variable(Taken(gate.name, source))
                        inputs[place] = self._gate(GateKind.OR, [inputs[place], taken], gate.span)
            case GateLogic.PAND | GateLogic.COUNT:
                pass
            case unknown:
                assert_never(unknown)
        return self._gate(GateKind.AND, inputs, gate.span)

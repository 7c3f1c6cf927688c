"""The rough model behind the importance function: a static surrogate tree, and a CTMC for each unit.

It only steers the effort, and so cannot bias the answer.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import assert_never

import networkx as nx
import numpy as np

from reliadsl.engines.bdd.bdd import BDD
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.simulation.memories import crew_jobs
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.gates import GateKind, GateLogic
from reliadsl_compiler.ir.model import (
    Crew,
    Gate,
    Inspection,
    InState,
    Law,
    Mode,
    Model,
    Policy,
    Transition,
    Trigger,
    Unit,
)
from reliadsl_compiler.ir.structure import Dependency, Structure
from reliadsl_compiler.lowering.records import SHORTEST
from reliadsl_compiler.source import Span

_EARLY, _SELDOM = 0.05, 1e-4  # a share of a typical time, and the hazard by then
_DOWN, _FAILED = 1 << 20, 1 << 21  # ranks
_SLOWER = 3  # a job that takes so many times longer than another may delay it


def clocks_of(unit: Unit) -> tuple[Mode | Transition, ...]:
    """The unit's clocks, in the order of their rows in a plan."""
    return (*unit.component.modes, *unit.component.transitions)


def life_of(clock: Mode | Transition) -> Law:
    return clock.life if isinstance(clock, Mode) else clock.law


def true_states(model: Model, node: Unit | InState) -> tuple[Unit, set[str]]:
    """The node's unit, and the states of it in which the node is true."""
    if isinstance(node, InState):
        return model.unit(node.unit), {node.state}
    return node, set(node.state_names) - {state.name for state in node.component.states if not state.down}


def typical(law: Law | None) -> float:
    """The time by which the hazard has grown by 1, leaving aside any mass at zero."""
    if law is None:
        return inf
    return 0.0 if law.always_zero else law.inverse(law.hazard(0.0) + 1)


def has_long_tail(law: Law) -> bool:
    return law.inverse(law.hazard(0.0) + 10) > 50 * typical(law)


def mean_rate(law: Law, span: float) -> float:
    time = max(min(typical(law), span), SHORTEST * span)
    return (1.0 if law.always_zero else min(law.hazard(time) - law.hazard(0.0), 1.0)) / time


def crew_times(
    units: Iterable[Unit], length: Callable[[Law], float] = typical
) -> dict[Crew, dict[str, float]]:
    """For each crew, the longest that one job of each of its units keeps it."""
    times: defaultdict[Crew, dict[str, float]] = defaultdict(dict)
    for unit in units:
        for crew, law in crew_jobs(unit):
            times[crew][unit.name] = max(times[crew].get(unit.name, 0.0), length(law) if law else 0.0)
    return dict(times)


def _depths(unit: Unit) -> dict[str, int]:
    """The most steps of wear that lead to each state. Repairs and steps that close a loop do not count."""
    component, graph = unit.component, nx.DiGraph()
    start, down = component.states[0].name, set(component.down_names)
    graph.add_node(start)
    for step in component.transitions:
        repairs = step.source in down and step.source != start
        graph.add_edges_from((step.source, to) for to, _ in step.branches if to in down or not repairs)
    depths = {start: 0}
    later = list(nx.dfs_postorder_nodes(graph, start))
    while later:
        state = later.pop()
        for target in set(graph[state]).intersection(later):
            depths[target] = max(depths.get(target, 0), depths[state] + 1)
    return depths


class UnitChain:
    """A CTMC that resembles one unit, each law being taken for an exponential one of about its size."""

    def __init__(self, unit: Unit, span: float) -> None:
        self._unit, self._span = unit, span
        component = unit.component
        policies = [work for work in unit.work if isinstance(work, Policy) and not work.when]
        self.cycle = min((policy.interval for policy in policies), default=inf)
        self._longest = min([span, *(policy.interval / 2 for policy in policies if not policy.by_age)])
        self._index = {state.name: number for number, state in enumerate(component.states)}
        self._rates = np.zeros((len(self._index),) * 2)
        for step in component.transitions:
            for target, probability in step.branches:
                self._rates[self._index[step.source], self._index[target]] += probability * mean_rate(
                    step.law, span
                )
        depths = _depths(unit)
        # How far each state is from the initial one, every down state being further than any up.
        self.ranks = dict.fromkeys(unit.state_names, _FAILED) | {
            state.name: depths.get(state.name, 1) + _DOWN * state.down if number else 0
            for number, state in enumerate(component.states)
        }
        self._returns = self._until([0], np.ones(len(self._index)))
        self._reaches: dict[frozenset[str], tuple[Array, Array]] = {}

    def worsens(self, clock: Mode | Transition) -> bool:
        return isinstance(clock, Mode) or any(
            self.ranks[target] > self.ranks[clock.source] for target, _ in clock.branches
        )

    def is_delayed(self, clock: Mode | Transition) -> bool:
        """Whether the clock is a failure that cannot come early, and so may need a long repair elsewhere."""
        law = life_of(clock)
        early = law.hazard(_EARLY * typical(law)) - law.hazard(0.0) if 0 < typical(law) < self._span else inf
        return early < _SELDOM and self.worsens(clock)

    def rescues(self, step: Transition) -> bool:
        """Whether the step is a recovery, or a quick way out of a state that has a delayed failure."""
        if not self.worsens(step):
            return True
        rivals = [other for other in self._unit.component.transitions if other.source == step.source]
        quick = self.ranks[step.source] > 0 and typical(step.law) < _EARLY * self._span
        return quick and not self.is_delayed(step) and any(map(self.is_delayed, rivals))

    def stay(self, clock: Mode | Transition) -> float:
        """The time from the clock's firing until the unit is back in its initial state."""
        if isinstance(clock, Transition):
            return self.bounded(max(self._returns[self._index[target]] for target, _ in clock.branches))
        inspections = [work for work in self._unit.work if isinstance(work, Inspection) and work.coverage]
        found = min((test.interval * (1 / test.coverage - 0.5) for test in inspections), default=inf)
        repair = clock.repair
        # Of repairs that vary widely, the long ones are those that overlap.
        time = repair.inverse(repair.hazard(0.0) + 5) if repair and has_long_tail(repair) else typical(repair)
        return self.bounded(time + (found if clock.hidden else 0.0))

    def lead(self, clock: Mode | Transition, states: frozenset[str]) -> tuple[float, float]:
        """The probability that its firing brings the unit to one of these states, and the stay."""
        if isinstance(clock, Mode):
            return float(clock.name in states), self.stay(clock)
        if clock.source in states:
            return 0.0, 0.0
        if states not in self._reaches:
            inside = [number for name, number in self._index.items() if name in states]
            outside = [number for name, number in self._index.items() if name not in states]
            stays = self._until(outside, np.ones(len(self._index)))
            probabilities = self._until([0, *inside], self._rates[:, inside].sum(axis=1))
            times = self._until([0, *inside], self._rates @ stays)
            probabilities[inside], times[inside] = 1.0, stays[inside]
            self._reaches[states] = probabilities, times
        probability, time = (
            sum(share * float(figures[self._index[target]]) for target, share in clock.branches)
            for figures in self._reaches[states]
        )
        return (probability, self.bounded(time / probability)) if probability > 0 else (0.0, 0.0)

    def planned_share(self, states: frozenset[str]) -> float:
        """The share of time that planned work keeps the unit in these states."""
        lasting = [work for work in self._unit.work if work.duration and work.state in states]
        return sum(min(typical(work.duration) / work.interval, 1.0) for work in lasting)

    def bounded(self, stay: float) -> float:
        return float(max(min(stay, self._longest), SHORTEST * self._span))

    def _until(self, ends: list[int], rewards: Array) -> Array:
        """From each state, the expected reward until absorption in one of the `ends`, or the horizon."""
        free = np.setdiff1d(np.arange(len(rewards)), ends)
        matrix = np.diag(self._rates.sum(axis=1) + 1 / self._longest) - self._rates
        totals = np.zeros(len(rewards))
        totals[free] = np.linalg.solve(matrix[np.ix_(free, free)], rewards[free])
        return totals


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


Variable = Unit | InState | Taken | Delayed | Trigger  # a trigger stands for the event that it acts


class SurrogateTree:
    """A static fault tree that resembles the model, as a BDD, to say which failures matter.

    Order is left out. A trigger is one more way for its dependents to be down, and a shared spare is also
    lost when another gate takes it. A unit is down for longer while slower jobs fill its crew.
    """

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

"""The dependency graph of a model: gates, spares, triggers, restrictions, crews, flows and stocks."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Flag, auto
from functools import cached_property
from itertools import groupby, pairwise
from operator import itemgetter
from typing import TYPE_CHECKING

from reliadsl_compiler.ir.features import OPERATIONS, PLANT, Supports
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import (
    Component,
    Gate,
    Model,
    Mutex,
    Policy,
    Trigger,
    Unit,
    grouped,
    name_order,
)

if TYPE_CHECKING:
    import networkx as nx

Restriction = Gate | Mutex  # the gate is a `seq`

SUPPORTS = Supports("slicing", PLANT | OPERATIONS | {"Unit.unquantified"})


class Dependency(Flag):
    """How one node depends on another."""

    INPUT = auto()  # a gate or a flow reads it, or a state belongs to it
    SPARE = auto()  # it is a spare gate that may wake the node, or claim one of the node's inputs
    CREW = auto()  # it queues for the same crew
    TRIGGER = auto()  # it is the cause of a trigger that fails the node
    RESTRICTION = auto()  # a `seq` or a `mutex` over it may stop the node's clocks
    REACTION = auto()  # the node's clocks, work or crew follow it: `speed`, `when`, `upon` or `while`
    STOCK = auto()  # it is a stock that the node takes parts from, or the other way round


def reachable(roots: Iterable[str], step: Callable[[str], Iterable[str]]) -> set[str]:
    """All that repeated steps reach from the roots, and the roots themselves."""
    found = set(roots)
    waiting = list(found)
    while waiting:
        for name in step(waiting.pop()):
            if name not in found:
                found.add(name)
                waiting.append(name)
    return found


class Structure:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._whole = self  # a cone of influence keeps its edges, and so uses those of the whole model
        self._acting: dict[str, list[str]] = {}

    def gates(self, *kinds: GateKind) -> list[Gate]:
        found = [gate for kind in set(kinds) for gate in self._gates.get(kind, ())]
        return sorted(found, key=lambda gate: name_order(gate.name))

    @cached_property
    def _gates(self) -> dict[GateKind, list[Gate]]:
        return grouped([(node.kind, node) for node in self.model.nodes.values() if isinstance(node, Gate)])

    @cached_property
    def claimants(self) -> dict[str, list[Gate]]:
        """For each input of a spare gate, the spare gates that list it."""
        return grouped((source, gate) for gate in self.gates(GateKind.SPARE) for source in gate.inputs)

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """For each input of a spare gate, the units and spare gates that wait and wake with it."""
        return {source: self._members(source) for source in self.claimants}

    def _members(self, source: str) -> list[str]:
        def is_member(name: str) -> bool:
            node = self.model.nodes[name]
            return isinstance(node, Unit) or (isinstance(node, Gate) and node.kind == GateKind.SPARE)

        found = reachable([source], lambda name: () if is_member(name) else self.model.reads(name))
        return sorted(filter(is_member, found), key=name_order)

    @cached_property
    def waits_with(self) -> dict[str, list[str]]:
        """`members` the other way round. What is not a key here never waits."""
        return grouped((member, source) for source, members in self.members.items() for member in members)

    @cached_property
    def restrictions(self) -> list[Restriction]:
        return [*self.gates(GateKind.SEQ), *self.model.mutexes]

    @cached_property
    def held_by(self) -> dict[str, list[int]]:
        """For each unit whose clocks may be made to stand still, the places in `restrictions` that do it."""
        found = defaultdict(list)
        for place, restriction in enumerate(self.restrictions):
            held = restriction.inputs[1:] if isinstance(restriction, Gate) else restriction.inputs
            for node in self.model.below(held):
                if isinstance(node, Unit):
                    found[node.name].append(place)
        return dict(found)

    @cached_property
    def failed_by(self) -> dict[str, list[Trigger]]:
        """For each unit with a dependent mode, the triggers that fail it."""
        return {
            unit: [self.model.triggers[place] for place in dict(strikes)]
            for unit, strikes in self._strikes.items()
        }

    @cached_property
    def _strikes(self) -> dict[str, list[tuple[int, int]]]:
        """For each unit, the place of each trigger that fails it, and its own place among the dependents."""
        return grouped(
            (unit, (place, rank))
            for place, trigger in enumerate(self.model.triggers)
            for rank, (unit, _) in enumerate(trigger.dependents)
        )

    @cached_property
    def _mutex_places(self) -> dict[str, list[int]]:
        """By first input, so that slicing need not look at every mutex."""
        return grouped((mutex.inputs[0], place) for place, mutex in enumerate(self.model.mutexes))

    @cached_property
    def served_by(self) -> dict[str, list[str]]:
        """For each crew, the units that may queue for it."""
        return grouped((crew.name, unit.name) for unit in self.model.units for crew in unit.crews)

    @cached_property
    def users_of(self) -> dict[str, list[str]]:
        """For each stock, the units that take parts from it."""
        return grouped((stock, unit.name) for unit in self.model.units for stock in unit.stocks)

    @cached_property
    def _next_served(self) -> dict[str, list[str]]:
        """The units of each crew in a ring, which joins them all with one link each."""
        return grouped(link for names in self.served_by.values() for link in pairwise(names + names[:1]))

    def overhauls(self, gate: Gate) -> set[tuple[float, float]]:
        """The calendars, as start and interval, on which every unit under a gate has planned work."""
        calendars = [
            {
                (w.start, w.interval)
                for w in node.work
                if isinstance(w, Policy) and not w.by_age and not w.when and not w.upon
            }
            for node in self.model.below([gate.name])
            if isinstance(node, Unit)
        ]
        return set.intersection(*calendars) if calendars else set()

    def _dependencies(self, name: str) -> Iterator[tuple[Dependency, Sequence[str]]]:
        """Every kind of edge is declared here, and nowhere else."""
        node = self.model.nodes[name]
        if sources := self.model.reads(name):
            yield Dependency.INPUT, sources
        if self.claimants:
            wanted = node.inputs if isinstance(node, Gate) and node.kind == GateKind.SPARE else ()
            for source in (*wanted, *self.waits_with.get(name, ())):
                yield Dependency.SPARE, [gate.name for gate in self.claimants[source]]
        if name in self._next_served:
            yield Dependency.CREW, self._next_served[name]
        if name in self.failed_by:
            yield Dependency.TRIGGER, [trigger.cause for trigger in self.failed_by[name]]
        if isinstance(node, Unit):
            if sources := node.reacts_to:
                yield Dependency.REACTION, sources
            if sources := node.stocks:
                yield Dependency.STOCK, sources
        elif isinstance(node, Stock):
            yield Dependency.STOCK, self.users_of.get(name, ())
        for place in self.held_by.get(name, ()):
            rule = self.restrictions[place]
            yield Dependency.RESTRICTION, [rule.name] if isinstance(rule, Gate) else rule.inputs

    @cached_property
    def graph(self) -> "nx.DiGraph":
        """An edge runs from each node to each that bears directly on it, and says how under `kinds`."""
        import networkx as nx  # slow to load, and most checks need no graph

        edges: dict[tuple[str, str], Dependency] = {}
        for name in self.model.nodes:
            for kind, sources in self._dependencies(name):
                for source in sources:
                    edges[name, source] = edges[name, source] | kind if (name, source) in edges else kind
        graph = nx.DiGraph()
        graph.add_nodes_from(self.model.nodes)
        graph.add_edges_from([(*ends, {"kinds": kinds}) for ends, kinds in edges.items()])
        return graph

    def graph_of(self, kinds: Dependency) -> "nx.DiGraph":
        """A copy with only these kinds of edge."""
        graph = self.graph.copy()
        graph.remove_edges_from([ends for *ends, found in graph.edges(data="kinds") if not found & kinds])
        return graph

    def acting_on(self, name: str) -> list[str]:
        """The nodes that bear directly on this one; of those that share a crew with it, only one."""
        whole = self._whole
        if name not in whole._acting:
            found: dict[str, None] = {}
            for _, sources in whole._dependencies(name):
                found |= dict.fromkeys(sources)
            whole._acting[name] = list(found)
        return whole._acting[name].copy()

    def acted_on(self, name: str) -> list[str]:
        """`acting_on` the other way round: the nodes of this model on which this one bears directly."""
        return self._acted_on.get(name, [])

    @cached_property
    def _acted_on(self) -> dict[str, list[str]]:
        return grouped((source, name) for name in self.model.nodes for source in self.acting_on(name))

    def part(self, roots: Iterable[str]) -> Model:
        """The roots' cone of influence: the smallest model in which they behave as in the whole."""
        # An unknown feature may tie nodes together in a way that the graph does not show.
        kept = reachable(roots if SUPPORTS.accepts(self.model) else self.model.nodes, self.acting_on)
        names = sorted(kept, key=name_order)
        strikes = sorted(strike for name in self._strikes.keys() & kept for strike in self._strikes[name])
        triggers = []
        for place, group in groupby(strikes, key=itemgetter(0)):
            trigger = self.model.triggers[place]
            dependents = tuple(trigger.dependents[rank] for _, rank in group)
            triggers.append(trigger.model_copy(update={"dependents": dependents}))
        touched = sorted(
            {place for name in self._mutex_places.keys() & kept for place in self._mutex_places[name]}
        )
        mutexes = tuple(m for m in map(self.model.mutexes.__getitem__, touched) if kept.issuperset(m.inputs))
        part = self.model.with_nodes(
            {name: self.model.nodes[name] for name in names}, tuple(triggers), mutexes
        )
        part.structure._whole = self._whole
        return part

    @cached_property
    def order(self) -> list[str]:
        """Every node after its inputs. Spare gates come as late as they can, and so claim by name."""

        def rank(name: str) -> tuple[bool, tuple[tuple[str, int], ...], str]:
            node = self.model.nodes[name]
            return isinstance(node, Gate) and node.kind == GateKind.SPARE, name_order(name), name

        unplaced = {name: len(self.model.reads(name)) for name in self.model.nodes}  # of its inputs
        order, ready = [], sorted(rank(name) for name, count in unplaced.items() if not count)
        while ready:
            order.append(heapq.heappop(ready)[-1])
            for name in self.model.readers(order[-1]):
                unplaced[name] -= 1
                if not unplaced[name]:
                    heapq.heappush(ready, rank(name))
        return order


def states_that_change(component: Component) -> set[str]:
    """The up states from which the unit may go down, and the down states from which it may come up."""
    down = set(component.down_names)
    changing = {mode.name for mode in component.modes if mode.effective_repair}
    if any(not mode.life.never_ends for mode in component.modes):
        changing |= {state.name for state in component.states if not state.down}
    sources = defaultdict(list)
    for transition in component.transitions:
        for target, _ in () if transition.law.never_ends else transition.branches:
            if (target in down) != (transition.source in down):
                changing.add(transition.source)
            sources[target].append(transition.source)
    return reachable(changing, sources.__getitem__)

"""What acts on what in a model: through gates, spares, triggers, restrictions and crews."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from reliadsl_compiler.model import Component, Gate, InState, Model, Mutex, Policy, Trigger, Unit, name_order

Restriction = Gate | Mutex  # the gate is a `seq`


class Structure:
    def __init__(self, model: Model) -> None:
        self.model = model

    def gates(self, *kinds: str) -> list[Gate]:
        found = [node for node in self.model.nodes.values() if isinstance(node, Gate) and node.kind in kinds]
        return sorted(found, key=lambda gate: name_order(gate.name))

    @cached_property
    def claimants(self) -> dict[str, list[Gate]]:
        """For each input of a spare gate, the spare gates that list it."""
        found = defaultdict(list)
        for gate in self.gates("spare"):
            for source in gate.inputs:
                found[source].append(gate)
        return dict(found)

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """For each input of a spare gate, the units and spare gates that wait and wake with it."""
        return {source: self._members(source) for source in self.claimants}

    def _members(self, source: str) -> list[str]:
        found, seen, waiting = [], {source}, [source]
        while waiting:
            node = self.model.nodes[waiting.pop()]
            if isinstance(node, Unit) or (isinstance(node, Gate) and node.kind == "spare"):
                found.append(node.name)
            else:
                fresh = set(self.model.graph.successors(node.name)) - seen
                seen |= fresh
                waiting += fresh
        return sorted(found, key=name_order)

    @cached_property
    def waits_with(self) -> dict[str, list[str]]:
        """`members` the other way round. What is not a key here never waits."""
        found = defaultdict(list)
        for source, members in self.members.items():
            for member in members:
                found[member].append(source)
        return dict(found)

    @cached_property
    def restrictions(self) -> list[Restriction]:
        return [*self.gates("seq"), *self.model.mutexes]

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
        found = defaultdict(list)
        for trigger in self.model.triggers:
            for unit in dict.fromkeys(unit for unit, _ in trigger.dependents):
                found[unit].append(trigger)
        return dict(found)

    @cached_property
    def served_by(self) -> dict[str, list[str]]:
        """For each crew, the units that may queue for it."""
        found = defaultdict(list)
        for node in self.model.nodes.values():
            for crew in node.crews if isinstance(node, Unit) else ():
                found[crew.name].append(node.name)
        return dict(found)

    @cached_property
    def _next_served(self) -> dict[str, list[str]]:
        """The units of each crew in a ring, which joins them all with one link each."""
        found = defaultdict(list)
        for names in self.served_by.values():
            for name, following in zip(names, names[1:] + names[:1], strict=True):
                found[name].append(following)
        return dict(found)

    def overhauls(self, gate: Gate) -> set[tuple[float, float]]:
        """The calendars, as start and interval, on which every unit under a gate has planned work."""
        calendars = [
            {
                (w.start, w.interval)
                for w in node.work
                if isinstance(w, Policy) and not w.by_age and not w.when
            }
            for node in self.model.below([gate.name])
            if isinstance(node, Unit)
        ]
        return set.intersection(*calendars) if calendars else set()

    def acting_on(self, name: str) -> list[str]:
        """The nodes that bear directly on this one; of those that share a crew with it, only one."""
        node = self.model.nodes[name]
        found = list(self.model.graph.successors(name))
        if isinstance(node, Gate) and node.kind == "spare":
            found += [rival.name for source in node.inputs for rival in self.claimants[source]]
        if not isinstance(node, InState):
            found += [
                gate.name for source in self.waits_with.get(name, ()) for gate in self.claimants[source]
            ]
        found += self._next_served.get(name, ())
        found += [trigger.cause for trigger in self.failed_by.get(name, ())]
        for place in self.held_by.get(name, ()):
            restriction = self.restrictions[place]
            found += [restriction.name] if isinstance(restriction, Gate) else restriction.inputs
        return found

    def part(self, roots: Iterable[str]) -> Model:
        """The least model in which the roots behave as they do in the whole."""
        kept = set(roots)
        waiting = list(kept)
        while waiting:
            fresh = set(self.acting_on(waiting.pop())) - kept
            kept |= fresh
            waiting += fresh
        names = sorted(kept, key=name_order)
        triggers = []
        for trigger in self.model.triggers:
            if dependents := tuple(pair for pair in trigger.dependents if pair[0] in kept):
                triggers.append(trigger.model_copy(update={"dependents": dependents}))
        mutexes = tuple(mutex for mutex in self.model.mutexes if kept.issuperset(mutex.inputs))
        return Model({name: self.model.nodes[name] for name in names}, None, tuple(triggers), mutexes)

    @cached_property
    def order(self) -> list[str]:
        """Every node after its inputs. Spare gates come as late as they can, and so claim by name."""
        import networkx as nx

        def rank(name: str) -> tuple[bool, tuple[tuple[str, int], ...]]:
            node = self.model.nodes[name]
            return isinstance(node, Gate) and node.kind == "spare", name_order(name)

        return list(nx.lexicographical_topological_sort(self.model.graph.reverse(copy=False), key=rank))


def states_that_change(component: Component) -> set[str]:
    """The up states from which the unit may go down, and the down states from which it may come up."""
    down = set(component.down_names)
    changing = {mode.name for mode in component.modes if mode.effective_repair}
    if any(not mode.life.never_ends for mode in component.modes):
        changing |= {state.name for state in component.states if not state.down}
    if component.transitions:
        import networkx as nx

        graph = nx.DiGraph()
        for transition in component.transitions:
            for target, _ in () if transition.law.never_ends else transition.branches:
                if (target in down) != (transition.source in down):
                    changing.add(transition.source)
                graph.add_edge(target, transition.source)
        changing.update(*nx.bfs_layers(graph, changing.intersection(graph)))
    return changing

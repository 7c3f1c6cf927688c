"""Keys under which like things are solved once, whatever their names."""

from collections.abc import Hashable

from reliadsl_compiler.model import Component, Crew, Frozen, Gate, InState, Model, Node, Unit, name_order


def shape(component: Component) -> Hashable:
    """All that bears on how a unit behaves when nothing acts on it."""
    return (
        tuple((state.name, state.down) for state in component.states),
        tuple((mode.life, mode.effective_repair, mode.restore) for mode in component.modes),
        tuple((t.source, t.branches, t.law, t.crew) for t in component.transitions),
    )


def part_shape(part: Model, subject: str) -> Hashable:
    """Equal for two parts that differ only in names, and in no order that names decide."""
    places = {name: place for place, name in enumerate(sorted(part.nodes, key=name_order))}
    units = part.units
    crews: dict[Crew | None, Hashable] = {None: None}
    for crew in sorted({crew for unit in units for crew in unit.crews}, key=lambda c: name_order(c.name)):
        crews[crew] = len(crews), crew.size
    works = sorted({work.name for unit in units for work in unit.work}, key=name_order)
    ranks = {name: rank for rank, name in enumerate(works)}

    def of_node(node: Node) -> Hashable:
        if isinstance(node, Gate):
            return node.kind, node.threshold, tuple(places[name] for name in node.inputs)
        if isinstance(node, InState):
            return places[node.unit], node.state
        if not isinstance(node, Unit):
            return node.name
        component = node.component
        return (
            node.is_event,
            component.decision,
            tuple(map(_fields, component.states)),
            # An event's mode may bear the name of the event.
            tuple((node.is_event or m.name, crews[m.crew], _fields(m, "name")) for m in component.modes),
            tuple((crews[move.crew], _fields(move)) for move in component.transitions),
            tuple((type(w), ranks[w.name], w.state, crews[w.crew], _fields(w, "name")) for w in node.work),
        )

    triggers = tuple(
        (places[t.cause], t.chance, t.beta, tuple(_mode_of(part.unit(u), m, places) for u, m in t.dependents))
        for t in part.triggers
    )
    mutexes = tuple(tuple(places[name] for name in mutex.inputs) for mutex in part.mutexes)
    return places[subject], tuple(of_node(part.nodes[name]) for name in places), triggers, mutexes


def _mode_of(unit: Unit, mode: str, places: dict[str, int]) -> Hashable:
    return places[unit.name], unit.is_event or mode


def _fields(item: Frozen, *skipped: str) -> Hashable:
    left_out = ("label", "span", "crew", *skipped)
    return tuple([value for field, value in vars(item).items() if field not in left_out])

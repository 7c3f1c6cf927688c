"""Memo keys, under which things that differ only in their names are solved once.

A key holds every field that it does not exclude by name, so a new field tells things apart by default.
"""

from collections.abc import Hashable, Mapping

from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.model import (
    Component,
    Crew,
    Frozen,
    InState,
    Law,
    Model,
    Node,
    Unit,
    WithInputs,
    fields_of,
    name_order,
)

_NOT_ALONE = ("cost", "crew", "dormancy", "standby")  # what a mode does not need while nothing acts on it
_PLAIN = frozenset({str, float, int, bool, type(None)})
_NODES = ("speed", "guard", "stock", "condition", "upon")  # the fields that name a node


def component_key(component: Component) -> Hashable:
    """All that bears on the behaviour of an independent unit."""
    return (
        fields_of(component, "name", "states", "modes", "transitions"),
        tuple(map(fields_of, component.states)),
        tuple(
            (m.effective_repair, fields_of(m, "name", "repair", "hidden", *_NOT_ALONE))
            for m in component.modes
        ),
        tuple(fields_of(transition, "cost") for transition in component.transitions),
    )


def model_key(cone: Model, subject: str) -> Hashable:
    """Equal for two models that differ only in names, provided that the names sort in the same order."""
    indices = {name: index for index, name in enumerate(sorted(cone.nodes, key=name_order))}
    units = cone.units
    crews: dict[Crew | None, Hashable] = {None: None}
    for crew in sorted({crew for unit in units for crew in unit.crews}, key=lambda c: name_order(c.name)):
        crews[crew] = len(crews), _renamed(crew, indices, "name")
    works = sorted({work.name for unit in units for work in unit.work}, key=name_order)
    ranks = {name: rank for rank, name in enumerate(works)}

    def of_node(node: Node) -> Hashable:
        if isinstance(node, WithInputs):
            return type(node), fields_of(node, "name", "inputs"), tuple(indices[name] for name in node.inputs)
        if isinstance(node, InState):
            return indices[node.unit], fields_of(node, "name", "unit")
        if not isinstance(node, Unit):
            return fields_of(node, "name") if isinstance(node, Stock) else fields_of(node)
        component = node.component
        return (
            fields_of(node, "name", "component", "work"),
            fields_of(component, "name", "states", "modes", "transitions"),
            tuple(map(fields_of, component.states)),
            # An event's mode may bear the name of the event.
            tuple(
                (node.is_event or m.name, crews[m.crew], _renamed(m, indices, "name", "crew"))
                for m in component.modes
            ),
            tuple((crews[move.crew], _renamed(move, indices, "crew")) for move in component.transitions),
            tuple(
                (type(w), ranks[w.name], w.state, crews[w.crew], _renamed(w, indices, "name", "crew"))
                for w in node.work
            ),
        )

    triggers = tuple(
        (
            indices[trigger.cause],
            tuple((indices[unit], cone.unit(unit).is_event or mode) for unit, mode in trigger.dependents),
            fields_of(trigger, "cause", "dependents"),
        )
        for trigger in cone.triggers
    )
    mutexes = tuple((tuple(indices[name] for name in m.inputs), fields_of(m, "inputs")) for m in cone.mutexes)
    return indices[subject], tuple(of_node(cone.nodes[name]) for name in indices), triggers, mutexes


def without_rates(key: Hashable) -> Hashable:
    """The same key for any rates of the exponential laws in it, as long as they are above zero."""
    if type(key) is tuple:
        return tuple([each if type(each) in _PLAIN else without_rates(each) for each in key])
    return key.name if isinstance(key, Law) and key.family.memoryless and key.rate else key


def _renamed(item: Frozen, indices: Mapping[str, int], *left_out: str) -> Hashable:
    fields = vars(item)
    held = [(field, indices.get(name, name)) for field in _NODES if (name := fields.get(field))]
    return fields_of(item, *left_out, *_NODES), tuple(held)

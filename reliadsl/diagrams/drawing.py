"""Choosing the diagrams of a model, and drawing them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property

from reliadsl.diagrams import block_diagram, network
from reliadsl.diagrams.event_tree import EventTreeLayout, check_size
from reliadsl.diagrams.fault_tree import TreeLayout
from reliadsl.diagrams.notation import is_nested, masked, named, names_text
from reliadsl.diagrams.picture import Picture, TooLarge
from reliadsl.diagrams.probabilities import Overlay
from reliadsl.diagrams.state_graph import StateGraph, action_graph, actions_of, state_graph
from reliadsl.diagrams.tree_view import TreeView
from reliadsl.results.files import Outputs, inputs_of
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.flows import Buffer, Flow, Threshold
from reliadsl_compiler.ir.model import Gate, Model, Unit, grouped, name_order, stem
from reliadsl_compiler.ir.structure import reachable

_OVERVIEW_SYMBOLS = 80  # the most symbols in a tree that is drawn by default
_OVERVIEW_DIAGRAMS = 12  # diagrams of each kind


def pictures(model: Model) -> list[Picture]:
    return overview(model)[0]


def overview(model: Model) -> tuple[list[Picture], list[str]]:
    """The diagrams worth showing beside a model's results, and the subjects of those that are left out.

    A large tree is cut to its upper levels.
    """
    builder, found, left_out = Builder(model), list[Picture](), list[str]()

    def first(names: Sequence[str], prefix: str = "") -> Sequence[str]:
        left_out.extend(prefix + name for name in names[_OVERVIEW_DIAGRAMS:])
        return names[:_OVERVIEW_DIAGRAMS]

    @contextmanager
    def unless_too_large(subject: str) -> Iterator[None]:
        try:
            yield
        except TooLarge:
            left_out.append(subject)

    for name in first(list(model.event_trees)):
        with unless_too_large(name):
            found.append(builder.event_tree(name))
    for name in first(builder.networks()):
        with unless_too_large(name):
            found.append(builder.blocks(name, None))
    trees = [name for name in builder.tree_subjects() if not network.network_behind(model, name)]
    for name in first(trees):
        with unless_too_large(name):
            depth = builder.overview_depth(name)
            found.append(builder.tree(name, depth))
            if depth is None and name == model.top and not block_diagram.why_impossible(model, name):
                found.append(builder.blocks(name, None))
    worthy = builder.units_worth_a_diagram()
    kinds = builder.kinds_of_unit(worthy, lenient=True)[:_OVERVIEW_DIAGRAMS]
    for units in kinds:
        found.append(builder.states(units))
        prefix = f"{units[0].component.name}."
        for action in first(actions_of(units[0]), prefix):
            with unless_too_large(prefix + action):
                found.append(builder.action(units, action))
    drawn = {unit.name for units in kinds for unit in units}
    return found, left_out + [unit.name for unit in worthy if unit.name not in drawn]


def _listing(units: list[Unit]) -> str:
    return f"Unit{'s' * (len(units) > 1)}: {names_text([unit.name for unit in units])}."


class Builder:
    def __init__(self, model: Model, time: float | None = None) -> None:
        self.model, self._time = model, time
        self._overlays: dict[tuple[str, frozenset[str]], Overlay] = {}
        self._graphs: dict[str, StateGraph] = {}
        self._outputs = Outputs(inputs_of(model))

    @cached_property
    def _shown(self) -> Model:
        return network.as_written(masked(self.model))

    @cached_property
    def units(self) -> list[Unit]:
        return sorted(self.model.units, key=lambda unit: name_order(unit.name))

    def tree_subjects(self) -> list[str]:
        """The top event, and the gates and flows that nothing reads, but not those that only constrain it."""
        model = self.model
        causes = {trigger.cause for trigger in model.triggers} | {n for m in model.mutexes for n in m.inputs}
        under_top = {node.name for node in model.below([model.top])} if model.top else set()

        def is_buffer_part(name: str) -> bool:
            return any(isinstance(model.nodes[source], Buffer) for source in model.reads(name))

        def is_implied(name: str) -> bool:
            return name in model.groups or any(each.owns(name) for each in model.event_trees.values())

        def is_read(name: str) -> bool:
            """A query or a speed may read a flow through an expression that is drawn nowhere."""
            if isinstance(model.nodes[name], Gate):
                return not all(map(is_implied, model.readers(name)))
            above = reachable(model.readers(name), model.readers)
            return any(not is_nested(each) and not is_buffer_part(each) for each in above)

        others = [
            name
            for name, node in model.nodes.items()
            if isinstance(node, Gate | Flow | Threshold | Buffer)
            and not (is_read(name) or name == model.top or name in causes or is_nested(name))
            and not (is_buffer_part(name) or is_implied(name))
            and not (
                isinstance(node, Gate) and node.traits.acts_on_inputs and under_top.intersection(node.inputs)
            )
        ]
        return [*filter(None, [model.top]), *sorted(others, key=name_order)]

    def networks(self, below: Iterable[str] | None = None) -> list[str]:
        """Of the copies of a network in an array of systems, the first stands for all."""
        model = self.model
        under = model.nodes if below is None else {node.name for node in model.below(below)}
        names = sorted(
            (gate.name for gate in network.networks_of(model) if gate.name in under), key=name_order
        )
        return [copies[0] for copies in grouped((stem(name), name) for name in names).values()]

    def units_worth_a_diagram(self) -> list[Unit]:
        """Leaves out an event without planned work, as its box in a tree already describes it in full."""
        causes = {trigger.cause for trigger in self.model.triggers}
        alone = not (self.tree_subjects() or self.model.event_trees)
        return [
            unit
            for unit in self.units
            if not unit.is_event
            or unit.work
            or any(crew.condition for crew in unit.crews)
            or (alone and unit.name not in causes and not self.model.readers(unit.name))
        ]

    def kinds_of_unit(self, units: list[Unit], lenient: bool = False) -> list[list[Unit]]:
        """Group the units that have the same state diagram. If `lenient`, skip those that are too large."""
        groups: dict[tuple[str, str], list[Unit]] = {}
        for unit in units:
            with suppress(*[TooLarge] * lenient):
                look, level = repr(self._graph(unit)), unit.name.rpartition(".")[0]
                if unit.reacts_to and level:  # each copy of a system reacts to its own parts
                    look = look.replace(level, stem(level))
                groups.setdefault((unit.component.name, look), []).append(unit)
        return list(groups.values())

    def _graph(self, unit: Unit) -> StateGraph:
        if unit.name not in self._graphs:
            self._graphs[unit.name] = state_graph(self._shown, self._shown.unit(unit.name))
        return self._graphs[unit.name]

    def view(self, name: str, depth: int | None, least_run: int = 2) -> TreeView:
        return TreeView(self._shown, name, depth, least_run)

    def overview_depth(self, name: str) -> int | None:
        for depth in (12, 3):
            with suppress(TooLarge):
                items = self.view(name, depth).items
                if len(items) > _OVERVIEW_SYMBOLS:
                    return max(sorted(item.level for item in items)[_OVERVIEW_SYMBOLS] - 1, 1)
                return depth if any(item.cut for item in items) else None
        return 1

    def tree(self, name: str, depth: int | None) -> Picture:
        view = self.view(name, depth)
        return Picture("tree", name, TreeLayout(view, self._overlay_of(view)).canvas, self._outputs)

    def event_tree(self, name: str) -> Picture:
        tree, overlay = self.model.event_trees[name], None
        check_size(tree)
        if self._time is not None:
            overlay = Overlay(self.model, None, [path.node for path in tree.paths], self._time)
        return Picture("events", name, EventTreeLayout(tree, overlay).canvas, self._outputs)

    def blocks(self, name: str, depth: int | None) -> Picture:
        if gate := network.network_behind(self._shown, name):
            network.check_size(gate)
            overlay = None if self._time is None else Overlay(self.model, gate.name, gate.inputs, self._time)
            return Picture("blocks", name, network.draw_network(self._shown, gate, overlay), self._outputs)
        if reason := block_diagram.why_impossible(self.model, name):
            help = "only `and`, `or` and `atleast` make blocks; draw it with `--kind tree`"
            span = getattr(self.model.nodes[name], "span", None)
            raise refusal(span, f"`{name}` has no block diagram: {reason}", help)
        view = self.view(name, depth, block_diagram.LEAST_RUN)
        return Picture(
            "blocks", name, block_diagram.draw_block_diagram(view, self._overlay_of(view)), self._outputs
        )

    def states(self, units: list[Unit], name_them: bool = True) -> Picture:
        """The state diagram of one group from `kinds_of_unit`."""
        from reliadsl.diagrams.state_diagram import StateLayout

        first, graph = units[0], self._graph(units[0])
        if first.is_event:
            subject, title = stem(first.name), named(stem(first.name), first.label)
        else:
            subject, title = first.component.name, named(first.component.name, first.component.label)
        if name_them and not (first.is_event and first.name == subject):
            graph = replace(graph, notes=[_listing(units), *graph.notes])
        return Picture("states", subject, StateLayout(graph, f"State diagram: {title}").canvas, self._outputs)

    def action(self, units: list[Unit], action: str, name_them: bool = True) -> Picture:
        """The diagram of one action of such a group, which is a decision model."""
        from reliadsl.diagrams.state_diagram import StateLayout

        component, graph = units[0].component, action_graph(self._shown.unit(units[0].name), action)
        graph.notes[:0] = [_listing(units)] * name_them
        canvas = StateLayout(graph, f"Action {action}: {named(component.name, component.label)}").canvas
        return Picture("action", f"{component.name}.{action}", canvas, self._outputs)

    def with_actions(self, units: list[Unit], name_them: bool = True) -> list[Picture]:
        """The state diagram, and then one for each action."""
        actions = (self.action(units, action, name_them) for action in actions_of(units[0]))
        return [self.states(units, name_them), *actions]

    def _overlay_of(self, view: TreeView) -> Overlay | None:
        if self._time is None:
            return None
        key = view.subject, frozenset(item.members[0] for item in view.items if item.members)
        if key not in self._overlays:
            self._overlays[key] = Overlay(self.model, *key, self._time)
        return self._overlays[key]

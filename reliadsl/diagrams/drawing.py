"""Choosing the diagrams of a model, and drawing them."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from reliadsl.diagrams import block_diagram
from reliadsl.diagrams.fault_tree import tree_scene
from reliadsl.diagrams.notation import is_nested, masked, named, names_text
from reliadsl.diagrams.picture import Picture, TooLarge
from reliadsl.diagrams.probabilities import Figures
from reliadsl.diagrams.state_graph import Chart, chart_of
from reliadsl.diagrams.tree_view import Outline
from reliadsl.results.files import Outputs, inputs_of
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Gate, Model, Unit, name_order, stem

_GLANCE = 80  # the most symbols in a tree that nobody asked for by name
_MOST_AT_A_GLANCE = 12  # diagrams of each kind


def pictures(model: Model) -> list[Picture]:
    """The diagrams worth showing beside a model's results. A large tree is cut to its upper levels."""
    artist, found = Artist(model), []
    for name in artist.tree_subjects()[:_MOST_AT_A_GLANCE]:
        with suppress(TooLarge):
            depth = artist.depth_at_a_glance(name)
            found.append(artist.tree(name, depth))
            if depth is None and name == model.top and not block_diagram.obstacle(model, name):
                found.append(artist.blocks(name, None))
    for units in artist.kinds_of_unit(artist.units_worth_a_diagram(), lenient=True)[:_MOST_AT_A_GLANCE]:
        found.append(artist.states(units))
    return found


class Artist:
    def __init__(self, model: Model, time: float | None = None) -> None:
        self.model, self._time = model, time
        self._figures: dict[tuple[str, frozenset[str]], Figures] = {}
        self._charts: dict[str, Chart] = {}
        self._outputs = Outputs(inputs_of(model))

    @cached_property
    def _shown(self) -> Model:
        return masked(self.model)

    @cached_property
    def units(self) -> list[Unit]:
        return sorted(self.model.units, key=lambda unit: name_order(unit.name))

    def tree_subjects(self) -> list[str]:
        """The top event, and the other gates that no gate reads, except those that only restrict."""
        model = self.model
        causes = {trigger.cause for trigger in model.triggers} | {n for m in model.mutexes for n in m.inputs}
        under_top = {node.name for node in model.below([model.top])} if model.top else set()
        others = [
            name
            for name, node in model.nodes.items()
            if isinstance(node, Gate)
            and not (model.readers(name) or name == model.top or name in causes or is_nested(name))
            and not (node.traits.acts_on_inputs and under_top.intersection(node.inputs))
        ]
        return [*filter(None, [model.top]), *sorted(others, key=name_order)]

    def units_worth_a_diagram(self) -> list[Unit]:
        """An event's box in a tree says all, unless it has planned work or there is no tree."""
        causes = {trigger.cause for trigger in self.model.triggers}
        alone = not self.tree_subjects()
        return [
            unit
            for unit in self.units
            if not unit.is_event
            or unit.work
            or (alone and unit.name not in causes and not self.model.readers(unit.name))
        ]

    def kinds_of_unit(self, units: list[Unit], lenient: bool = False) -> list[list[Unit]]:
        """Grouped so that one state diagram serves each group. If lenient, leave out the too large."""
        groups: dict[tuple[str, str], list[Unit]] = {}
        for unit in units:
            with suppress(*[TooLarge] * lenient):
                groups.setdefault((unit.component.name, repr(self._chart(unit))), []).append(unit)
        return list(groups.values())

    def _chart(self, unit: Unit) -> Chart:
        if unit.name not in self._charts:
            self._charts[unit.name] = chart_of(self._shown, self._shown.unit(unit.name))
        return self._charts[unit.name]

    def outline(self, name: str, depth: int | None, least_run: int = 2) -> Outline:
        return Outline(self._shown, name, depth, least_run)

    def depth_at_a_glance(self, name: str) -> int | None:
        for depth in (12, 3):
            with suppress(TooLarge):
                items = self.outline(name, depth).items
                if len(items) > _GLANCE:
                    return max(sorted(item.level for item in items)[_GLANCE] - 1, 1)
                return depth if any(item.cut for item in items) else None
        return 1

    def tree(self, name: str, depth: int | None) -> Picture:
        outline = self.outline(name, depth)
        return Picture("tree", name, tree_scene(outline, self._figures_of(outline)), self._outputs)

    def blocks(self, name: str, depth: int | None) -> Picture:
        if reason := block_diagram.obstacle(self.model, name):
            help = "only `and`, `or` and `atleast` make blocks; draw it with `--kind tree`"
            raise refusal(
                getattr(self.model.nodes[name], "span", None),
                f"`{name}` has no block diagram: {reason}",
                help,
            )
        outline = self.outline(name, depth, block_diagram.LEAST_RUN)
        return Picture(
            "blocks", name, block_diagram.block_scene(outline, self._figures_of(outline)), self._outputs
        )

    def states(self, units: list[Unit], name_them: bool = True) -> Picture:
        """Of a group from `kinds_of_unit`."""
        from reliadsl.diagrams.state_diagram import chart_scene

        first, chart = units[0], self._chart(units[0])
        if first.is_event:
            subject, title = stem(first.name), named(stem(first.name), first.label)
        else:
            subject, title = first.component.name, named(first.component.name, first.component.label)
        if name_them and not (first.is_event and first.name == subject):
            listing = f"Unit{'s' * (len(units) > 1)}: {names_text([unit.name for unit in units])}."
            chart = replace(chart, notes=[listing, *chart.notes])
        return Picture("states", subject, chart_scene(chart, f"State diagram: {title}"), self._outputs)

    def _figures_of(self, outline: Outline) -> Figures | None:
        if self._time is None:
            return None
        key = outline.subject, frozenset(item.members[0] for item in outline.items if item.members)
        if key not in self._figures:
            self._figures[key] = Figures(self.model, *key, self._time)
        return self._figures[key]

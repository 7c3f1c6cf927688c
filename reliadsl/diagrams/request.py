"""Turning the options of `reliadsl diagram` into the pictures that they ask for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

from reliadsl.diagrams import block_diagram
from reliadsl.diagrams.drawing import Builder
from reliadsl.diagrams.network import network_behind
from reliadsl.diagrams.picture import Kind, Picture, too_large
from reliadsl.diagrams.state_graph import actions_of
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError, Report, did_you_mean, listed, refusal
from reliadsl_compiler.ir.model import Gate, Model, Unit, grouped, stem
from reliadsl_compiler.loading import format_of, load_model, read_statements
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax import tree

MOST_FILES = 500
_PRIVATE_NAME = "_for_the_diagram"


def time_of(option: str, text: str, source: Source, overrides: Sequence[str]) -> float:
    """The time of an option in hours. As in the model, it may be an expression over params."""
    with suppress(ModelError):
        model, _ = load_model(source, overrides, [f"{_PRIVATE_NAME} = {text}"])
        query = model.queries[_PRIVATE_NAME]
        in_hours = format_of(source) != ".rel" and query.dimension == units.PLAIN
        time = query.formula
        if isinstance(time, float) and 0 <= time < math.inf and (query.dimension == units.TIME or in_hours):
            return time
    help = f"give one time with its unit, such as `{option} '1000 h'`, or a param that is a time"
    raise refusal(option, f"`{text}` is not a time from 0 up", help)


@dataclass(frozen=True)
class Request:
    source: Source
    overrides: Sequence[str]
    model: Model
    of: str | None = None
    kind: Kind | None = None
    depth: int | None = None
    at: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *get_args(Kind)):
            raise ValueError(f"kind must be {listed(get_args(Kind))}, not {self.kind!r}")
        if self.depth is not None and (type(self.depth) is not int or self.depth < 1):
            raise ValueError(f"depth must be a whole number from 1 up, not {self.depth!r}")

    @property
    def _wants_gates(self) -> bool:
        return self.kind in ("tree", "blocks")

    def _is_tree(self, name: str) -> bool:
        node = self.model.nodes.get(name)
        return node is not None and (self._wants_gates or not (self.kind or isinstance(node, Unit)))

    def one(self) -> Picture:
        builder = Builder(self.model, self._time())
        if event_trees := self._event_trees(alone=True):
            if event_trees[1:]:
                help = f"choose {listed(event_trees)} with `--of`, or give a folder to draw them all"
                raise self._refusal("the model has several event trees to draw", help)
            return builder.event_tree(event_trees[0])
        if actions := self._action_diagrams(builder):
            if actions[1:]:
                raise self._refusal(f"the units of `{self.of}` differ", "name one unit, or give a folder")
            return actions[0]
        name = self._name(builder)
        if self._is_tree(name):
            as_blocks = self.kind == "blocks" or (not self.kind and network_behind(self.model, name))
            return (builder.blocks if as_blocks else builder.tree)(name, self.depth)
        found = self._state_diagrams(builder, name)
        first, second = next(found), next(found, None)
        if second:
            choices = listed(group[0].name for group in builder.kinds_of_unit(self._units(builder, name)))
            raise self._refusal(f"the units of `{name}` differ", f"choose with `--of`: {choices}")
        return first

    def every(self) -> list[Picture]:
        """With `depth`, each gate at which a tree is cut goes on in a diagram of its own."""
        builder = Builder(self.model, self._time())
        found = list(map(builder.event_tree, self._event_trees(alone=False)))
        if found and (self.of or self.kind):
            return found
        if actions := self._action_diagrams(builder):
            return actions
        if self.of is None:
            subjects = builder.tree_subjects()
        else:
            name = self._name(builder)
            if not self._is_tree(name):
                return list(self._state_diagrams(builder, name, with_actions=True))
            subjects = [name]
        if self.kind != "states":
            found += self._trees(builder, subjects)
        if self.kind in (None, "states"):
            if not found:
                self._refuse_tree_options()
            below = {node.name for node in self.model.below(subjects)}
            worthy = [unit for unit in builder.units_worth_a_diagram() if not self.of or unit.name in below]
            groups = builder.kinds_of_unit(worthy)
            self._limit(len(found) + sum(1 + len(actions_of(group[0])) for group in groups))
            found += [picture for group in groups for picture in builder.with_actions(group)]
            for name in [] if self.of else self._unused_components(builder):
                with suppress(ModelError):  # it needs arguments
                    own, units = self._unused(name)
                    found += own.with_actions(units, name_them=False)
        if not found:
            raise self._refusal(f"the model has no {self.kind or 'units or gates'} to draw")
        return found

    def _event_trees(self, alone: bool) -> list[str]:
        """Those that are asked for. A picture `alone` is by default that of the top, if there is one."""
        model, of = self.model, self.of and Source("--of", self.of).text
        names = [name for name in model.event_trees if of is None or of in (name, stem(name))]
        if self.kind == "events" and not names:
            help = f"it has {listed(model.event_trees, 'and')}" if model.event_trees else None
            raise self._refusal(f"the model has no event tree{f' `{of}`' if of else ''}", help)
        if of and names and self.kind not in (None, "events"):
            raise self._refusal(f"`{of}` is an event tree", "leave out `--kind`, or name one of its outcomes")
        if names and self.depth and (of or self.kind == "events"):
            raise self._refusal("`--depth` has no meaning for an event tree", "leave it out")
        self._limit(len(names))
        is_default = not self.kind and not (alone and (model.top or self.depth))
        return names if of or self.kind == "events" or is_default else []

    def _trees(self, builder: Builder, subjects: list[str]) -> list[Picture]:
        found, pages = [], list(subjects)
        for name in pages:
            self._limit(len(pages))
            if self.kind != "tree" and network_behind(self.model, name):
                continue
            if self.kind != "blocks":
                found.append(builder.tree(name, self.depth))
            if (self.kind == "blocks" and name == subjects[0]) or (
                self.kind != "tree" and not block_diagram.why_impossible(self.model, name)
            ):
                found.append(builder.blocks(name, self.depth))
            if self.depth:
                cut = [item.members[0] for item in builder.view(name, self.depth).items if item.cut]
                pages += [gate for gate in dict.fromkeys(cut) if gate not in pages]
        networks = [] if self.kind == "tree" else builder.networks(subjects if self.of else None)
        self._limit(len(found) + len(networks))
        return found + [builder.blocks(name, None) for name in networks]

    def _limit(self, count: int) -> None:
        if count > MOST_FILES:
            raise too_large(f"that makes more than {MOST_FILES} diagrams", "draw a part with `--of NAME`")

    def _name(self, builder: Builder) -> str:
        """The name of the node, array or component to draw."""
        model = self.model
        if self.of is not None:
            return self._checked_name(builder, Source("--of", self.of).text)
        if model.top and self.kind != "states":
            return model.top
        made = sorted({unit.component.name for unit in builder.units if not unit.is_event})
        components = [] if self._wants_gates else made or self._unused_components(builder)
        gates = [] if self.kind == "states" else builder.tree_subjects()
        events = [] if self._wants_gates else sorted({stem(u.name) for u in builder.units})
        if len(components) == 1:
            return components[0]
        choices = [*gates, *components] or events
        if len(choices) == 1:
            return choices[0]
        if not choices:
            raise self._refusal(f"the model has no {'gates' if self._wants_gates else 'units'} to draw")
        help = f"choose {listed(choices)} with `--of`, or give a folder to draw them all"
        raise self._refusal(
            f"the model has {'' if model.top else 'no `top`, and '}several things to draw", help
        )

    def _checked_name(self, builder: Builder, name: str) -> str:
        model = self.model
        if name == "top":
            if not model.top:
                raise self._refusal("the model has no `top`", "name a gate, a unit or a component")
            return model.top
        if name in model.nodes:
            return name
        members = [each for each in model.nodes if stem(each) == name]
        if members and (isinstance(model.nodes[members[0]], Gate) or self._wants_gates):
            raise self._refusal(f"`{name}` is an array", f"choose one member, such as `{members[0]}`")
        if members or self._units(builder, name) or name in self._unused_components(builder):
            if self._wants_gates:
                raise self._refusal(
                    f"`{name}` is a component, and has only a state diagram", "leave out `--kind`"
                )
            return name
        known = {*model.nodes, *model.event_trees, *(unit.component.name for unit in builder.units)}
        message = f"the model has no gate, unit, event or component `{name}`"
        raise self._refusal(message, did_you_mean(name, sorted(known)))

    def _units(self, builder: Builder, name: str) -> list[Unit]:
        return [
            unit
            for unit in builder.units
            if name in (unit.name, stem(unit.name)) or (name == unit.component.name and not unit.is_event)
        ]

    def _state_diagrams(self, builder: Builder, name: str, with_actions: bool = False) -> Iterator[Picture]:
        self._refuse_tree_options()
        if not (groups := builder.kinds_of_unit(self._units(builder, name))) and name in self.model.nodes:
            raise self._refusal(f"`{name}` is not a unit, and has no state diagram", "leave out `--kind`")
        if not (is_made := bool(groups)):
            builder, units = self._unused(name)
            groups = [units]
        self._limit(sum(1 + len(actions_of(group[0])) * with_actions for group in groups))
        for group in groups:
            yield from (
                builder.with_actions(group, is_made) if with_actions else [builder.states(group, is_made)]
            )

    def _action_diagrams(self, builder: Builder) -> list[Picture]:
        """One for each kind of unit, if `of` names an action of a decision model, as in `Machine.run`."""
        name, _, action = Source("--of", self.of or "").text.rpartition(".")
        units = self._units(builder, name)
        if not (is_made := bool(units)) and name and name in self._unused_components(builder):
            builder, units = self._unused(name)
        if self.of in self.model.nodes or not (units and (actions := actions_of(units[0]))):
            return []
        if action not in actions:
            if action in units[0].state_names:
                return []
            raise self._refusal(f"`{name}` has no action `{action}`", f"it has {listed(actions, 'and')}")
        if self._wants_gates:
            raise self._refusal(
                f"`{self.of}` is an action, and has only a state diagram", "leave out `--kind`"
            )
        self._refuse_tree_options()
        groups = grouped((unit.component, unit) for unit in units)
        self._limit(len(groups))
        return [builder.action(group, action, is_made) for group in groups.values()]

    def _refuse_tree_options(self) -> None:
        for option, value in (("--depth", self.depth), ("--at", self.at)):
            if value is not None:
                help = "leave it out, or choose a tree with `--of NAME --kind tree`"
                raise self._refusal(f"`{option}` has no meaning for a state diagram", help)

    def _unused_components(self, builder: Builder) -> list[str]:
        """The file's own components of which no unit is made."""
        if format_of(self.source) != ".rel":
            return []
        made = {unit.component.name for unit in builder.units}
        return sorted(
            line.name.text
            for line in read_statements(self.source, [], Report()).statements
            if isinstance(line, tree.Component)
            and line.span.source is self.source
            and line.name.text not in made
        )

    def _unused(self, name: str) -> tuple[Builder, list[Unit]]:
        """A unit of a component of which the model makes none, and what can draw it."""
        source = Source(self.source.name, f"{self.source.text}\nunit {_PRIVATE_NAME}: {name}\n")
        try:
            model, _ = load_model(source, self.overrides)
        except ModelError:
            help = f"make one, as in `unit x: {name}(...)`"
            raise self._refusal(f"`{name}` needs arguments, and no unit gives them", help) from None
        return Builder(model), [model.unit(_PRIVATE_NAME)]

    def _time(self) -> float | None:
        return None if self.at is None else time_of("--at", self.at, self.source, self.overrides)

    def _refusal(self, message: str, help: str | None = None) -> ModelError:
        return refusal(self.source.name, message, help)

"""Everything that a checked model declares, as named items with descriptions."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from reliadsl.diff.descriptions import (
    SKIP,
    Describer,
    Description,
    Group,
    Listing,
    Number,
    joined,
    key_text,
    numbered,
    time,
)
from reliadsl.diff.names import Names, level_of, relative
from reliadsl.diff.queries import QueryDescriber, describe_data, describe_fit
from reliadsl_compiler.ir.event_trees import EventTree
from reliadsl_compiler.ir.flows import Buffer, During, Flow, Stock, Threshold
from reliadsl_compiler.ir.model import (
    Component,
    Crew,
    Decision,
    Gate,
    Inspection,
    Law,
    Mode,
    Model,
    Policy,
    Transition,
    Trigger,
    Unit,
    Work,
    name_order,
    stem,
)
from reliadsl_compiler.ir.networks import ENDS, Network
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import RATE

# A field in neither list is compared as it stands, so that a new one cannot go unnoticed.
_MODEL_FIELDS = (
    *("nodes", "top", "triggers", "mutexes", "event_trees", "groups"),
    *("queries", "requirements", "plots", "data", "fits"),
    *("params", "uncertain"),  # which are described from their declarations
)
_WITHOUT_MEANING = ("bind", "sources")
_NAMING = {"speed": "speed", "guard": "when", "upon": "upon", "condition": "while", "stock": "uses"}
_TIMES = ("age", "older_than")


def crew_name(crew: Crew | None, level: str) -> str | None:
    return relative(crew.name, level) if crew else None


def _lines(
    record: Mode | Transition | Work | Crew,
    level: str,
    names: Names,
    describer: Describer,
    more: Mapping[str, Any] = {},
    **given: Any,
) -> Group:
    """Describes a block. The lines that name a crew, a node or a time are given as they are written."""
    fields = vars(record)
    found = {word: names.one(fields[name], level) for name, word in _NAMING.items() if fields.get(name)}
    given |= {name: time(fields[name]) for name in _TIMES if name in fields}
    given |= {"crew": crew_name(fields.get("crew"), level), **dict.fromkeys(_NAMING, SKIP)}
    return describer.group(record, {**more, **found}, **given)


def describe_component(
    component: Component, is_event: bool, level: str, names: Names, describer: Describer
) -> Group:
    if is_event:
        return _lines(component.modes[0], level, names, describer, name=SKIP, label=SKIP)
    parts: dict[str, Any] = {"first state": component.states[0].name}
    parts |= {f"state {state.name}": describer.group(state, name=SKIP) for state in component.states}
    parts |= {f".{mode.name}": _lines(mode, level, names, describer, name=SKIP) for mode in component.modes}
    parts["order of modes"] = Listing(tuple(mode.name for mode in component.modes), only_order=True)
    parts |= numbered(
        (
            f"transition {each.source} to {', '.join(target for target, _ in each.branches)}",
            _lines(
                each,
                level,
                names,
                describer,
                _probabilities(each.branches) if len(each.branches) > 1 else {},
                source=SKIP,
                branches=SKIP,
            ),
        )
        for each in component.transitions
    )
    if component.decision:
        parts |= _decision(component.decision, describer).parts
    skipped = dict.fromkeys(("name", "states", "modes", "transitions", "decision"), SKIP)
    found = describer.group(component, parts, **skipped)
    alone = {"first state", "state up"} if [state.name for state in component.states] == ["up"] else set()
    return Group(found.parts, implied=found.implied | alone)


def _may_queue(work: Policy | Inspection, unit: Unit) -> bool:
    """Whether the work asks for a crew, or leads at once to a repair or a transition that does."""
    component = unit.component
    if isinstance(work, Inspection):
        return bool(work.crew) or any(mode.hidden and mode.crew for mode in component.modes)
    return (
        bool(work.crew)
        or any(each.crew and each.source == component.states[0].name for each in component.transitions)
        or (work.success < 1 and any(mode.crew for mode in component.modes[:1]))
    )


def describe_work(
    jobs: list[tuple[Policy | Inspection, Unit]], on: Listing, level: str, names: Names, describer: Describer
) -> Group:
    """`jobs` holds one policy or inspection as each of its units has it."""
    work = jobs[0][0]
    follows = Number(work.start).agrees(Number(work.interval))
    more = {"on": on, "from": "one interval" if follows else time(work.start)}
    given = {"interval": SKIP if math.isinf(work.interval) else time(work.interval)}
    in_turn = sorted(jobs, key=lambda job: (job[0].turn, name_order(job[1].name)))
    queuing = tuple(relative(unit.name, level) for job, unit in in_turn if _may_queue(job, unit))
    more["order of units"] = Listing(queuing, only_order=True)
    found = _lines(work, level, names, describer, more, name=SKIP, modes=SKIP, start=SKIP, turn=SKIP, **given)
    return Group(found.parts, implied=found.implied | ({"from"} if follows else set()))


def _probabilities(branches: tuple[tuple[str, float], ...]) -> dict[str, float]:
    return {f"chance of {target}": probability for target, probability in branches}


def _decision(decision: Decision, describer: Describer) -> Group:
    skipped = dict.fromkeys(("state", "action", "branches"), SKIP)
    parts: dict[str, Any] = {
        f"action {choice.action} in {choice.state}": describer.group(
            choice, _probabilities(choice.branches), **skipped
        )
        for choice in decision.choices
    }
    actions = tuple(dict.fromkeys(choice.action for choice in decision.choices))
    parts["order of actions"] = Listing(actions, only_order=True)
    return describer.group(decision, parts, review=time(decision.review), choices=SKIP)


@dataclass(frozen=True, slots=True)
class Item:
    kind: str  # the word that declares it
    name: str
    description: Description
    level: str = ""  # the instance of a system that holds it
    system: str = ""  # the name of that system
    index: str = ""  # such as `[2]`
    component: str = ""
    behaviour: Group | None = None  # of a unit, which it shares with others of its component

    @property
    def path(self) -> str:
        return ".".join(filter(None, [self.level, self.name + self.index]))


class Inventory:
    def __init__(self, model: Model, statements: Sequence[tree.Statement], describer: Describer) -> None:
        self._model, self._describer = model, describer
        self.names = Names(model, statements)
        self._queries = QueryDescriber(self.names, describer)
        self._units = model.units
        self._causes = {each.cause: each for each in model.triggers if each.beta is not None}
        self._groups = {member: cause for cause, each in self._causes.items() for member in each.dependents}
        groups = model.groups.values()
        self._groups |= {member: group.name for group in groups for member in group.members}
        self._in_groups = {name for group in groups for name in (group.name, *group.causes)}
        self._behaviours: dict[tuple[object, ...], Group] = {}

    def items(self) -> Iterator[Item]:
        model, describer = self._model, self._describer
        yield from (self._unit(unit) for unit in self._units if unit.name not in self._in_groups)
        yield from map(self._event_tree, model.event_trees.values())
        for group in model.groups.values():
            paths = (model.unit(unit).path(mode) for unit, mode in group.members)
            members = Listing(self.names.in_order(paths, level_of(group.name)))
            factors = joined((Number(factor),) for factor in group.factors)
            yield self._declared(
                "common_cause", group.name, group, {}, members=members, factors=factors, law=SKIP, causes=SKIP
            )
        for node in model.nodes.values():
            if node.name in self._in_groups or level_of(node.name) in model.event_trees:
                continue
            if isinstance(node, Gate) and "#" not in node.name:
                yield self._gate(node)
            elif isinstance(node, Flow | Threshold | During | Stock | Buffer) and self._is_declared(
                node.name
            ):
                yield self._of_flows(node)
        if model.top:
            yield Item("top", "", (model.top,))
        yield from self._dependencies()
        yield from self._maintenance()
        yield from (Item("data", name, describe_data(data, describer)) for name, data in model.data.items())
        yield from (Item("fit", key, describe_fit(fit, describer)) for key, fit in model.fits.items())
        yield from (Item("query", name, self._queries.query(each)) for name, each in model.queries.items())
        targets = (self._queries.target(each) for line in model.requirements for each in line.comparisons)
        distinct = {(name, key_text(limit)): (name, limit) for name, limit in targets}
        for name, limit in numbered(distinct[key] for key in sorted(distinct)).items():
            yield Item("require", name, limit)
        for name, plot in model.plots.items():
            yield Item("plot", name, Listing(plot.queries))
        skipped = dict.fromkeys(_MODEL_FIELDS + _WITHOUT_MEANING, SKIP)
        yield from (
            Item("model", name, entry) for name, entry in describer.group(model, **skipped).parts.items()
        )

    def target_names(self) -> list[str]:
        """A name for each `require` line, which stays the same when its limits change."""
        return [
            " and ".join(sorted(self._queries.target(each)[0] for each in line.comparisons))
            for line in self._model.requirements
        ]

    def _item(self, kind: str, name: str, level: str, description: Description) -> Item:
        system = self.names.system(level)
        return Item(kind, name, description, level, system.name.text if system else "")

    def _declared(self, kind: str, path: str, record: Any, more: Mapping[str, Any], /, **given: Any) -> Item:
        """The item of a named declaration, which may be a member of an array."""
        level, _, last = path.rpartition(".")
        name = stem(last)
        size = self.names.sizes.get(path[: len(path) - len(last)] + name) if name != last else None
        found = self._describer.group(record, {**more, "size": size or "single"}, name=SKIP, **given)
        found = replace(found, implied=found.implied | (set() if size else {"size"}))
        return replace(self._item(kind, name, level, found), index=last[len(name) :])

    def _unit(self, unit: Unit) -> Item:
        level = level_of(unit.name)
        skipped = dict.fromkeys(("component", "is_event", "work"), SKIP)
        if cause := self._causes.get(unit.name):
            # Its law is the members' own, times beta.
            members = {"members": self._dependents(cause, level)}
            more = self._describer.group(cause, members, cause=SKIP, dependents=SKIP, chance=SKIP)
            return self._declared("common_cause", unit.name, unit, more.parts, **skipped)
        component = unit.component
        causes = [self._groups.get((unit.name, mode.name)) for mode in component.modes]
        key = (id(component), level if component.crews or unit.reacts_to or unit.stocks else "", *causes)
        if key not in self._behaviours:
            whole = self._with_total_rates(component, causes)
            self._behaviours[key] = describe_component(
                whole, unit.is_event, level, self.names, self._describer
            )
        if unit.is_event:
            return replace(
                self._declared("event", unit.name, unit, {}, **skipped), behaviour=self._behaviours[key]
            )
        item = self._declared("unit", unit.name, unit, {"type": component.name}, **skipped)
        return replace(item, component=component.name, behaviour=self._behaviours[key])

    def _with_total_rates(self, component: Component, causes: list[str | None]) -> Component:
        """The component with its rates as written, before a common cause took its beta share."""
        modes = []
        for mode, cause in zip(component.modes, causes, strict=True):
            if cause in self._model.groups:
                life = self._model.groups[cause].law
            elif cause:
                share = self._model.unit(cause).component.modes[0].life.arguments[0]
                life = Law(name=mode.life.name, arguments=(mode.life.arguments[0] + share,))
            modes.append(mode.model_copy(update={"life": life}) if cause else mode)
        return component.model_copy(update={"modes": tuple(modes)})

    def _network(self, gate: Gate, network: Network) -> Item:
        level, given = level_of(gate.name), set(network.links)
        words = [
            *ENDS,
            *network.junctions,
            *(self.names.one(n, level) for n in self._model.elements_of(gate)),
        ]
        links = {
            f"link of {' and '.join(sorted([words[tail], words[head]]))}": (
                "both ways" if (head, tail) in given else f"from {words[tail]}"
            )
            for tail, head in network.links
        }
        skipped = dict.fromkeys(("inputs", "threshold", "network", "reverts"), SKIP) | {"kind": "network"}
        return self._declared("gate", gate.name, gate, links, **skipped)

    def _gate(self, gate: Gate) -> Item:
        if gate.network:
            return self._network(gate, gate.network)
        if system := self.names.system(gate.name):
            more = {"type": system.name.text, "top": relative(gate.inputs[0], gate.name)}
            item = self._declared("unit", gate.name, gate, more, kind=SKIP, inputs=SKIP)
            return replace(item, component=system.name.text)
        inputs = Listing(self.names.inputs(gate, level_of(gate.name)))
        kind = "backup" if gate.reverts else gate.kind
        return self._declared(
            "gate", gate.name, gate, {}, inputs=inputs, kind=kind, reverts=SKIP, network=SKIP
        )

    def _event_tree(self, event_tree: EventTree) -> Item:
        """Each outcome is described by when it comes about, however the forks are arranged."""
        level = level_of(event_tree.name)

        def condition(name: str) -> str:
            node = self._model.nodes[name]
            if not (isinstance(node, Gate) and level_of(name) == event_tree.name):
                return self.names.one(name, level)
            return (
                self.names.written(node, level) if node.inputs[1:] else self.names.one(node.inputs[0], level)
            )

        more: dict[str, Any] = {}
        for outcome in event_tree.outcomes:
            terms = [
                (condition(node),) if weight == 1 else (Number(weight), f" * {condition(node)}")
                for weight, node in outcome.terms
            ]
            described = self._describer.group(
                outcome, {"is": joined(terms, " + ")}, name=SKIP, key=SKIP, terms=SKIP
            )
            more[f"outcome {outcome.name}"] = described
        rate = None if event_tree.initiator is None else (Number(event_tree.initiator, RATE),)
        return self._declared(
            "event_tree", event_tree.name, event_tree, more, initiator=rate, outcomes=SKIP, paths=SKIP
        )

    def _is_declared(self, name: str) -> bool:
        return "#" not in name and not isinstance(self._model.nodes.get(level_of(name)), Buffer)

    def _of_flows(self, node: Flow | Threshold | During | Stock | Buffer) -> Item:
        level, _, name = node.name.rpartition(".")
        more, skipped = {}, ["name", "inputs"]
        if isinstance(node, Buffer):
            more = {
                "supply": self.names.one(node.inputs[0], level),
                "demand": self.names.one(node.inputs[1], level),
            }
        elif not isinstance(node, Stock):
            more = {"is": self.names.written(node, level)}
            skipped += ["operator", "value", "dimension", "relation", "start", "end", "period"]
        kind = "gate" if isinstance(node, Threshold | During) else type(node).__name__.lower()
        return self._item(
            kind, name, level, self._describer.group(node, more, **dict.fromkeys(skipped, SKIP))
        )

    def _dependents(self, trigger: Trigger, level: str) -> Listing:
        paths = (self._model.unit(unit).path(mode) for unit, mode in trigger.dependents)
        return Listing(self.names.in_order(paths, level))

    def _dependencies(self) -> Iterator[Item]:
        triggers = defaultdict(list)
        for each in (each for each in self._model.triggers if each.beta is None):
            level = self._level(each.span, [*(unit for unit, _ in each.dependents), each.cause])
            fails = {"fails": self._dependents(each, level)}
            description = self._describer.group(each, fails, cause=SKIP, dependents=SKIP)
            triggers[level].append((self.names.one(each.cause, level), description))
        for level, pairs in triggers.items():
            pairs.sort(key=lambda pair: key_text(pair[1].parts["fails"]))
            yield from (
                self._item("trigger", name, level, description)
                for name, description in numbered(pairs).items()
            )
        for mutex in self._model.mutexes:
            level = self._level(mutex.span, mutex.inputs)
            name = f"({', '.join(self.names.in_any_order(mutex.inputs, level))})"
            yield self._item("mutex", name, level, self._describer.group(mutex, inputs=SKIP))

    def _level(self, span: Span, paths: Sequence[str]) -> str:
        """The instance of a system that declares an unnamed statement, found from the paths that it uses."""
        for level in map(level_of, paths):
            while system := self.names.system(level):
                if any(line.span is span for line in system.body):
                    return level
                level = level_of(level)
        return ""

    def _maintenance(self) -> Iterator[Item]:
        crews = [mode.crew for unit in self._units for mode in unit.component.modes]
        crews += [move.crew for unit in self._units for move in unit.component.transitions]
        crews += [work.crew for unit in self._units for work in unit.work]
        for crew in {crew.name: crew for crew in crews if crew}.values():
            level, _, name = crew.name.rpartition(".")
            yield self._item("crew", name, level, _lines(crew, level, self.names, self._describer, name=SKIP))
        works: dict[str, list[tuple[Policy | Inspection, Unit]]] = defaultdict(list)
        for unit in self._units:
            for work in unit.work:
                works[work.name].append((work, unit))
        for jobs in works.values():
            work, targets = jobs[0][0], [unit.name for job, unit in jobs if not job.modes]
            targets += [f"{unit.name}.{mode}" for job, unit in jobs for mode in job.modes]
            level = level_of(work.name)
            description = describe_work(
                jobs, Listing(self.names.in_any_order(targets, level)), level, self.names, self._describer
            )
            yield self._item(
                "policy" if isinstance(work, Policy) else "inspection", work.state, level, description
            )

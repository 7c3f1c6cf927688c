"""Resolves paths such as `train[2].pump.leak` to nodes, builds gates, and checks dynamic gates."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.ir.flows import Flow, Operator
from reliadsl_compiler.ir.gates import GATES, SYNONYMS, GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Unit, grouped, stem
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.arithmetic import OF_STATE
from reliadsl_compiler.semantics.expressions import Outside, describe
from reliadsl_compiler.semantics.flows import FLOW_KINDS, Flows, buffer_part
from reliadsl_compiler.semantics.laws import law_words
from reliadsl_compiler.semantics.networks import NetworkBuilder
from reliadsl_compiler.semantics.plant import Level
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, tree

NODE_KINDS = (tree.Gate, tree.Event, tree.Unit, tree.CommonCause, tree.EventTree)
_SINGLE = (tree.Gate, tree.CommonCause, tree.EventTree, *FLOW_KINDS)  # these cannot be arrays
_WANTED = "a gate, an event or a unit"


def _resolve_path(path: tree.Path, level: Level) -> list[str] | None:
    names = names_at(path, level)
    if names and (line := level.plant.written_trees.get(names[0])):
        help = (
            f"name one of its outcomes, such as `{path.span.text}.{line.outcomes[-1].text}`"
            if line.outcomes
            else None
        )
        level.scope.report.error(path.span, f"{quote(path.span)} is an event tree, not a condition", help)
        return None
    return names


def names_at(path: tree.Path, level: Level) -> list[str] | None:
    """The names of the nodes at a path. A gate need not be built yet, so gates may come in any order."""
    names = _first(path.parts[0], level)
    for part in path.parts[1:]:
        found = [_inside(name, part, level) for name in names or ()]
        names = [name for each in found for name in each or ()] if all(found) else None
    level.plant.budget.add_items(len(names or ()), path.span)
    return names or None


def _first(part: tree.Part, level: Level) -> list[str] | None:
    name, scope = part.name, level.scope
    if name.text in ("true", "false"):
        level.plant.nodes[name.text] = Constant(name="true" if name.text == "true" else "false")
        return _indexed([name.text], False, part, level)
    if name.text == "top":
        return _top(level, part, level)
    is_local = name.text in level.values.local
    if is_local or (level.system and scope.own.get(name.text) in level.system.parameters):
        scope.used |= set() if is_local else {name.text}
        argument = level.values.params[name.text]
        if argument and not isinstance(argument, Outside):
            scope.report.error(
                name.span, f"`{name.text}` is {describe(argument)}, but {_WANTED} belongs here"
            )
        names = argument.names() if isinstance(argument, Outside) else None
        return names and _indexed(names, len(names) > 1, part, level)
    is_flow = isinstance(scope.declared.get(name.text), FLOW_KINDS)
    if not scope.find(name, FLOW_KINDS if is_flow else NODE_KINDS, _WANTED, ("top", "true", "false")):
        return None
    return _member(level if name.text in scope.own else level.plant.levels[""], part, level)


def _top(home: Level, part: tree.Part, level: Level) -> list[str] | None:
    if home.top is None and not home.scope.damaged and not home.system:
        level.scope.report.error(
            part.span, "this model has no top event", "declare one: `top NAME = or(a, b)`"
        )
    if home.has_only_flows:
        _report_no_top(home, part.span)
    return _indexed([home.top], False, part, level) if home.top else None


def _report_no_top(home: Level, span: Span) -> None:
    assert home.system
    message = f"the system `{home.system.name.text}` has no `top`, so it is neither up nor down"
    home.scope.report.error(
        span, message, "name one of its parts or flows, or add `top NAME = or(a, b)` to it"
    )


def _member(home: Level, part: tree.Part, level: Level) -> list[str] | None:
    word = part.name.text
    path, statement = home.prefix + word, home.scope.own[word]
    if isinstance(statement, tree.EventTree):
        level.plant.written_trees[path] = statement
    if isinstance(statement, _SINGLE):
        return _indexed([path], False, part, level)
    return _indexed(home.members[word], word in home.arrays, part, level) if word in home.members else None


def _indexed(names: list[str], is_array: bool, part: tree.Part, level: Level) -> list[str] | None:
    if not part.index:
        return names
    if not is_array:
        word = part.name.text
        level.scope.report.error(part.span, f"`{word}` is not an array", f"write `{word}` alone")
        return None
    index = level.values.whole(part.index, "index", len(names))
    return None if index is None else [names[index - 1]]


def _inside(owner: str, part: tree.Part, level: Level) -> list[str] | None:
    plant, report, word = level.plant, level.scope.report, part.name.text
    if home := plant.levels.get(owner):
        if word == "top":
            return _top(home, part, level)
        home.scope.used.add(word)
        parts = (*NODE_KINDS, *FLOW_KINDS)
        if isinstance(home.scope.own.get(word), parts):
            return _member(home, part, level)
        known, what = [name for name, line in home.scope.own.items() if isinstance(line, parts)], "part"
        if home.scope.damaged:
            return None
    elif isinstance(unit := plant.nodes.get(owner), Unit):
        known, what = unit.state_names, "state or mode"
        if word in known:
            if (name := f"{owner}.{word}") not in plant.nodes:
                plant.nodes[name] = InState(name=name, unit=owner, state=word)
            return _indexed([name], False, part, level)
        if word in plant.unsure_states:
            return None
    elif event_tree := plant.written_trees.get(owner):
        known, what = [name.text for name in event_tree.outcomes], "outcome"
        paths = (line for line in event_tree.body if isinstance(line, tree.Sequence) and line.outcome == word)
        if any(step.weight for path in paths for step in path.steps):
            message = f"the sequence `{word}` collects expressions, so it has a value but is no condition"
            report.error(part.span, message, f"ask for `sequences({owner}, 1 y)`, and use its entry")
            return None
        if word in known:
            return _indexed([f"{owner}.{word}"], False, part, level)
        if not known or any(isinstance(line, tree.Unreadable) for line in event_tree.body):
            return None
    elif plant.kind_of(owner) == "a buffer":
        found = buffer_part(owner, part, level)
        return _indexed([found], False, part, level) if found else None
    else:
        report.error(part.span, f"`{stem(owner)}` has no parts", "only units and systems have")
        return None
    help = report.suggest(word, known) or f"it has {listed(known, 'and')}"
    report.error(part.name.span, f"`{stem(owner)}` has no {what} `{word}`", help)
    return None


class Gates:
    """Adds the gates of one level to the model's nodes."""

    def __init__(self, level: Level) -> None:
        self.level = level
        self.nodes = level.plant.nodes
        self._report = level.scope.report

    def add_all(self) -> None:
        level = self.level
        for gate in (line for line in level.statements if isinstance(line, tree.Gate)):
            if level.scope.own[gate.name.text] is gate:
                self._declared(gate)
            elif not isinstance(gate, tree.Network):
                self.several([gate.value], "")  # a duplicate, for the mistakes in it

    def one(self, expression: tree.Expression, owner: str) -> str | None:
        """A single node. `owner` names any gates written inside the expression."""
        found = self._resolve(expression, owner)
        if found and len(found) > 1:
            message = f"{quote(expression.span)} stands for {len(found)} things, but one belongs here"
            text = expression.span.text
            self._report.error(
                expression.span, message, f"write `{found[0]}`, or a gate such as `or({text})`"
            )
            return None
        return found[0] if found else None

    def several(self, expressions: Sequence[tree.Expression], owner: str) -> list[str] | None:
        found = [self._resolve(expression, owner) for expression in expressions]
        return None if None in found else [name for names in found for name in names or ()]

    def at(self, path: tree.Path) -> list[str] | None:
        """The nodes at a path, of any kind."""
        return _resolve_path(path, self.level)

    def names_a_node(self, path: tree.Path) -> bool:
        word, values = path.parts[0].name.text, self.level.values
        if word in ("true", "false", "top") or isinstance(values.params.get(word), Outside):
            return True
        return word not in values.local and isinstance(
            values.scope.declared.get(word), NODE_KINDS + FLOW_KINDS
        )

    @staticmethod
    def is_condition(written: tree.Expression | str) -> bool:
        """Whether it is a comparison, or the call or the name of a function that gives a condition."""
        if isinstance(written, tree.Operation):
            return written.operator in tree.RELATIONS
        name = written.function.text if isinstance(written, tree.Call) else written
        return name in GATES or name in SYNONYMS or name == "during"

    def nested_name(self, owner: str) -> str:
        owner, counts = self.level.prefix + owner, self.level.plant.nested
        counts[owner] += 1
        return f"{owner}#{counts[owner]}"

    def christen(self, source: str, owner: str, **named: Any) -> None:
        """Gives a name to a node that was written in place; for any other, adds a node that repeats it."""
        node = self.nodes.get(source)
        if node and source.startswith(f"{self.level.prefix}{owner}#"):
            node = self.nodes.pop(source).model_copy(update=named)
        elif self.level.plant.kind_of(source) == "a condition":
            node = Gate(kind=GateKind.OR, inputs=(source,), **named)
        else:
            dimension = node.dimension if isinstance(node, Flow) else 0.0
            node = Flow(operator=Operator.SUM, inputs=(source,), dimension=dimension, **named)
        self.nodes[node.name] = node

    def _declared(self, gate: tree.Gate) -> None:
        name, path = gate.name, self.level.prefix + gate.name.text
        if isinstance(gate, tree.Network):
            NetworkBuilder(gate, self).add()
        elif isinstance(gate.value, tree.Call) or self.is_condition(gate.value):
            self._condition(gate.value, path, name.text, name)
        elif source := self.one(gate.value, name.text):
            self.nodes[path] = Gate(
                name=path, label=name.label, kind=GateKind.OR, inputs=(source,), span=name.span
            )

    def _condition(self, written: tree.Expression, name: str, owner: str, declared: tree.Name | None) -> bool:
        if isinstance(written, tree.Call) and written.function.text != "during":
            return self._gate(written, name, owner, declared)
        named = {"name": name, "label": declared and declared.label, "span": (declared or written).span}
        flows = Flows(self, owner)
        assert isinstance(written, tree.Call | tree.Operation)
        node = (
            flows.during(written, **named)
            if isinstance(written, tree.Call)
            else flows.comparison(written, **named)
        )
        if node:
            self.nodes[name] = node
        return node is not None

    def _resolve(self, expression: tree.Expression, owner: str) -> list[str] | None:
        if isinstance(expression, tree.Path):
            names = self.at(expression)
            if names and (home := self.level.plant.levels.get(names[0])) and home.has_only_flows:
                _report_no_top(home, expression.span)
                return None
            if names and (kind := self.level.plant.kind_of(names[0])) != "a condition":
                span = expression.span
                help: str | None = (
                    f"write `{span.text}.empty`"
                    if kind == "a buffer"
                    else f"compare it, as in `{span.text} < ...`"
                )
                self._report.error(span, f"{quote(span)} is {kind}, but a condition belongs here", help)
                return None
            return names
        if isinstance(expression, tree.Call) or self.is_condition(expression):
            name = self.nested_name(owner)
            return [name] if self._condition(expression, name, owner, None) else None
        help = (
            "gates are written `and(a, b)` and `or(a, b)`" if isinstance(expression, tree.Operation) else None
        )
        self._report.error(
            expression.span, f"{quote(expression.span)} is not a gate, an event or a unit", help
        )
        return None

    def _gate(self, call: tree.Call, name: str, owner: str, declared: tree.Name | None) -> bool:
        kind = SYNONYMS.get(call.function.text, call.function.text)
        if kind in OF_STATE:
            message = f"`{kind}` gives a flow, but a condition belongs here"
            self._report.error(call.function.span, message, f"compare it, as in `{kind}(...) < ...`")
            return False
        if kind not in GATES:
            help = self._report.choices(kind, [*GATES, *SYNONYMS, "during"], terms.GATES, "use")
            if kind in law_words():
                help = f"a law needs an event: `event NAME = {kind}(...)`"
            elif kind == "mutex":
                help = "`mutex(a, b)` is a statement, and stands on a line of its own"
            self._report.error(call.function.span, f"`{kind}` is not a gate", help)
            if kind not in law_words():
                self.several([a.value for a in call.arguments if isinstance(a.value, tree.Path)], owner)
            return False
        kind = GateKind(kind)
        arguments = no_names(call.arguments, kind, self._report)
        count = arguments.pop(0) if GATES[kind].has_threshold and arguments else None
        if isinstance(count, tree.Path) and isinstance(
            self.level.scope.declared.get(count.parts[0].name.text), NODE_KINDS
        ):
            self._report.error(count.span, f"`{kind}` takes its number first", f"write `{kind}(2, a, b, c)`")
            self.several([count, *arguments], owner)
            return False
        found = [self._resolve(argument, owner) or () for argument in arguments]
        known = [source for sources in found for source in sources]
        inputs = known if all(found) else None
        threshold = self.level.values.whole(count, "k", len(inputs) if inputs else 10**6) if count else None
        span = declared.span if declared else call.span
        if inputs is None or (count and threshold is None) or not self._sound(call, kind, inputs):
            # Its valid inputs stay, so that a cycle through it is found in the same pass.
            self.nodes[name] = Gate(name=name, kind=GateKind.OR, inputs=tuple(known), span=span)
            return False
        label, reverts = declared.label if declared else None, call.function.text == "backup"
        self.nodes[name] = Gate(
            name=name,
            label=label,
            kind=kind,
            inputs=tuple(inputs),
            threshold=threshold,
            reverts=reverts,
            span=span,
        )
        return True

    def _sound(self, call: tree.Call, kind: GateKind, inputs: list[str]) -> bool:
        traits = GATES[kind]
        wanted = traits.input_count
        if not inputs or len(inputs) != (wanted or len(inputs)):
            needs = {None: "at least one input", 1: "one input", 2: "two inputs"}.get(
                wanted, f"{wanted} inputs"
            )
            self._report.error(call.span, f"`{kind}` takes {needs}, but has {len(inputs)}")
            return False
        if len(set(inputs)) == len(inputs):
            return True
        repeated = [name for name, n in Counter(inputs).items() if n > 1 and name not in ("true", "false")]
        if not repeated:
            return True
        message = f"{listed(repeated, 'and')} {'is an input' if len(repeated) == 1 else 'are inputs'} twice"
        if traits.acts_on_inputs or kind == GateKind.ORDERED:
            self._report.error(call.span, message, "list each input once")
            return False
        self._report.warning(
            call.span, message, "it counts twice" if traits.has_threshold else "list it once"
        )
        return True


def check_dynamics(structure: Structure, report: Report) -> None:
    """The rules that need the whole model: on the inputs of `ordered`, and on spares that overlap."""
    for gate in structure.gates(GateKind.ORDERED):
        if fault := _ordered_fault(gate, structure):
            message = f"`ordered` is only for unrepaired inputs used nowhere else, but {fault}"
            report.error(gate.span, message, "use `pand` for a plain order of failure, or `seq` to force one")
    _check_spares(structure, report)


def _ordered_fault(gate: Gate, structure: Structure) -> str | None:
    model = structure.model
    below = [node for node in model.below(gate.inputs) if not isinstance(node, Constant)]
    inside = {gate.name, *(node.name for node in below)}
    for node in below:
        title = node.title if isinstance(node, Gate) else f"`{node.name}`"
        if isinstance(node, Unit) and node.recovers:
            return f"{title} is repaired or maintained"
        for reader in map(model.nodes.__getitem__, model.readers(node.name)):
            if reader.name not in inside and not isinstance(reader, Gate | InState):
                return f"{title} is also read by a flow"
            if reader.name not in inside and isinstance(reader, Gate):
                return f"{title} is also an input of {reader.title}"
            if reader.name not in inside and model.readers(reader.name):
                return f"{title} is also used as `{reader.name}`"
        for other in map(model.nodes.__getitem__, structure.acting_on(node.name)):
            if other.name not in inside and not isinstance(other, Constant):
                return f"{other.title if isinstance(other, Gate) else f'`{other.name}`'} also acts on {title}"
    for unit in model.units:
        if unit.name not in inside and inside.difference([gate.name]).intersection(unit.reacts_to):
            return f"`{unit.name}` reacts to them"
    for trigger in model.triggers:
        if trigger.cause in inside - {gate.name} and any(
            unit not in inside for unit, _ in trigger.dependents
        ):
            return f"`{trigger.cause}` is also the cause of a trigger"
    return None


def _check_spares(structure: Structure, report: Report) -> None:
    model = structure.model
    overlaps = grouped((tuple(each), name) for name, each in structure.waits_with.items() if len(each) > 1)
    for overlapping, members in overlaps.items():
        message = f"the spare subtrees {listed(overlapping, 'and')} overlap in {listed(members, 'and')}"
        help = "what they share runs while any of them is in use, and is not claimed by one alone"
        report.warning(structure.claimants[overlapping[-1]][0].span, message, help)
    for source, gates in structure.claimants.items():
        mains = [gate for gate in gates if gate.inputs[0] == source]
        if len(mains) > 1 and not isinstance(model.nodes[source], Constant):
            message = f"`{source}` is the first input of several spare gates, and all start with it in use"
            report.warning(mains[1].span, message)
    for name, sources in structure.waits_with.items():
        unit = model.nodes[name]
        waits = any(gate.inputs[0] != source for source in sources for gate in structure.claimants[source])
        if waits and isinstance(unit, Unit) and unit.component.transitions:
            message = f"the transitions of `{stem(name)}` run at full speed while it waits"
            report.warning(unit.span, message, "only modes have a `dormancy`")

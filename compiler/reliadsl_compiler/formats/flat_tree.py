"""A model as named gates over basic events, which is all that Galileo and Open-PSA know."""

from dataclasses import dataclass, replace

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.ir.features import CREWS, Supports, named
from reliadsl_compiler.ir.flows import Buffer, During, Flow, Threshold
from reliadsl_compiler.ir.model import (
    Constant,
    Gate,
    Inspection,
    InState,
    Law,
    Mode,
    Model,
    Node,
    Unit,
    name_order,
    stem,
)
from reliadsl_compiler.source import Span

# Each says what a format cannot say, and after a semicolon why, or what to do.
WORDING = {"Fit": "a law that is estimated from data; run the model, and write in the numbers"}
WORDING |= dict.fromkeys(["Policy", "Inspection"], "planned work or inspections, such as `{item.name}`")
_OF_A_UNIT = CREWS | named("Transition Decision State.down")  # `_add_unit` refuses these once for a unit


@dataclass
class FlatGate:
    label: str | None
    kind: str  # a gate's, or `true` or `false`
    inputs: list[str]
    span: Span
    threshold: int = 0


@dataclass
class FlatEvent:
    label: str | None
    mode: Mode
    title: str  # how messages name it
    repair_rate: float | None = None
    test: Inspection | None = None  # that finds its hidden failure


class FlatTree:
    """Building one reports each feature of the model that the format cannot express."""

    def __init__(self, model: Model, supports: Supports, report: Report, start: Span) -> None:
        self.model = model
        self.format = supports.title
        self.report = report
        self._has_tests = supports.has("Inspection")
        self.start = start  # for what has no place of its own
        self.gates: dict[str, FlatGate] = {}  # each after its inputs
        self.events: dict[str, FlatEvent] = {}
        self._shocks = {trigger.cause for trigger in model.triggers if trigger.beta is not None}
        self.structure = self.model.structure
        self.space = Names()
        self._notices = Notices(self.report)
        steps = (step for each in model.event_trees.values() for path in each.paths for step in path.steps)
        self.collected = {
            self.literal(node)[0] for step in steps for node in step.conditions
        }  # by event trees
        nodes = self._nodes()
        for found in supports.lacking(replace(model, nodes={node.name: node for node in nodes})):
            if found.feature in supports.wording:
                what, _, help = found.say(supports.wording[found.feature])[0].partition("; ")
                self.refuse(found.span or start, what, help or None)
            elif found.feature not in _OF_A_UNIT:
                report.error(found.span or start, supports.reason(found))
                report.raise_errors()
        self.names = self.space.assign({node.name: _wish(node.name, self.model) for node in nodes})
        self.event_of: dict[tuple[str, str], str] = {}  # by unit and mode
        units = [node for node in nodes if isinstance(node, Unit)]
        for unit in sorted(units, key=lambda unit: (unit.span.start, name_order(unit.name))):
            self._add_unit(unit)
        for node in nodes:
            if isinstance(node, Gate | InState | Constant):
                self.gates[self.names[node.name]] = self._gate(node)
        for node in model.nodes.values():
            is_named = "#" not in node.name and node.name not in self.names
            if is_named and isinstance(node, Flow | Threshold | During | Buffer):
                message = f"{self.format} has no flows, buffers or `during`, so it is written without {{}}"
                self._notices.add(node.span, message, None, stem(node.name))
        self._notices.flush()

    def refuse(self, span: Span, what: str, help: str | None = None) -> None:
        self.report.error(span, f"{self.format} cannot say {what}", help)

    def refuse_law(self, event: FlatEvent, role: str, law: Law, help: str) -> None:
        self.refuse(event.mode.span, f"the `{law.name}` {role} of `{event.title}`", help)

    def literal(self, name: str) -> tuple[str, bool]:
        """The node, or its input if it is a `not` that has no name; and whether it is negated."""
        node = self.model.nodes[name]
        return (
            (node.inputs[0], True)
            if isinstance(node, Gate) and node.kind == "not" and "#" in name
            else (name, False)
        )

    def _nodes(self) -> list[Node]:
        """Without the gates written inside queries, unless they act on their inputs."""
        model = self.model
        roots = [
            node.name
            for node in model.nodes.values()
            if isinstance(node, Unit)
            or (isinstance(node, Gate) and ("#" not in node.name or node.traits.acts_on_inputs))
            or node.name == model.top
        ]
        trees = model.event_trees.values()
        roots = [name for name in roots if name not in model.groups and not any(t.owns(name) for t in trees)]
        roots += self.collected
        roots += [trigger.cause for trigger in model.triggers]
        roots += [source for mutex in model.mutexes for source in mutex.inputs]
        return model.below(roots)

    def _add_unit(self, unit: Unit) -> None:
        component, name = unit.component, self.names[unit.name]
        modes = component.modes
        for crew in sorted(crew.name for crew in component.crews):
            self.refuse(unit.span, f"the crew `{crew}`", "its repairs never wait")
        if (
            component.decision
            or len(component.states) > 1
            or component.transitions
            or component.states[0].down
        ):
            help = "it has only events that fail and are repaired"
            self.refuse(component.states[0].span, f"the states of `{component.name}`", help)
        elif len(modes) > 1 and component.recovers:
            help = "one mode stands still while another is repaired, and separate events would not"
            self.refuse(unit.span, f"a repaired unit with several modes, such as `{stem(unit.name)}`", help)
        for mode in modes:
            own = name if len(modes) == 1 else self.space.fresh(f"{name}_{mode.name}")
            label = (unit.label or mode.label) if len(modes) == 1 else mode.label
            title = component.name if unit.is_event else f"{component.name}.{mode.name}"
            self.event_of[unit.name, mode.name] = own
            self.events[own] = event = FlatEvent(label, mode, title)
            if unit.work and self._has_tests:
                self._add_test(event, unit)
            else:
                self._check_repair(event, unit)
        if len(modes) != 1:
            inputs = [self.event_of[unit.name, mode.name] for mode in modes]
            self.gates[name] = FlatGate(unit.label, "or" if modes else "false", inputs, unit.span)

    def _add_test(self, event: FlatEvent, unit: Unit) -> None:
        mode, (work, *others) = event.mode, unit.work
        if not isinstance(work, Inspection):
            return  # it is refused already
        repair = mode.repair
        if (
            others
            or unit.component.modes[1:]
            or not (
                mode.hidden
                and mode.life.family.memoryless
                and repair
                and (repair.always_zero or repair.family.memoryless)
            )
        ):
            help = "it has one test of a `hidden` event with constant rates, or with an instant repair"
            self.refuse(work.span, f"the inspection `{work.name}` of `{stem(unit.name)}`", help)
        elif not repair.always_zero:
            event.repair_rate = repair.rate
        event.test = work
        self._warn_of_cost(event)

    def _warn_of_cost(self, event: FlatEvent) -> None:
        if event.mode.cost:
            message = f"{self.format} has no `cost`, so that of {{}} is left out"
            self._notices.add(event.mode.span, message, None, event.title)

    def _check_repair(self, event: FlatEvent, unit: Unit) -> None:
        mode, name = event.mode, event.title
        self._warn_of_cost(event)
        if mode.hidden:
            message = f"{self.format} has no `hidden`, so {{}} is written as never repaired"
            self._notices.add(mode.span, message, None, name)
        if not (repair := mode.effective_repair):
            return
        if unit.name in self._shocks:
            self.refuse(mode.span, f"`{event.title}`, a common cause of events that are repaired")
        elif not repair.family.memoryless:
            self.refuse_law(event, "repair", repair, "it has only `exponential` repairs")
        elif mode.restore.rule != "perfect" and not mode.life.family.memoryless:
            self.refuse(
                mode.span, f"`restore {mode.restore.rule}` on `{event.title}`", "its repairs are perfect"
            )
        else:
            event.repair_rate = repair.rate

    def _gate(self, node: Gate | InState | Constant) -> FlatGate:
        if isinstance(node, Constant):
            return FlatGate(None, node.name, [], self.start)
        if isinstance(node, Gate):
            if node.kind == "or" and node.inputs in (("true",), ("false",)) and node.name != self.model.top:
                return FlatGate(node.label, node.inputs[0], [], node.span)  # a house event
            inputs = [self.names[source] for source in node.inputs]
            return FlatGate(node.label, node.kind, inputs, node.span, node.threshold or 0)
        unit = self.model.unit(node.unit)
        readers = (self.model.nodes[name] for name in self.model.readers(node.name))
        span = next((reader.span for reader in readers if isinstance(reader, Gate)), unit.span)
        is_mode = (node.unit, node.state) in self.event_of
        if is_mode and len(unit.component.modes) > 1:
            help = "a unit that has failed in one mode cannot fail in another, and separate events could"
            self.refuse(span, f"`{stem(node.name)}`, one of several modes, as an input", help)
        plain = is_mode or len(unit.component.states) > 1  # states are refused already
        return FlatGate(None, "or" if plain else "not", [self.names[node.unit]], span)

    def places(self) -> dict[str, Span]:
        """Where each gate and each event is declared."""
        gates = {name: gate.span for name, gate in self.gates.items()}
        return gates | {name: event.mode.span for name, event in self.events.items()}

    def from_the_top(self) -> list[str]:
        """The gates in reading order: the top, what is under it, then the rest."""
        tops = [self.names[self.model.top]] if self.model.top else []
        found: dict[str, None] = {}
        waiting = [*self.gates, *tops]
        while waiting:
            if (name := waiting.pop()) in self.gates and name not in found:
                found[name] = None
                waiting += reversed(self.gates[name].inputs)
        return list(found)


def _wish(name: str, model: Model) -> str:
    """`p[2]` of a dozen is `p_02`, so that names keep their order."""
    word, bracket, rest = name.partition("[")
    if not bracket:
        return name
    index, _, state = rest.partition("]")
    digits = len(index)
    while f"{word}[{10**digits}]" in model.nodes:
        digits += 1
    return f"{word}_{index.zfill(digits)}{state}"

"""A model as an Open-PSA file, within the part of the format that SCRAM reads."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

from reliadsl_compiler.formats.flat_tree import WORDING, FlatEvent, FlatGate, FlatTree
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.elements import FREQUENCY, MAX_DEPTH
from reliadsl_compiler.formats.openpsa.uncertain import add_number
from reliadsl_compiler.formats.spelling import label_text, shortest, spell
from reliadsl_compiler.ir.common_causes import MODELS, Group
from reliadsl_compiler.ir.event_trees import EventTree, Path, branches
from reliadsl_compiler.ir.features import ANY_LAW, DYNAMIC, EVENTS, TRIGGERS, Supports, named
from reliadsl_compiler.ir.model import Trigger

_STATIC = "it has only static fault trees"
_MOST_FORKS = MAX_DEPTH // 2 - 3  # a fork and a path for each, within the other elements
_CONSTANTS = ("true", "false")
OPEN_PSA = Supports(
    "Open-PSA",
    named("and or atleast not xor", "gate"),
    EVENTS | TRIGGERS | {"InState", "Inspection", ANY_LAW},
    wording=WORDING
    | dict.fromkeys(DYNAMIC, f"`{{item.kind}}`; {_STATIC}")
    | {f"Work.{word}": f"the `{word}` of `{{item.name}}`" for word in ("duration", "cost", "crew")}
    | {"Inspection.coverage": "the `coverage` of `{item.name}`"}
    | {"Mutex": f"`mutex`; {_STATIC}"},
)


def write_openpsa(flat: FlatTree, parameters: Sequence[Element] = ()) -> str:
    root = Element("opsa-mef")
    fault_tree = SubElement(root, "define-fault-tree", name="fault_tree")
    for trigger in flat.model.triggers:
        if trigger.beta is None:
            flat.refuse(trigger.span, "a `trigger`", _STATIC)
    grouped, sequences = _common_causes(flat, root), set[str]()
    for tree in flat.model.event_trees.values():
        _event_tree(flat, root, tree, sequences)
    order = _gates_in_order(flat)
    data = Element("model-data")
    data.extend(parameters)
    for name in order:
        gate = flat.gates[name]
        if gate.kind in _CONSTANTS:
            SubElement(_define(data, "house-event", name, gate.label), "constant", value=gate.kind)
        else:
            _gate(flat, fault_tree, name, gate)
    for name, event in flat.events.items():
        if name not in grouped:
            _life(flat, _define(data, "basic-event", name, event.label), event)
    _warn_of_scram(flat, grouped)
    root.extend([data] if len(data) else [])
    indent(root)
    text = tostring(root, encoding="unicode").replace(" />", "/>")
    # At the start of a label, this stroke would compose with the `>` of the tag.
    text = text.replace("\N{COMBINING LONG SOLIDUS OVERLAY}", "&#x338;")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _warn_of_scram(flat: FlatTree, grouped: set[str]) -> None:
    """Where SCRAM 0.16 rejects the file, or gives another answer for it."""
    notices = Notices(flat.report)
    same: dict[str, str] = {}  # for a gate that only passes on an input
    for name, gate in flat.gates.items():
        inputs = [same.get(source, source) for source in gate.inputs]
        if len(set(inputs)) == 1 and gate.kind not in ("not", "xor"):
            same[name] = inputs[0]
        elif gate.kind == "atleast" and 1 < gate.threshold < len(inputs) > len(set(inputs)):
            message = "SCRAM may give a wrong answer for the vote {}, which counts one input more than once"
            notices.add(gate.span, message, "write the vote with `and` and `or`", name)
    for name, span in flat.places().items():
        if not (name.isascii() or _is_xml_name(name)):
            help = "rename it with plain letters, and keep the name as its label"
            notices.add(span, "SCRAM rejects a letter in the name of {}", help, name)
    groups = {cause: name for name, group in flat.model.groups.items() for cause in group.causes}
    for trigger in flat.model.triggers:
        if flat.names[trigger.cause] in grouped:
            message = (
                "by default SCRAM ignores the common-cause group {}, and takes its members as independent"
            )
            notices.add(
                trigger.span, message, "run it with `--ccf true`", groups.get(trigger.cause, trigger.cause)
            )
    notices.flush()


def _is_xml_name(name: str) -> bool:
    try:
        fromstring(f"<{name}/>")
    except ParseError:
        return False
    return True


def _gates_in_order(flat: FlatTree) -> list[str]:
    """The format names no top, so the first gate must be it, and be no other's input."""
    read = {source for gate in flat.gates.values() for source in gate.inputs}
    idle = (
        {flat.names.get(constant) for constant in _CONSTANTS}
        - read
        - set(map(flat.names.get, flat.collected))
    )
    order = [name for name in flat.from_the_top() if name not in idle]
    if flat.model.top is None:
        if all(gate.kind in _CONSTANTS for gate in flat.gates.values()) and not flat.model.event_trees:
            flat.refuse(flat.start, "a model with no gate", "declare one: `top NAME = or(a, b)`")
    elif order[0] in read:
        name = flat.space.fresh(f"{order[0]}_top")
        flat.gates[name] = FlatGate(None, "or", [order[0]], flat.start)
        order.insert(0, name)
    return order


def _define(parent: Element, kind: str, name: str, label: str | None) -> Element:
    element = SubElement(parent, f"define-{kind}", name=name)
    if label and label.strip():
        SubElement(element, "label").text = label_text(label)
    return element


def _gate(flat: FlatTree, parent: Element, name: str, gate: FlatGate) -> None:
    kind, inputs = gate.kind, gate.inputs
    # SCRAM wants two or more different inputs, and a vote that is neither an `and` nor an `or`.
    if kind == "atleast":
        kind = {1: "or", len(inputs): "and"}.get(gate.threshold, kind)
    if kind in ("and", "or"):
        inputs = list(dict.fromkeys(inputs))
    formula = _define(parent, "gate", name, gate.label)
    if len(inputs) > 1 or kind == "not":
        formula = SubElement(formula, kind, {"min": str(gate.threshold)} if kind == "atleast" else {})
    seen = set()
    for source in inputs:
        if source in seen:
            again = flat.space.fresh(f"{source}_again")
            _gate(flat, parent, again, FlatGate(None, "or", [source], gate.span))
            SubElement(formula, "gate", name=again)
        else:
            _reference(flat, formula, source)
        seen.add(source)


def _reference(flat: FlatTree, parent: Element, name: str) -> None:
    gate = flat.gates.get(name)
    SubElement(
        parent, "basic-event" if not gate else "house-event" if gate.kind in _CONSTANTS else "gate", name=name
    )


def _common_causes(flat: FlatTree, root: Element) -> set[str]:
    """Returns the events that groups define."""
    groups = {cause: group for group in flat.model.groups.values() for cause in group.causes}
    triggers = {trigger.cause: trigger for trigger in flat.model.triggers if trigger.beta is not None}
    defined: set[str] = set()
    for trigger in triggers.values():
        group, cause = groups.get(trigger.cause), flat.names[trigger.cause]
        causes = [flat.names[name] for name in group.causes] if group else [cause]
        members = [flat.event_of[pair] for pair in (group.members if group else trigger.dependents)]
        if cause in defined:
            continue
        # A group shares out a probability and not a rate, and its common events can be no gate's inputs.
        is_read = not {name for gate in flat.gates.values() for name in gate.inputs}.isdisjoint(causes)
        is_read |= not set(causes).isdisjoint(map(flat.names.get, flat.collected))
        if (
            flat.events[cause].mode.life.on_demand
            and not is_read
            and not any(flat.events[name].repair_rate for name in members)
        ):
            _group(flat, root, trigger, group, members)
            defined |= {*causes, *members}
            continue
        for name in map(flat.event_of.__getitem__, trigger.dependents):
            if name in flat.events:
                event, alone = flat.events.pop(name), flat.space.fresh(f"{name}_alone")
                flat.events[alone] = event
                flat.gates[name] = FlatGate(event.label, "or", [alone], trigger.span)
            flat.gates[name].inputs.append(cause)
    return defined


def _group(flat: FlatTree, root: Element, trigger: Trigger, group: Group | None, members: list[str]) -> None:
    """Without a `group`, the trigger is that of a beta factor."""
    name = flat.names[trigger.cause]
    if group:
        name, label, model = flat.space.fresh(group.name), group.label, MODELS[group.model]
        kind, total, factors = (
            model.open_psa,
            group.law.arguments[0],
            dict(enumerate(group.factors, model.first_level)),
        )
    else:
        shared, own = (flat.events[each].mode.life.arguments[0] for each in (name, members[0]))
        beta = trigger.beta or 0.0
        total = own + shared
        if type(total) is float:  # it rests on no uncertain param
            total = min(shortest(total, lambda q: q * (1 - beta), own), 1)
        kind, label, factors = "beta-factor", flat.events[name].label, {len(members): beta}
    element = _define(root, "CCF-group", name, label)
    element.set("model", kind)
    listing = SubElement(element, "members")
    for member in members:
        SubElement(listing, "basic-event", name=member)
        if (event := flat.events[member]).label:
            message = f"a member of a group has no label, so that of `{event.title}` is left out"
            flat.report.warning(event.mode.span, message)
    _floats(SubElement(element, "distribution"), total)
    holder = SubElement(element, "factors") if group else element
    for level, factor in factors.items():
        _floats(SubElement(holder, "factor", level=str(level)), factor)


def _event_tree(flat: FlatTree, root: Element, tree: EventTree, sequences: set[str]) -> None:
    """`sequences` holds those that are defined already, since all the trees of a file share their names."""
    name, columns = flat.space.fresh(tree.name), tree.columns()
    start = _define(root, "initiating-event", name, tree.label)
    start.set("event-tree", name)
    if tree.initiator is not None:
        SubElement(SubElement(start, "attributes"), "attribute", FREQUENCY, value=spell(tree.initiator))
    element, names = _define(root, "event-tree", name, None), Names()
    steps = {columns.get((d, s.heading)): s for path in tree.paths for d, s in enumerate(path.steps)}
    events = {column: names.fresh(steps[column].heading) for column in sorted(set(columns.values()))}
    for column, event in events.items():
        heading = steps[column].heading
        _define(
            element, "functional-event", event, steps[column].label or (heading if heading != event else None)
        )
    for outcome in (outcome for outcome in tree.outcomes if outcome.name not in sequences):
        sequences.add(outcome.name)
        _define(element, "sequence", outcome.name, outcome.label)

    def add(parent: Element, paths: Sequence[Path], depth: int) -> None:
        fork = None
        for step, taking in branches(paths, depth):
            branch = parent
            if step.heading:
                if fork is None:
                    fork = SubElement(
                        parent, "fork", {"functional-event": events[columns[depth, step.heading]]}
                    )
                branch = SubElement(fork, "path", state=step.state)
            for node, negated in map(flat.literal, step.conditions):
                formula = SubElement(branch, "collect-formula")
                _reference(flat, SubElement(formula, "not") if negated else formula, flat.names[node])
            if step.weight is not None:
                _floats(SubElement(branch, "collect-expression"), step.weight)
            add(branch, taking, depth + 1)
        if not paths[0].steps[depth:]:
            SubElement(parent, "sequence", name=paths[0].outcome)

    if (forks := max(len(path.steps) for path in tree.paths)) > _MOST_FORKS:
        flat.refuse(tree.span, f"a path with {forks} forks", f"its readers follow about {_MOST_FORKS}")
    else:
        add(SubElement(element, "initial-state"), tree.paths, 0)


def _life(flat: FlatTree, parent: Element, event: FlatEvent) -> None:
    law = event.mode.life
    if event.repair_rate and not law.family.memoryless:
        flat.refuse(
            event.mode.span, f"the repair of `{event.title}`", "only an `exponential` life can have one"
        )
        return
    match law.name, law.arguments:
        case "probability", (probability,):
            _floats(parent, probability)
            return
        case "exponential", (rate,) if event.test and rate:
            rates = [rate] if event.repair_rate is None else [rate, event.repair_rate]
            time = _floats(SubElement(parent, "periodic-test"), *rates, event.test.interval, event.test.start)
        case "exponential", (rate,) if event.repair_rate and rate:  # SCRAM's `GLM` wants a rate
            time = _floats(SubElement(parent, "GLM"), 0, rate, event.repair_rate)
        case "exponential", (rate,):
            time = _floats(SubElement(parent, "exponential"), rate)
        case "weibull", (scale, shape, shift):
            time = _floats(SubElement(parent, "Weibull"), scale, shape, max(shift, 0))
            if shift < 0:  # the format's shift is never negative
                time = _floats(SubElement(time, "add"), -shift)
        case _:
            flat.refuse_law(event, "life", law, "it has `probability`, `exponential` and `weibull`")
            return
    SubElement(time, "system-mission-time")


def _floats(parent: Element, *values: float) -> Element:
    for value in values:
        add_number(parent, value)
    return parent

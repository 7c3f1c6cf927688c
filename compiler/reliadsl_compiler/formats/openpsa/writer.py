"""A model as an Open-PSA file, within the part of the format that SCRAM reads."""

from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

from reliadsl_compiler.formats.flat_tree import WORDING, FlatEvent, FlatGate, FlatTree
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.spelling import label_text, shortest, spell
from reliadsl_compiler.ir.features import ANY_LAW, DYNAMIC, EVENTS, TRIGGERS, Supports, named
from reliadsl_compiler.ir.model import Trigger

_STATIC = "it has only static fault trees"
_CONSTANTS = ("true", "false")
OPEN_PSA = Supports(
    "Open-PSA",
    named("and or atleast not xor", "gate"),
    EVENTS | TRIGGERS | {"InState", ANY_LAW},
    wording=WORDING
    | dict.fromkeys(DYNAMIC, f"`{{item.kind}}`; {_STATIC}")
    | {"Mutex": f"`mutex`; {_STATIC}"},
)


def write_openpsa(flat: FlatTree) -> str:
    root = Element("opsa-mef")
    fault_tree = SubElement(root, "define-fault-tree", name="fault_tree")
    for trigger in flat.model.triggers:
        if trigger.beta is None:
            flat.refuse(trigger.span, "a `trigger`", _STATIC)
    grouped = set()
    for trigger in flat.model.triggers:
        if trigger.beta is not None:
            grouped |= _common_cause(flat, root, trigger, trigger.beta)
    order = _gates_in_order(flat)
    data = Element("model-data")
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
    for trigger in flat.model.triggers:
        if flat.names[trigger.cause] in grouped:
            message = (
                "by default SCRAM ignores the common-cause group {}, and takes its members as independent"
            )
            notices.add(trigger.span, message, "run it with `--ccf true`", trigger.cause)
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
    idle = {flat.names.get(constant) for constant in _CONSTANTS} - read
    order = [name for name in flat.from_the_top() if name not in idle]
    if flat.model.top is None:
        if all(gate.kind in _CONSTANTS for gate in flat.gates.values()):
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
        elif source not in flat.gates:
            SubElement(formula, "basic-event", name=source)
        else:
            SubElement(
                formula, "house-event" if flat.gates[source].kind in _CONSTANTS else "gate", name=source
            )
        seen.add(source)


def _common_cause(flat: FlatTree, root: Element, trigger: Trigger, beta: float) -> set[str]:
    """Returns the events that a group defines."""
    cause, members = flat.names[trigger.cause], [flat.event_of[pair] for pair in trigger.dependents]
    shared, own = flat.events[cause].mode.life, flat.events[members[0]].mode.life
    # A group shares out a probability and not a rate, and its common event can be no gate's input.
    plain = not any(flat.events[name].repair_rate for name in members)
    if shared.on_demand and plain and not flat.model.readers(trigger.cause):
        group = _define(root, "CCF-group", cause, flat.events[cause].label)
        group.set("model", "beta-factor")
        listing = SubElement(group, "members")
        for name in members:
            SubElement(listing, "basic-event", name=name)
            if flat.events[name].label:
                message = (
                    f"a member of a group has no label, so that of `{flat.events[name].title}` is left out"
                )
                flat.report.warning(flat.events[name].mode.span, message)
        total = shortest(own.arguments[0] + shared.arguments[0], lambda q: q * (1 - beta), own.arguments[0])
        _floats(SubElement(group, "distribution"), min(total, 1))
        _floats(SubElement(group, "factor", level=str(len(members))), beta)
        return {cause, *members}
    for name in members:
        event, alone = flat.events.pop(name), flat.space.fresh(f"{name}_alone")
        flat.events[alone] = event
        flat.gates[name] = FlatGate(event.label, "or", [alone, cause], trigger.span)
    return set()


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
        SubElement(parent, "float", value=spell(value))
    return parent

"""A model as a Galileo file, in the spellings that Storm reads."""

import math
from collections import Counter
from itertools import pairwise

from reliadsl_compiler.formats.flat_tree import WORDING, FlatEvent, FlatGate, FlatTree
from reliadsl_compiler.formats.galileo import storm
from reliadsl_compiler.formats.galileo.spares import Modules
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.spelling import label_text, shortest, spell
from reliadsl_compiler.ir.features import ANY_LAW, EVENTS, Supports, named
from reliadsl_compiler.ir.gates import GATES, GateKind
from reliadsl_compiler.ir.model import Law, name_order

_LAWS = "it has `exponential`, `probability`, `lognormal`, `weibull` unshifted and `gamma` with a whole shape"
GALILEO = Supports(
    "Galileo",
    named("and or atleast pand por spare seq", "gate") | named("Trigger Trigger.chance Mutex"),
    EVENTS | named("gate:not gate:xor InState Trigger.beta") | {ANY_LAW},
    wording=WORDING | {"gate:ordered": "`ordered`; it has `pand` and `seq`"},
)


def write_galileo(flat: FlatTree) -> str:
    if flat.model.top is None:
        flat.refuse(flat.start, "a model with no top event", "declare one: `top NAME = or(a, b)`")
    for restriction in flat.structure.restrictions:
        if any(node.name == "true" for node in flat.model.below(restriction.inputs)):
            help = "it would be an event there, and could be held back"
            flat.refuse(restriction.span, "`true` under a `seq` or a `mutex`", help)
    _fold_constants(flat)
    _check_order(flat)
    top = flat.names.get(flat.model.top or "", "")
    dependencies, read = _dependencies(flat)
    read |= {top, *(source for gate in flat.gates.values() for source in gate.inputs)}
    gates = [
        line
        for name in flat.from_the_top()
        if name in read or flat.gates[name].kind not in ("true", "false")
        for line in _gate(flat, name, flat.gates[name], name in read)
    ]
    waiting = {name for (unit, _), name in flat.event_of.items() if unit in flat.structure.waits_with}
    notices = Notices(flat.report)
    _check_modules(flat, top, read, notices)
    events = [
        _line(name, _attributes(flat, event, name in waiting, notices), [], event.label)
        for name, event in flat.events.items()
    ]
    notices.flush()
    sections = [[f'toplevel "{top}";', *gates], dependencies, events]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _fold_constants(flat: FlatTree) -> None:
    """Takes constants out of static gates, where an event that stood for one would join the cut sets."""
    if flat.structure.claimants:  # what a folded gate lets go of might no longer wait with its spare
        return
    for gate in flat.gates.values():
        kinds = [flat.gates[name].kind if name in flat.gates else "" for name in gate.inputs]
        free = [name for name, kind in zip(gate.inputs, kinds, strict=True) if kind not in ("true", "false")]
        trues = kinds.count("true")
        if len(free) == len(kinds):
            continue
        if gate.kind in ("and", "or", "atleast"):
            needed = {"and": len(kinds), "or": 1}.get(gate.kind, gate.threshold) - trues
            gate.inputs, gate.threshold = free, needed
            if not 0 < needed <= len(free):
                gate.kind, gate.inputs = "true" if needed <= 0 else "false", []
        elif gate.kind in ("not", "xor") and not free:
            gate.kind, gate.inputs = "true" if trues == (gate.kind == "xor") else "false", []


def _line(name: str, kind: str, inputs: list[str], label: str | None = None) -> str:
    words = " ".join([f'"{name}"', kind, *(f'"{source}"' for source in inputs)])
    return f"{words}; // {label_text(label)}" if label else f"{words};"


def _gate(flat: FlatTree, name: str, gate: FlatGate, is_read: bool) -> list[str]:
    kind = gate.kind
    if kind == "seq" and len(gate.inputs) == 1:
        kind = "and"
    elif kind == "seq" and is_read:  # Galileo's `seq` has no output
        order = _line(flat.space.fresh(f"{name}_order"), "seq", gate.inputs)
        return [_line(name, "and", gate.inputs, gate.label), order]
    spellings = {
        **{same: same for same in ("and", "or", "pand", "por", "seq")},
        "atleast": f"{gate.threshold}of{len(gate.inputs)}",
        "spare": "wsp",
        "true": "prob=1 dorm=1",
        "false": "prob=0 dorm=1",
    }
    if kind not in spellings:
        flat.refuse(gate.span, f"`{kind}`", "it has no negation" if GATES[GateKind(kind)].negates else None)
        return []
    return [_line(name, spellings[kind], gate.inputs, gate.label)]


def _dependencies(flat: FlatTree) -> tuple[list[str], set[str]]:
    """The lines, and the names that they read."""
    lines, read = [], set()
    counts: Counter[str] = Counter()
    for trigger in flat.model.triggers:
        inputs = [flat.names[trigger.cause], *(flat.event_of[pair] for pair in trigger.dependents)]
        kind = "fdep" if trigger.chance == 1 else f"pdep={spell(trigger.chance)}"
        counts[inputs[0]] += 1
        # Storm splits `x_fails` into `x_fails_0`, `x_fails_1` and so on, so the next must be none of those.
        name = f"{inputs[0]}_fails{counts[inputs[0]] if counts[inputs[0]] > 1 else ''}"
        lines.append(_line(flat.space.fresh(name), kind, inputs))
        read.update(inputs)
    for mutex in flat.model.mutexes:
        inputs = [flat.names[source] for source in mutex.inputs]
        lines.append(_line(flat.space.fresh("exclusion"), "mutex", inputs))
        read.update(inputs)
    return lines, read


def _check_order(flat: FlatTree) -> None:
    """Ties between rival spare gates, and between triggers, go by name."""
    groups = [[(gate.name, gate.span) for gate in rivals] for rivals in flat.structure.claimants.values()]
    groups.append([(trigger.cause, trigger.span) for trigger in flat.model.triggers])
    for group in groups:
        for (first, _), (second, span) in pairwise(group):
            early, late = flat.names[first], flat.names[second]
            if name_order(early) > name_order(late):
                message = f"as they are named in the new file, `{late}` goes before `{early}` at a tie"
                flat.report.warning(span, message, "give each a name of its own, to keep their order")


def _check_modules(flat: FlatTree, top: str, read: set[str], notices: Notices) -> None:
    gates = {
        name: (gate.kind, gate.inputs)
        for name, gate in flat.gates.items()
        if gate.kind != "seq" or name in read
    }
    modules = Modules(gates)
    storm.warn_of_tree(flat, modules, top, read, notices)
    for name in sorted(modules.woken(top)):
        event = flat.events.get(name)
        if event and not event.mode.life.on_demand and (event.mode.dormancy != 1 or event.mode.standby):
            help = "other gates join it to the active tree, and there it would run from the start"
            flat.refuse(event.mode.span, f"that `{event.title}` waits as a spare", help)


def _attributes(flat: FlatTree, event: FlatEvent, waits: bool, notices: Notices) -> str:
    mode = event.mode
    values = _life(mode.life)
    if values is None:
        flat.refuse_law(event, "life", mode.life, _LAWS)
        return ""
    values["dorm"] = mode.dormancy if waits else 1
    if mode.standby and waits:
        active, waiting = (
            law.rate if law.family.memoryless else math.nan for law in (mode.life, mode.standby)
        )
        if active and waiting / active < math.inf:
            values["dorm"] = shortest(waiting / active, lambda factor: factor * active, waiting)
        else:
            help = "it has only a dormancy factor, so both laws must be `exponential`"
            flat.refuse(mode.span, f"the `standby` law of `{event.title}`", help)
    if event.repair_rate:
        values["repair"] = event.repair_rate
    storm.warn_of_event(event, values["dorm"], notices)
    return " ".join(f"{key}={spell(value)}" for key, value in values.items())


def _life(law: Law) -> dict[str, float] | None:
    match law.name, law.arguments:
        case "exponential", (rate,):
            return {"lambda": rate}
        case "probability", (probability,):
            return {"prob": probability}
        case "gamma", (scale, shape) if shape.is_integer() and 1 / scale < math.inf:
            return {"lambda": shortest(1 / scale, lambda rate: 1 / rate, scale), "phases": shape}
        case "weibull", (scale, shape, 0):
            return {"rate": scale, "shape": shape}
        case "lognormal", (median, sigma):
            return {"mean": shortest(math.log(median), math.exp, median), "stddev": sigma}
    return None

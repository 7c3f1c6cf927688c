"""Warnings where Storm 2.0 rejects a Galileo file, or gives another answer for it."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from itertools import accumulate, repeat
from operator import and_, or_

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.formats.flat_tree import FlatEvent, FlatTree
from reliadsl_compiler.formats.galileo.races import warn_of_races
from reliadsl_compiler.formats.galileo.spares import Modules
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, Law, Model, Unit, stem
from reliadsl_compiler.ir.structure import Structure, reachable


def warn_of_other_answers(model: Model, report: Report) -> None:
    """For a model that comes from Galileo, or goes to it."""
    warn_of_races(model, report)
    structure, notices = model.structure, Notices(report)
    _warn_of_phases(structure, notices)
    _warn_of_shared_events(structure, notices)
    for gate in structure.gates(GateKind.SPARE):
        if any(_may_never_fail(source, structure) for source in gate.inputs[1:-1]):
            message = (
                "Storm may give another answer for the spare gate in {}: "
                "it passes over a spare that a `pand` or a `por` keeps from ever failing"
            )
            notices.add(gate.span, message, "list such a spare last", _owner(gate))
    notices.flush()


def _warn_of_shared_events(structure: Structure, notices: Notices) -> None:
    model, rules = structure.model, [*structure.restrictions, *structure.gates(GateKind.SPARE)]
    nodes = model.below(source for rule in rules for source in rule.inputs)
    readers = Counter(source for node in nodes for source in model.reads(node.name))
    readers.update(source for rule in rules for source in rule.inputs)
    shared = [node.name for node in nodes if readers[node.name] > 1 and not isinstance(node, Constant)]
    below = {name: 1 << place for place, name in enumerate(shared)}  # a bit for each that is under a node
    for node in nodes:
        below[node.name] = reduce(
            or_, map(below.__getitem__, model.reads(node.name)), below.get(node.name, 0)
        )
    for rule in rules:
        kind = rule.kind if isinstance(rule, Gate) else "mutex"
        sets = [below[source] for source in rule.inputs]
        earlier = repeat(sets[0]) if kind == "spare" else accumulate(sets, or_)
        if any(map(and_, earlier, sets[1:])):
            message = f"Storm may give another answer for this `{kind}`, whose inputs share an event"
            notices.add(rule.span, message, "give each input events of its own")


def _owner(gate: Gate) -> str:
    return stem(gate.name.partition("#")[0]) or gate.kind


def _may_never_fail(source: str, structure: Structure) -> bool:
    """Whether inputs under it can fail out of order before it is claimed."""
    model = structure.model
    gates = [
        node
        for node in model.below([source])
        if isinstance(node, Gate) and node.kind in (GateKind.PAND, GateKind.POR)
    ]
    return any(
        mode.dormancy or mode.standby or mode.life.hazard(0.0) or node.name in structure.failed_by
        for node in model.below(name for gate in gates for name in gate.inputs[1:])
        if isinstance(node, Unit)
        for mode in node.component.modes
    )


def _warn_of_phases(structure: Structure, notices: Notices) -> None:
    spares = [source for gate in structure.gates(GateKind.SPARE) for source in gate.inputs[1:]]
    waiting = reachable(spares, structure.model.reads)
    for unit in structure.model.units:
        for mode in (mode for mode in unit.component.modes if _phases(mode.life) > 1):
            triggers = structure.failed_by.get(unit.name, ())
            rules = [structure.restrictions[place] for place in structure.held_by.get(unit.name, ())]
            if any((unit.name, mode.name) in trigger.dependents for trigger in triggers):
                what = "is failed by a dependency"
            elif any(isinstance(rule, Gate) for rule in rules):
                what = "is held by a `seq`"
            elif mode.dormancy != 1 and unit.name in waiting:
                what = "waits as a spare"
            else:
                continue
            message = (
                "Storm may give another answer for the `gamma` life of {}: "
                f"it makes an event of each of the `phases=`, and only the last {what}"
            )
            help = "for one answer in both, use an `exponential` life, or write each phase as an event"
            notices.add(mode.span, message, help, stem(unit.path(mode.name)))


def _phases(law: Law) -> int:
    return law.erlang[1] if law.erlang else 1


def warn_of_event(event: FlatEvent, dormancy: float, notices: Notices) -> None:
    life, span = event.mode.life, event.mode.span
    if event.repair_rate:
        help = "remove the repair for Storm; a static tree keeps it in Open-PSA, with `-o NAME.xml`"
        notices.add(span, "Storm rejects `repair=`, which is written for {}", help, event.title)
    if dormancy > 1:
        help = "there a spare cannot fail faster while it waits, so lower its `dormancy` or `standby` rate"
        notices.add(span, "Storm rejects `dorm=` above 1, which is written for {}", help, event.title)
    if not (life.erlang or life.on_demand):
        message = f"Storm rejects the `{life.name}` life of {{}} in its Markov analysis and its simulator"
        help = "for those, approximate it by an `exponential`, or by a `gamma` with a whole shape"
        notices.add(span, message, help, event.title)


def warn_of_tree(flat: FlatTree, modules: Modules, top: str, read: set[str], notices: Notices) -> None:
    """`flat` has its constants folded, and `read` names those that are still written."""
    active = modules.joined(top)
    owners: dict[str, str] = {}  # for all in a spare module, the input that stands for it
    mains: set[str] = set()
    spares = {name: gate for name, gate in flat.gates.items() if gate.kind == "spare"}
    for name, gate in spares.items():
        if gate.inputs[0] in mains:
            help = "give each gate a first input of its own, and let a `trigger` fail them together"
            message = "Storm rejects {} as the first input of several spare gates"
            notices.add(gate.span, message, help, gate.inputs[0])
        mains.add(gate.inputs[0])
        for source in (source for source in gate.inputs if source not in active):
            help = "keep each spare's subtree apart from all else, and join them by a `trigger`"
            if source not in owners:
                module = modules.joined(source)
                owners |= dict.fromkeys(module, source)
                for outer in sorted(module.intersection(spares) - modules.members([source], set())):
                    message = (
                        "Storm may give another answer: other gates join {} to a spare, so there it waits"
                    )
                    notices.add(spares[outer].span, message, help, outer)
            elif owners[source] != source:
                message = "Storm rejects the spare gate {}: an input overlaps another input of a spare gate"
                notices.add(gate.span, message, help, name)
    for name in filter(modules.woken(top).__contains__, spares):
        message = "what {} claims waits while the gate does, but in Storm it would run"
        notices.add(spares[name].span, message, "use the gate as a spare or under the top, not both", name)
    _warn_of_a_sure_failure(flat, read, {name for name in owners if owners[name] in mains}, notices)
    _warn_of_names(flat, notices)


def _warn_of_a_sure_failure(flat: FlatTree, read: set[str], in_use: set[str], notices: Notices) -> None:
    """If several events may have failed at the start, Storm fails each by a dependency, which it accepts."""
    probabilities = {name: 1.0 for name, gate in flat.gates.items() if gate.kind == "true" and name in read}
    for name, event in flat.events.items():
        if event.mode.life.on_demand and event.mode.life.probability:
            probabilities[name] = event.mode.life.probability
    if list(probabilities.values()) != [1]:
        return
    [name] = probabilities
    later = [source for gate in flat.gates.values() if gate.kind == "seq" for source in gate.inputs[1:]]
    if name in in_use or name in reachable(later, lambda name: _failed_by_any(name, flat)):
        message = "Storm rejects {}, failed from the start, in a spare gate's first input or late in a `seq`"
        notices.add(flat.places()[name], message, "take it out of that gate", name)


def _failed_by_any(name: str, flat: FlatTree) -> list[str]:
    gate = flat.gates.get(name)
    return gate.inputs if gate and gate.kind in ("or", "por") else []


def _warn_of_names(flat: FlatTree, notices: Notices) -> None:
    """Storm names the parts into which it splits an event after that event."""
    for name, span in flat.places().items():
        if _is_a_part(name, flat.events):
            message = "Storm rejects {} as a name, since it gives that to a part of another event"
            notices.add(span, message, "rename it", name)


def _is_a_part(name: str, events: Mapping[str, FlatEvent]) -> bool:
    whole, _, part = name.rpartition("_")
    if whole not in events:
        return False
    life = events[whole].mode.life
    if life.on_demand:
        return part == "pdep" and 0 < life.probability < 1
    return _phases(life) > 1 and part in ("seq", *map(str, range(_phases(life) - 1)))

"""Rules on dynamic gates that need the whole model: `ordered` inputs, and spares that overlap."""

from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, Unit, stem
from reliadsl_compiler.ir.structure import Structure


def check_dynamics(structure: Structure, report: Report) -> None:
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
            if reader.name not in inside and isinstance(reader, Gate):
                return f"{title} is also an input of {reader.title}"
            if reader.name not in inside and model.readers(reader.name):
                return f"{title} is also used as `{reader.name}`"
        for other in map(model.nodes.__getitem__, structure.acting_on(node.name)):
            if other.name not in inside and not isinstance(other, Constant):
                return f"{other.title if isinstance(other, Gate) else f'`{other.name}`'} also acts on {title}"
    for trigger in model.triggers:
        if trigger.cause in inside - {gate.name} and any(
            unit not in inside for unit, _ in trigger.dependents
        ):
            return f"`{trigger.cause}` is also the cause of a trigger"
    return None


def _check_spares(structure: Structure, report: Report) -> None:
    model = structure.model
    overlaps: dict[tuple[str, ...], list[str]] = {}
    for member, sources in structure.waits_with.items():
        if len(sources) > 1:
            overlaps.setdefault(tuple(sources), []).append(member)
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

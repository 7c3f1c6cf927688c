"""Lowering crews, policies and inspections to rows."""

from collections import defaultdict

from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Inspection, Policy, Unit
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.equipment import Equipment
from reliadsl_compiler.lowering.forms import form_of
from reliadsl_compiler.lowering.tables import Tables


def add_crews(tables: Tables, units: list[Unit], equipment: Equipment) -> None:
    for crew in sorted({crew for unit in units for crew in unit.crews}, key=lambda crew: crew.name):
        equipment.crews[crew.name] = tables.add("crews", free=min(crew.size, 2**30), first=-1, last=-1)


def jobs_of(units: list[Unit]) -> list[tuple[Policy | Inspection, Unit]]:
    """A job is one policy or inspection on one unit. They are numbered in the order in which they act."""
    pairs = [(work, unit) for unit in units for work in unit.work]
    return sorted(pairs, key=lambda pair: pair[0].precedence)


def add_jobs(
    tables: Tables, structure: Structure, units: list[Unit], equipment: Equipment, observed: list[str]
) -> None:
    jobs = defaultdict(list)
    pairs = jobs_of(units)
    overhauled = _overhauled_gates(structure) if pairs else {}
    for work, unit in pairs:
        billing = equipment.billing(unit, work) | {"job": tables.size("jobs")}
        policy = work if isinstance(work, Policy) else None
        calendar = policy and not policy.by_age and not policy.when
        restore = policy.restore.argument if policy else 0.0
        lasting = records.PLANNED_WORK if policy else records.INSPECTION
        equipment.forms.append(form_of(work))
        job = tables.add(
            "jobs",
            unit=equipment.numbers[unit.name],
            clock=tables.add("clocks", repair=tables.law(work.duration), restore=restore, **billing),
            state_index=equipment.states[unit.name, work.state] if work.duration else -1,
            kind=lasting if work.duration else records.INSTANT_WORK,
            is_policy=policy is not None,
            by_age=bool(policy and policy.by_age),
            when=equipment.states[unit.name, policy.when] if policy and policy.when else -1,
            interval=work.interval,
            left=work.interval,
            start=work.start,
            **tables.links(
                "gates", overhauled.get((unit.name, work.start, work.interval), ()) if calendar else ()
            ),
            probability=work.success if isinstance(work, Policy) else work.coverage,
        )
        jobs[unit.name].append(job)
    marked = _marked_above(structure, observed) if any(work.duration for work, _ in pairs) else {}
    for name, numbers in jobs.items():
        row = tables.rows["units"][equipment.numbers[name]]
        row |= tables.links("jobs", numbers) | tables.links("marked", marked.get(name, ()))


def _overhauled_gates(structure: Structure) -> dict[tuple[str, float, float], list[int]]:
    """By unit and calendar, the spare gates above it whose units all have work on those dates."""
    found = defaultdict(list)
    spares = {gate.name: gate for gate in structure.gates(GateKind.SPARE)}
    for number, name in enumerate(structure.order):
        for calendar in structure.overhauls(spares[name]) if name in spares else ():
            for node in structure.model.below([name]):
                found[node.name, *calendar].append(number)
    return found


def _marked_above(structure: Structure, observed: list[str]) -> dict[str, list[int]]:
    """For each unit, the nodes at or above it for which a failure differs from merely being true."""
    marked = {*observed, *(trigger.cause for trigger in structure.model.triggers)}
    marked.update(
        source
        for gate in structure.gates(GateKind.PAND, GateKind.POR, GateKind.SEQ)
        for source in gate.inputs
    )
    above = defaultdict(list)
    for number, name in enumerate(structure.order):
        for node in structure.model.below([name]) if name in marked else ():
            if isinstance(node, Unit) and node.work:
                above[node.name].append(number)
    return above

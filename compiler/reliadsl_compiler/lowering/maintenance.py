"""Lowering crews, policies and inspections to rows."""

from collections import defaultdict
from math import inf

from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Crew, Gate, Inspection, Model, Policy, Unit, grouped
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.equipment import Equipment
from reliadsl_compiler.lowering.flows import modes_under
from reliadsl_compiler.lowering.forms import form_of
from reliadsl_compiler.lowering.tables import Row, Tables

_IF_DOWN = {"mend": records.MEND, "skip": records.SKIP, "wait": records.WAIT}


def add_crews(tables: Tables, model: Model, units: list[Unit], equipment: Equipment) -> None:
    priorities: dict[Crew, list[float]] = grouped(
        (work.crew, work.priority)
        for unit in units
        for work in (*unit.component.modes, *unit.component.transitions, *unit.work)
        if work.crew
    )
    ranked = sorted(set().union(*priorities.values()))
    equipment.priorities = {priority: rank for rank, priority in enumerate(ranked)}
    for number, crew in enumerate(sorted(priorities, key=lambda crew: crew.name)):
        equipment.crews[crew.name] = tables.add(
            "crews",
            free=min(crew.size, 2**30),
            first=-1,
            last=-1,
            condition=equipment.reactions.add(crew.condition, records.SHIFT_CHANGE, number),
            chooses=_choosiness(model, crew)
            if crew.condition or len(set(priorities[crew])) > 1
            else records.NEVER,
        )


def _choosiness(model: Model, crew: Crew) -> int:
    """Whether the step of one failure can bring the crew other work too, or change its `while`."""
    served = set(model.structure.served_by[crew.name])
    moves = (move for name in served for move in model.unit(name).component.transitions)
    has_rivals = any(move.guard and move.crew == crew for move in moves)
    may_change = any(
        node.name in served or isinstance(node, Stock) or (isinstance(node, Gate) and not node.traits.static)
        for node in model.below([crew.condition] if crew.condition else [])
    )
    is_triggered = not served.isdisjoint(model.structure.failed_by)
    return records.ALWAYS if has_rivals or may_change or is_triggered else records.AFTER_JOINT_STEPS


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
        billing["guard"] = equipment.reactions.add(work.condition, records.WHILE, tables.size("clocks"))
        policy = work if isinstance(work, Policy) else None
        calendar = policy and not policy.by_age and not policy.when
        own = _policy_row(equipment, unit, policy, billing) if policy else {"waiting_pace": -1}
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
            is_perfect=form_of(work).rule == "perfect",
            by_age=bool(policy and policy.by_age),
            when=equipment.states[unit.name, policy.when] if policy and policy.when else -1,
            interval=work.interval if work.interval < inf else 0.0,
            is_partial=bool(work.modes),
            **tables.links("modes", (equipment.clocks[unit.name, mode] for mode in work.modes)),
            **own,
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
        row |= tables.links("jobs", numbers) | tables.more_links("marked", marked.get(name, ()))


def _policy_row(equipment: Equipment, unit: Unit, policy: Policy, clock: Row) -> Row:
    """The fields that only a policy has. The pace of its ages goes into the row of its `clock`."""
    equipment.reactions.add(policy.upon, records.UPON, clock["job"])
    age = min((mode.age for mode in modes_under(unit, policy)), default=0.0)
    awake, _ = equipment.reactions.flows.ageing_of(unit, policy, waiting=False)
    waiting, factor = equipment.reactions.flows.ageing_of(unit, policy, waiting=True)
    clock["pace"] = equipment.pace(unit, awake, clock["job"])
    return {
        "left": max(policy.interval - age, 0.0),
        "older_than": policy.older_than,
        "young": policy.older_than - age,
        "waiting_pace": equipment.pace(unit, waiting, clock["job"]),
        "waiting_speed": factor,
        "detection": policy.detection,
        "if_down": _IF_DOWN[policy.if_down],
    }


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

"""The facts of components and of planned work."""

from typing import Any

from reliadsl.diff.facts import Group, Listing, Number
from reliadsl.diff.names import relative
from reliadsl.diff.records import ELSEWHERE, Records, numbered, time
from reliadsl_compiler.ir.model import Component, Crew, Decision, Inspection, Mode, Policy, Unit, name_order


def crew_name(crew: Crew | None, level: str) -> str | None:
    return relative(crew.name, level) if crew else None


def component_facts(component: Component, is_event: bool, level: str, records: Records) -> Group:
    if is_event:
        return _mode(component.modes[0], level, records, label=ELSEWHERE)
    parts: dict[str, Any] = {"first state": component.states[0].name}
    parts |= {f"state {state.name}": records.group(state, name=ELSEWHERE) for state in component.states}
    parts |= {f".{mode.name}": _mode(mode, level, records) for mode in component.modes}
    parts["order of modes"] = Listing(tuple(mode.name for mode in component.modes), only_order=True)
    parts |= numbered(
        (
            f"transition {each.source} to {', '.join(target for target, _ in each.branches)}",
            records.group(
                each,
                _chances(each.branches) if len(each.branches) > 1 else {},
                source=ELSEWHERE,
                branches=ELSEWHERE,
                crew=crew_name(each.crew, level),
            ),
        )
        for each in component.transitions
    )
    if component.decision:
        parts |= _decision(component.decision, records).parts
    told = dict.fromkeys(("name", "states", "modes", "transitions", "decision"), ELSEWHERE)
    found = records.group(component, parts, **told)
    alone = {"first state", "state up"} if [state.name for state in component.states] == ["up"] else set()
    return Group(found.parts, usual=found.usual | alone)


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


def work_facts(
    jobs: list[tuple[Policy | Inspection, Unit]], on: Listing, level: str, records: Records
) -> Group:
    """`jobs` holds one policy or inspection as each of its units has it."""
    work = jobs[0][0]
    follows = Number(work.start).agrees(Number(work.interval))
    more = {"on": on, "from": "one interval" if follows else time(work.start)}
    given = {"interval": time(work.interval), "crew": crew_name(work.crew, level)}
    in_turn = sorted(jobs, key=lambda job: (job[0].turn, name_order(job[1].name)))
    queuing = tuple(relative(unit.name, level) for job, unit in in_turn if _may_queue(job, unit))
    more["order of units"] = Listing(queuing, only_order=True)
    found = records.group(work, more, name=ELSEWHERE, start=ELSEWHERE, turn=ELSEWHERE, **given)
    return Group(found.parts, usual=found.usual | ({"from"} if follows else set()))


def _mode(mode: Mode, level: str, records: Records, **given: Any) -> Group:
    return records.group(mode, name=ELSEWHERE, crew=crew_name(mode.crew, level), **given)


def _chances(branches: tuple[tuple[str, float], ...]) -> dict[str, float]:
    return {f"chance of {target}": chance for target, chance in branches}


def _decision(decision: Decision, records: Records) -> Group:
    told = dict.fromkeys(("state", "action", "branches"), ELSEWHERE)
    parts: dict[str, Any] = {
        f"action {choice.action} in {choice.state}": records.group(choice, _chances(choice.branches), **told)
        for choice in decision.choices
    }
    actions = tuple(dict.fromkeys(choice.action for choice in decision.choices))
    parts["order of actions"] = Listing(actions, only_order=True)
    return records.group(decision, parts, review=time(decision.review), choices=ELSEWHERE)

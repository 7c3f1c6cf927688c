"""What a component's laws and transitions imply: loops in which no time passes, states never reached."""

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.model import Component, Transition
from reliadsl_compiler.ir.structure import reachable


def checked(component: Component, report: Report) -> Component | None:
    errors = report.errors
    reached = {component.states[0].name}
    if (len(component.states) > 1 or component.transitions) and not component.decision:
        reached = _check_transitions(component, report)
    runs = any(state.name in reached and not state.down for state in component.states)
    for mode in component.modes:
        repair = mode.effective_repair
        if not runs:
            report.warning(mode.span, f"the mode `{mode.name}` is unreachable: the unit is never up")
        elif mode.life.always_zero and repair and repair.always_zero:
            message = f"`{mode.name}` fails and is repaired in a loop in which no time passes"
            report.error(mode.span, message, "give its life or its repair a time above zero")
        if mode.restore.on_any_repair and not any(o.repair for o in component.modes if o is not mode):
            message = f"`on any repair` has no effect on `{mode.name}`: no other mode of its unit is repaired"
            report.warning(mode.span, message)
        for role, law in (("life", mode.life), ("repair", mode.repair)):
            if law and 0 < law.tail_index <= 2:
                moment = "mean" if law.tail_index <= 1 else "variance"
                report.warning(
                    mode.span, f"the {role} of `{mode.name}` has a heavy tail: its {moment} is infinite"
                )
    return component if report.errors == errors else None


def _check_transitions(component: Component, report: Report) -> set[str]:
    """Returns the states that can be reached."""
    targets: dict[str, list[str]] = {state.name: [] for state in component.states}
    for transition in component.transitions:
        if not transition.law.never_ends:
            targets[transition.source] += [target for target, _ in transition.branches]
    first = component.states[0].name
    reached = reachable([first], targets.__getitem__)
    for state in component.states:
        if state.name not in reached:
            help = f"add a transition to it; a unit starts in the first state, `{first}`"
            report.warning(state.span, f"the state `{state.name}` is unreachable", help)
    if instant := [each for each in component.transitions if each.law.always_zero and not each.crew]:
        _check_loops(instant, reached, report)
    return reached


def _check_loops(transitions: list[Transition], reached: set[str], report: Report) -> None:
    import networkx as nx  # slow to load

    instant = nx.DiGraph()
    for each in transitions:
        instant.add_edges_from([(each.source, target) for target, _ in each.branches], span=each.span)
    for trap in nx.attracting_components(instant):
        start = min(trap)
        if start in reached and instant.out_degree(start):
            cycle = nx.find_cycle(instant, start)
            path = " -> ".join([*(source for source, _ in cycle), cycle[0][0]])
            help = "give one of these transitions a time above zero"
            report.error(instant.edges[cycle[0]]["span"], f"a loop in which no time passes: {path}", help)

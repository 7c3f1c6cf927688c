"""The graph that a state diagram shows: a unit's states, and its failures, repairs and planned work."""

import math
from dataclasses import dataclass, field
from typing import Literal

from reliadsl.diagrams import notation
from reliadsl.diagrams.canvas import NBSP
from reliadsl.diagrams.notation import cost_text, law_text, percent, reaction_text, schedule_text, time_text
from reliadsl.diagrams.picture import too_large
from reliadsl_compiler.ir.features import (
    CREWS,
    DECISIONS,
    MODES,
    OPERATIONS,
    STATES,
    TRIGGERS,
    WORK,
    Supports,
)
from reliadsl_compiler.ir.model import Choice, Component, Inspection, Mode, Model, Policy, Restore, Unit

MOST_STATES, MOST_ARROWS = 60, 150
_ANY, _ANY_UP = "any state", "any up state"  # no state can have these names
_ELSEWHERE = "draw the rest of the model with `--kind tree` or `--of NAME`"
_BEST = "\N{BLACK STAR}"
SUPPORTS = Supports(
    "a state diagram", MODES | STATES | CREWS | WORK | DECISIONS | TRIGGERS | OPERATIONS | {"Work.crew"}
)


@dataclass
class Vertex:
    kind: Literal["up", "down", "planned", "any", "fork"]
    name: str = ""
    label: str | None = None
    rows: list[tuple[str, bool]] = field(default_factory=list)  # more text, and whether it stands out


@dataclass
class Arrow:
    source: str
    target: str
    heading: str
    rows: list[str] = field(default_factory=list)
    kind: Literal["own", "planned", "trigger"] = "own"


@dataclass
class StateGraph:
    vertices: dict[str, Vertex] = field(default_factory=dict)  # the first is the initial state
    arrows: list[Arrow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hub: str | None = None  # the vertex from which the modes fail
    modes: list[str] = field(default_factory=list)
    has_start: bool = True  # whether an arrow points to the initial state

    def superstate(self, name: str, states: list[str]) -> str:
        """One vertex that stands for several states, which saves an arrow from each."""
        if len(states) == 1:
            return states[0]
        self.vertices.setdefault(name, Vertex("any", name))
        return name


def state_graph(model: Model, unit: Unit) -> StateGraph:
    SUPPORTS.check(model.with_nodes({unit.name: unit}))
    component, graph = unit.component, StateGraph()
    if len(unit.state_names) > MOST_STATES:
        message = (
            f"`{component.name}` has {len(unit.state_names):,} states, and a diagram holds {MOST_STATES}"
        )
        raise too_large(message, _ELSEWHERE)
    for state in component.states:
        graph.vertices[state.name] = Vertex("down" if state.down else "up", state.name, state.label)
        if state.capacity != 1:
            graph.vertices[state.name].rows.append((f"capacity {percent(state.capacity)}", False))
    for mode in component.modes:
        name = "failed" if unit.is_event else mode.name
        graph.vertices[mode.name] = Vertex("down", name, None if unit.is_event else mode.label)
    _add_transitions(graph, model, component)
    for mode in component.modes:
        _add_mode(graph, model, unit, mode)
    for work in unit.work:
        _add_work(graph, model, unit, work)
    for crew in sorted(unit.crews, key=lambda crew: crew.name):
        if crew.condition:
            graph.notes.append(
                f"Crew {crew.name} works while {notation.reference_text(model, crew.condition)}."
            )
    if component.decision:
        _add_actions(graph, component)
    if len(graph.arrows) > MOST_ARROWS:
        message = f"`{component.name}` needs {len(graph.arrows):,} arrows, and a diagram holds {MOST_ARROWS}"
        raise too_large(message, _ELSEWHERE)
    return graph


def _add_transitions(graph: StateGraph, model: Model, component: Component) -> None:
    for index, transition in enumerate(component.transitions):
        rows = [f"after {law_text(transition.law)}", *reaction_text(model, transition, "guard", "speed")]
        rows += cost_text(transition.cost, transition.crew) + reaction_text(model, transition, "priority")
        if len(transition.branches) == 1:
            graph.arrows.append(Arrow(transition.source, transition.branches[0][0], "", rows))
            continue
        fork = f"fork {index}"  # the branches share one clock
        graph.vertices[fork] = Vertex("fork")
        graph.arrows.append(Arrow(transition.source, fork, "", rows))
        graph.arrows += [
            Arrow(fork, target, percent(probability)) for target, probability in transition.branches
        ]


def _up(graph: StateGraph, component: Component) -> str:
    return graph.superstate(_ANY_UP, [state.name for state in component.states if not state.down])


def _add_mode(graph: StateGraph, model: Model, unit: Unit, mode: Mode) -> None:
    up = graph.hub = _up(graph, unit.component)
    graph.modes.append(mode.name)
    rows = [law_text(mode.life), *notation.waiting_text(mode), *reaction_text(model, mode, "age", "speed")]
    graph.arrows.append(Arrow(up, mode.name, "hidden failure" if mode.hidden else "failure", rows))
    for trigger in model.triggers:
        if (unit.name, mode.name) in trigger.dependents:
            SUPPORTS.check(trigger)
            heading = "trigger" if trigger.beta is None else "common cause"
            rows = [] if notation.is_nested(trigger.cause) else [trigger.cause]
            rows += [f"with chance {percent(trigger.chance)}"] if trigger.chance != 1 else []
            graph.arrows.append(Arrow(up, mode.name, heading, rows, "trigger"))
    finders = (
        [work for work in unit.work if isinstance(work, Inspection) and work.acts_on(mode)]
        if mode.hidden
        else []
    )
    if mode.repair and (finders or not mode.hidden):
        rows = [f"once found by {' or '.join(work.state for work in finders)}"] if finders else []
        rows += [law_text(mode.repair), *reaction_text(model, mode, "stock", "delay", "priority")]
        rows += [notation.restore_text(mode.restore)] if mode.restore != Restore() else []
        rows += cost_text(mode.cost, mode.crew) + (["to the state it left"] if up == _ANY_UP else [])
        graph.arrows.append(Arrow(mode.name, up, "repair", rows))


def _add_work(graph: StateGraph, model: Model, unit: Unit, work: Policy | Inspection) -> None:
    component = unit.component
    rows = [schedule_text(model, work)] + [f"on {', '.join(work.modes)} alone"] * bool(work.modes)
    rows += reaction_text(model, work, "older_than", "condition", "stock")
    if isinstance(work, Policy):
        rows += [f"noticed with {percent(work.detection)}"] if work.detection != 1 else []
        rows += [f"if_down {work.if_down}"] if work.if_down != "mend" else []
    rows += cost_text(work.cost, work.crew) + reaction_text(model, work, "priority")
    if isinstance(work, Inspection):
        rows += [f"coverage {percent(work.coverage)}"] if work.coverage != 1 else []
        if not work.duration:  # it moves nothing by itself
            graph.notes.append(f"Inspection {work.state}: {', '.join(rows)}.")
            return
    if isinstance(work, Policy) and work.when:
        source = work.when
    elif isinstance(work, Policy) and (work.by_age or work.if_down != "mend" or work.modes):
        source = _up(graph, component)
        if work.modes and not work.by_age and work.if_down == "mend":
            graph.notes.append(f"Policy {work.state} also takes over a repair of {' or '.join(work.modes)}.")
    else:
        source = graph.superstate(_ANY, component.state_names)
    heading = f"{'policy' if isinstance(work, Policy) else 'inspection'} {work.state}"
    if work.duration:
        graph.vertices[work.state] = Vertex("planned", work.state)
        graph.arrows.append(Arrow(source, work.state, heading, rows, "planned"))
        heading, rows = "", [f"after {law_text(work.duration)}"]
        if isinstance(work, Inspection):
            graph.arrows.append(Arrow(work.state, source, "", [*rows, "to the state it left"], "planned"))
            return
        source = work.state
    assert isinstance(work, Policy)
    restore = [notation.restore_text(work.restore)] if work.restore != Restore() else []
    initial = _up(graph, component) if work.modes else component.states[0].name
    restore += ["to the state it left"] if initial == _ANY_UP else []
    if work.success == 1:
        graph.arrows.append(Arrow(source, initial, heading, rows + restore, "planned"))
        return
    fork = f"fork {work.name}"
    graph.vertices[fork] = Vertex("fork")
    graph.arrows += [
        Arrow(source, fork, heading, rows, "planned"),
        Arrow(fork, initial, percent(work.success), restore, "planned"),
        Arrow(fork, (*work.modes, component.modes[0].name)[0], percent(1 - work.success), [], "planned"),
    ]


def _add_actions(graph: StateGraph, component: Component) -> None:
    """List each state's actions. Only the optimal ones get arrows, so that the policy stands out."""
    assert component.decision
    best, why_not = _best_choices(component)
    for choice in component.decision.choices:
        chosen, rows = choice in best, graph.vertices[choice.state].rows
        cost = f"cost{NBSP}{_cost_text(choice)}"
        rows.append((f"{_BEST + NBSP if chosen else ''}{choice.action}, {cost}", chosen))
        if not chosen:
            outcomes = (f"{target}{NBSP}{percent(probability)}" for target, probability in choice.branches)
            rows[-1] = (f"{rows[-1][0]}: {', '.join(outcomes)}", False)
    for choice in best:
        graph.arrows += [
            Arrow(choice.state, target, f"{choice.action} {percent(probability)}")
            for target, probability in choice.branches
            if probability
        ]
    graph.notes.append(f"An action is chosen every {time_text(component.decision.review)}.")
    graph.notes.append(
        why_not or f"{_BEST} marks the best action in the long run, and the arrows show where it leads."
    )


def actions_of(unit: Unit) -> list[str]:
    """In the order in which they are declared. A unit that is no decision model has none."""
    decision = unit.component.decision
    return list(dict.fromkeys(choice.action for choice in decision.choices)) if decision else []


def action_graph(unit: Unit, action: str) -> StateGraph:
    """The states in which one action of a decision model may be taken, and where it leads."""
    SUPPORTS.check(unit)
    component = unit.component
    assert component.decision
    choices = {choice.state: choice for choice in component.decision.choices if choice.action == action}
    arrows = [
        Arrow(choice.state, target, percent(probability))
        for choice in choices.values()
        for target, probability in choice.branches
        if probability
    ]
    reached = {*choices, *(arrow.target for arrow in arrows)}
    if len(reached) > MOST_STATES or len(arrows) > MOST_ARROWS:
        message = (
            f"the action `{action}` of `{component.name}` has {len(reached):,} states and {len(arrows):,} "
            f"arrows, and a diagram holds {MOST_STATES} and {MOST_ARROWS}"
        )
        raise too_large(message, _ELSEWHERE)
    graph = StateGraph(arrows=arrows, has_start=False)
    best, why_not = _best_choices(component)
    for state in component.states:
        if choice := choices.get(state.name):
            row = f"{_BEST + NBSP if choice in best else ''}cost{NBSP}{_cost_text(choice)}", choice in best
        else:
            row = "not allowed here", False
        if state.name in reached:
            graph.vertices[state.name] = Vertex(
                "down" if state.down else "up", state.name, state.label, [row]
            )
    period = time_text(component.decision.review)
    graph.notes.append(f"Each arrow is the probability of the next state, after one period of {period}.")
    if why_not or any(choice in best for choice in choices.values()):
        graph.notes.append(
            why_not or f"{_BEST} marks the states in which it is the best action in the long run."
        )
    else:
        graph.notes.append("In no state is it the best action in the long run.")
    return graph


def _cost_text(choice: Choice) -> str:
    return "?" if math.isnan(choice.cost) else f"{choice.cost:.4g}"


def _best_choices(component: Component) -> tuple[list[Choice], str | None]:
    from reliadsl.engines.mdp.policy_iteration import solved
    from reliadsl.engines.mdp.process import TooHard

    assert component.decision
    numbers = (each for c in component.decision.choices for each in (c.cost, *dict(c.branches).values()))
    if any(map(math.isnan, numbers)):
        return [], "The best actions depend on the numbers shown as ?, and `reliadsl run` gives them."
    try:
        choices, optimum = solved(component, None, None)
    except TooHard as limit:
        return [], f"The best actions cannot be found: it {limit}."
    return [choices[index] for index in optimum.policy], None

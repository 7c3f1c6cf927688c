"""Checks the body of a component or an event: states, modes, transitions and the actions of an MDP."""

import math
from collections.abc import Collection
from functools import cache
from operator import itemgetter

from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.ir.model import Choice, Component, Decision, Law, Mode, Restore, State, Transition
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.ir.tracing import fsum
from reliadsl_compiler.laws.catalogue import CHANCE, LAWS, NOT_NEGATIVE, Parameter
from reliadsl_compiler.semantics.scope import Scope, kind_of
from reliadsl_compiler.semantics.values import COST, Values, distinct_settings, read_settings
from reliadsl_compiler.syntax import tree, words
from reliadsl_compiler.units import PLAIN, Quantity

_PROBABILITY = Parameter("probability", PLAIN, CHANCE)
_CAPACITY = Parameter("capacity", PLAIN, NOT_NEGATIVE)


def _branches_of(
    line: tree.Transition | tree.Move, states: Collection[str], scope: Scope, values: Values
) -> tuple[tuple[str, float], ...] | None:
    """The targets that can happen and their probabilities, by name. `scope` is the component's."""
    report = values.report
    unknown = [name for name in [line.source, *(b.target for b in line.branches)] if name.text not in states]
    for name in unknown:
        declared = scope.declared.get(name.text)
        if declared is None:
            help = (
                report.suggest(name.text, states)
                or f"add `state {name.text}`, or use {listed(sorted(states))}"
            )
            report.error(name.span, f"there is no state `{name.text}`", help)
        elif not isinstance(declared, tree.Unreadable):
            help = "a mode is entered by its `life` and left by its `repair`"
            message = f"`{name.text}` is {kind_of(declared)}, but a state belongs here"
            report.error(name.span, message, help if isinstance(declared, tree.Mode) else None)
    probabilities = _probabilities(line.branches, values)
    if probabilities is None:
        return None
    total = fsum(*probabilities.values())
    if abs(total - 1) > 1e-9:
        last = line.branches[-1]
        span = line.branches[0].target.span.to((last.probability or last.target).span)
        report.error(
            span, f"these probabilities sum to {total:.10g}, or {100 * total:.10g}%", "make them sum to 1"
        )
        return None
    return None if unknown else tuple(sorted((name, p / total) for name, p in probabilities.items() if p > 0))


def _probabilities(branches: list[tree.Branch], values: Values) -> dict[str, float] | None:
    probabilities: dict[str, float | None] = {}
    for branch in branches:
        target = branch.target
        probability = values.number(branch.probability, _PROBABILITY) if branch.probability else 1.0
        if not branch.probability and len(branches) > 1:
            values.report.error(
                target.span, f"`{target.text}` needs a probability", f"write `{target.text} 20%`"
            )
            probability = None
        if target.text in probabilities:
            values.report.error(
                target.span, f"`{target.text}` is a target twice", "give it once, with the sum"
            )
            probability = None
        probabilities[target.text] = probability
    known = {target: p for target, p in probabilities.items() if p is not None}
    return known if len(known) == len(probabilities) else None


def _decision(
    component: tree.Component, states: list[State], scope: Scope, values: Values
) -> Decision | None:
    """A component with `review` and `action` is a Markov decision process (MDP)."""
    report = values.report
    lines, found = read_settings(component.body, values, component.name.text)
    actions = [line for line in component.body if isinstance(line, tree.Action)]
    if "review" not in lines and not scope.damaged:
        report.error(
            actions[0].name.span, "actions need a period", "add a line such as `review every 1 week`"
        )
    for line in component.body:
        if isinstance(line, tree.Mode | tree.Transition):
            message = "a decision model moves only by its actions, and has no modes or transitions"
            report.error(line.span, message, "put this in a component of its own")
    positions = {state.name: position for position, state in enumerate(states, 1)}
    choices = [choice for action in actions for choice in _choices(action, positions, scope, values)]
    body = [line for action in actions for line in action.body]
    if scope.damaged or any(isinstance(line, tree.Unreadable) for line in body):
        return None
    allowed = {line.source.text for line in body if isinstance(line, tree.Move)}
    for state in states:
        if state.name not in allowed:
            help = f"add a line such as `{state.name} -> {state.name}` to an action"
            report.error(state.span, f"no action is allowed in the state `{state.name}`", help)
    if not found or None in choices:
        return None
    return Decision(review=found["review"], choices=tuple(filter(None, choices)), span=lines["review"].span)


def _choices(
    action: tree.Action, positions: dict[str, int], scope: Scope, values: Values
) -> list[Choice | None]:
    name = action.name
    cost = distinct_settings(action.body, values).get("cost")
    placed = Values(values.scope, values.params)
    placed.local = values.local | {"from", "to"}

    mentioned = set(tree.names_in(cost.value)) if cost and cost.value else set()

    @cache
    def cost_at(source: int, target: int) -> float | None:
        placed.params |= {"from": Quantity(source), "to": Quantity(target)}
        return placed.number(cost.value, COST) if cost and cost.value else 0.0

    def cost_of(source: str, target: str) -> float | None:
        return cost_at(positions[source] * ("from" in mentioned), positions[target] * ("to" in mentioned))

    seen: dict[str, tree.Move] = {}
    choices: list[Choice | None] = []
    for move in (line for line in action.body if isinstance(line, tree.Move)):
        source = move.source.text
        if (first := seen.setdefault(source, move)) is not move:
            message = f"the action `{name.text}` has two lines for `{source}`"
            values.report.error(move.source.span, message, "join them", ("the first is", first.span))
        branches = _branches_of(move, positions, scope, values) or ()
        costs = [
            probability * each
            for target, probability in branches
            if (each := cost_of(source, target)) is not None
        ]
        sound = branches and len(costs) == len(branches)
        choice = Choice(state=source, action=name.text, branches=branches, cost=fsum(*costs))
        choices.append(choice if sound else None)
    if not seen and not any(isinstance(line, tree.Unreadable) for line in action.body):
        message = f"the action `{name.text}` is allowed in no state"
        values.report.error(name.span, message, "add a line such as `worn -> good`")
    return choices


_perfect = cache(Restore)


def event_component(name: tree.Name, mode: Mode) -> Component:
    mode = mode.model_copy(update={"name": "failed"}) if mode.name == "up" else mode
    return Component(name=name.text, states=(State(name="up", span=name.span),), modes=(mode,))


class Layout:
    """What is the same in every unit of a component, whatever its arguments."""

    def __init__(self, component: tree.Component, report: Report) -> None:
        errors, body = report.errors, component.body
        self.component = component
        self.scope = Scope(body, report)
        self.states = [_state(line, report) for line in body if isinstance(line, tree.State)]
        if not self.states:
            self.states = [State(name="up", span=component.name.span)]
            if isinstance(clash := self.scope.declared.get("up"), tree.Mode):
                report.error(clash.name.span, "`up` is this component's only state", "rename the mode")
        self.state_names = {state.name for state in self.states}
        self.capacities = {s.name.text: s.capacity for s in body if isinstance(s, tree.State) and s.capacity}
        self.modes = [line for line in body if isinstance(line, tree.Mode)]
        self.transitions = [line for line in body if isinstance(line, tree.Transition)]
        self.decides = any(isinstance(line, tree.Action | tree.Setting) for line in body)
        self.is_sound = report.errors == errors and not self.scope.damaged


def check_component(layout: Layout, values: Values) -> Component | None:
    report, component, states = values.report, layout.component, layout.states
    errors, owner = report.errors, component.name.text
    capacities = {name: values.number(each, _CAPACITY) for name, each in layout.capacities.items()}
    if capacities:
        states = [s.model_copy(update={"capacity": capacities.get(s.name, 1.0)}) for s in states]
    modes = [check_mode(line.name, line.body, values, f"{owner}.{line.name.text}") for line in layout.modes]
    transitions = [_transition(line, layout, values, owner) for line in layout.transitions]
    decision = _decision(component, states, layout.scope, values) if layout.decides else None
    if report.errors > errors or not layout.is_sound or not all(modes) or not all(transitions):
        return None
    if (layout.decides and not decision) or any(each is None for each in capacities.values()):
        return None
    ranked = [
        (_rank(each, line), each) for each, line in zip(transitions, layout.transitions, strict=True) if each
    ]
    return Component(
        name=component.name.text,
        label=component.name.label,
        states=tuple(states),
        decision=decision,
        modes=tuple(filter(None, modes)),
        # Sorted, because their order in the file must not change the draws.
        transitions=tuple(each for _, each in sorted(ranked, key=itemgetter(0))),
    )


def _rank(transition: Transition, line: tree.Transition) -> tuple[object, ...]:
    reactions = [
        line.guard,
        *(s.value for s in line.body if isinstance(s, tree.Setting) and s.keyword == "speed"),
    ]
    texts = ["".join(each.span.text.split()) if each else "" for each in reactions]
    law = transition.law
    return transition.source, transition.branches, law.name, law.arguments, transition.cost, texts


def check_mode(name: tree.Name, body: list[tree.Statement], values: Values, key: str) -> Mode | None:
    report = values.report
    settings, found = read_settings(body, values, key)
    if tree.Unreadable in map(type, body):
        return None
    if "life" not in settings:
        report.error(
            name.span, f"`{name.text}` has no life", "add `= LAW`, or a block with a line `life LAW`"
        )
        return None
    if "dormancy" in settings and "standby" in settings:
        message = "`standby` and `dormancy` both say how this mode ages while it waits"
        report.error(settings["standby"].span, message, "remove one")
        return None
    if found is None:
        return None
    found.setdefault("restore", _perfect())
    mode = Mode(name=name.text, label=name.label, span=name.span, **found)
    if mode.repair and mode.repair.on_demand:
        help = "`probability` means at once or never; give a time, such as `fixed(8 h)`"
        report.warning(settings["repair"].span, "this repair may never end", help)
    for keyword in ("restore", "cost", "crew", "delay", "uses"):
        if keyword in settings and not mode.repair and not settings[keyword].on_any_repair:
            message = f"`{keyword}` has no effect without a `repair`"
            report.warning(settings[keyword].span, message, "add `repair LAW`")
    warn_of_idle_priority(settings, report)
    if mode.age and mode.life.on_demand:
        message = "`probability` is drawn only at age 0, so with an `age` this mode cannot fail at the start"
        report.warning(settings["age"].span, message, "remove `age`")
    return mode


def warn_of_idle_priority(settings: dict[str, tree.Setting], report: Report) -> None:
    if "priority" in settings and "crew" not in settings:
        report.warning(
            settings["priority"].span, "`priority` has no effect without a `crew`", "add `crew NAME`"
        )


def _state(state: tree.State, report: Report) -> State:
    name = state.name
    if name.text in words.NOT_STATE_NAMES:
        message = f"a state cannot be named `{name.text}`, which starts a line of a component"
        report.error(name.span, message, "choose another name")
    elif name.text in ("down", "failed") and not state.down:
        message = f"the state `{name.text}` is not marked `down`, and so would count as working"
        report.error(name.span, message, f"write `state {name.text} down`")
    if state.down and state.capacity:
        message = f"the state `{name.text}` is down, so its capacity is always 0"
        report.error(state.capacity.span, message, "remove `capacity`, or `down` if it still produces")
    return State(name=name.text, label=name.label, down=state.down, span=name.span)


def _transition(line: tree.Transition, layout: Layout, values: Values, owner: str) -> Transition | None:
    branches = _branches_of(line, layout.state_names, layout.scope, values)
    values.owner = f"{owner}.{line.source.text}->{','.join(branch.target.text for branch in line.branches)}"
    law = values.law(line.law)
    guard = values.followed(line.guard) if line.guard else None
    settings, found = read_settings(line.body, values, values.owner) if line.body else ({}, {})
    warn_of_idle_priority(settings, values.report)
    if branches is None or law is None or found is None:
        return None
    return Transition(
        source=line.source.text, branches=branches, law=law, guard=guard, span=line.span, **found
    )


def check_behaviour(component: Component, report: Report) -> Component | None:
    """Looks for unreachable states, loops in which no time passes, and heavy tails."""
    errors = report.errors
    runs = not component.states[0].down
    if (len(component.states) > 1 or component.transitions) and not component.decision:
        reached = _check_transitions(component, report)
        runs = any(state.name in reached and not state.down for state in component.states)
    for mode in component.modes:
        repair = mode.effective_repair
        if not runs:
            report.warning(mode.span, f"the mode `{mode.name}` is unreachable: the unit is never up")
        elif repair and repair.always_zero and mode.life.always_zero and not (mode.delay or mode.stock):
            message = f"`{mode.name}` fails and is repaired in a loop in which no time passes"
            report.error(mode.span, message, "give its life or its repair a time above zero")
        if mode.restore.on_any_repair and not any(o.repair for o in component.modes if o is not mode):
            message = f"`on any repair` has no effect on `{mode.name}`: no other mode of its unit is repaired"
            report.warning(mode.span, message)
        for role, law in (("life", mode.life), ("repair", mode.repair)):
            if law and (tail := _least_tail_index(law)) <= 2:
                moment = "mean" if tail <= 1 else "variance"
                report.warning(
                    mode.span, f"the {role} of `{mode.name}` has a heavy tail: its {moment} is infinite"
                )
    return component if report.errors == errors else None


def _least_tail_index(law: Law) -> float:
    """Of the parts that are sure to end."""
    if law.name in LAWS:
        return law.tail_index or math.inf
    return min(part.tail_index or math.inf for part in law.parts)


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
    if instant := [
        each for each in component.transitions if each.law.always_zero and not each.crew and not each.guard
    ]:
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

"""The body of a component or an event: states, modes and transitions."""

from reliadsl_compiler.checks.branches import check_branches
from reliadsl_compiler.checks.decisions import check_decision
from reliadsl_compiler.checks.scope import Scope
from reliadsl_compiler.checks.settings import read_settings
from reliadsl_compiler.checks.values import Values
from reliadsl_compiler.model import Component, Mode, Restore, State, Transition
from reliadsl_compiler.syntax import tree, words


def event_component(name: tree.Name, mode: Mode) -> Component:
    mode = mode.model_copy(update={"name": "failed"}) if mode.name == "up" else mode
    return Component(name=name.text, states=(State(name="up", span=name.span),), modes=(mode,))


def check_component(component: tree.Component, values: Values) -> Component | None:
    report = values.report
    errors, owner = report.errors, component.name.text
    scope = Scope(component.body, report)
    states = [_state(line, values) for line in component.body if isinstance(line, tree.State)]
    if not states:
        states = [State(name="up", span=component.name.span)]
        if (clash := scope.declared.get("up")) and isinstance(clash, tree.Mode):
            report.error(clash.name.span, "`up` is this component's only state", "rename the mode")
    modes = [
        check_mode(line.name, line.body, values, f"{owner}.{line.name.text}")
        for line in component.body
        if isinstance(line, tree.Mode)
    ]
    known = {state.name for state in states}
    transitions = [
        _transition(line, known, scope, values, owner)
        for line in component.body
        if isinstance(line, tree.Transition)
    ]
    decides = any(isinstance(line, tree.Action | tree.Setting) for line in component.body)
    decision = check_decision(component, states, scope, values) if decides else None
    if report.errors > errors or scope.damaged or None in modes or None in transitions:
        return None
    if decides and not decision:
        return None
    return Component(
        name=component.name.text,
        label=component.name.label,
        states=tuple(states),
        decision=decision,
        modes=tuple(filter(None, modes)),
        # Sorted, because their order in the file must not change the draws.
        transitions=tuple(
            sorted(
                filter(None, transitions),
                key=lambda t: (t.source, t.branches, t.law.name, t.law.arguments, t.cost),
            )
        ),
    )


def check_mode(name: tree.Name, body: list[tree.Statement], values: Values, key: str) -> Mode | None:
    report = values.report
    settings, found = read_settings(body, values, key)
    if any(isinstance(line, tree.Unreadable) for line in body):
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
    mode = Mode.model_validate(
        {"name": name.text, "label": name.label, "span": name.span, "restore": Restore(), **found}
    )
    if mode.repair and mode.repair.name == "probability":
        help = "`probability` means at once or never; give a time, such as `fixed(8 h)`"
        report.warning(settings["repair"].span, "this repair may never end", help)
    for keyword in ("restore", "cost", "crew"):
        if keyword in settings and not mode.repair and not settings[keyword].on_any_repair:
            message = f"`{keyword}` has no effect without a `repair`"
            report.warning(settings[keyword].span, message, "add `repair LAW`")
    return mode


def _state(state: tree.State, values: Values) -> State:
    name = state.name
    if name.text in words.NOT_STATE_NAMES:
        message = f"a state cannot be named `{name.text}`, which starts a line of a component"
        values.report.error(name.span, message, "choose another name")
    elif name.text in ("down", "failed") and not state.down:
        message = f"the state `{name.text}` is not marked `down`, and so would count as working"
        values.report.error(name.span, message, f"write `state {name.text} down`")
    return State(name=name.text, label=name.label, down=state.down, span=name.span)


def _transition(
    line: tree.Transition, states: set[str], scope: Scope, values: Values, owner: str
) -> Transition | None:
    branches = check_branches(line, states, scope, values)
    values.owner = f"{owner}.{line.source.text}->{','.join(branch.target.text for branch in line.branches)}"
    law = values.law(line.law)
    _, found = read_settings(line.body, values, values.owner)
    if branches is None or law is None or found is None:
        return None
    fields = {"source": line.source.text, "branches": branches, "law": law, "span": line.span}
    return Transition.model_validate(fields | found)

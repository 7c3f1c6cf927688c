"""The body of a component or an event: states, modes and transitions."""

from functools import cache

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.model import Component, Mode, Restore, State, Transition
from reliadsl_compiler.semantics.branches import check_branches
from reliadsl_compiler.semantics.decisions import check_decision
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.settings import read_settings
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree, words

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
        self.modes = [line for line in body if isinstance(line, tree.Mode)]
        self.transitions = [line for line in body if isinstance(line, tree.Transition)]
        self.decides = any(isinstance(line, tree.Action | tree.Setting) for line in body)
        self.is_sound = report.errors == errors and not self.scope.damaged


def check_component(layout: Layout, values: Values) -> Component | None:
    report, component, states = values.report, layout.component, layout.states
    errors, owner = report.errors, component.name.text
    modes = [check_mode(line.name, line.body, values, f"{owner}.{line.name.text}") for line in layout.modes]
    transitions = [_transition(line, layout, values, owner) for line in layout.transitions]
    decision = check_decision(component, states, layout.scope, values) if layout.decides else None
    if report.errors > errors or not layout.is_sound or not all(modes) or not all(transitions):
        return None
    if layout.decides and not decision:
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
    for keyword in ("restore", "cost", "crew"):
        if keyword in settings and not mode.repair and not settings[keyword].on_any_repair:
            message = f"`{keyword}` has no effect without a `repair`"
            report.warning(settings[keyword].span, message, "add `repair LAW`")
    return mode


def _state(state: tree.State, report: Report) -> State:
    name = state.name
    if name.text in words.NOT_STATE_NAMES:
        message = f"a state cannot be named `{name.text}`, which starts a line of a component"
        report.error(name.span, message, "choose another name")
    elif name.text in ("down", "failed") and not state.down:
        message = f"the state `{name.text}` is not marked `down`, and so would count as working"
        report.error(name.span, message, f"write `state {name.text} down`")
    return State(name=name.text, label=name.label, down=state.down, span=name.span)


def _transition(line: tree.Transition, layout: Layout, values: Values, owner: str) -> Transition | None:
    branches = check_branches(line, layout.state_names, layout.scope, values)
    values.owner = f"{owner}.{line.source.text}->{','.join(branch.target.text for branch in line.branches)}"
    law = values.law(line.law)
    found = read_settings(line.body, values, values.owner)[1] if line.body else {}
    if branches is None or law is None or found is None:
        return None
    return Transition(source=line.source.text, branches=branches, law=law, span=line.span, **found)

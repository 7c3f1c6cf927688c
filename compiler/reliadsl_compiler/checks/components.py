"""The body of a component or an event: states, modes and transitions."""

import math

from reliadsl_compiler.checks.scope import Scope
from reliadsl_compiler.checks.values import Values
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.laws.catalogue import ANY, CHANCE, NOT_NEGATIVE, Parameter
from reliadsl_compiler.model import Component, Mode, Restore, State, Transition
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree, words
from reliadsl_compiler.units import PLAIN

_COST = Parameter("cost", PLAIN, ANY)
_DORMANCY = Parameter("dormancy", PLAIN, NOT_NEGATIVE)
_CHANCE = Parameter("probability", PLAIN, CHANCE)


def event_component(name: tree.Name, mode: Mode) -> Component:
    mode = mode.model_copy(update={"name": "failed"}) if mode.name == "up" else mode
    return Component(name=name.text, states=(State(name="up", span=name.span),), modes=(mode,))


def check_component(component: tree.Component, values: Values) -> Component | None:
    report = values.report
    errors = report.errors
    scope = Scope(component.body, report)
    states = [_state(line, values) for line in component.body if isinstance(line, tree.State)]
    if not states:
        states = [State(name="up", span=component.name.span)]
        if (clash := scope.declared.get("up")) and isinstance(clash, tree.Mode):
            report.error(clash.name.span, "`up` is this component's only state", "rename the mode")
    modes = [
        check_mode(line.name, line.body, values) for line in component.body if isinstance(line, tree.Mode)
    ]
    known = {state.name for state in states}
    transitions = [
        _transition(line, known, scope, values)
        for line in component.body
        if isinstance(line, tree.Transition)
    ]
    if report.errors > errors or scope.damaged or None in modes or None in transitions:
        return None
    return Component(
        name=component.name.text,
        label=component.name.label,
        states=tuple(states),
        modes=tuple(filter(None, modes)),
        # Sorted, because their order in the file must not change the draws.
        transitions=tuple(
            sorted(
                filter(None, transitions), key=lambda t: (t.source, t.branches, t.law.name, t.law.arguments)
            )
        ),
    )


def check_mode(name: tree.Name, body: list[tree.Statement], values: Values) -> Mode | None:
    report = values.report
    settings = _settings(body, values)
    found: dict[str, object] = {"restore": Restore()}
    for keyword, setting in settings.items():
        if setting.value is None:
            found[keyword] = True
        elif keyword == "restore":
            found[keyword] = values.restore(setting.value, setting.on_any_repair)
        elif keyword in ("cost", "dormancy"):
            found[keyword] = values.number(setting.value, _COST if keyword == "cost" else _DORMANCY)
        else:
            found[keyword] = values.law(setting.value)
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
    if None in found.values():
        return None
    mode = Mode.model_validate({"name": name.text, "label": name.label, "span": name.span, **found})
    if mode.repair and mode.repair.name == "probability":
        help = "`probability` means at once or never; give a time, such as `fixed(8 h)`"
        report.warning(settings["repair"].span, "this repair may never end", help)
    if "restore" in settings and not mode.repair and not mode.restore.on_any_repair:
        report.warning(
            settings["restore"].span, "`restore` has no effect without a `repair`", "add `repair LAW`"
        )
    if mode.hidden and mode.repair:
        message = f"no inspection finds `{name.text}`, so it is never repaired"
        report.warning(settings["hidden"].span, message, "remove `hidden` if the failure is noticed at once")
    return mode


def _settings(body: list[tree.Statement], values: Values) -> dict[str, tree.Setting]:
    found: dict[str, tree.Setting] = {}
    for line in body:
        if isinstance(line, tree.Setting) and (first := found.setdefault(line.keyword, line)) is not line:
            note = ("it is first given", first.span)
            values.report.error(line.span, f"`{line.keyword}` is given twice", "remove one", note)
    return found


def _state(state: tree.State, values: Values) -> State:
    name = state.name
    if name.text in words.NOT_STATE_NAMES:
        message = f"a state cannot be named `{name.text}`, which starts a line of a component"
        values.report.error(name.span, message, "choose another name")
    elif name.text in ("down", "failed") and not state.down:
        message = f"the state `{name.text}` is not marked `down`, and so would count as working"
        values.report.error(name.span, message, f"write `state {name.text} down`")
    return State(name=name.text, label=name.label, down=state.down, span=name.span)


def _transition(line: tree.Transition, states: set[str], scope: Scope, values: Values) -> Transition | None:
    report = values.report
    sound = True
    for name in [line.source, *(branch.target for branch in line.branches)]:
        declared = scope.declared.get(name.text)
        if name.text in states:
            continue
        sound = False
        if isinstance(declared, tree.Mode):
            help = "a mode is entered by its `life` and left by its `repair`"
            report.error(name.span, f"`{name.text}` is a mode, but a state belongs here", help)
        elif declared is None:
            help = (
                report.suggest(name.text, states)
                or f"add `state {name.text}`, or use {listed(sorted(states))}"
            )
            report.error(name.span, f"there is no state `{name.text}`", help)
    branches = _branches(line, values)
    law = values.law(line.law)
    setting = _settings(line.body, values).get("cost")
    cost = values.number(setting.value, _COST) if setting and setting.value else 0.0
    if not sound or branches is None or law is None or cost is None:
        return None
    return Transition(source=line.source.text, branches=branches, law=law, cost=cost, span=line.span)


def _branches(line: tree.Transition, values: Values) -> tuple[tuple[str, float], ...] | None:
    report = values.report
    chances: dict[str, float | None] = {}
    for branch in line.branches:
        target = branch.target
        chance = values.number(branch.probability, _CHANCE) if branch.probability else 1.0
        if not branch.probability and len(line.branches) > 1:
            report.error(target.span, f"`{target.text}` needs a probability", f"write `{target.text} 20%`")
            chance = None
        if target.text in chances:
            report.error(target.span, f"`{target.text}` is a target twice", "give it once, with the sum")
            chance = None
        chances[target.text] = chance
    known = {target: chance for target, chance in chances.items() if chance is not None}
    if len(known) < len(chances):
        return None
    total = math.fsum(known.values())
    if abs(total - 1) > 1e-9:
        last = line.branches[-1]
        span: Span = line.branches[0].target.span.to((last.probability or last.target).span)
        report.error(span, f"these probabilities sum to {100 * total:.10g}%", "make them sum to 100%")
        return None
    return tuple(sorted((target, chance / total) for target, chance in known.items() if chance > 0))

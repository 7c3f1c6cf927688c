"""A component with `review` and `action`: a Markov decision process."""

from functools import cache

from reliadsl_compiler.ir.model import Choice, Decision, State
from reliadsl_compiler.ir.tracing import fsum
from reliadsl_compiler.semantics.branches import check_branches
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.settings import COST, distinct_settings, read_settings
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import Quantity


def check_decision(
    component: tree.Component, states: list[State], scope: Scope, values: Values
) -> Decision | None:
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
        branches = check_branches(move, positions, scope, values) or ()
        costs = [
            chance * each for target, chance in branches if (each := cost_of(source, target)) is not None
        ]
        sound = branches and len(costs) == len(branches)
        choice = Choice(state=source, action=name.text, branches=branches, cost=fsum(*costs))
        choices.append(choice if sound else None)
    if not seen and not any(isinstance(line, tree.Unreadable) for line in action.body):
        message = f"the action `{name.text}` is allowed in no state"
        values.report.error(name.span, message, "add a line such as `worn -> good`")
    return choices

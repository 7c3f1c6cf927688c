"""Outside `optimal_policy`, a decision unit follows its best long-run policy."""

from dataclasses import replace

from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.ir.model import Component, Law, Model, Transition, Unit
from reliadsl_compiler.ir.queries import Measure, leaves


def following_best(model: Model) -> Model:
    """A unit too hard to solve is an error if a measure depends on it, and is otherwise left alone."""
    units = [node for node in model.nodes.values() if isinstance(node, Unit) and node.component.decision]
    if not units:
        return model
    from reliadsl.engines.mdp.process import TooHard

    alike: dict[int, list[Unit]] = {}
    for unit in units:
        alike.setdefault(id(unit.component), []).append(unit)
    nodes = dict(model.nodes)
    for members in alike.values():
        try:
            component = following(members[0].component)
        except TooHard as limit:
            measured = model.structure.part(_subjects(model)).nodes
            if needed := [unit for unit in members if unit.name in measured]:
                message = f"the best policy cannot be found: `{needed[0].name}` {limit}"
                raise ModelError([Diagnostic("error", message, None, needed[0].span)]) from None
        else:
            nodes |= {unit.name: unit.model_copy(update={"component": component}) for unit in members}
    return replace(model, nodes=nodes)


def following(component: Component) -> Component:
    """The component with its decision replaced by the best policy's transitions. Raises TooHard."""
    if (decision := component.decision) is None:
        return component
    from reliadsl.engines.mdp.policy_iteration import solved

    choices, best = solved(component, None, None)
    law = Law(name="fixed", arguments=(decision.review,))
    transitions = tuple(
        Transition(
            source=c.state, branches=c.branches, law=law, cost=c.cost, is_review=True, span=decision.span
        )
        for c in sorted((choices[index] for index in best.policy), key=lambda choice: choice.state)
    )
    return component.model_copy(update={"decision": None, "transitions": transitions})


def _subjects(model: Model) -> set[str]:
    queries = model.queries.values()
    comparisons = [each for line in model.requirements for each in line.comparisons]
    comparisons += [each for query in queries if query.search for each in query.search.conditions]
    formulas = [query.formula for query in queries]
    formulas += [side for each in comparisons for side in (each.left, each.right)]
    found = (leaf for formula in formulas for leaf in leaves(formula))
    return {
        leaf.subject for leaf in found if isinstance(leaf, Measure) and leaf.traits.concern != "decisions"
    }

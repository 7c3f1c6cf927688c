"""`a -> b 80%, c 20%`, in a transition or an action."""

from collections.abc import Collection

from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.tracing import fsum
from reliadsl_compiler.laws.catalogue import CHANCE, Parameter
from reliadsl_compiler.semantics.scope import Scope, kind_of
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN

_CHANCE = Parameter("probability", PLAIN, CHANCE)


def check_branches(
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
    chances = _chances(line.branches, values)
    if chances is None:
        return None
    total = fsum(*chances.values())
    if abs(total - 1) > 1e-9:
        last = line.branches[-1]
        span = line.branches[0].target.span.to((last.probability or last.target).span)
        report.error(
            span, f"these probabilities sum to {total:.10g}, or {100 * total:.10g}%", "make them sum to 1"
        )
        return None
    return None if unknown else tuple(sorted((name, p / total) for name, p in chances.items() if p > 0))


def _chances(branches: list[tree.Branch], values: Values) -> dict[str, float] | None:
    chances: dict[str, float | None] = {}
    for branch in branches:
        target = branch.target
        chance = values.number(branch.probability, _CHANCE) if branch.probability else 1.0
        if not branch.probability and len(branches) > 1:
            values.report.error(
                target.span, f"`{target.text}` needs a probability", f"write `{target.text} 20%`"
            )
            chance = None
        if target.text in chances:
            values.report.error(
                target.span, f"`{target.text}` is a target twice", "give it once, with the sum"
            )
            chance = None
        chances[target.text] = chance
    known = {target: chance for target, chance in chances.items() if chance is not None}
    return known if len(known) == len(chances) else None

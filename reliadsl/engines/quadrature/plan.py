"""Which nodes are tabulated here and which are borrowed from other engines, with all of them independent."""

from collections.abc import Callable
from typing import NamedTuple

from reliadsl.engines.exact.solution import NotExact, Solution
from reliadsl.engines.quadrature.inputs import borrowed_life
from reliadsl.engines.quadrature.life import Life
from reliadsl.engines.quadrature.panels import Unresolved
from reliadsl.engines.quadrature.recipes import Making, Recipe
from reliadsl.engines.quadrature.roles import Roles, refusal, title
from reliadsl_compiler.ir.gates import DYNAMIC_GATES
from reliadsl_compiler.ir.model import Constant, Gate, Model, Node

MOST_DYNAMIC_GATES = 50
MOST_TABLES = 400
_SMALL_TREE = 120  # nodes; in a larger part, static gates are left to a decision diagram
_SHALLOW_TREE = 16  # likewise, levels

Router = Callable[[Model, str], Solution]


class Step(NamedTuple):
    needs: list[str]
    draws: frozenset[str]  # all that is random in it, through what it needs too
    make: Making


class Plan:
    def __init__(self, part: Model, subject: str, inner: Callable[[str], Solution], apart: Router) -> None:
        self._roles, self._subject, self._inner, self._apart = Roles(part), subject, inner, apart
        self._nodes = part.nodes
        self._lives: dict[str, Life] = {}
        self._steps: dict[str, Step | NotExact] = {}
        if len(self._roles.gates(*DYNAMIC_GATES)) > MOST_DYNAMIC_GATES:
            raise refusal(part.nodes[subject], f"it rests on more than {MOST_DYNAMIC_GATES} dynamic gates")
        self._large = len(part.nodes) > _SMALL_TREE or _height(part) > _SHALLOW_TREE
        self._explore()

    def life(self) -> Life:
        order = [self._subject]
        for name in order:
            order += self._step(name).needs
        for name in reversed(order):
            try:
                self._lives[name] = self._step(name).make()
            except Unresolved as fault:
                raise refusal(self._nodes[name], str(fault)) from None
        return self._lives[self._subject]

    def _step(self, name: str) -> Step:
        if isinstance(step := self._steps[name], NotExact):
            raise step
        return step

    def _explore(self) -> None:
        recipes: dict[str, Recipe] = {}
        pending = [(self._subject, False)]
        while pending:
            name, needs_done = pending.pop()
            node = self._nodes[name]
            if len(recipes) > MOST_TABLES:
                raise refusal(self._nodes[self._subject], f"it needs more than {MOST_TABLES} tables")
            try:
                if needs_done:
                    self._steps[name] = self._joined(node, recipes[name])
                elif name in recipes or name in self._steps:
                    continue
                elif (
                    self._large
                    and isinstance(node, Gate)
                    and node.traits.is_vote
                    and (step := self._loan(name))
                ):
                    self._steps[name] = step
                else:
                    recipes[name] = Recipe(self._roles, node, self._lives)
                    pending += [(name, True), *((source, False) for source in recipes[name].needs)]
            except NotExact as fault:
                self._steps[name] = self._loan(name) or fault

    def _joined(self, node: Node, recipe: Recipe) -> Step:
        if looped := [source for source in recipe.needs if source not in self._steps]:
            raise refusal(node, f"it acts on {title(self._nodes[looped[0]])}, which acts on it")
        draws: set[str] = set()
        for fresh in [*({name} for name in recipe.draws), *(self._step(name).draws for name in recipe.needs)]:
            if shared := draws & fresh:
                raise refusal(
                    node, f"its inputs are not independent, as `{min(shared)}` bears on two of them"
                )
            draws |= fresh
        return Step(recipe.needs, frozenset(draws), recipe.make)

    def _loan(self, name: str) -> Step | None:
        """The router's solution for a node, if that can be had without solving the subject."""
        part = self._roles.part([name])
        if in_spare := self._subject in part.nodes or not part.nodes.keys().isdisjoint(self._roles.claimants):
            part = self._roles.awake_part(name)
        if self._subject in part.nodes:
            return None
        units = part.units
        coins = [
            trigger.cause for trigger in part.triggers if isinstance(self._nodes[trigger.cause], Constant)
        ]
        components = [unit.component for unit in units]
        modes = [mode for component in components for mode in component.modes]
        laws = [law for mode in modes for law in (mode.life, mode.standby) if law]
        laws += [transition.law for component in components for transition in component.transitions]
        roles = Roles(part)
        stepped = bool(part.triggers or roles.restrictions or roles.claimants or len(modes) < len(laws))

        def make() -> Life:
            # `inner` would take in the spare gate above the node, and so come back here.
            solution = self._apart(part, name) if in_spare else self._inner(name)
            if not solution.absorbing:
                raise refusal(
                    self._nodes[self._subject], f"{title(self._nodes[name])} can become false again"
                )
            return borrowed_life(solution, laws, stepped)

        return Step([], frozenset([*(unit.name for unit in units), *coins]), make)


def _height(part: Model) -> int:
    """The links in its longest chain of inputs."""
    heights: dict[str, int] = {}
    for node in part.bottom_up:
        heights[node.name] = max((heights[source] + 1 for source in part.reads(node.name)), default=0)
    return max(heights.values())

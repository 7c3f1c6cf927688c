"""The entry point, which decides which nodes are tabulated and which are left to other engines."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import exp, fsum, inf
from typing import NamedTuple

import numpy as np

from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.exact.used_equipment import first_life
from reliadsl.engines.quadrature.builder import LazyLife, LifeBuilder
from reliadsl.engines.quadrature.coordinates import Coordinate, Indices, coordinate_of
from reliadsl.engines.quadrature.dependencies import Dependencies, refusal, span_of, title
from reliadsl.engines.quadrature.life import Life, delegated_life
from reliadsl.engines.quadrature.panels import FAR, REACH, Unresolved, log_integrals
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import ANY_LAW, CREWS, STATIC, UNMAINTAINED, Supports
from reliadsl_compiler.ir.gates import DYNAMIC_GATES
from reliadsl_compiler.ir.model import Constant, Gate, Model, Node

MOST_DYNAMIC_GATES = 50
MOST_TABLES = 400
_SMALL_TREE = 120  # nodes; in a larger tree, static gates are left to a BDD
_SHALLOW_TREE = 16  # likewise, levels

SolveApart = Callable[[Model, str], Solution]


class Step(NamedTuple):
    needs: list[str]
    draws: frozenset[str]  # all that is random in it, through what it needs too
    make: LazyLife


class Tabulation:
    def __init__(
        self, cone: Model, subject: str, inner: Callable[[str], Solution], apart: SolveApart
    ) -> None:
        self._dependencies, self._subject = Dependencies(cone), subject
        self._inner, self._apart = inner, apart
        self._nodes = cone.nodes
        self._lives: dict[str, Life] = {}
        self._steps: dict[str, Step | NotExact] = {}
        if len(self._dependencies.gates(*DYNAMIC_GATES)) > MOST_DYNAMIC_GATES:
            raise refusal(cone.nodes[subject], f"it rests on more than {MOST_DYNAMIC_GATES} dynamic gates")
        self._large = len(cone.nodes) > _SMALL_TREE or _height(cone) > _SHALLOW_TREE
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
        builders: dict[str, LifeBuilder] = {}
        pending = [(self._subject, False)]
        while pending:
            name, needs_done = pending.pop()
            node = self._nodes[name]
            is_vote = isinstance(node, Gate) and node.traits.is_vote
            if len(builders) > MOST_TABLES:
                raise refusal(self._nodes[self._subject], f"it needs more than {MOST_TABLES} tables")
            try:
                if needs_done:
                    self._steps[name] = self._joined(node, builders[name])
                elif name in builders or name in self._steps:
                    continue
                elif self._large and is_vote and (step := self._delegated(name)):
                    self._steps[name] = step
                else:
                    builders[name] = LifeBuilder(self._dependencies, node, self._lives)
                    pending += [(name, True), *((source, False) for source in builders[name].needs)]
            except NotExact as fault:
                self._steps[name] = self._delegated(name) or fault

    def _joined(self, node: Node, builder: LifeBuilder) -> Step:
        if looped := [source for source in builder.needs if source not in self._steps]:
            raise refusal(node, f"it and {title(self._nodes[looped[0]])} depend on each other")
        draws: set[str] = set()
        for fresh in [
            *({name} for name in builder.draws),
            *(self._step(name).draws for name in builder.needs),
        ]:
            if shared := draws & fresh:
                raise refusal(
                    node, f"its inputs are not independent, as two of them depend on `{min(shared)}`"
                )
            draws |= fresh
        return Step(builder.needs, frozenset(draws), builder.make)

    def _delegated(self, name: str) -> Step | None:
        """Another engine's solution for a node, if that can be had without solving the subject."""
        cone = self._dependencies.part([name])
        if in_spare := not cone.nodes.keys().isdisjoint([self._subject, *self._dependencies.claimants]):
            cone = self._dependencies.active_cone(name)
        if self._subject in cone.nodes:
            return None
        units = cone.units
        constants = [
            trigger.cause for trigger in cone.triggers if isinstance(self._nodes[trigger.cause], Constant)
        ]
        modes = [mode for unit in units for mode in unit.component.modes]
        laws = [law for mode in modes for law in (first_life(mode), mode.standby) if law]
        laws += [transition.law for unit in units for transition in unit.component.transitions]
        linked = cone.triggers or cone.structure.restrictions or cone.structure.claimants
        stepped = bool(linked) or len(modes) < len(laws)

        def make() -> Life:
            # `inner` would take in the spare gate above the node, and so come back here.
            solution = self._apart(cone, name) if in_spare else self._inner(name)
            if not solution.absorbing:
                raise refusal(
                    self._nodes[self._subject], f"{title(self._nodes[name])} can become false again"
                )
            return delegated_life(solution, laws, stepped)

        return Step([], frozenset([*(unit.name for unit in units), *constants]), make)


def _height(cone: Model) -> int:
    """The links in its longest chain of inputs."""
    heights: dict[str, int] = {}
    for node in cone.bottom_up:
        heights[node.name] = max((heights[source] + 1 for source in cone.reads(node.name)), default=0)
    return max(heights.values())


# What quadrature cannot tabulate, such as a repaired input, it leaves to another engine.
SUPPORTS = Supports("quadrature", STATIC | {ANY_LAW}, UNMAINTAINED - CREWS | {"Mode.age"}, NotExact)


def solve(cone: Model, subject: str, inner: Callable[[str], Solution], apart: SolveApart) -> Solution:
    """`cone` holds all that acts on the subject. `inner` solves a node that the subject does not act on.

    `apart` solves a node of any other model.
    """
    SUPPORTS.check(cone)
    node = cone.nodes[subject]
    with _working_on(node):
        return Tabulated(node, Tabulation(cone, subject, inner, apart).life())


@contextmanager
def _working_on(node: Node) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # the logarithm of zero is an ordinary value here
            yield
    except Unresolved as fault:
        raise refusal(node, str(fault)) from None


class Tabulated(Solution):
    absorbing = True

    def __init__(self, node: Node, life: Life) -> None:
        self._node, self._life = node, life
        self.title, self.span = title(node), span_of(node)
        self.breakpoints = tuple(sorted({float(knot) for knot in life.knots[1:]}))

    def state(self, times: Array) -> Probability:
        return self.first_failure(times)

    def first_failure(self, times: Array) -> Probability:
        with _working_on(self._node):
            failed, survived = self._life.probabilities_at(coordinate_of(self._life.knots, times))
            return Probability(failed / (failed + survived), survived / (failed + survived))

    def density(self, times: Array) -> Array:
        with _working_on(self._node):
            coordinate = coordinate_of(self._life.knots, times)
            found = self._life.table.log_density(coordinate)
            # At a knot, the power law that leads to it is flat, or ends in zero or in infinity.
            if (at_knot := coordinate.u == -inf).any():
                rise = found - self._life.table.log_density(
                    Coordinate(coordinate.piece, np.full(times.shape, -REACH))
                )
                found = np.where(at_knot & (np.abs(rise) > 1e-6), rise * inf, found)
            return np.where(times < inf, np.exp(found), 0.0)

    def mttf(self) -> float:
        life = self._life
        if life.never > 0.0:
            return inf
        with _working_on(self._node):
            if life.outline.tail > 1.0:
                return _mean(life) + fsum(time * mass for time, mass in life.atoms.items())
            near, far = life.table.log_mass(
                Coordinate(np.array([len(life.knots) - 1]), np.array([REACH, FAR]))
            )
            if (near - far) / (FAR - REACH) < 1.0 + 1e-9:
                return inf
        raise refusal(self._node, "its tail is too small to tell whether its mean is finite")

    def first_failure_by_cause(self) -> dict[str, float]:
        life = self._life
        if life.outline.causes is None:
            raise self.refusal("the causes of its first failure")
        if len(life.outline.causes) == 1:
            return dict.fromkeys(life.outline.causes, life.ever)
        with _working_on(self._node):
            return {cause: life.table_of(cause).total for cause in sorted(life.outline.causes)}


def _mean(life: Life) -> float:
    """The integral of t over the density."""
    table, panels = life.table, life.table.panels
    starts = np.array(life.knots, dtype=float)
    widths = np.append(np.diff(starts), 1.0)

    def moment(row: Indices, u: Array) -> Array:
        piece = panels.piece[row, None]
        offset = np.log(widths[piece]) + np.where(piece == len(starts) - 1, u, -np.logaddexp(0.0, -u))
        found: Array = table.log_mass(Coordinate(piece, u)) + np.logaddexp(np.log(starts[piece]), offset)
        return found

    rows = np.arange(len(panels.low))
    total = log_integrals(moment, (rows, panels.low, panels.high), rows * 0, np.array([table.floor])).item()
    # Where the table ends, and where it turns to a power law, what is left must be small or well known.
    ends = moment(rows, panels.high[:, None] - 1e-9).ravel()
    live = ends[np.isfinite(ends) & (panels.piece == len(starts) - 1)]
    doubtful = live[-2:] if table.last_drift > 1e-10 else live[-1:]
    if (doubtful > total - 25.0).any():
        raise Unresolved("its tail is too heavy for its mean to be summed")
    return exp(total)

"""The way in: one node's life, tabulated, as a `Solution`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import exp, fsum, inf

import numpy as np

from reliadsl.engines.exact.solution import Chance, NotExact, Solution
from reliadsl.engines.quadrature.life import Life
from reliadsl.engines.quadrature.panels import FAR, REACH, Unresolved, log_integrals
from reliadsl.engines.quadrature.places import Indices, Place, place_of
from reliadsl.engines.quadrature.plan import Plan, Router
from reliadsl.engines.quadrature.roles import refusal, span_of, title
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import ANY_LAW, CREWS, STATIC, UNMAINTAINED, Supports
from reliadsl_compiler.ir.model import Model, Node

# What quadrature cannot tabulate, such as a repaired input, it borrows from another engine.
SUPPORTS = Supports("quadrature", STATIC | {ANY_LAW}, UNMAINTAINED - CREWS, NotExact)


def solve(part: Model, subject: str, inner: Callable[[str], Solution], apart: Router) -> Solution:
    """`part` holds all that acts on the subject. `inner` solves a node that the subject does not act on.

    `apart` solves a node of any other model.
    """
    SUPPORTS.check(part)
    node = part.nodes[subject]
    with _working_on(node):
        return Tabulated(node, Plan(part, subject, inner, apart).life())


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

    def state(self, times: Array) -> Chance:
        return self.first_failure(times)

    def first_failure(self, times: Array) -> Chance:
        with _working_on(self._node):
            failed, survived = self._life.chances_at(place_of(self._life.knots, times))
            return Chance(failed / (failed + survived), survived / (failed + survived))

    def density(self, times: Array) -> Array:
        with _working_on(self._node):
            place = place_of(self._life.knots, times)
            found = self._life.table.log_density(place)
            # At a knot, the power law that leads to it is flat, or ends in zero or in infinity.
            if (at_knot := place.u == -inf).any():
                rise = found - self._life.table.log_density(Place(place.piece, np.full(times.shape, -REACH)))
                found = np.where(at_knot & (np.abs(rise) > 1e-6), rise * inf, found)
            return np.where(times < inf, np.exp(found), 0.0)

    def mttf(self) -> float:
        life = self._life
        if life.never > 0.0:
            return inf
        with _working_on(self._node):
            if life.outline.tail > 1.0:
                return _mean(life) + fsum(time * mass for time, mass in life.atoms.items())
            near, far = life.table.log_mass(Place(np.array([len(life.knots) - 1]), np.array([REACH, FAR])))
            if (near - far) / (FAR - REACH) < 1.0 + 1e-9:
                return inf
        raise refusal(self._node, "its tail is too faint to tell whether its mean is finite")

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
        found: Array = table.log_mass(Place(piece, u)) + np.logaddexp(np.log(starts[piece]), offset)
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

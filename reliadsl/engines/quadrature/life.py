"""The distribution of the time at which a node becomes true: atoms, a density, and a probability of never."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, reduce
from math import expm1, fsum, inf, log
from typing import NamedTuple

import numpy as np

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.exact.solution import Solution
from reliadsl.engines.quadrature.coordinates import (
    TIME,
    ZERO,
    Age,
    Cells,
    Coordinate,
    Corner,
    Knots,
    Points,
    along,
    coordinate_of,
    diagonal,
    exactly,
)
from reliadsl.engines.quadrature.panels import Unresolved
from reliadsl.engines.quadrature.table import Peak, Table
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law

MOST_KNOTS = 48
_MOST_PEAKS = 64
_HIGHEST_FLOOR = -70.0
_MASS_TOLERANCE = 1e-8

# The log density at points of the diagonal, given also by their coordinates: in all, or from one cause.
Density = Callable[[Points, Array, str | None], Array]


class Split(NamedTuple):
    """The probabilities of failing before a time, at it, and after it or never."""

    before: float
    at: float
    after: float


@dataclass(frozen=True)
class Outline:
    """What is known of a life before its density is tabulated."""

    knots: Knots  # where it jumps or is not smooth
    peaks: tuple[Peak, ...]
    floor: float  # the logarithm of the least mass that is kept
    tail: float  # survival falls at least as fast as t ** -tail
    causes: frozenset[str] | None  # None where they are not followed
    # The times at which it may fail in a later step than the clocks of that instant.
    late: frozenset[Fraction] = frozenset()


def merged(lives: Sequence["Life"], knots: Iterable[Fraction] = (), peaks: Iterable[Peak] = ()) -> Outline:
    """The outline of a life made from these."""
    outlines = [life.outline for life in lives]
    followed = not any(life.atoms or life.outline.causes is None for life in lives)
    return Outline(
        knots=tuple(sorted({ZERO, *knots}.union(*(outline.knots for outline in outlines)))),
        peaks=distinct([*peaks, *(peak for outline in outlines for peak in outline.peaks)]),
        # Above those of its inputs, so that where they were cut off does not show as a step.
        floor=0.95 * max(outline.floor for outline in outlines),
        tail=min(outline.tail for outline in outlines),
        causes=frozenset().union(*(outline.causes or () for outline in outlines)) if followed else None,
        late=frozenset().union(*(outline.late for outline in outlines)),
    )


def distinct(peaks: Iterable[Peak]) -> tuple[Peak, ...]:
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: (peak.width, peak.time)):
        if all(abs(peak.time - other.time) > 0.7 * peak.width for other in kept):
            kept.append(peak)
    return tuple(kept)


def tabulate(outline: Outline, density: Density, cause: str | None = None, rounded: bool = False) -> Table:
    if len(outline.knots) > MOST_KNOTS:
        raise Unresolved(f"its density has more than {MOST_KNOTS} smooth pieces")
    if len(outline.peaks) > _MOST_PEAKS:
        raise Unresolved(f"its density has more than {_MOST_PEAKS} narrow peaks")
    if outline.floor > _HIGHEST_FLOOR:
        raise Unresolved("it is nested too deeply, or depends on too small a probability")
    pieces = diagonal(outline.knots)
    return Table(
        outline.knots,
        lambda piece, u: density(along(pieces, piece, u), u, cause),
        outline.peaks,
        outline.floor,
        rounded,
    )


class Life:
    """`never` must be worked out on its own: that all the masses add up to 1 is then a check on the table."""

    def __init__(
        self,
        outline: Outline,
        density: Density,
        atoms: dict[Fraction, float],
        never: float,
        rounded: bool = False,
    ) -> None:
        self.knots = outline.knots
        self.atoms = {time: mass for time, mass in sorted(atoms.items()) if mass > 0.0}
        self.never = never
        self.table = tabulate(outline, density, rounded=rounded)
        self.ever = fsum([self.table.total, *self.atoms.values()])
        if not abs(self.ever + never - 1.0) < _MASS_TOLERANCE:
            raise Unresolved(
                f"its computed probabilities miss a total of 1 by {abs(self.ever + never - 1.0):.0e}"
            )
        peaks = tuple(filter(self._shows, outline.peaks))
        self.outline = replace(outline, peaks=peaks, late=outline.late.intersection(self.atoms))
        self._density = density
        self._by_cause: dict[str, Table] = {}
        at_knots = np.array([self.atoms.get(knot, 0.0) for knot in self.knots])
        self._atoms_before = np.cumsum(at_knots)
        self._atoms_after = np.append(np.cumsum(at_knots[:0:-1])[::-1], 0.0) + never

    def _shows(self, peak: Peak) -> bool:
        """A peak on the steep flank of another is dropped, or their number would double with each sum."""
        step = 1e-3 * min(peak.width, peak.time)
        low, high = self.table.log_density(coordinate_of(self.knots, np.array([-step, step]) + peak.time))
        return bool(abs(high - low) < 0.012 or np.isinf(low) != np.isinf(high))

    def attributed_to(self, cause: str) -> "Life":
        twin = copy(self)
        twin.outline = replace(self.outline, causes=frozenset([cause]))
        return twin

    def table_of(self, cause: str | None) -> Table:
        """The density of failing from one of its causes, or from any."""
        if cause is None or self.outline.causes == frozenset([cause]):
            return self.table
        if cause not in self._by_cause:
            self._by_cause[cause] = tabulate(self.outline, self._density, cause)
        return self._by_cause[cause]

    def log_density(self, points: Points, cause: str | None = None, age: Age = TIME) -> Array:
        if cause is not None and cause not in (self.outline.causes or ()):
            return np.full(points.weights[0].shape, -np.inf)
        piece, u = points.coordinate(self.knots, age)
        # A distance that has underflowed must not make a singular density infinite.
        return self.table_of(cause).log_density(Coordinate(piece, np.maximum(u, -700.0)))

    def probabilities(self, points: Points, age: Age = TIME) -> tuple[Array, Array]:
        return self.probabilities_at(points.coordinate(self.knots, age))

    def probabilities_at(self, coordinate: Coordinate) -> tuple[Array, Array]:
        """The probabilities of having failed and of having survived."""
        before, after = self.table.masses(coordinate)
        return before + self._atoms_before[coordinate.piece], after + self._atoms_after[coordinate.piece]

    def split(self, time: Fraction) -> Split:
        coordinate = instant(time, time).coordinate(self.knots)
        before, after = self.table.masses(coordinate)
        earlier = fsum(mass for moment, mass in self.atoms.items() if moment < time)
        later = self._atoms_after[coordinate.piece]
        return Split(before.item() + earlier, self.atoms.get(time, 0.0), (after + later).item())


def instant(t: Fraction, m: Fraction) -> Points:
    return Points(Cells([[Corner(Fraction(1), t, m)]]), np.zeros(1, dtype=np.intp), (np.ones((1, 1)),))


def expectation(life: Life, outline: Outline, probability: Callable[[Points], Array]) -> float:
    """The integral of a probability that depends on time, over the density of a life."""
    return tabulate(
        outline, lambda points, u, cause: life.log_density(points) + np.log(probability(points))
    ).total


_FLOOR = -700.0  # about the least that a float holds
_DELEGATED_FLOOR = -150.0


@lru_cache(maxsize=256)
def law_life(law: Law) -> Life:
    knots = _knots(law_arrays.breakpoints(law))
    parts = [(weight, part, _knots(law_arrays.breakpoints(part))) for weight, part in law.weighted_parts]
    atoms: dict[Fraction, float] = defaultdict(float)
    for weight, part, own in parts:
        atoms[own[-1] if part.is_fixed else ZERO] += weight * (part.is_fixed or -expm1(-part.hazard(0.0)))

    def density(points: Points, u: Array, cause: str | None) -> Array:
        return reduce(np.logaddexp, (log(w) + _log_density(part, own, points) for w, part, own in parts))

    peaks = distinct(peak for part in law.parts for peak in _peaks(part))
    return Life(Outline(knots, peaks, _FLOOR, law.tail_index, None), density, atoms, law.endless_probability)


def _knots(times: Sequence[float]) -> Knots:
    return tuple(sorted({ZERO, *(exactly(time) for time in times if time < inf)}))


def _peaks(law: Law) -> tuple[Peak, ...]:
    """The median of the mass above zero, and half the distance between its quartiles."""
    low, median, high = (law.inverse(law.hazard(0.0) - log(share)) for share in (0.75, 0.5, 0.25))
    start = max([0.0, *(time for time in law_arrays.breakpoints(law) if time <= median)])
    width = min(0.5 * (high - low), median - start)
    return (Peak(median, width),) if width > 0.0 and median < inf else ()


def _log_density(law: Law, knots: Knots, points: Points) -> Array:
    named = law.named
    if "mode" in named:
        return _log_triangle(knots, points, *law.arguments)
    if "shift" not in named:
        return law_arrays.log_density(law, _times(knots, points))
    # The shift is taken off exactly, as the density may be infinite there.
    shift = named["shift"]
    piece, left, right = points.distances(knots)
    ages = left + max(-shift, 0.0)
    unshifted = Law(name=law.name, arguments=tuple((named | {"shift": 0.0}).values()))
    found = law_arrays.log_density(unshifted, ages)
    q, shape = named.get("q", 1.0), named.get("shape", 1.0)
    running = int(shift > 0.0)
    if q < 1.0 and len(knots) > running + 1:
        # Near the end of a bounded life, 1 - (1 - q) z cancels unless it is formed from the time left.
        span = ages + right
        remainder = -np.expm1(shape * np.log1p(-right / span))
        front = log((2.0 - q) * shape / named["scale"]) + (shape - 1.0) * np.log(ages / named["scale"])
        found = np.where(remainder < 0.5, front + np.log(remainder) / (1.0 - q), found)
    return np.where(piece == running, found, -np.inf)


def _log_triangle(knots: Knots, points: Points, low: float, mode: float, high: float) -> Array:
    """It falls to zero at the ends, so it is formed from the exact distances to them."""
    piece, left, right = points.distances(knots)
    rising = int(low > 0.0)
    falling = rising + (mode > low)
    height = np.where((piece == rising) & (mode > low), left / (mode - low or 1.0), 0.0)
    height = np.where((piece == falling) & (high > mode), right / (high - mode or 1.0), height)
    return np.asarray(np.log(2.0 / (high - low) * height))


def _times(knots: Knots, points: Points) -> Array:
    """As floats, each strictly inside its piece."""
    piece, left, _ = points.distances(knots)
    ends = np.array([*knots, inf], dtype=float)
    start = ends[piece]
    times: Array = np.clip(start + left, np.nextafter(start, inf), np.nextafter(ends[piece + 1], 0.0))
    return times


def delegated_life(solution: Solution, laws: Sequence[Law], steps: bool) -> Life:
    """Tabulate another engine's solution, made from `laws`. With `steps`, a failure can set off another."""
    never = solution.first_failure(np.array([inf])).false.item()  # it learns its breakpoints as it answers
    laws = [part for law in laws for part in law.parts]
    knots = _knots([*solution.breakpoints, *(time for law in laws for time in law_arrays.breakpoints(law))])
    times = np.array(knots, dtype=float)
    now, just_before = solution.first_failure(times), solution.first_failure(np.nextafter(times, 0.0))
    jumps = np.where(now.true < 0.5, now.true - just_before.true, just_before.false - now.false)
    jumps[jumps < 1e-12 * now.true] = 0.0  # what a density adds within one rounding error
    jumps[0] = now.true[0]
    atoms: dict[Fraction, float] = dict(zip(knots, jumps.tolist(), strict=True))
    peaks = [peak for law in set(laws) for peak in _peaks(law)]
    tail = min((law.tail_index for law in laws if law.tail_index > 0), default=inf)

    def density(points: Points, u: Array, cause: str | None) -> Array:
        times = _times(knots, points)
        return np.log(np.maximum(solution.density(times.ravel()), 0.0)).reshape(times.shape)

    outline = Outline(knots, distinct(peaks), _DELEGATED_FLOOR, tail, None, frozenset(knots if steps else ()))
    return Life(outline, density, atoms, never, rounded=True)

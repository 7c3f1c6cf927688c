"""An input in standby until a time M: a spare until it is claimed, or an input of a `seq` until its turn.

Given M = m, each of its clocks shows a known age at t >= m, and the clocks are independent.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from reliadsl.engines.quadrature.convolution import (
    Clock,
    Convolution,
    Line,
    crossings,
    knot_lines,
    line_where,
    on_line,
)
from reliadsl.engines.quadrature.coordinates import (
    CLAIM,
    ZERO,
    Cells,
    Coordinate,
    Indices,
    Points,
    log_stretch,
)
from reliadsl.engines.quadrature.gates import Reading, at_least, constant_reading, vote, vote_tail
from reliadsl.engines.quadrature.life import Life, Outline, distinct, expectation, instant, merged
from reliadsl.engines.quadrature.panels import Unresolved
from reliadsl.engines.quadrature.table import Peak
from reliadsl.results.estimates import Array


class Vote(NamedTuple):
    """True when so many of these clocks and later votes are."""

    needed: int
    clocks: range
    votes: range


@dataclass(frozen=True)
class Spare:
    """Clocks, and the tree of votes over them. A clock with the age `CLAIM` runs only while it waits."""

    clocks: tuple[Clock, ...]
    votes: tuple[Vote, ...]

    @property
    def running(self) -> list[Clock]:
        return [clock for clock in self.clocks if clock.age.per_t]

    def combine(self, read: Callable[[Clock], Reading]) -> Reading:
        readings: dict[int, Reading] = {}
        for index, (needed, clocks, votes) in reversed(list(enumerate(self.votes))):
            inputs = [read(self.clocks[clock]) for clock in clocks] + [readings[later] for later in votes]
            readings[index] = vote(needed, inputs) if len(inputs) > 1 else inputs[0]
        return readings[0]

    @property
    def tail(self) -> float:
        """A bound for its life in use: no running clock shows less than the time since the claim."""
        tails: dict[int, float] = {}
        for index, (needed, clocks, votes) in reversed(list(enumerate(self.votes))):
            own = [self.clocks[clock] for clock in clocks]
            inputs = [life.outline.tail if age.per_t else 0.0 for life, age in own]
            tails[index] = vote_tail(needed, inputs + [tails[later] for later in votes])
        return tails[0]

    def read(self, points: Points, cause: str | None = None) -> Reading:
        def reading(clock: Clock) -> Reading:
            life, age = clock
            density = life.log_density(points, cause, age) if age.per_t else np.array([[-inf]])
            return Reading(*life.probabilities(points, age), density)

        return self.combine(reading)

    def log_density(self, points: Points, cause: str | None) -> Array:
        if len(self.running) > 1:
            return self.read(points, cause).log_density
        life, age = self.running[0]
        return life.log_density(points, cause, age) + self.log_ready(points)

    def log_ready(self, points: Points) -> Array:
        """The log probability of surviving standby, where only one clock runs after the claim."""
        waited = [np.log(life.probabilities(points, age)[1]) for life, age in self.clocks if not age.per_t]
        return sum(waited, np.zeros((1, 1)))

    def lasts(self, points: Points) -> Array:
        """The probability that it never fails."""

        def reading(clock: Clock) -> Reading:
            life, age = clock
            if age.per_t:
                return constant_reading(life.ever, life.never)
            return Reading(*life.probabilities(points, age), np.array([[-inf]]))

        return self.combine(reading).survived


def in_series(clocks: Sequence[Clock]) -> Spare:
    """Down when any clock fires. Those that show the same age become one."""
    alike = defaultdict(list)
    for life, age in clocks:
        alike[age].append(life)
    joined = tuple(Clock(at_least(1, lives), age) for age, lives in alike.items())
    return Spare(joined, (Vote(1, range(len(joined)), range(0)),))


def used_up(claim: Life, spare: Spare, held: bool = False) -> Life:
    """The first time, from the claim on, at which the spare is down. If `held`, it cannot fail any sooner."""
    use = _Use(claim, spare)
    outline = use.outline
    if held and len(spare.clocks) > 1:  # a pending failure is its own cause, not the claim's
        own = merged([life for life, _ in spare.clocks]).causes
        outline = replace(outline, causes=own if outline.causes and own and len(own) == 1 else None)
    atoms = use.atoms()
    for time, mass in claim.atoms.items():
        atoms[time] += mass * spare.read(instant(time, time)).failed.item()

    def density(points: Points, u: Array, cause: str | None) -> Array:
        at_once = claim.log_density(points, cause) + np.log(spare.read(points).failed)
        found: Array = np.logaddexp(at_once, use.log_density(points, u, cause))
        return found

    return Life(outline, density, atoms, claim.never + use.never())


def own_failure(claim: Life, spare: Spare, idle: Life, failed_start: float) -> Life:
    """When a spare fails, waiting or in use. `idle` is its life if unclaimed."""
    use = _Use(claim, spare)
    atoms = use.atoms()
    for time, mass in claim.atoms.items():
        atoms[time] += mass * idle.split(time).after * failed_start
    for time, mass in idle.atoms.items():
        split = claim.split(time)
        atoms[time] += mass * (split.at + split.after)

    def density(points: Points, u: Array, cause: str | None) -> Array:
        unclaimed = idle.log_density(points, cause) + np.log(claim.probabilities(points)[1])
        at_once = claim.log_density(points) + np.log(idle.probabilities(points)[1] * failed_start)
        return reduce(np.logaddexp, [unclaimed, at_once, use.log_density(points, u, cause)])

    own = merged([life for life, _ in spare.clocks])
    outline = replace(
        use.outline,
        floor=max(use.outline.floor, merged([idle]).floor),
        tail=min(spare.tail, claim.outline.tail + idle.outline.tail),
        causes=None if use.outline.causes is None else own.causes,
    )
    return Life(outline, density, atoms, claim.never * idle.never + use.never())


class _Use:
    """The spare is up when it is claimed, and fails some time later."""

    def __init__(self, claim: Life, spare: Spare) -> None:
        self._claim, self._spare = claim, spare
        self._clocks = [Clock(claim, CLAIM), *spare.clocks]
        running = spare.running
        self._jumps = [
            (age, time, mass) for life, age in running for time, mass in life.atoms.items() if time
        ]
        if self._jumps and len(running) > 1:
            raise Unresolved("a spare has a `fixed` life together with other ways to fail")
        for life, age in spare.clocks:
            if age == CLAIM and (times := life.atoms.keys() & claim.atoms.keys()):
                raise Unresolved(f"it depends on the order of simultaneous events at {float(min(times)):g} h")
        self.outline = self._outline()
        self._convolution = Convolution(self._clocks, self.outline.knots, self._live)

    def _outline(self) -> Outline:
        outline = merged([life for life, _ in self._clocks])
        unmoved = [knot for life, age in self._clocks if not age.per_m for knot in life.knots]
        knots = tuple(sorted(crossings(knot_lines(self._clocks)).union(unmoved)))
        # What is due at once may come in a step after the claim.
        stepped = outline.late or any(ZERO in life.atoms for life, _ in self._spare.running)
        late, tail = frozenset(knots if stepped else ()), min(self._claim.outline.tail, self._spare.tail)
        return replace(outline, knots=knots, peaks=self._peaks(), late=late, tail=tail)

    def _peaks(self) -> tuple[Peak, ...]:
        def marks(life: Life) -> list[Peak]:
            return [*life.outline.peaks, *(Peak(float(knot), 0.0) for knot in life.knots)]

        claims = [mark for life, age in self._clocks if age == CLAIM for mark in marks(life)]
        found = list(claims)
        for life, (_, per_m) in self._spare.running:
            for shown, width in marks(life):
                if speed := float(1 + per_m):
                    found.append(Peak(shown / speed, width / speed))
                ends = [(m, Peak(shown - per_m * m, hypot(width, per_m * spread))) for m, spread in claims]
                found += [peak for m, peak in ends if peak.time >= m]
        return distinct(peak for peak in found if peak.width)

    def _live(self, cells: Cells) -> Indices:
        def has_density(clock: Clock) -> Array:
            return clock.life.table.piece_masses[cells.gaps(clock.life.knots, clock.age)[0]]

        return np.flatnonzero(
            np.minimum(has_density(self._clocks[0]), sum(map(has_density, self._spare.running)))
        )

    def atoms(self) -> defaultdict[Fraction, float]:
        found: defaultdict[Fraction, float] = defaultdict(float)
        for age, shown, mass in self._jumps:
            for m, claimed in self._claim.atoms.items():
                if (t := shown - age.per_m * m) > m:
                    found[t] += mass * claimed * np.exp(self._spare.log_ready(instant(t, m))).item()
        return found

    def never(self) -> float:
        if not any(life.never for life, _ in self._spare.running):
            return 0.0
        claim, lasts = self._claim, self._spare.lasts
        at_once = sum(mass * lasts(instant(time, time)).item() for time, mass in claim.atoms.items())
        return at_once + expectation(claim, self.outline, lasts)

    def log_density(self, points: Points, u: Array, cause: str | None) -> Array:
        claim, spare, knots = self._claim, self._spare, self.outline.knots

        def joint(points: Points) -> Array:
            found: Array = claim.log_density(points, None, CLAIM) + spare.log_density(points, cause)
            return found

        negligible = self.outline.floor - 25.0 - log_stretch(knots, Coordinate(points.cell[:, None], u))
        terms = [self._convolution.log_integral(joint, points, u, negligible)]
        for m, mass in claim.atoms.items():
            on, inside = on_line(Line(m, ZERO), knots, points)
            terms.append(inside + np.log(mass) + spare.log_density(on, cause))
        for age, shown, mass in self._jumps:
            on, inside = on_line(line_where(age, shown), knots, points)
            claimed = claim.log_density(on, None, CLAIM) + spare.log_ready(on)
            terms.append(inside + np.log(mass / abs(age.per_m)) + claimed)
        return reduce(np.logaddexp, terms)

"""The failure time of a gate whose inputs are independent, so that its density is a sum of products."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import exp, fsum, log
from typing import NamedTuple

import numpy as np

from reliadsl.engines.quadrature.coordinates import ZERO, Age, Points
from reliadsl.engines.quadrature.life import Life, expectation, merged
from reliadsl.engines.quadrature.panels import Unresolved
from reliadsl.engines.quadrature.table import Peak
from reliadsl.results.estimates import Array


class Reading(NamedTuple):
    failed: Array
    survived: Array
    log_density: Array


def vote(needed: int, readings: Sequence[Reading], earlier: Sequence[Reading] | None = None) -> Reading:
    """At least `needed` of independent inputs. Each density is weighted by its Birnbaum importance.

    For masses at one time in place of densities, `earlier` holds the readings from just before it.
    """
    pairs = list(zip(readings, earlier or readings, strict=True))
    if flipped := 2 * needed > len(readings) + 1:  # counting survivors takes fewer terms
        needed = len(readings) + 1 - needed
    shape = np.broadcast_shapes(*(reading.failed.shape for reading in readings))
    counts = np.zeros((needed, *shape))
    counts[0] = 1.0
    flux = np.full(counts.shape, -np.inf)
    reached = np.zeros(shape)
    for now, before in pairs:
        miss, hit = np.log(before[:2] if flipped else before[1::-1])
        flux[1:] = np.logaddexp(flux[1:] + miss, flux[:-1] + hit)
        flux[0] += miss
        flux = np.logaddexp(flux, now.log_density + np.log(counts))
        miss, hit = now[:2] if flipped else now[1::-1]
        reached += counts[-1] * hit
        counts[1:] = counts[1:] * miss + counts[:-1] * hit
        counts[0] *= miss
    short = counts.sum(axis=0)
    return Reading(short, reached, flux[-1]) if flipped else Reading(reached, short, flux[-1])


def vote_tail(needed: int, tails: Sequence[float]) -> float:
    """It lasts as long as the fewest inputs that keep it false, and those with the heaviest tails."""
    return sum(sorted(tails)[: len(tails) + 1 - needed])


def constant_reading(failed: float, survived: float, mass: float = 0.0) -> Reading:
    return Reading(np.array([[failed]]), np.array([[survived]]), np.log([[mass]]))


def at_least(needed: int, lives: Sequence[Life]) -> Life:
    if len(lives) == 1:
        return lives[0]

    def density(points: Points, u: Array, cause: str | None) -> Array:
        readings = [Reading(*life.probabilities(points), life.log_density(points, cause)) for life in lives]
        return vote(needed, readings).log_density

    atoms = {}
    for time in {time for life in lives for time in life.atoms}:
        splits = [life.split(time) for life in lives]
        now = [constant_reading(before + at, after, at) for before, at, after in splits]
        earlier = [constant_reading(before, at + after) for before, at, after in splits]
        atoms[time] = exp(vote(needed, now, earlier).log_density.item())
    never = vote(needed, [constant_reading(life.ever, life.never) for life in lives]).survived.item()
    tail = vote_tail(needed, [life.outline.tail for life in lives])
    return Life(replace(merged(lives), tail=tail), density, atoms, never)


def after(first: Life, life: Life) -> Life:
    """`life` if `first` has failed by then, ties included; otherwise never."""
    _check_ties(first, life)
    return _provided(life, first, rival_failed=True, ties=True)


def before(life: Life, rival: Life, ties: bool = True) -> Life:
    """`life` if `rival` has not failed earlier; otherwise never."""
    _check_ties(*((life, rival) if ties else (rival, life)))
    return _provided(life, rival, rival_failed=False, ties=ties)


def _check_ties(winner: Life, loser: Life) -> None:
    if times := winner.outline.late.intersection(loser.atoms):
        raise Unresolved(f"it depends on the order of simultaneous events at {float(min(times)):g} h")


def _provided(life: Life, rival: Life, rival_failed: bool, ties: bool) -> Life:
    outline = merged([life, rival])
    kept, lost = (0, 1) if rival_failed else (1, 0)

    def density(points: Points, u: Array, cause: str | None) -> Array:
        found: Array = life.log_density(points, cause) + np.log(rival.probabilities(points)[kept])
        return found

    atoms = {}
    never = life.never + expectation(life, outline, lambda points: rival.probabilities(points)[lost])
    for time, mass in life.atoms.items():
        split = rival.split(time)
        sides = split.before, split.after
        atoms[time] = mass * (sides[kept] + split.at * ties)
        never += mass * (sides[lost] + split.at * (not ties))
    outline = replace(
        outline,
        tail=0.0,
        causes=None if outline.causes is None else life.outline.causes,
    )
    return Life(outline, density, atoms, never)


def given_failure(life: Life, tail: float) -> Life:
    """Conditioned on failing some day."""
    if life.ever == 0.0:
        raise Unresolved("its inputs are too unlikely to fail in that order")
    outline = merged([life])
    outline = replace(outline, floor=outline.floor - log(life.ever), tail=tail)
    atoms = {time: mass / life.ever for time, mass in life.atoms.items()}
    return Life(
        outline, lambda points, u, cause: life.log_density(points, cause) - log(life.ever), atoms, 0.0
    )


def triggered(cause: Life, probabilities: Sequence[float], attributed: str | None) -> Life:
    """When triggers fail a dependent: just after the cause, if any of them takes effect."""
    log_missed = fsum(np.log1p(-np.array(probabilities)))
    probability, missed = -np.expm1(log_missed), exp(log_missed)
    outline = replace(
        merged([cause]),
        tail=0.0 if missed else cause.outline.tail,
        causes=frozenset([attributed]) if attributed else None,
        late=frozenset(cause.atoms),
    )
    atoms = {time: mass * probability for time, mass in cause.atoms.items()}
    never = cause.never + missed * cause.ever
    return Life(outline, lambda points, u, _: cause.log_density(points) + np.log(probability), atoms, never)


def slowed(life: Life, speed: Fraction) -> Life:
    """The life of a clock that runs at this speed. What is due at once happens even at speed 0."""
    if speed == 1:
        return life
    outline = merged([life])
    if speed == 0:
        start = life.split(ZERO)
        outline = replace(outline, knots=(ZERO,), peaks=(), tail=0.0)
        return Life(outline, lambda points, u, _: np.full(u.shape, -np.inf), {ZERO: start.at}, start.after)
    outline = replace(
        outline,
        knots=tuple(knot / speed for knot in life.knots),
        peaks=tuple(Peak(time / speed, width / speed) for time, width in outline.peaks),
        late=frozenset(time / speed for time in outline.late),
    )
    age = Age(speed, ZERO)
    atoms = {time / speed: mass for time, mass in life.atoms.items()}
    return Life(
        outline, lambda points, u, cause: life.log_density(points, cause, age) + log(speed), atoms, life.never
    )

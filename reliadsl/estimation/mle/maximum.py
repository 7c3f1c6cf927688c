"""The global maximum of a likelihood, by grid scans and multistart local optimisation."""

from dataclasses import dataclass
from math import ceil, inf, isfinite

import numpy as np

from reliadsl.estimation.mle.existence import check, degenerate, impossible, no_effect, no_maximum, pole
from reliadsl.estimation.mle.likelihood import Likelihood, alone, between
from reliadsl.estimation.mle.mixtures import MixtureSurface
from reliadsl.estimation.mle.optimiser import Point, highest
from reliadsl.estimation.mle.surface import COARSE, ROUGH, Moments, Surface, has_pole, transforms_of
from reliadsl.estimation.outcome import HALF_CHI_SQUARE, ONE_SIDED_DROP
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, ENTRY, FRESH, HIGH, LOW, STRESSES
from reliadsl_compiler.ir.fits import Unknown

_LONG = 1500
_BINS = 150


def compressed(rows: Array) -> Array:
    """Replaces many exact or censored times by a Gauss quadrature, good to about 1e-9 for each row.

    An entry divides by the probability of surviving to it, so it is a censored time with a negative count.
    """
    kept, parts = np.ones(len(rows), dtype=bool), []
    simple = alone(rows) & (rows[:, LOW] > 0) & ~between(rows)
    level = np.zeros(len(rows), dtype=np.int64)
    for column in rows[:, STRESSES:].T:
        level = np.unique(level + 1j * column, return_inverse=True)[1]
    for each in np.flatnonzero(np.bincount(level[simple]) > _LONG):
        for censored in (False, True):
            chosen = simple & (level == each) & ((rows[:, HIGH] == inf) == censored)
            if chosen.sum() > _LONG:
                own = rows[chosen]
                late = own[own[:, ENTRY] > 0]
                parts.append(_nodes(own, LOW, censored, 1))
                parts += [_nodes(late[np.argsort(late[:, ENTRY])], ENTRY, True, -1)] if len(late) else []
                kept &= ~chosen
    return np.concatenate([*parts, rows[kept]]) if parts else rows


def _nodes(rows: Array, column: int, censored: bool, sign: int) -> Array:
    """Rows that stand for the sorted times in a column."""
    times, counts = rows[:, column], rows[:, COUNT]
    times, counts = _quadrature(times, counts) if len(rows) > _BINS else (times, counts)
    found = np.tile(rows[0], (len(times), 1))
    found[:, LOW], found[:, HIGH], found[:, ENTRY] = times, inf if censored else times, 0.0
    found[:, COUNT] = sign * counts
    return found


def thinned(rows: Array, size: int) -> Array:
    """A weighted systematic sample of about `size` rows, good only for locating the local maxima."""
    starts = np.flatnonzero(rows[:, FRESH])
    lengths = np.diff(np.append(starts, len(rows)))
    fails = np.logical_or.reduceat(rows[:, HIGH] < inf, starts)
    parts = []
    for chains in (np.flatnonzero(fails), np.flatnonzero(~fails)):  # so that rare failures are kept
        if total := int(lengths[chains].sum()):
            taken = chains[:: ceil(total / size)]
            part = np.concatenate([rows[starts[i] : starts[i] + min(lengths[i], size)] for i in taken])
            part[:, COUNT] *= total / len(part)
            parts.append(part)
    return np.concatenate(parts)


def _quadrature(times: Array, counts: Array) -> tuple[Array, Array]:
    """Two Gauss nodes for each narrow bin of the sorted times, which match its moments up to the third."""
    size = len(times)
    # Bins shrink to single times at both ends, where a moving support makes the log density steep.
    outward = np.geomspace(1, size - 1, _BINS).astype(np.int64)
    even = np.linspace(0, size, _BINS, endpoint=False).astype(np.int64)
    narrow = np.searchsorted(times, np.geomspace(times[0], times[-1], _BINS)[1:-1])
    starts = np.unique(np.concatenate([outward, size - outward, even, narrow]))
    starts = starts[starts < size]
    sizes = np.diff(np.append(starts, size))
    weight = np.add.reduceat(counts, starts)
    mean = np.add.reduceat(counts * times, starts) / weight
    offset = times - np.repeat(mean, sizes)
    several = (sizes > 1) & (times[starts + sizes - 1] > times[starts] * (1 + 1e-12))
    second = np.add.reduceat(counts * offset**2, starts)[several] / weight[several]
    lean = np.add.reduceat(counts * offset**2 * offset, starts)[several] / weight[several] / (2 * second)
    reach = np.sqrt(second + lean**2)
    middle, lower = mean[several] + lean, weight[several] * (0.5 + 0.5 * lean / reach)
    return (
        np.concatenate([times[starts][~several], middle - reach, middle + reach]),
        np.concatenate([weight[~several], lower, weight[several] - lower]),
    )


_LARGE = 6000  # terms in one evaluation
_TIE = 1e-7  # log-likelihoods this close are taken as equal


@dataclass(frozen=True)
class Maximum:
    surface: Surface
    optimum: Point
    others: list[Point]  # the points of the profile scans, and the other local maxima
    is_large: bool
    log_likelihood: float
    warnings: tuple[str, ...]

    @property
    def values(self) -> dict[str, float]:
        return self.surface.values(self.optimum.x)

    @property
    def aicc(self) -> float | None:
        """The corrected Akaike information criterion, where n counts both failures and censored times."""
        n, k = float(self.surface.likelihood.size), len(self.optimum.x)
        return 2 * k * n / (n - k - 1) - 2 * self.log_likelihood if n > k + 1 else None


def maximum(likelihood: Likelihood) -> Maximum:
    """Raises ModelError if the likelihood has no maximum on these data."""
    check(likelihood)
    rows = compressed(likelihood.rows)
    transforms = transforms_of(likelihood, Moments(rows))
    kind = MixtureSurface if likelihood.fit.is_mixture else Surface
    surface = kind(likelihood, rows, transforms)
    is_large = len(rows) + likelihood.age_terms > _LARGE
    profiles: list[Point] = []
    if is_large:
        whole = likelihood.rows if (rows[:, COUNT] < 0).any() else rows
        sample = kind(likelihood, thinned(whole, 120 if likelihood.age_terms else 2000), transforms)
        optima = _carried_over(_explore(sample)[0], surface)
    else:
        optima, profiles = _explore(surface)
    optima = sorted((_snapped(surface, optimum) for optimum in optima), key=lambda optimum: -optimum.value)
    if not (optima := [each for each in optima if isfinite(each.value) and not surface.is_degenerate(each)]):
        is_possible = likelihood.fit.is_mixture and isfinite(highest(surface.guesses()).value)
        raise degenerate(likelihood) if is_possible else impossible(likelihood)
    optimum, warnings = _choose(surface, optima)
    of_rule = (
        profiles[-len(transforms[-1].grid) :] if isinstance(likelihood.fit.rule_argument, Unknown) else []
    )
    if of_rule and all(abs(point.value - optimum.value) < _TIE for point in of_rule):
        raise no_effect(likelihood)
    likely = [point for point in profiles if point.value > optimum.value - ONE_SIDED_DROP]
    others = [*(point for point in likely if not surface.is_degenerate(point)), *optima]
    if has_pole(likelihood):  # the unbounded likelihood near the first failure must not widen the intervals
        others = [point for point in of_rule if point.value <= optimum.value]
    log_likelihood = likelihood(list(surface.values(optimum.x).values()))
    return Maximum(surface, optimum, others, is_large, log_likelihood, warnings)


def _explore(surface: Surface) -> tuple[list[Point], list[Point]]:
    """Returns the local maxima found, and the points of each unknown's profile scan in turn."""
    optima = [surface.maximise(start) for start in surface.guesses()]
    profiles: list[Point] = []
    for fixed in [i for i, transform in enumerate(surface.transforms) if transform.grid]:
        profile = _scan(surface, fixed)
        profiles += profile
        values = [-inf, *(point.value for point in profile), -inf]
        tops = [p for i, p in enumerate(profile) if values[i] < p.value >= values[i + 2]]
        optima += [surface.maximise(top) for top in sorted(tops, key=lambda top: -top.value)[:4]]
    return [each for each in optima if isfinite(each.value) and not surface.is_degenerate(each)], profiles


def _scan(surface: Surface, fixed: int) -> list[Point]:
    """The profile likelihood on a grid, from its middle outward. Each point also starts from the last."""
    grid = sorted(surface.transforms[fixed].grid)
    found: list[Point] = []
    for side in ([at for at in grid if at >= 0], [at for at in reversed(grid) if at < 0]):
        last = found[0] if found else None
        for at in side:
            starts = surface.guesses(fixed, at)
            if last and isfinite(last.value):
                starts.append(surface.moved(Point(surface.loosened(last.x, [fixed]), 0.0), fixed, at))
            starts = starts if surface.likelihood.ages else [highest(starts)]
            last = highest([surface.maximise(start, [fixed], ROUGH) for start in starts])
            found.append(last)
    return sorted(found, key=lambda point: point.x[fixed])


def _carried_over(optima: list[Point], surface: Surface) -> list[Point]:
    """Refines the maxima of a sample on all the rows, and each distinct one only once."""
    starts: list[Point] = []
    for optimum in sorted(optima, key=lambda optimum: -optimum.value):
        x = surface.loosened(optimum.x, ())
        if len(starts) < 4 and all(abs(x - other.x).max() > 0.1 for other in starts):
            starts.append(Point(x, surface.objective.at(x).value, optimum.basis))
    starts += surface.guesses()
    best = highest(starts)
    # On all the rows, a maximum of the sample may fall short of the true one by about this much.
    reach = 10 + 0.005 * surface.likelihood.size
    chosen = [s for s in starts if s is best or (s.basis is not None and s.value > best.value - reach)]
    tolerance = COARSE if len(surface.rows) > 200_000 else ROUGH
    return [surface.maximise(start, (), tolerance, start.basis) for start in chosen]


def _snapped(surface: Surface, optimum: Point) -> Point:
    """Puts an unknown on a bound of its domain if it has converged towards that bound."""
    for i, transform in enumerate(surface.transforms):
        side = int(optimum.x[i] > 0)
        if transform.closed[side] and abs(optimum.x[i]) > 8 and optimum.x[i] != transform.box[side]:
            bound = surface.maximise(surface.moved(optimum, i, transform.box[side]))
            optimum = bound if bound.value > optimum.value - _TIE else optimum
    return optimum


def _choose(surface: Surface, optima: list[Point]) -> tuple[Point, tuple[str, ...]]:
    """The highest proper maximum, unless the likelihood is clearly higher towards an open end of a domain."""
    likelihood = surface.likelihood
    higher: tuple[Point, str, float] | None = None
    at_pole = False
    for optimum in optima:
        if higher and optimum.value < higher[0].value - HALF_CHI_SQUARE:
            break
        divergence = _divergence(surface, optimum)
        if divergence is None:
            if higher is None or higher[0].value < optimum.value + 1e-4:
                return optimum, ()
            return optimum, (
                f"this is a local maximum: the likelihood is slightly higher as `{higher[1]}` "
                f"tends to {higher[2]:g}, where it has no maximum",
            )
        if has_pole(likelihood) and (
            surface.values(optimum.x).get("shape", inf) < 1.01 or divergence in (("scale", 0.0), ("q", 2.0))
        ):
            at_pole = True
        elif higher is None:
            higher = (optimum, *divergence)
    raise no_maximum(likelihood, *higher[1:]) if higher and not at_pole else pole(likelihood)


def _divergence(surface: Surface, optimum: Point) -> tuple[str, float] | None:
    """An unknown that can tend to an open end of its domain at no loss of likelihood, and that end."""
    sides = [
        (i, side)
        for i, transform in enumerate(surface.transforms)
        for side in (0, 1)
        if not transform.closed[side]
        and not (transform.closed[1 - side] and optimum.x[i] == transform.box[1 - side])
    ]
    # The unknown nearest its bound is the likeliest cause, and the others only follow it.
    sides.sort(key=lambda pair: -optimum.x[pair[0]] / surface.transforms[pair[0]].box[pair[1]])
    for i, side in sides:
        transform, at = surface.transforms[i], optimum.x[i] + side - 0.5
        if transform.box[0] < at < transform.box[1]:
            if optimum.basis is not None and 0 < np.linalg.norm(optimum.basis[i]) < 0.3:
                continue
            if surface.maximise(surface.moved(optimum, i, at), [i]).value < optimum.value - _TIE:
                continue
        return surface.names[i], transform.ends[side]
    return None

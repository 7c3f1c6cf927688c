"""The global search: scan each unknown that may have several peaks, climb from each, and keep a true one."""

from dataclasses import dataclass
from math import ceil, inf, isfinite

import numpy as np

from reliadsl.estimation.mle.existence import check, impossible, no_effect, no_peak, pole
from reliadsl.estimation.mle.likelihood import Likelihood, alone
from reliadsl.estimation.mle.optimiser import Point, highest
from reliadsl.estimation.mle.surface import COARSE, ROUGH, Surface, Times, axes_of, has_pole
from reliadsl.estimation.outcome import HALF_CHI_SQUARE
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, FRESH, HIGH, LOW
from reliadsl_compiler.ir.fits import Unknown

_LONG = 1500
_BINS = 150


def condensed(rows: Array) -> Array:
    """The same likelihood to about 1e-9 a row, with many exact or censored times replaced by a quadrature."""
    single = alone(rows)
    kept, parts = np.ones(len(rows), dtype=bool), []
    for censored in (False, True):
        chosen = single & (rows[:, LOW] > 0) & (rows[:, HIGH] == (inf if censored else rows[:, LOW]))
        if chosen.sum() > _LONG:
            times, counts = _quadrature(rows[chosen, LOW], rows[chosen, COUNT])
            high = np.full(len(times), inf) if censored else times
            parts.append(np.column_stack([times, high, counts, np.ones(len(times)), np.zeros(len(times))]))
            kept &= ~chosen
    return np.concatenate([*parts, rows[kept]]) if parts else rows


def thinned(rows: Array, size: int) -> Array:
    """About `size` rows in evenly spaced chains, weighted up. Good only for finding where the peaks are."""
    starts = np.flatnonzero(rows[:, FRESH])
    lengths = np.diff(np.append(starts, len(rows)))
    fails = np.logical_or.reduceat(rows[:, HIGH] < inf, starts)
    parts = []
    for chains in (np.flatnonzero(fails), np.flatnonzero(~fails)):  # apart, lest rare failures be missed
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


_COSTLY = 6000  # terms in one evaluation
_LEVEL = 1e-7  # heights this close are taken as equal


@dataclass(frozen=True)
class Maximum:
    surface: Surface
    peak: Point
    others: list[Point]  # the best with one unknown held, and lower peaks
    costly: bool
    log_likelihood: float
    warnings: tuple[str, ...]

    @property
    def values(self) -> dict[str, float]:
        return self.surface.values(self.peak.x)

    @property
    def aicc(self) -> float | None:
        """With n the number of times, failed or censored."""
        n, k = float(self.surface.likelihood.size), len(self.peak.x)
        return 2 * k * n / (n - k - 1) - 2 * self.log_likelihood if n > k + 1 else None


def maximum(likelihood: Likelihood) -> Maximum:
    """Refuses data that give the likelihood no peak."""
    check(likelihood)
    rows = condensed(likelihood.rows)
    axes = axes_of(likelihood, Times(rows))
    surface = Surface(likelihood, rows, axes)
    costly = len(rows) + likelihood.age_terms > _COSTLY
    ridges: list[Point] = []
    if costly:
        sample = Surface(likelihood, thinned(rows, 120 if likelihood.age_terms else 2000), axes)
        peaks = _carried_over(_explore(sample)[0], surface)
    else:
        peaks, ridges = _explore(surface)
    peaks = sorted((_snapped(surface, peak) for peak in peaks), key=lambda peak: -peak.height)
    if not peaks or peaks[0].height == -inf:
        raise impossible(likelihood)
    peak, warnings = _choose(surface, peaks)
    of_rule = ridges[-len(axes[-1].grid) :] if isinstance(likelihood.fit.rule_argument, Unknown) else []
    if of_rule and all(abs(point.height - peak.height) < _LEVEL for point in of_rule):
        raise no_effect(likelihood)
    others = [*ridges, *peaks]
    if has_pole(likelihood):  # its slopes are no part of the peak's intervals
        others = [point for point in of_rule if point.height <= peak.height]
    height = likelihood(list(surface.values(peak.x).values()))
    return Maximum(surface, peak, others, costly, height, warnings)


def _explore(surface: Surface) -> tuple[list[Point], list[Point]]:
    """The ends of all climbs, and the points of each scan in the order of the axes."""
    peaks = [surface.climb(start) for start in surface.guesses()]
    ridges: list[Point] = []
    for held in [i for i, axis in enumerate(surface.axes) if axis.grid]:
        ridge = _scan(surface, held)
        ridges += ridge
        heights = [-inf, *(point.height for point in ridge), -inf]
        tops = [p for i, p in enumerate(ridge) if heights[i] < p.height >= heights[i + 2]]
        peaks += [surface.climb(top) for top in sorted(tops, key=lambda top: -top.height)[:4]]
    return [peak for peak in peaks if isfinite(peak.height)], ridges


def _scan(surface: Surface, held: int) -> list[Point]:
    """Outward from the middle of the grid, each point starting from its neighbour and from a guess."""
    grid = sorted(surface.axes[held].grid)
    found: list[Point] = []
    for side in ([at for at in grid if at >= 0], [at for at in reversed(grid) if at < 0]):
        last = found[0] if found else None
        for at in side:
            starts = surface.guesses(held, at)
            if last and isfinite(last.height):
                starts.append(surface.moved(Point(surface.loosened(last.x, [held]), 0.0), held, at))
            starts = starts if surface.likelihood.ages else [highest(starts)]
            last = highest([surface.climb(start, [held], ROUGH) for start in starts])
            found.append(last)
    return sorted(found, key=lambda point: point.x[held])


def _carried_over(peaks: list[Point], surface: Surface) -> list[Point]:
    """From a sample to all the rows. Peaks that are one and the same are climbed once."""
    starts: list[Point] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        x = surface.loosened(peak.x, ())
        if len(starts) < 4 and all(abs(x - other.x).max() > 0.1 for other in starts):
            starts.append(Point(x, surface.hill.at(x).height, peak.basis))
    starts += surface.guesses()
    best = highest(starts)
    # A sample's peak may fall short of its summit on all the rows by about this much.
    reach = 10 + 0.005 * surface.likelihood.size
    chosen = [s for s in starts if s is best or (s.basis is not None and s.height > best.height - reach)]
    tolerance = COARSE if len(surface.rows) > 200_000 else ROUGH
    return [surface.climb(start, (), tolerance, start.basis) for start in chosen]


def _snapped(surface: Surface, peak: Point) -> Point:
    """Put on a bound whatever has only crept towards it."""
    for i, axis in enumerate(surface.axes):
        side = int(peak.x[i] > 0)
        if axis.closed[side] and abs(peak.x[i]) > 8 and peak.x[i] != axis.box[side]:
            bound = surface.climb(surface.moved(peak, i, axis.box[side]))
            peak = bound if bound.height > peak.height - _LEVEL else peak
    return peak


def _choose(surface: Surface, peaks: list[Point]) -> tuple[Point, tuple[str, ...]]:
    """The highest true peak, unless the likelihood is clearly higher on the way to a limit."""
    likelihood = surface.likelihood
    higher: tuple[Point, str, float] | None = None
    at_pole = False
    for peak in peaks:
        if higher and peak.height < higher[0].height - HALF_CHI_SQUARE:
            break
        drift = _drift(surface, peak)
        if drift is None:
            if higher is None or higher[0].height < peak.height + 1e-4:
                return peak, ()
            return peak, (
                f"this is a local maximum: the likelihood is slightly higher as `{higher[1]}` "
                f"tends to {higher[2]:g}, where it has no peak",
            )
        if has_pole(likelihood) and (
            surface.values(peak.x).get("shape", inf) < 1.01 or drift in (("scale", 0.0), ("q", 2.0))
        ):
            at_pole = True
        elif higher is None:
            higher = (peak, *drift)
    raise no_peak(likelihood, *higher[1:]) if higher and not at_pole else pole(likelihood)


def _drift(surface: Surface, peak: Point) -> tuple[str, float] | None:
    """An unknown that can move towards a value it may not take, and lose nothing; and that value."""
    sides = [
        (i, side)
        for i, axis in enumerate(surface.axes)
        for side in (0, 1)
        if not axis.closed[side] and not (axis.closed[1 - side] and peak.x[i] == axis.box[1 - side])
    ]
    # Whatever has gone furthest is the likeliest cause, and the others only follow it.
    sides.sort(key=lambda pair: -peak.x[pair[0]] / surface.axes[pair[0]].box[pair[1]])
    for i, side in sides:
        axis, at = surface.axes[i], peak.x[i] + side - 0.5
        if axis.box[0] < at < axis.box[1]:
            if peak.basis is not None and 0 < np.linalg.norm(peak.basis[i]) < 0.3:
                continue
            if surface.climb(surface.moved(peak, i, at), [i]).height < peak.height - _LEVEL:
                continue
        return surface.names[i], axis.ends[side]
    return None

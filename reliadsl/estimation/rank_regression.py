"""Rank regression: least squares on a probability plot, with median ranks and Johnson's adjustment."""

import math
from typing import NamedTuple

import numpy as np

from reliadsl.data.durations import Durations
from reliadsl.estimation.lifetimes import Times, sums_by, times_from_new
from reliadsl.estimation.outcome import Outcome, Value
from reliadsl.options import Options
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Fit, Unknown
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.source import Span

_BLOCK = 0.005  # the most that a block of tied ranks spans, as a share of its distance from either end
_SAME_EDGE = 1e-12


class Points(NamedTuple):
    """The points of a probability plot, in order of time."""

    hours: Array
    hazard: Array  # -log(1 - F)
    weight: Array


def plotting_points(times: Times, durations: Durations, span: Span) -> Points:
    """The points through which rank regression draws its line."""
    if times.grouped:
        return cumulative_shares(times, durations.empty_edges, durations.file, span)
    return median_ranks(times)


def median_ranks(times: Times) -> Points:
    """Each failure gets its own rank. A long run of ties is summed by a two-point Gauss rule."""
    hours, index = np.unique(times.hours, return_inverse=True)
    failures, leaving = sums_by(index, times.count * times.failed), sums_by(index, times.count)
    total = leaving.sum()
    # Those suspended at a time are still at risk at it.
    at_risk = np.cumsum(leaving[::-1])[::-1]
    hours, at_risk, failures = (column[failures > 0] for column in (hours, at_risk, failures))
    # Johnson's step is the same throughout a tie, and grows only past a suspension.
    steps = np.cumprod((np.append(total, (at_risk - failures)[:-1]) + 1) / (at_risk + 1))
    ranks, counted = (np.append(0.0, np.cumsum(column)) for column in (steps * failures, failures))
    distances = np.exp(np.arange(0.0, np.log(total), _BLOCK))
    cuts = np.interp(np.append(distances, total - distances), ranks, counted)
    cuts = np.unique(np.concatenate([counted, np.floor(cuts), np.ceil(cuts)]))
    sizes, tie = np.diff(cuts), np.searchsorted(counted, cuts[:-1], side="right") - 1
    nodes = np.where(sizes > 1, 2, 1)
    reach = np.sqrt((sizes**2 - 1) / 12)
    within = np.repeat(cuts[:-1] - counted[tie] + (sizes + 1) / 2 + reach, nodes)
    within[np.cumsum(nodes) - nodes] -= 2 * reach
    tie = np.repeat(tie, nodes)
    below = ranks[tie] + steps[tie] * within - 0.3
    above = steps[tie] * (at_risk[tie] + 1 - within) - 0.3
    return Points(hours[tie], np.log1p(below / above), np.repeat(sizes / nodes, nodes))


def cumulative_shares(times: Times, empty_edges: tuple[float, ...], file: str, span: Span) -> Points:
    """One point for the upper end of each interval, from the actuarial life table."""
    low, high, count = (column[times.failed] for column in (times.hours, times.upper, times.count))
    edges = np.unique(np.append(high, empty_edges))
    index = np.searchsorted(edges, high)
    straddles = np.searchsorted(edges, low * (1 + _SAME_EDGE), side="right") < index
    if straddles.any():
        message = (
            f"row {times.row[times.failed][straddles][0]} of `{file}` overlaps the end of another interval, "
            "so the share that has failed by then is not known"
        )
        raise refusal(span, message, "leave out `using ranks`: maximum likelihood takes any intervals")
    failures = np.bincount(index, count, len(edges))
    starts = edges.copy()
    np.minimum.at(starts, index, low)
    order = np.argsort(times.hours[~times.failed])
    suspended = times.hours[~times.failed][order]
    from_here = np.append(np.cumsum(times.count[~times.failed][order][::-1])[::-1], 0.0)
    through = from_here[np.searchsorted(suspended, edges * (1 - _SAME_EDGE))]
    entered = from_here[np.searchsorted(suspended, starts * (1 + _SAME_EDGE), side="right")]
    # A unit suspended inside an interval is at risk for half of it.
    survivors = count.sum() - np.cumsum(failures) + (through + np.maximum(entered, through)) / 2
    kept = (survivors > 0) & (np.cumsum(failures) > 0)
    return Points(edges[kept], np.cumsum(np.log1p(failures[kept] / survivors[kept])), np.ones(kept.sum()))


def thinned(points: Points, most: int) -> Points:
    """Averages neighbouring points, least at both ends, to speed up the first search."""
    count = len(points.hours)
    if count <= most:
        return points
    half = np.geomspace(1, count / 2, most // 2).astype(np.int64)
    starts = np.unique(np.concatenate([[0], half, count - half]))
    weight = np.add.reduceat(points.weight, starts)
    hours, hazard = (np.add.reduceat(column * points.weight, starts) / weight for column in points[:2])
    return Points(np.maximum(hours, points.hours[starts]), hazard, weight)


_USE_MLE = "leave out `using ranks` for maximum likelihood"
_NO_INTERVALS = "rank regression gives no intervals"
_Q_RANGE = math.log(1e-3), math.log(1e5)  # of log(2 - q)
_FARTHEST_SHIFT = 1e5  # below the first failure, in ranges of the data
_GRID = 121
_STARTS = 4
_THINNED = 3000
_TIE = 1e-11  # of R2: rounding hides a smaller difference


class _Line(NamedTuple):
    """Fitted lines. Each field has a row for each shift and a column for each q."""

    r2: Array
    shape: Array
    log_scale: Array


class _Plot:
    """A q-Weibull probability plot. The search coordinates are log(first failure - shift) and log(2 - q)."""

    def __init__(self, points: Points, first: float, known: dict[str, float]) -> None:
        self._points, self._first, self._known = points, first, known
        self._shares = points.weight / points.weight.sum()

    def lines(self, log_gaps: Array, log_rooms: Array) -> _Line:
        """Since -ln_p(1 - F) = (2 - q) z, y - log(2 - q) = shape (log(t - shift) - log(scale))."""
        shares = self._shares
        x = np.log1p((self._points.hours - self._first) / np.exp(log_gaps)[:, None])
        y = np.array([_ordinates(self._points.hazard, room) for room in log_rooms])
        mean_x, mean_y = (x @ shares)[:, None], y @ shares
        x, y = x - mean_x, y - mean_y[:, None]
        xx, xy, yy = (x**2 @ shares)[:, None], (x * shares) @ y.T, y**2 @ shares
        mean_x, mean_y = mean_x + log_gaps[:, None], mean_y - log_rooms
        scale, given = self._known.get("scale"), self._known.get("shape")
        if scale is None:
            shape = xy / xx if given is None else np.full(xy.shape, given)
            log_scale, miss = mean_x - mean_y / shape, np.zeros(xy.shape)
        else:
            log_scale, offset = np.full(xy.shape, math.log(scale)), mean_x - math.log(scale)
            shape = (xy + offset * mean_y) / (xx + offset**2) if given is None else np.full(xy.shape, given)
            shape = np.maximum(shape, 0.0)
            miss = mean_y - shape * offset
        return _Line((shape * (2 * xy - shape * xx) - miss**2) / yy, shape, log_scale)

    def r2(self, place: Array) -> float:
        return float(self.lines(place[:1], place[1:]).r2[0, 0])

    def maximise(self, start: Array, bounds: Array, step: float) -> Array:
        from scipy.optimize import minimize

        free = bounds[:, 0] < bounds[:, 1]
        if not free.any():
            return start

        def placed(moved: Array) -> Array:
            place = start.copy()
            place[free] = moved
            # The point is reflected at the bounds, because a clipped simplex collapses.
            return np.asarray(bounds[:, 1] - np.abs(np.ptp(bounds, axis=1) - np.abs(place - bounds[:, 0])))

        simplex = start[free] + step * np.eye(free.sum() + 1, free.sum())
        settings = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-13, "maxfev": 600}
        found = minimize(lambda at: -self.r2(placed(at)), start[free], method="Nelder-Mead", options=settings)
        return np.clip(placed(found.x), bounds[:, 0], bounds[:, 1])


def _ordinates(hazard: Array, log_room: float) -> Array:
    """log(-ln_p(1 - F)), which is log((1 - exp(-k H)) / k) with k = 1 - p."""
    k = -math.expm1(-log_room)
    if k == 0:
        return np.log(hazard)
    return np.asarray(max(-k, 0.0) * hazard + np.log(-np.expm1(-abs(k) * hazard) / abs(k)))


def estimate(fit: Fit, durations: Durations, options: Options) -> Outcome:
    times = times_from_new(fit, durations, "`using ranks`", _USE_MLE)
    points = plotting_points(times, durations, fit.span)
    known = _known(fit)
    distinct = np.unique(points.hours)
    what = "upper edges with units surviving them" if times.grouped else "distinct failure times"
    if len(distinct) < (needed := max(len(fit.unknowns), 2)):
        message = f"`using ranks` needs {needed} {what} here, and the data have {len(distinct)}"
        raise refusal(fit.span, message, f"give some arguments a value, or {_USE_MLE}")
    first = float(distinct[0])
    if known.get("shift", -math.inf) >= first:
        message = (
            f"a failure at {first:g} h has no place on the plot, which takes the logarithm of the time "
            f"since {known['shift']:g} h"
        )
        help = (
            "write `shift = ?` or a lower shift" if "shift" in fit.arguments else "try `weibull` with a shift"
        )
        raise refusal(fit.span, message, help)
    bounds = _bounds(distinct, known)
    plot = _Plot(points, first, known)
    place = _best_place(plot, _Plot(thinned(points, _THINNED), first, known), bounds)
    r2, shape, log_scale = (float(table[0, 0]) for table in plot.lines(place[:1], place[1:]))
    if not (shape > 0 and abs(log_scale) < 690):
        message = "no rising line with a finite scale fits the probability plot of these data"
        raise refusal(fit.span, message, f"check the arguments that are given, or {_USE_MLE}")
    scale = math.exp(log_scale)
    found = {"scale": scale, "mean": scale, "rate": 1 / scale, "shape": shape}
    found |= {"shift": first - math.exp(place[0]), "q": 2 - math.exp(place[1])}
    estimated = fit.estimated(found)
    warnings = [*_at_bounds(place, bounds), *_warnings(estimated.law, float(times.hours.max()), r2)]
    if len(distinct) == len(fit.unknowns):
        warnings.append(f"there are only as many {what} as unknowns, so R2 says nothing about the law")
    return Outcome(
        {name: Value(found[name]) for name in fit.unknowns},
        estimated,
        durations.failures,
        statistics={"r2": r2, "hazard_shape": estimated.law.hazard_shape, "note": _NO_INTERVALS},
        warnings=tuple(warnings),
    )


def _known(fit: Fit) -> dict[str, float]:
    """The arguments that are given, as those of a q-Weibull law."""
    implied = {"shape": 1.0, "q": 1.0, "shift": 0.0}
    return {name: v for name, v in (implied | fit.arguments).items() if not isinstance(v, Unknown)}


def _bounds(distinct: Array, known: dict[str, float]) -> Array:
    first, second, last = distinct[[0, 1, -1]]
    nearest = max(1e-9 * (second - first), 1e-12 * first)
    gaps = nearest, _FARTHEST_SHIFT * max(last - first, nearest, known.get("scale", 0.0))
    return np.array(
        [
            np.log([first - known["shift"]] * 2 if "shift" in known else gaps),
            np.log([2 - known["q"]] * 2) if "q" in known else _Q_RANGE,
        ]
    )


def _best_place(plot: _Plot, rough: _Plot, bounds: Array) -> Array:
    """Maximises R2 locally from the best local maxima of a grid over the whole range."""
    axes = [np.linspace(low, high, _GRID if low < high else 1) for low, high in bounds]
    r2 = rough.lines(*axes).r2
    around = np.lib.stride_tricks.sliding_window_view(np.pad(r2, 1, mode="edge"), (3, 3))
    maxima = np.argwhere(r2 >= around.max(axis=(2, 3)))
    maxima = maxima[np.argsort(-r2[tuple(maxima.T)], kind="stable")[:_STARTS]]
    tops = [rough.maximise(np.array([axes[0][i], axes[1][j]]), bounds, 0.2) for i, j in maxima]
    place = plot.maximise(max(tops, key=rough.r2), bounds, 1e-3)
    # Where R2 levels off towards a bound, the optimiser stops short of that bound.
    for axis, side in np.ndindex(2, 2):
        edge = place.copy()
        edge[axis] = bounds[axis, side]
        if abs(edge[axis] - place[axis]) < 3 and plot.r2(edge) > plot.r2(place) - _TIE:
            place = edge
    return place


def _at_bounds(place: Array, bounds: Array) -> list[str]:
    limits = (
        ("`shift` nears the first failure", "`shift` falls without limit"),
        ("`q` nears 2", "`q` falls without limit"),
    )
    return [
        f"R2 has no maximum: it keeps rising as {limits[axis][side]}. "
        "The values are those at the end of the search, and mean little one by one"
        for axis, side in np.ndindex(2, 2)
        if bounds[axis, 0] < bounds[axis, 1] and place[axis] == bounds[axis, side]
    ]


def _warnings(law: Law, longest: float, r2: float) -> list[str]:
    found = []
    if (end := law.inverse(math.inf)) < longest:
        found.append(f"the fitted law allows no time above {end:.6g} h, yet the data reach {longest:.6g} h")
    if (at_once := -math.expm1(-law.hazard(0.0))) >= 1e-3:
        found.append(f"`shift` is negative, so {at_once:.1%} of the fitted times are zero")
    if r2 <= 0:
        found.append("R2 is not above 0: with its given arguments, this law does not describe the data")
    return found

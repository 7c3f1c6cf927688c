"""Plotting positions for rank regression: median ranks, Johnson's adjustment, and grouped data."""

from typing import NamedTuple

import numpy as np

from reliadsl.data.spells import Spells
from reliadsl.estimation.tails.times import Times, sums_by
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.source import Span

_BLOCK = 0.005  # the most that a block of tied ranks spans, as a share of its distance from either end
_SAME_EDGE = 1e-12


class Points(NamedTuple):
    """In rising order."""

    hours: Array
    hazard: Array  # -log(1 - F)
    weight: Array


def plotting_points(times: Times, spells: Spells, span: Span) -> Points:
    """Those through which rank regression draws its line."""
    if times.grouped:
        return cumulative_shares(times, spells.empty_edges, spells.file, span)
    return median_ranks(times)


def median_ranks(times: Times) -> Points:
    """Every counted time has its own rank. A long run of ties is summed by a two-point Gauss rule."""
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
    """One point for each upper edge. With censored rows the share is that of a life table."""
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
    """Means of neighbours, finest at both ends, for a first search."""
    count = len(points.hours)
    if count <= most:
        return points
    half = np.geomspace(1, count / 2, most // 2).astype(np.int64)
    starts = np.unique(np.concatenate([[0], half, count - half]))
    weight = np.add.reduceat(points.weight, starts)
    hours, hazard = (np.add.reduceat(column * points.weight, starts) / weight for column in points[:2])
    return Points(np.maximum(hours, points.hours[starts]), hazard, weight)

"""Short tables that stand in for long ones."""

from math import ceil, inf

import numpy as np

from reliadsl.estimation.mle.runs import alone
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, FRESH, HIGH, LOW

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

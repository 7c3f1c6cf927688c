"""How high a sampled function may rise between its samples. Rows are samples or cells; columns, functions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.estimates import Array

Flags = NDArray[np.bool_]

_SAFETY = 2.0
_PEAK_SPLITS = 6
_NOISE = 1e-9


class Cells(NamedTuple):
    widths: Array
    thin: Flags
    depths: Array  # how often the cell of the first grid was split


def ceilings(cells: Cells, heights: Array, jumps: Flags) -> Array:
    """The lines through a cell's neighbours, carried across it, bound a hump, a kink or a jump inside it.

    A cell known to hold `jumps` may swing as much as anything near it does.
    """
    widths = cells.widths[:, None]
    with np.errstate(all="ignore"):
        rises = _rises(heights)
        slopes = _padded(np.where((cells.thin | jumps)[:, None], np.nan, rises / widths), 1)
        top = np.fmax(heights[:-1], heights[1:])
        excess = np.fmax(heights[:-1] + slopes[:-2] * widths, heights[1:] - slopes[2:] * widths) - top
        sizes = _padded(np.abs(rises), 2)
        swings = np.fmax.reduce([sizes[shift : shift + len(rises)] for shift in range(5)])
        excess = np.where(jumps[:, None], swings, np.where(np.isnan(excess), np.abs(rises), excess))
        return np.asarray(top + _SAFETY * np.where(np.isfinite(top), np.fmax(excess, 0), 0))


def beside_peaks(cells: Cells, heights: Array, jumps: Flags) -> Flags:
    """The cells next to a local maximum, until they are narrow: it may be the foot of a sharp one."""
    rises = np.where((cells.thin | jumps)[:, None], np.nan, _rises(heights))
    noise = _NOISE * np.abs(heights[1:-1])
    peaks = _padded(((rises[:-1] > noise) & (rises[1:] < -noise)).astype(float), 1) == 1
    return np.asarray((peaks[:-1] | peaks[1:]) & (cells.depths < _PEAK_SPLITS)[:, None])


def _rises(heights: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.diff(np.where(np.isfinite(heights), heights, np.nan), axis=0)


def _padded(rows: Array, count: int) -> Array:
    edge = np.full((count, rows.shape[1]), np.nan)
    return np.concatenate([edge, rows, edge])

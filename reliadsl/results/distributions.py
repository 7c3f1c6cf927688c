"""The distribution of a figure over the histories, and its histogram."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, log10

import numpy as np
from numpy.typing import NDArray

_BINS = 40  # of a histogram, at most, beside one for each tail
_TAIL = 1e-3  # the share of the histories at either end that does not decide the width of the bins


@dataclass(frozen=True, eq=False)
class Distribution:
    """Narrow bins in rising order, each with the least and the greatest value in it, and its weight."""

    least: NDArray[np.float64]
    most: NDArray[np.float64]
    weights: NDArray[np.float64] | NDArray[np.int64]

    @classmethod
    def mixture(cls, parts: Sequence["Distribution"], shares: NDArray[np.float64]) -> "Distribution":
        """`shares` are the probabilities of the parts. The bins may overlap."""
        least, most = np.concatenate([p.least for p in parts]), np.concatenate([p.most for p in parts])
        weights = np.concatenate(
            [share * p.weights / p.weights.sum() for share, p in zip(shares, parts, strict=True)]
        )
        order = np.argsort(most, kind="stable")
        return cls(least[order], most[order], weights[order])

    def share_up_to(self, value: float) -> float:
        return float(self.weights[self.most <= value].sum() / self.weights.sum())

    def bin_at(self, share: float) -> tuple[float, float]:
        """The ends of the bin that holds this quantile."""
        totals = np.cumsum(self.weights)
        place = min(int(np.searchsorted(totals, share * totals[-1] * (1 - 1e-9))), len(totals) - 1)
        return float(self.least[place]), float(self.most[place])

    def histogram(self) -> dict[str, list[float]]:
        """The share of the histories from each `low` to its `high`. A few distinct values get a bin each."""
        shares, values = self.weights / self.weights.sum(), self.most
        distinct, places = np.unique(values, return_inverse=True)
        if len(distinct) <= _BINS and (self.least == values).all():
            low = high = distinct
        else:
            edges = self._edges()
            low, high = np.append(self.least.min(), edges), np.append(edges, values[-1])
            places = np.searchsorted(edges, values, side="right")
        totals = np.bincount(places, shares, len(low))
        kept = totals > 0
        return {"low": low[kept].tolist(), "high": high[kept].tolist(), "share": totals[kept].tolist()}

    def _edges(self) -> NDArray[np.float64]:
        """Round numbers. Where all values are multiples of one step, as counts are, so is the width."""
        finite = self.most[np.isfinite(self.most)]
        start, end = np.clip([self.bin_at(_TAIL)[0], self.bin_at(1 - _TAIL)[1]], finite[0], finite[-1])
        start, end = (start, end) if start < end else (finite[0], finite[-1])
        least = (end - start) / (_BINS - 2) or 1.0
        gaps = np.diff(np.unique(finite))
        step = gaps.min() if len(gaps) else least
        if step > least / 50 and np.allclose(gaps / step, np.round(gaps / step), rtol=0, atol=1e-6):
            width = step * np.ceil(least / step)
            edges = start + width * np.arange(floor((end - start) / width + 1e-6) + 2)
        else:
            power = 10.0 ** floor(log10(least))
            width = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)
            edges = width * np.arange(floor(start / width), floor(end / width) + 2, dtype=float)
        return np.array([float(f"{edge:.12g}") for edge in edges])

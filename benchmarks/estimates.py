"""Simulated figures, pooled over the turns."""

import math
from statistics import fmean
from typing import NamedTuple

from benchmarks.bench import Timing, asked


class Estimate(NamedTuple):
    value: float
    std_error: float = 0.0


def pooled(ours: Timing) -> Estimate:
    results = [asked(document) for document in ours.answers]
    error = math.hypot(*(result["std_error"] for result in results)) / len(results)
    return Estimate(fmean(result["value"] for result in results), error)


def pooled_peer(peer: Timing, runs: int, ours: Timing) -> Estimate:
    """A peer gives only a mean. On the same model its histories scatter as ours do."""
    result = asked(ours.answer)
    scatter = result["std_error"] * math.sqrt(result["runs"])
    return Estimate(fmean(peer.answers), scatter / math.sqrt(runs * len(peer.answers)))

"""What every method of estimation returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.ir.fits import Estimated

HALF_CHI_SQUARE = 1.920729410347062  # the fall in log-likelihood at the ends of a 95% interval


@dataclass(frozen=True)
class Value:
    """In hours. An end of the 95% interval is infinite if the data leave it open, and None if not sought."""

    value: float
    low: float | None = None
    high: float | None = None
    std_error: float | None = None


@dataclass(frozen=True)
class Outcome:
    values: dict[str, Value]  # by the names of `Fit.unknowns`
    estimated: Estimated  # what the model runs with
    failures: int
    interval: str | None = None  # the kind, in words: "profile likelihood"
    log_likelihood: float | None = None  # with times in hours
    statistics: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON, as plain Python
    warnings: tuple[str, ...] = ()
    rejected: bool = False  # by its own test of fit
    draws: NDArray[np.float64] | None = None  # of a posterior, by chain, draw and unknown

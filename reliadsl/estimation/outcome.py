"""What every method of estimation returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.ir.fits import Estimated

if TYPE_CHECKING:
    from reliadsl.estimation.mle.maximum import Maximum

HALF_CHI_SQUARE = 1.920729410347062  # the fall in log-likelihood at the ends of a 95% interval
# Where the density jumps at an end of the support, or nothing failed, the fall is exponential instead.
ONE_SIDED_DROP = 2.995732273553991


@dataclass(frozen=True)
class Value:
    """An estimate, with times in hours. A 95% limit is infinite if open, and None if not computed."""

    value: float
    low: float | None = None
    high: float | None = None
    std_error: float | None = None


@dataclass(frozen=True)
class Outcome:
    values: dict[str, Value]  # by the names of `Fit.unknowns`
    estimated: Estimated  # the law and restore argument that the model runs with
    failures: int
    interval: str | None = None  # the kind, in words: "profile likelihood"
    log_likelihood: float | None = None  # with times in hours
    statistics: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON, as plain Python
    warnings: tuple[str, ...] = ()
    rejected: bool = False  # by its goodness-of-fit test
    draws: NDArray[np.float64] | None = None  # of a posterior, by chain, draw and unknown
    maximum: "Maximum | None" = None  # of the likelihood, if that is the estimate

"""The power law against other laws on the same tail, by Vuong's likelihood-ratio test.

Each law is conditioned on the tail, and written in u = log(t / xmin), where the power law is exponential.
A whole number k stands for the times from k - 1/2 to k + 1/2.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import erfc, exp, log, log1p, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_ndtr

from reliadsl.estimation.lifetimes import sums_by
from reliadsl.estimation.tails.sample import Sample
from reliadsl.estimation.tails.scan import zeta_rest
from reliadsl.results.estimates import Array
from reliadsl_compiler.laws.special import LOG_ROOT_TWO_PI

SIGNIFICANT = 0.1
_BINS = 2000
_NEAREST = 1e-3  # as their second parameter tends to 0, a lognormal and a Weibull become power laws

Curve = Callable[[Array, Array], tuple[Array, Array]]  # parameters and u, to the hazard and its log slope


@dataclass(frozen=True)
class _Rows:
    low: Array
    high: Array | None  # for whole numbers
    failed: NDArray[np.bool_]
    count: Array

    def terms(self, curve: Curve, parameters: Array) -> Array:
        """The log-likelihood of one time of each row."""
        hazard, log_rate = curve(parameters, self.low)
        if self.high is not None:
            within = np.log(-np.expm1(hazard - curve(parameters, self.high)[0]))
            width = self.high - self.low
            # Over a narrow step, the difference of hazards would cancel.
            log_rate = np.where(width < 1e-7, log_rate + np.log(width + 1e-300), within)
        return np.where(self.failed, log_rate, 0.0) - hazard

    def binned(self) -> "_Rows":
        if len(self.low) <= _BINS:
            return self
        bins = 2 * np.floor(self.low / self.low.max() * _BINS) + self.failed
        names, index = np.unique(bins, return_inverse=True)
        count = sums_by(index, self.count)

        def mean(column: Array) -> Array:
            return sums_by(index, column * self.count) / count

        return _Rows(mean(self.low), None if self.high is None else mean(self.high), names % 2 == 1, count)


def _power_terms(tail: Sample, alpha: float, discrete: bool) -> tuple[Array, Array]:
    """The power law's log-likelihood of a failure at each time, as a law of u, and of a censored time."""
    u = tail.logs - tail.logs[0]
    if discrete:
        return -alpha * u - log1p(zeta_rest(alpha, exp(tail.logs[0]))), np.zeros(len(u))
    return log(alpha - 1) - (alpha - 1) * u, -(alpha - 1) * u


def compare(tail: Sample, alpha: float, discrete: bool) -> dict[str, dict[str, Any]]:
    """A `ratio` above 0 is in favour of the power law."""
    count = np.append(tail.failures, tail.censored)
    seen = count > 0
    logs, failed = np.tile(tail.logs, 2)[seen], (np.arange(len(count)) < len(tail.logs))[seen]
    rows = _Rows(logs - tail.logs[0], None, failed, count[seen])
    if discrete:
        low, high = (rows.low + np.log1p(half * np.exp(-logs)) for half in (-0.5, 0.5))
        origin = log1p(-0.5 * exp(-tail.logs[0]))
        rows = replace(rows, low=low - origin, high=high - origin)
    own = np.append(*_power_terms(tail, alpha, discrete))[seen]
    spread = float(rows.low @ rows.count / tail.failures.sum())
    found = {}
    with np.errstate(all="ignore"):
        for name, (curve, starts) in _alternatives(spread, rows).items():
            gains = own - rows.terms(curve, _fitted(curve, starts, rows.binned()))
            # The alternative's best fit is then its limit, the power law itself.
            at_limit = name != "exponential" and not discrete and gains @ rows.count > 0
            found[name] = _vuong(0 * gains if at_limit else gains, rows.count, name)
    return found


def _alternatives(spread: float, rows: _Rows) -> dict[str, tuple[Curve, list[list[float]]]]:
    """Each alternative law, with parameters scaled to be of order 1, and their starting values."""

    def lognormal(parameters: Array, u: Array) -> tuple[Array, Array]:
        bend = _NEAREST + abs(parameters[1])  # spread / sigma
        start = parameters[0] / bend
        z = start + bend * u / spread
        survival = log_ndtr(-z)
        return log_ndtr(-start) - survival, log(bend / spread) - z * z / 2 - LOG_ROOT_TWO_PI - survival

    def stretched(log_rate: float, shape: float, u: Array) -> tuple[Array, Array]:
        return np.exp(log_rate + shape * u) * -np.expm1(-shape * u) / shape, log_rate + shape * u

    def weibull(parameters: Array, u: Array) -> tuple[Array, Array]:
        return stretched(parameters[0] - log(spread), (_NEAREST**2 + abs(parameters[1])) / spread, u)

    top = float(rows.low.max())
    excess = top + np.log(
        np.exp(rows.low - top) * -np.expm1(-rows.low) @ rows.count / rows.count[rows.failed].sum()
    )
    return {
        "lognormal": (lognormal, [[1.0, 0.1], [-1.0, 1.0]]),
        "weibull": (weibull, [[0.0, 0.01], [-1.0, 1.0]]),
        "exponential": (lambda parameters, u: stretched(parameters[0] - excess, 1.0, u), [[0.0]]),
    }


def _fitted(curve: Curve, starts: list[list[float]], rows: _Rows) -> Array:
    shares = rows.count / rows.count.sum()

    def loss(parameters: Array) -> float:
        value = -float(rows.terms(curve, parameters) @ shares)
        return value if abs(value) < 1e300 else 1e300

    def descend(start: list[float]) -> Any:
        simplex = start + 0.2 * np.eye(len(start) + 1, len(start))
        settings = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-10, "maxfev": 1000}
        return minimize(loss, start, method="Nelder-Mead", options=settings)

    return np.asarray(min(map(descend, starts), key=lambda found: found.fun).x)


def _vuong(gains: Array, count: Array, name: str) -> dict[str, Any]:
    ratio = float(gains @ count) + 0.0
    squares = float((gains - ratio / count.sum()) ** 2 @ count)
    p_value = erfc(abs(ratio) / sqrt(2 * squares)) if squares > 0 else 1.0
    favours = "neither" if p_value >= SIGNIFICANT else "powerlaw" if ratio > 0 else name
    return {"ratio": ratio, "p_value": p_value, "favours": favours}

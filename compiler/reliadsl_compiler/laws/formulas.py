"""Each law's cumulative hazard, the inverse of that, and its log density.

These are plain Python that numba can compile, so checks use them without loading numba.
For t >= 0, `NAME_hazard(t)` is -log P(T > t), and so counts any mass at or before zero.
`NAME_inverse(h)` is the first time at which the hazard reaches h > 0; it may be negative.
"""

from math import inf, lgamma, log, log1p, sqrt

from reliadsl_compiler.laws.special import (
    LOG_ROOT_TWO_PI,
    gamma_tail,
    gamma_tail_inverse,
    normal_rate,
    normal_tail,
    normal_tail_inverse,
    safe_exp,
    safe_expm1,
    safe_power,
)


def log_power(x: float, exponent: float) -> float:
    """log(x ** exponent) for x >= 0."""
    if x > 0.0:
        return exponent * log(x)
    return 0.0 if exponent == 0.0 else -inf * exponent


def exponential_hazard(t: float, rate: float) -> float:
    return rate * t if rate > 0.0 else 0.0


def exponential_inverse(h: float, rate: float) -> float:
    return h / rate if rate > 0.0 else inf


def exponential_log_density(t: float, rate: float) -> float:
    return log(rate) - rate * t if rate > 0.0 else -inf


def weibull_hazard(t: float, scale: float, shape: float, shift: float) -> float:
    return safe_power((t - shift) / scale, shape) if t > shift else 0.0


def weibull_inverse(h: float, scale: float, shape: float, shift: float) -> float:
    return shift + scale * safe_power(h, 1.0 / shape)


def weibull_log_density(t: float, scale: float, shape: float, shift: float) -> float:
    return qweibull_log_density(t, scale, shape, 1.0, shift)


def qweibull_hazard(t: float, scale: float, shape: float, q: float, shift: float) -> float:
    z = weibull_hazard(t, scale, shape, shift)
    if q == 1.0:
        return z
    if q > 1.0 and z == inf:  # the power overflowed, but its logarithm is what counts
        return (2.0 - q) / (q - 1.0) * (log(q - 1.0) + shape * log((t - shift) / scale))
    return inf if (1.0 - q) * z >= 1.0 else (q - 2.0) / (1.0 - q) * log1p((q - 1.0) * z)


def qweibull_inverse(h: float, scale: float, shape: float, q: float, shift: float) -> float:
    if q == 1.0:
        return weibull_inverse(h, scale, shape, shift)
    exponent = h * (q - 1.0) / (2.0 - q)
    if exponent > 700.0:
        return shift + scale * safe_exp((exponent - log(q - 1.0)) / shape)
    return weibull_inverse(safe_expm1(exponent) / (q - 1.0), scale, shape, shift)


def qweibull_log_density(t: float, scale: float, shape: float, q: float, shift: float) -> float:
    hazard = qweibull_hazard(t, scale, shape, q, shift)
    if t < shift or hazard == inf:
        return -inf
    return log((2.0 - q) * shape / scale) + log_power((t - shift) / scale, shape - 1.0) - hazard / (2.0 - q)


def qexponential_hazard(t: float, scale: float, q: float, shift: float) -> float:
    return qweibull_hazard(t, scale, 1.0, q, shift)


def qexponential_inverse(h: float, scale: float, q: float, shift: float) -> float:
    return qweibull_inverse(h, scale, 1.0, q, shift)


def qexponential_log_density(t: float, scale: float, q: float, shift: float) -> float:
    return qweibull_log_density(t, scale, 1.0, q, shift)


def lognormal_hazard(t: float, median: float, sigma: float) -> float:
    return normal_tail((log(t) - log(median)) / sigma) if t > 0.0 else 0.0


def lognormal_inverse(h: float, median: float, sigma: float) -> float:
    return median * safe_exp(sigma * normal_tail_inverse(h))


def lognormal_log_density(t: float, median: float, sigma: float) -> float:
    if t <= 0.0:
        return -inf
    z = (log(t) - log(median)) / sigma
    return -0.5 * z * z - log(t) - log(sigma) - LOG_ROOT_TWO_PI


def gamma_hazard(t: float, scale: float, shape: float) -> float:
    return gamma_tail(t / scale, shape)


def gamma_inverse(h: float, scale: float, shape: float) -> float:
    return scale * gamma_tail_inverse(h, shape)


def gamma_log_density(t: float, scale: float, shape: float) -> float:
    return log_power(t / scale, shape - 1.0) - t / scale - lgamma(shape) - log(scale)


def uniform_hazard(t: float, low: float, high: float) -> float:
    share = max(t - low, 0.0) / (high - low)
    return -log1p(-share) if share < 1.0 else inf


def uniform_inverse(h: float, low: float, high: float) -> float:
    return low - (high - low) * safe_expm1(-h)


def uniform_log_density(t: float, low: float, high: float) -> float:
    return -log(high - low) if low <= t < high else -inf


def triangular_hazard(t: float, low: float, mode: float, high: float) -> float:
    if not low < t < high:
        return inf if t >= high else 0.0
    if t < mode:
        return -log1p(-(t - low) / (high - low) * ((t - low) / (mode - low)))
    return uniform_hazard(mode, low, high) + 2.0 * uniform_hazard(t, mode, high)


def triangular_inverse(h: float, low: float, mode: float, high: float) -> float:
    at_mode = uniform_hazard(mode, low, high)
    if h <= at_mode:
        return low + sqrt(-safe_expm1(-h) * (high - low)) * sqrt(mode - low)
    return uniform_inverse(0.5 * (h - at_mode), mode, high)


def triangular_log_density(t: float, low: float, mode: float, high: float) -> float:
    if not low <= t < high:
        return -inf
    height = (t - low) / (mode - low) if t < mode else (high - t) / (high - mode)
    return log(2.0 / (high - low)) + log_power(height, 1.0)


def normal_hazard(t: float, mean: float, sd: float) -> float:
    start, width = -mean / sd, t / sd
    at_start = normal_tail(start)
    if width * max(1.0, -start) < 1e-5 * max(1.0, start):  # the difference below would cancel
        return width * normal_rate(start + 0.5 * width)
    return normal_tail((t - mean) / sd) - at_start


def normal_inverse(h: float, mean: float, sd: float) -> float:
    at_start = normal_tail(-mean / sd)
    if h < 1e-5 * at_start:  # the sum below would absorb h, so divide it by the rate halfway there
        return sd * h / normal_rate(0.5 * h / normal_rate(-mean / sd) - mean / sd)
    return mean + sd * normal_tail_inverse(h + at_start)


def normal_log_density(t: float, mean: float, sd: float) -> float:
    z = (t - mean) / sd
    return -0.5 * z * z - log(sd) - LOG_ROOT_TWO_PI + normal_tail(-mean / sd)


def powerlaw_hazard(t: float, xmin: float, alpha: float) -> float:
    return (alpha - 1.0) * log(t / xmin) if t > xmin else 0.0


def powerlaw_inverse(h: float, xmin: float, alpha: float) -> float:
    return xmin * safe_exp(h / (alpha - 1.0))


def powerlaw_log_density(t: float, xmin: float, alpha: float) -> float:
    return log((alpha - 1.0) / xmin) - alpha * log(t / xmin) if t >= xmin else -inf


def fixed_hazard(t: float, time: float) -> float:
    return inf if t >= time else 0.0


def fixed_inverse(h: float, time: float) -> float:
    return time


def probability_hazard(t: float, chance: float) -> float:
    return -log1p(-chance) if chance < 1.0 else inf


def probability_inverse(h: float, chance: float) -> float:
    return 0.0 if h <= probability_hazard(0.0, chance) else inf


def no_density(t: float, argument: float) -> float:
    """For the laws whose mass all lies at single times."""
    return -inf

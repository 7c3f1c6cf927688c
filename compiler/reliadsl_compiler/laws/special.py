"""Normal, gamma and mixed tails as cumulative hazards, -log(survival), and their inverses.

SciPy's gamma tail underflows at a hazard of about 700, which minimal repair passes, and its functions
cannot be called from a cached kernel. These are plain Python that numba can compile.
"""

from math import erfc, exp, expm1, inf, lgamma, log, log1p, pi, sqrt

LOG_ROOT_TWO_PI = 0.5 * log(2 * pi)
_LOG_TWO = log(2.0)
_ROOT_HALF = sqrt(0.5)
_LOG_LARGEST = 709.0


def safe_exp(x: float) -> float:
    """Python raises on overflow where compiled code gives infinity; this makes them agree."""
    return inf if x > _LOG_LARGEST else exp(x)


def safe_expm1(x: float) -> float:
    return inf if x > _LOG_LARGEST else expm1(x)


def safe_power(base: float, exponent: float) -> float:
    # The first test spares compiled code the logarithm wherever overflow is out of reach.
    if (base > 1e10 or exponent > 30.0) and base > 1.0 and exponent * log(base) > _LOG_LARGEST:
        return inf
    return float(base**exponent)


def complement_hazard(hazard: float) -> float:
    """-log(1 - exp(-hazard)): the hazard of the other tail."""
    if hazard <= 0.0:
        return inf
    return -log(-expm1(-hazard)) if hazard < _LOG_TWO else -log1p(-exp(-hazard))


def log_mixed(share: float, first: float, second: float) -> float:
    """log(share exp(first) + (1 - share) exp(second))."""
    if not 0.0 < share < 1.0:
        return first if share > 0.0 else second
    first, second = first + log(share), second + log1p(-share)
    larger = max(first, second)
    return larger + log1p(exp(-abs(first - second))) if abs(larger) < inf else larger


def mixed_hazard(share: float, first: float, second: float) -> float:
    """The cumulative hazard of a mixture, from those of its two laws."""
    ended = -share * expm1(-first) - (1.0 - share) * expm1(-second)
    return -log1p(-ended) if ended < 0.5 else -log_mixed(share, -first, -second)


def log_ratio(value: float, target: float) -> float:
    return log(value / target) if value / target > 0.0 else -inf


def next_trial(low: float, high: float, below: float, above: float, secant: bool) -> float:
    """Where to look for the root of a log hazard, which is close to a line in log time, given its ends.

    It is one of the ends only if no number lies between them.
    """
    if high == inf:
        return 8.0 * low if low > 0.0 else 1.0
    share = below / (below - above) if secant and 0.0 < above - below < inf else 0.5
    trial = low * exp(share * log(high / low)) if low > 1e-300 * high else 1e-3 * high
    return trial if low < trial < high else low + 0.5 * (high - low)


def normal_tail(z: float) -> float:
    """-log P(Z > z)."""
    if z < 0.0:
        return -log1p(-0.5 * erfc(-z * _ROOT_HALF))
    if z < 30.0:
        return -log(0.5 * erfc(z * _ROOT_HALF))
    w = 1.0 / (z * z)
    mills = w * (-1.0 + w * (3.0 + w * (-15.0 + w * (105.0 - 945.0 * w))))
    return 0.5 * z * z + log(z) + LOG_ROOT_TWO_PI - log1p(mills)


def normal_rate(z: float) -> float:
    """The slope of `normal_tail`."""
    return z + 1.0 / z if z > 1e3 else exp(normal_tail(z) - 0.5 * z * z - LOG_ROOT_TWO_PI)


def normal_tail_inverse(hazard: float) -> float:
    side = 1.0
    if hazard < _LOG_TWO:
        hazard, side = complement_hazard(hazard), -1.0
    if hazard > 1e300:
        return side * inf
    # Abramowitz and Stegun 26.2.22 is good to 3e-3, and Halley's steps treble the digits.
    t = sqrt(2.0 * hazard)
    z = t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t))
    for _ in range(3):
        reached = normal_tail(z)
        slope = z + 1.0 / z if z > 1e3 else exp(reached - 0.5 * z * z - LOG_ROOT_TWO_PI)
        step = (reached - hazard) / slope
        z -= step / (1.0 - 0.5 * step * (slope - z))
        if abs(step) < 1e-6:
            break
    return side * z


def gamma_tail(x: float, shape: float) -> float:
    """-log P(X > x) for a gamma law of unit scale."""
    if x <= 0.0:
        return 0.0
    if x > 1e300:
        return x
    log_front = shape * log(x) - x - lgamma(shape)
    if x < shape + 1.0:
        term = total = 1.0 / shape
        n = shape
        while term > 1e-17 * total:
            n += 1.0
            term *= x / n
            total += term
        return complement_hazard(-log_front - log(total))
    # Legendre's continued fraction, by Lentz's method.
    b = x + 1.0 - shape
    c, d = 1e300, 1.0 / b
    fraction = d
    for i in range(1, 100_000):
        a = i * (shape - i)
        b += 2.0
        d = 1.0 / (b + a * d)
        c = b + a / c
        fraction *= c * d
        if abs(c * d - 1.0) < 4e-16:
            break
    return -log_front - log(fraction)


def gamma_tail_inverse(hazard: float, shape: float) -> float:
    if hazard <= 0.0:
        return 0.0
    if hazard > 1e18:
        return hazard
    # The first term of the series is a lower bound; Wilson and Hilferty's cube is better in the body.
    low = (lgamma(shape + 1.0) - complement_hazard(hazard)) / shape
    if low < -40.0:
        return exp(low)
    cube = 1.0 - 1.0 / (9.0 * shape) + normal_tail_inverse(hazard) / (3.0 * sqrt(shape))
    high = log(2.0 * (hazard + shape))  # Chernoff's bound
    y = min(max(low, log(shape * cube**3)), high) if cube > 0.0 else low
    # Newton's method on log hazard against log x, which is close to a line at both ends.
    for _ in range(100):
        x = exp(y)
        reached = gamma_tail(x, shape)
        if reached < hazard:
            low = y
        else:
            high = y
        following = 0.5 * (low + high)
        if 0.0 < reached < inf:
            slope = x if reached > 1e10 else exp(shape * y - x - lgamma(shape) + reached)
            step = log(reached / hazard) * reached / max(slope, 1e-320)
            if abs(step) < 1e-9:
                return exp(y - step)
            if low < y - step < high:
                following = y - step
        y = following
    return exp(y)

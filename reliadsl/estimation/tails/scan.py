"""The compiled search for xmin. Times are logarithms, distinct and rising.

For each time, `first` is the weight of the data from it on, `last` the weight at which its tie ends,
`events` the failures from it on, and `exposure` the sum of log(t / time) from it on.
"""

from math import exp, inf, log1p

from reliadsl.results.estimates import Array

SIGNATURE = "Tuple((i8, f8, f8))(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], i8, i8, f8, b1)"
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)  # B(2k) / (2k)!


def zeta_rest(alpha: float, x: float) -> float:
    """The sum of (k / x) ** -alpha over k = x + 1, x + 2, ...: a Hurwitz zeta that cannot underflow."""
    total, k = 0.0, x + 1.0
    term = exp(-alpha * log1p(1.0 / x))
    while k < 2.0 * alpha + 10.0:
        total += term
        k += 1.0
        term = exp(-alpha * log1p((k - x) / x))
        if term <= 1e-18 * total:
            return total
    # Euler and Maclaurin's formula for what is left.
    left, factor, rising = k / (alpha - 1.0) + 0.5, alpha / k, alpha
    for coefficient in _BERNOULLI:
        left += coefficient * factor
        factor *= (rising + 1.0) / k * (rising + 2.0) / k
        rising += 2.0
    return total + term * left


def _discrete_alpha(x: float, mean_log: float) -> float:
    """Newton's method on the log-likelihood, which is concave, from the value for rounded times."""
    alpha = 1.0 + 1.0 / (mean_log - log1p(-0.5 / x))
    for _ in range(100):
        h = 1e-4 * (alpha - 1.0)
        below, at = log1p(zeta_rest(alpha - h, x)), log1p(zeta_rest(alpha, x))
        above = log1p(zeta_rest(alpha + h, x))
        step = h * (0.5 * (below - above) - h * mean_log) / (above - 2.0 * at + below)
        alpha = max(alpha + step, 0.5 * (1.0 + alpha))
        if abs(step) < 0.1 * h:
            break
    return alpha


def _law_at(log_time: float, log_xmin: float, alpha: float, zeta: float) -> tuple[float, float]:
    """P(T >= t) and P(T > t). `zeta` is 0 for the continuous law."""
    if zeta == 0.0:
        survival = exp((1.0 - alpha) * (log_time - log_xmin))
        return survival, survival
    mass = exp(-alpha * (log_time - log_xmin)) / zeta
    beyond = mass * zeta_rest(alpha, exp(log_time))
    return beyond + mass, beyond


def _distance(
    logs: Array, first: Array, last: Array, start: int, alpha: float, zeta: float, limit: float, witness: int
) -> tuple[float, int]:
    """The Kolmogorov-Smirnov distance and where it lies; or, once it is past `limit`, a lower bound."""
    end, whole, worst = len(logs) - 1, first[start], -1.0
    # The largest gap is most likely where the last candidate had it. Then 32 even places are tried.
    for probe in range(33):
        i = max(witness, start) if probe == 0 else start + (end - start) * (probe - 1) // 31
        reached, passed = _law_at(logs[i], logs[start], alpha, zeta)
        gap = max(abs(reached - first[i] / whole), abs(passed - last[i] / whole))
        if gap > worst:
            worst, witness = gap, i
        if probe == 0 and worst > limit:
            break
    # Both curves fall, so their ends bound the gap over a stretch. One with a small bound is skipped.
    low, upper, stride = start, 1.0, 1
    while low < end and worst <= limit:
        i = min(low + stride, end)
        reached, passed = _law_at(logs[i], logs[start], alpha, zeta)
        gap = max(abs(reached - first[i] / whole), abs(passed - last[i] / whole))
        if gap > worst:
            worst, witness = gap, i
        if i == low + 1 or max(upper - last[i - 1] / whole, first[low + 1] / whole - reached) <= worst:
            low, upper, stride = i, passed, 2 * stride
        else:
            stride = (i - low) // 2
    return worst, witness


def least_distance(
    logs: Array,
    first: Array,
    last: Array,
    events: Array,
    exposure: Array,
    start: int,
    stop: int,
    known_alpha: float,
    discrete: bool,
) -> tuple[int, float, float]:
    """The best place from `start` to before `stop`, its alpha and its distance. `known_alpha` may be 0."""
    best, best_alpha, least, witness = -1, 0.0, inf, 0
    # Coarse passes find a small distance early, and that ends most candidates at their first comparison.
    for stride in (4096, 64, 1):
        for place in range(start, stop, stride):
            alpha, zeta = known_alpha, 0.0
            if alpha == 0.0:
                mean_log = exposure[place] / events[place]
                alpha = _discrete_alpha(exp(logs[place]), mean_log) if discrete else 1.0 + 1.0 / mean_log
            if discrete:
                zeta = 1.0 + zeta_rest(alpha, exp(logs[place]))
            distance, witness = _distance(logs, first, last, place, alpha, zeta, least, witness)
            if distance < least or (distance == least and place < best):
                best, best_alpha, least = place, alpha, distance
    return best, best_alpha, least

"""The compiled Metropolis-Hastings loop. It calls likelihoods and priors by address, so is compiled once.

A chain moves in unconstrained coordinates x. Each step is an independence proposal from a mixture of
Student's t laws, then a random-walk proposal, then an update of each latent failure time.
Only the source of its kernel imports this module, as it needs numba.
"""

from math import exp, inf, log, log1p, sqrt
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from reliadsl.estimation.mcmc.coordinates import ARGUMENTS, LEAST, MOST, SPREAD, bounded
from reliadsl_compiler.codegen.emit_likelihood import HIGH, LOW

FREEDOM = 4  # of the t laws


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing: Any, address: Any, first: Any, second: Any, count: Any) -> Any:
    """Calls the function at an address on two contiguous arrays and a count."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = [context.make_array(signature.args[i])(context, builder, values[i]).data for i in (1, 2)]
        kind = ir.FunctionType(ir.DoubleType(), [data[0].type, data[1].type, ir.IntType(64)])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [*data, values[3]])

    return types.float64(types.int64, first, second, types.int64), generate


def _place(target: Any, x: Any) -> Any:
    """Write the values to `numbers`, and return their log prior in free coordinates.

    As a q-Weibull's q falls, its scale must grow to keep the end of its support in place. The scale's
    coordinate is measured from that ridge, which is a shear and so leaves volumes alone.
    """
    _, priors, places, settings, numbers, _, _, _, (shape, q) = target
    total = 0.0
    for i in range(len(x) - 1, -1, -1):
        ridge = 0.0
        if i == 0 and q > 0 and numbers[q] < 1.0:
            ridge = 0.5 * log1p((1.0 - numbers[q]) ** 2) / (numbers[shape] if shape > 0 else 1.0)
        value, slope = bounded(x[i] + ridge, settings[i, LEAST], settings[i, MOST], settings[i, SPREAD])
        if not settings[i, LEAST] < value < settings[i, MOST]:
            return -inf
        numbers[places[i]] = value
        total += slope + _call(priors[i], settings[i, ARGUMENTS:], numbers, places[i])
    return total


def _log_posterior(target: Any, x: Any) -> Any:
    likelihood, _, _, _, numbers, rows, _, _, _ = target
    prior = _place(target, x)
    return prior + _call(likelihood, numbers, rows, len(rows)) if prior > -inf else -inf


def _log_proposal(proposal: Any, x: Any) -> Any:
    _, centres, _, inverses, constants = proposal
    total = 0.0
    for k in range(len(constants)):
        distance = 0.0
        for i in range(len(x)):
            z = 0.0
            for j in range(i + 1):
                z += inverses[k, i, j] * (x[j] - centres[k, j])
            distance += z * z
        total += constants[k] * (1.0 + distance / FREEDOM) ** (-0.5 * (FREEDOM + len(x)))
    return log(total)


def _propose(proposal: Any, independent: bool, decades: float, random: Any, x: Any, new: Any) -> None:
    """The random walk draws its covariance from the mixture and its size at random, so it is symmetric."""
    shares, centres, factors, _, _ = proposal
    k, pick = 0, random.random()
    while k < len(shares) - 1 and pick >= shares[k]:
        pick -= shares[k]
        k += 1
    if independent:
        size = sqrt(FREEDOM / (-2.0 * log(random.random() * random.random())))
    else:
        size = 4.0 * exp(-log(10.0) * decades * random.random())
    for i in range(len(x)):
        new[i] = centres[k, i] if independent else x[i]
    for j in range(len(x)):
        z = size * random.standard_normal()
        for i in range(j, len(x)):
            new[i] += factors[k, i, j] * z


def _move_times(target: Any, random: Any) -> Any:
    """Updates each latent failure time within its interval. Returns the change in log-likelihood."""
    likelihood, _, _, _, numbers, rows, latent, intervals, _ = target
    gain = now = 0.0
    for n in range(len(latent)):
        row, start, count = latent[n, 0], latent[n, 1], latent[n, 2] - latent[n, 1]
        if n == 0 or start != latent[n - 1, 1]:
            now = _call(likelihood, numbers, rows[start:], count)
        low, high, old = intervals[n, 0], intervals[n, 1], rows[row, LOW]
        share, slope = random.random(), 0.0
        time = low + (high - low) * share
        if random.random() < 0.3:  # a life far shorter than the interval needs steps in proportion
            slope = 2.0 * random.random() * random.standard_normal()
            time = low + (old - low) * exp(slope)
        if not low < time < high:
            continue
        rows[row, LOW] = rows[row, HIGH] = time
        then = _call(likelihood, numbers, rows[start:], count)
        if then < inf and log(random.random()) < then - now + slope:
            gain, now = gain + then - now, then
        else:
            rows[row, LOW] = rows[row, HIGH] = old
    return gain


def advance(
    target: Any,
    proposal: Any,
    independent: bool,
    decades: float,
    random: Any,
    x: Any,
    thin: int,
    path: Any,
    values: Any,
) -> Any:
    """Move `x` on, and write every `thin`-th step to `path` and `values`. Returns the last log posterior."""
    _, _, places, _, numbers, _, _, _, _ = target
    new = np.empty(len(x))
    now = _log_posterior(target, x)
    for step in range(len(path) * thin):
        for move in range(0 if independent else 1, 2):
            _propose(proposal, move == 0, decades, random, x, new)
            then = _log_posterior(target, new)
            ratio = then - now
            if move == 0:
                ratio += _log_proposal(proposal, x) - _log_proposal(proposal, new)
            if then < inf and log(random.random()) < ratio:
                now = then
                for i in range(len(x)):
                    x[i] = new[i]
        _place(target, x)
        for i in range(len(x)):
            path[step // thin, i], values[step // thin, i] = x[i], numbers[places[i]]
        now += _move_times(target, random)
    return now

"""The MCMC sampler: warm-up, then sampling until the chains converge or the work limit is reached.

Convergence is judged by rank-normalised split R-hat and effective sample size, ESS (Vehtari and others,
2021).
"""

import operator
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from reliadsl.cluster.pool import Pool
from reliadsl.engines.simulation import special
from reliadsl.estimation.bayes.posterior import generator
from reliadsl.estimation.mcmc.proposal import Mixture, covariance_of, fitted_mixture, single
from reliadsl.estimation.mcmc.target import Chain, Target
from reliadsl.options import Options
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal


def diagnose(draws: Array) -> tuple[float, float]:
    """The largest R-hat and the least bulk or tail ESS of draws indexed by chain, step and unknown."""
    half = draws.shape[1] // 2
    r_hats, sizes = [], []
    for one in np.moveaxis(np.concatenate([draws[:, :half], draws[:, -half:]]), 2, 0):
        scores = _normal_scores(one)
        r_hats += [_r_hat(scores), _r_hat(_normal_scores(np.abs(one - np.median(one))))]
        sizes += [_ess(scores), *(_ess(1.0 * (one <= end)) for end in np.quantile(one, [0.05, 0.95]))]
    return max(r_hats), min(sizes)


def _normal_scores(chains: Array) -> Array:
    """Rank-normalises the draws. Ties, which every rejected proposal leaves, share their rank."""
    _, places, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(special.ndtri((ranks - 0.375) / (chains.size + 0.25))[places].reshape(chains.shape))


def _variances(chains: Array) -> tuple[float, float]:
    """The within-chain variance, and the pooled estimate of the posterior variance."""
    steps = chains.shape[1]
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (steps - 1) / steps + float(chains.mean(axis=1).var(ddof=1))


def _r_hat(chains: Array) -> float:
    within, total = _variances(chains)
    return (total / within) ** 0.5 if within > 1e-20 else np.inf


def _ess(chains: Array) -> float:
    """The ESS by Geyer's initial monotone sequence, capped at the number of draws."""
    steps = chains.shape[1]
    within, total = _variances(chains)
    if not total > 1e-20:
        return 1.0
    length = 1 << (2 * steps - 1).bit_length()
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), length)) ** 2
    covariances = np.fft.irfft(spectrum.mean(axis=0), length)[: steps - steps % 2] / (steps - 1)
    pairs = (1 - (within - covariances) / total).reshape(-1, 2).sum(axis=1)
    lag = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(chains.size / max(lag, 1))


CHAINS = 4
MAX_R_HAT, LEAST_ESS = 1.01, 1000
AIMED_ESS, _MOST_ESS = 8000, 50_000
# Work counts terms of the likelihood, so that a run gives the same figures on any machine.
MAX_WORK, AIMING_WORK = 2_000_000_000, 100_000_000
MAX_STEPS = 500_000  # of a chain
_LEAST_STEPS = 1500
_ENOUGH_TO_FIT = 200  # effective draws, for a mixture
_MOST_KEPT = 32_000  # of a chain; beyond this it is thinned
_CALL_WORK = 5_000_000  # Ctrl-C waits for one call
_SHORT_CALLS = 100  # with so small a share of that work, starting a thread costs more than it saves
_ALONE, _TOGETHER = (50, 50, 50, 100, 100, 150), (200, 400, 1000)  # steps between adaptations


@dataclass(frozen=True)
class Sample:
    draws: Array  # by chain, step and unknown
    r_hat: float
    ess: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self.ess >= LEAST_ESS


def sample(target: Target, options: Options) -> Sample:
    fit, work = target.likelihood.fit, CHAINS * target.step_work
    if work * _LEAST_STEPS > MAX_WORK:
        raise refusal(
            fit.span,
            f"one step of a chain takes {target.step_work:,} terms of the likelihood on these data, "
            f"and the limit is {MAX_WORK // (CHAINS * _LEAST_STEPS):,}",
            "with so many records the prior hardly matters: leave out `using bayes`, or use fewer rows",
        )
    chains = target.chains([generator(options.seed, "chain", fit.key, place) for place in range(CHAINS)])
    aim = min(max(AIMED_ESS, 8 / (options.precision or 1) ** 2), _MOST_ESS)
    run = _Run(chains, options.threads, target.step_work, generator(options.seed, "mixture", fit.key))
    return run.until(aim, min(MAX_WORK // work, MAX_STEPS), min(AIMING_WORK // work, MAX_STEPS))


class _Run:
    def __init__(
        self, chains: list[Chain], threads: int | None, step_work: int, random: np.random.Generator
    ) -> None:
        self._chains, self._random = chains, random
        # The chains carry their state from call to call, and adapt together.
        self._pool: Pool[Callable[[], tuple[Array, Array]], tuple[Array, Array]] = Pool(
            lambda _: operator.call, threads, local=True
        )
        self._call_steps = max(_CALL_WORK // step_work, 1)
        self._steps = 0

    def until(self, aim: float, limit: int, aiming_limit: int) -> Sample:
        """Samples up to an ESS of `aim`. A chain may take `limit` steps, or `aiming_limit` once converged."""
        proposal, found = self._tuned(limit, min(2500, max(aiming_limit, 700)))
        draws = found.draws
        thin = 1
        while True:
            room = ((aiming_limit if found.converged else limit) - self._steps) // thin
            if (found.converged and found.ess >= aim) or room < 100:
                return found
            if draws.shape[1] > _MOST_KEPT:
                draws, thin = draws[:, ::2], 2 * thin
                continue
            wanted = aim if self._steps < aiming_limit else LEAST_ESS
            more = min(
                int(draws.shape[1] * np.clip(1.15 * wanted / found.ess - 1, 0.25, 3)), _MOST_KEPT, room
            )
            runs = [partial(chain.run, proposal, thin=thin) for chain in self._chains]
            draws = np.concatenate([draws, self._advance(runs, more, thin)[1]], axis=1)
            found = Sample(draws, *diagnose(draws))

    def _tuned(self, limit: int, kept: int) -> tuple[Mixture, Sample]:
        """Refits a proposal that mixes badly for as long as that helps. Earlier steps count as warm-up."""
        path, before = self._warm_up(min(limit / 8000, 1.0)), 0.0
        while True:
            proposal = fitted_mixture(path.reshape(-1, path.shape[2]), self._random)
            kept = min(kept, limit - self._steps)
            path, draws = self._advance([partial(chain.run, proposal) for chain in self._chains], kept)
            found = Sample(draws, *diagnose(draws))
            settled = found.ess > 0.08 * CHAINS * kept or _ENOUGH_TO_FIT < found.ess < 3 * before
            if settled or self._steps + 8 * kept > min(limit, MAX_STEPS // 5):
                return proposal, found
            kept, before = 2 * kept, found.ess

    def _warm_up(self, share: float) -> Array:
        """Each chain first adapts alone, so that different chains may find different modes."""
        size = len(self._chains[0].x)
        shapes = [np.eye(size)] * CHAINS
        for steps in _ALONE:
            runs = [
                partial(chain.run, single(chain.x, shape), independent=False, decades=2.5)
                for chain, shape in zip(self._chains, shapes, strict=True)
            ]
            path = self._advance(runs, int(steps * max(size * share, 1)))[0]
            late = path[:, path.shape[1] // 3 :]
            shapes = [covariance_of(own) + 0.02 * old for own, old in zip(late, shapes, strict=True)]
        for steps in _TOGETHER:
            proposal = fitted_mixture(path.reshape(-1, size), self._random)
            runs = [partial(chain.run, proposal) for chain in self._chains]
            path = self._advance(runs, int(steps * share))[0]
            path = path[:, path.shape[1] // 5 :]
        return path

    def _advance(
        self, runs: "list[partial[tuple[Array, Array]]]", kept: int, thin: int = 1
    ) -> tuple[Array, Array]:
        """Returns the unconstrained coordinates and the values, each by chain, step and unknown."""
        self._steps += kept * thin
        most = max(self._call_steps // thin, 1)
        parts = []
        for done in range(0, kept, most):
            calls = [partial(run, min(most, kept - done)) for run in runs]
            is_short = kept * thin * _SHORT_CALLS < self._call_steps
            with nullcontext(map(operator.call, calls)) if is_short else self._pool.map(calls) as stretches:
                parts.append(np.array(list(stretches)))
        joined = np.concatenate(parts, axis=2)
        return joined[:, 0], joined[:, 1]

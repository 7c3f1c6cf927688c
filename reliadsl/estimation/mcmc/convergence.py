"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021)."""

import numpy as np
from scipy import special

from reliadsl.results.estimates import Array


def diagnose(draws: Array) -> tuple[float, float]:
    """Of draws by chain, step and unknown: the largest R-hat, and the least bulk or tail ESS."""
    half = draws.shape[1] // 2
    r_hats, sizes = [], []
    for one in np.moveaxis(np.concatenate([draws[:, :half], draws[:, -half:]]), 2, 0):
        scores = _normal_scores(one)
        r_hats += [_r_hat(scores), _r_hat(_normal_scores(np.abs(one - np.median(one))))]
        sizes += [_ess(scores), *(_ess(1.0 * (one <= end)) for end in np.quantile(one, [0.05, 0.95]))]
    return max(r_hats), min(sizes)


def _normal_scores(chains: Array) -> Array:
    """Ties, which every rejected move leaves, share their rank."""
    _, places, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(special.ndtri((ranks - 0.375) / (chains.size + 0.25))[places].reshape(chains.shape))


def _variances(chains: Array) -> tuple[float, float]:
    """Within the chains, and over all."""
    steps = chains.shape[1]
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (steps - 1) / steps + float(chains.mean(axis=1).var(ddof=1))


def _r_hat(chains: Array) -> float:
    within, total = _variances(chains)
    return (total / within) ** 0.5 if within > 1e-20 else np.inf


def _ess(chains: Array) -> float:
    """With Geyer's initial monotone sequence, and never more than the draws."""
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

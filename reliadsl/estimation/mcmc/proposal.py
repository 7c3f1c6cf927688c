"""The MCMC proposal: a mixture of Student's t laws, fitted to the warm-up draws."""

from typing import NamedTuple

import numpy as np

from reliadsl.results.estimates import Array

_POINTS, _ROUNDS = 1200, 12
_WIDE_SHARE, _WIDE_SIZE = 0.1, 2.5  # one wide component keeps every region within reach


class Mixture(NamedTuple):
    shares: Array
    centres: Array
    factors: Array  # the Cholesky factor of each covariance
    inverses: Array
    constants: Array  # each component's weight over the determinant of its factor


def mixture_of(shares: Array, centres: Array, covariances: Array) -> Mixture:
    factors = np.linalg.cholesky(covariances)
    constants = shares / np.prod(np.diagonal(factors, axis1=1, axis2=2), axis=1)
    parts = (shares, centres, factors, np.linalg.inv(factors), constants / constants.max())
    return Mixture(*map(np.ascontiguousarray, parts))


def single(centre: Array, covariance: Array) -> Mixture:
    return mixture_of(np.ones(1), centre[None], covariance[None])


def covariance_of(points: Array) -> Array:
    """The sample covariance, kept positive definite even if all the points are equal."""
    found = np.atleast_2d(np.cov(points, rowvar=False))
    return found + np.diag(1e-9 * np.diag(found) + 1e-24)


def fitted_mixture(points: Array, random: np.random.Generator) -> Mixture:
    """Fits by the EM algorithm, and shrinks each covariance a little towards that of all the points."""
    points = points[:: -(-len(points) // _POINTS)]
    size = points.shape[1]
    centre, whole = points.mean(axis=0), covariance_of(points)
    parts = min(3 * size - 1, max(len(points) // (25 * size), 1))
    centres = points[random.choice(len(points), parts, replace=False)]
    mixture = mixture_of(np.ones(parts), centres, np.tile(whole / parts, (parts, 1, 1)))
    for _ in range(_ROUNDS):
        scores = (points - mixture.centres[:, None]) @ mixture.inverses.transpose(0, 2, 1)
        logs = np.log(mixture.constants)[:, None] - 0.5 * np.einsum("kni,kni->kn", scores, scores)
        weights = np.exp(logs - logs.max(axis=0)) + 1e-12
        weights /= weights.sum(axis=0)
        counts = weights.sum(axis=1)
        centres = weights @ points / counts[:, None]
        gaps = points - centres[:, None]
        squares = (gaps * weights[:, :, None]).transpose(0, 2, 1) @ gaps
        covariances = (squares + 0.5 * whole) / (counts + 0.5)[:, None, None]
        mixture = mixture_of(counts, centres, covariances)
    shares = counts + 0.1 * counts.mean()
    return mixture_of(
        np.append((1 - _WIDE_SHARE) * shares / shares.sum(), _WIDE_SHARE),
        np.vstack([centres, centre]),
        np.concatenate([covariances, _WIDE_SIZE**2 * whole[None]]),
    )

"""A proposal: a mixture of Student's t laws, fitted to warm-up draws so that it follows ridges and peaks."""

from typing import NamedTuple

import numpy as np

from reliadsl.results.estimates import Array

_POINTS, _ROUNDS = 1200, 12
_WIDE_SHARE, _WIDE_SIZE = 0.1, 2.5  # one wide part keeps every region within reach


class Mixture(NamedTuple):
    shares: Array
    centres: Array
    factors: Array  # Cholesky's, of each covariance
    inverses: Array
    heights: Array  # each part's share over its volume


def mixture_of(shares: Array, centres: Array, covariances: Array) -> Mixture:
    factors = np.linalg.cholesky(covariances)
    heights = shares / np.prod(np.diagonal(factors, axis1=1, axis2=2), axis=1)
    parts = (shares, centres, factors, np.linalg.inv(factors), heights / heights.max())
    return Mixture(*map(np.ascontiguousarray, parts))


def single(centre: Array, covariance: Array) -> Mixture:
    return mixture_of(np.ones(1), centre[None], covariance[None])


def covariance_of(points: Array) -> Array:
    """Kept regular, even if the points have not moved."""
    found = np.atleast_2d(np.cov(points, rowvar=False))
    return found + np.diag(1e-9 * np.diag(found) + 1e-24)


def fitted_mixture(points: Array, random: np.random.Generator) -> Mixture:
    """By expectation and maximisation, with each covariance drawn a little toward that of all the points."""
    points = points[:: -(-len(points) // _POINTS)]
    size = points.shape[1]
    centre, whole = points.mean(axis=0), covariance_of(points)
    parts = min(3 * size - 1, max(len(points) // (25 * size), 1))
    centres = points[random.choice(len(points), parts, replace=False)]
    mixture = mixture_of(np.ones(parts), centres, np.tile(whole / parts, (parts, 1, 1)))
    for _ in range(_ROUNDS):
        scores = (points - mixture.centres[:, None]) @ mixture.inverses.transpose(0, 2, 1)
        logs = np.log(mixture.heights)[:, None] - 0.5 * np.einsum("kni,kni->kn", scores, scores)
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

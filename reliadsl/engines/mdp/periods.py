"""A chain after whole numbers of periods. Probabilities are only added and multiplied."""

import numpy as np

from reliadsl.engines.mdp.process import Index, Process, TooHard
from reliadsl.results.estimates import Array

MAX_STEPPING = 1_000_000_000  # periods, each counted as its branches and _OVERHEAD
MAX_SQUARED_STATES = 2500
MAX_ENTRIES = 20_000_000  # times by states
MAX_COUNT = 2**53
_OVERHEAD = 2000
_PRODUCTS_PER_STEP = 100  # of a matrix product, in the time that stepping takes for one branch


def after_periods(chain: Process, counts: Array) -> tuple[Array, Array]:
    """By count and state: the chance of being there, and the expected number of earlier periods there.

    The chain has one choice in each state.
    """
    if counts.max() > MAX_COUNT:
        raise TooHard(f"is followed for more than {MAX_COUNT:.0e} periods")
    if len(counts) * chain.size > MAX_ENTRIES:
        raise TooHard(f"has too many states for this curve: times by states are limited to {MAX_ENTRIES:,}")
    whole, last = counts.astype(np.intp), int(counts.max())
    stepping = last * (len(chain.owners) + _OVERHEAD)
    squaring = last.bit_length() * chain.size**2 * (chain.size + len(counts)) / _PRODUCTS_PER_STEP
    if chain.size <= MAX_SQUARED_STATES and (squaring < stepping or stepping > MAX_STEPPING):
        return _by_squaring(chain, whole)
    if stepping > MAX_STEPPING:
        raise TooHard(
            f"has too many states to be followed for {last:,} periods: the limit is {MAX_SQUARED_STATES:,}"
        )
    return _by_stepping(chain, whole)


def _by_stepping(chain: Process, counts: Index) -> tuple[Array, Array]:
    chances, spent = np.zeros((2, len(counts), chain.size))
    now, earlier, done = np.eye(1, chain.size)[0], np.zeros(chain.size), 0
    for index in np.argsort(counts):
        for _ in range(counts[index] - done):
            earlier += now
            now = np.bincount(chain.targets, now[chain.sources] * chain.chances, chain.size).astype(float)
        chances[index], spent[index], done = now, earlier, counts[index]
    return chances, spent


def _by_squaring(chain: Process, counts: Index) -> tuple[Array, Array]:
    chances, spent = np.zeros((2, len(counts), chain.size))
    chances[:, 0] = 1.0
    square, within = np.zeros((chain.size, chain.size)), np.eye(chain.size)
    square[chain.sources, chain.targets] = chain.chances
    while True:
        counts, odd = counts // 2, counts % 2 == 1
        spent[odd] += chances[odd] @ within
        chances[odd] = chances[odd] @ square
        if not counts.any():
            return chances, spent
        within += square @ within
        square = square @ square
        square[square < 1e-300] = 0.0  # subnormal numbers are slow
        square /= square.sum(axis=1, keepdims=True)  # or the rounding of a chance near 1 doubles each time

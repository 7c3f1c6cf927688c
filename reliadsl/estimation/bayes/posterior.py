"""The joint posterior of a model's fits, as models to run."""

import hashlib
from collections.abc import Mapping

import numpy as np

from reliadsl.estimation.bayes.draws import Draw, Draws
from reliadsl.estimation.outcome import Outcome
from reliadsl.results.estimates import Array, Rows
from reliadsl_compiler import units
from reliadsl_compiler.ir.model import Model

_CELL = 16  # so few draws are not split further


def generator(seed: int, *keys: object) -> np.random.Generator:
    """A stream that depends on the seed and the keys alone."""
    digest = hashlib.blake2b(repr((int(seed), *keys)).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest))


class Posterior(Draws):
    def __init__(self, model: Model, outcomes: Mapping[str, Outcome], seed: int) -> None:
        assert model.bind
        self._fits, self._seed = model.fits, seed
        estimates = {key: outcome.estimated for key, outcome in outcomes.items()}
        self._pools = {
            key: _by_nearness(outcome.draws.reshape(-1, outcome.draws.shape[-1]))
            for key, outcome in outcomes.items()
            if outcome.draws is not None
        }
        ess = min(outcomes[key].statistics["ess"] for key in self._pools)
        super().__init__(model.bind({}, estimates), ess)

    def sample(self, count: int, batch: int) -> list[Draw]:
        """One from each of `count` equally likely cells of every fit, with the fits paired at random."""
        found: list[Draw] = [{} for _ in range(count)]
        for key, pool in self._pools.items():
            random, names = generator(self._seed, "draws", key, batch), self._fits[key].unknowns
            places = (random.permutation(count) + random.random(count)) * (len(pool) / count)
            for draw, row in zip(found, pool[np.minimum(places.astype(int), len(pool) - 1)], strict=True):
                draw[key] = dict(zip(names, row.tolist(), strict=True))
        return found

    def model(self, draw: Draw) -> Model:
        assert self.nominal.bind
        drawn = {key: self._fits[key].estimated(draw[key]) for key in draw}
        return self.nominal.bind({}, drawn)

    def describe(self, draw: Draw) -> str:
        return "the posterior gave " + "; ".join(self._describe(key, draw[key]) for key in draw)

    def _describe(self, key: str, values: Mapping[str, float]) -> str:
        shown = (
            f"{name} = {units.show(float(f'{values[name]:.4g}'), unknown.parameter.dimension)}"
            for name, unknown in self._fits[key].unknowns.items()
        )
        return f"`{key}` {', '.join(shown)}"


def _by_nearness(pool: Array) -> Array:
    """In the order of a k-d tree's leaves, so that a stretch of rows is a compact cell."""
    order: list[Rows] = []
    waiting = [(np.arange(len(pool)), 0)]
    while waiting:
        rows, axis = waiting.pop()
        rows = rows[np.argsort(pool[rows, axis], kind="stable")]
        if len(rows) <= _CELL or pool.shape[1] == 1:
            order.append(rows)
        else:
            waiting += [(half, (axis + 1) % pool.shape[1]) for half in np.array_split(rows, 2)[::-1]]
    return pool[np.concatenate(order)]

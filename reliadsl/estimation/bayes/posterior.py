"""The joint posterior of a model's fits, as models to run."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliadsl.estimates import Array, Rows
from reliadsl.estimation.outcome import Outcome
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.model import Model
from reliadsl_compiler.structure import Structure

Draw = dict[str, dict[str, float]]  # by fit, then by unknown

_CELL = 16  # so few draws are not split further


def generator(seed: int, *keys: object) -> np.random.Generator:
    """A stream that depends on the seed and the keys alone."""
    digest = hashlib.blake2b(repr((int(seed), *keys)).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest))


class Posterior:
    def __init__(self, model: Model, outcomes: Mapping[str, Outcome], seed: int) -> None:
        assert model.with_estimates
        self._build, self._fits, self._seed = model.with_estimates, model.fits, seed
        self._estimates = {key: outcome.estimated for key, outcome in outcomes.items()}
        self._pools = {
            key: _by_nearness(outcome.draws.reshape(-1, outcome.draws.shape[-1]))
            for key, outcome in outcomes.items()
            if outcome.draws is not None
        }
        self.ess: float = min(outcomes[key].statistics["ess"] for key in self._pools)
        self.at_means = self._build(self._estimates)
        self._bearing: dict[str, bool] = {}

    def draws(self, count: int, batch: int) -> list[Draw]:
        """One from each of `count` equally likely cells of every fit, with the fits paired at random."""
        found: list[Draw] = [{} for _ in range(count)]
        for key, pool in self._pools.items():
            random, names = generator(self._seed, "draws", key, batch), self._fits[key].unknowns
            places = (random.permutation(count) + random.random(count)) * (len(pool) / count)
            for draw, row in zip(found, pool[np.minimum(places.astype(int), len(pool) - 1)], strict=True):
                draw[key] = dict(zip(names, row.tolist(), strict=True))
        return found

    def model(self, draw: Draw) -> Model:
        return self._build(self._estimates | {key: self._fits[key].estimated(draw[key]) for key in draw})

    def bears_on(self, node: str) -> bool:
        if node not in self._bearing:
            self._bearing[node] = not self._uncertain.isdisjoint(self._structure.part([node]).nodes)
        return self._bearing[node]

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self.at_means)

    @cached_property
    def _uncertain(self) -> set[str]:
        """The nodes that differ between draws. A law reaches them through params, components and policies."""
        others = [self.model(draw).nodes for draw in self.draws(2, -1)]
        return {name for name, node in self.at_means.nodes.items() if any(o[name] != node for o in others)}

    @contextmanager
    def blaming(self, draw: Draw) -> Iterator[None]:
        """A refusal names the draw, since the model may be sound at the posterior means."""
        try:
            yield
        except ModelError as error:
            where = "; the posterior gave " + "; ".join(self._describe(key, draw[key]) for key in draw)
            raise ModelError(replace(d, message=d.message + where) for d in error.diagnostics) from None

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

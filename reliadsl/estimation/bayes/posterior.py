"""Draws from the joint posterior of a model's fits, each as a model to run."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliadsl.estimation.outcome import Outcome
from reliadsl.results.estimates import Array, Rows
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import DATA_MEASURES, Measure

Draw = dict[str, dict[str, float]]  # by the source of uncertainty, such as a fit, and then by unknown


class Draws(ABC):
    """Draws of a model's uncertain numbers. `ess` is their effective sample size.

    `nominal` is the model with a typical value for each uncertain number. It gives the structure and serves
    to plan sample sizes, but no result that depends on the draws comes from it.
    """

    def __init__(self, nominal: Model, ess: float) -> None:
        self.nominal, self.ess = nominal, ess
        self._affected: dict[str, bool] = {}  # by node

    @abstractmethod
    def sample(self, count: int, batch: int) -> list[Draw]:
        """Equally likely draws, which depend on the seed and these arguments, and never on `nominal`."""

    @abstractmethod
    def model(self, draw: Draw) -> Model:
        """`nominal` with the numbers of this draw."""

    @abstractmethod
    def describe(self, draw: Draw) -> str:
        """A clause for an error message."""

    def of(self, nominal: Model) -> "Draws":
        """The same draws, of the model at another value of a param."""
        other = copy(self)
        other.nominal, other._affected = nominal, {}
        vars(other).pop("_uncertain", None)
        return other

    def bears_on(self, measure: Measure) -> bool:
        """Whether any node in the measure's cone of influence differs between draws."""
        if measure.name in DATA_MEASURES:
            return False
        if (node := measure.subject) not in self._affected:
            self._affected[node] = not self._uncertain.isdisjoint(self.nominal.structure.part([node]).nodes)
        return self._affected[node]

    @cached_property
    def _uncertain(self) -> set[str]:
        drawn = [self.checked(draw).nodes for draw in self.sample(2, -1)]
        return {name for name, node in self.nominal.nodes.items() if any(o[name] != node for o in drawn)}

    def checked(self, draw: Draw) -> Model:
        with self.error_context(draw):
            return self.model(draw)

    @contextmanager
    def error_context(self, draw: Draw) -> Iterator[None]:
        """Adds the draw to the message of a refusal, since the nominal model may be sound."""
        try:
            yield
        except ModelError as error:
            where = f"; {self.describe(draw)}"
            raise ModelError(replace(d, message=d.message + where) for d in error.diagnostics) from None


_CELL = 16  # so few draws are not split further


def generator(seed: int, *keys: object) -> np.random.Generator:
    """A random number stream that depends on the seed and the keys alone."""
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
        """A stratified sample of each fit, with the fits paired at random as in a Latin hypercube."""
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
    """Sorts draws in the order of a k-d tree's leaves, so that adjacent rows form a compact stratum."""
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

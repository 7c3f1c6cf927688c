"""The joint posterior of a model's fits, as models to run."""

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
    """`nominal` is the model with a typical value for each uncertain number.

    It gives the structure, and serves to plan the effort. No figure that the draws bear on comes from it.
    `ess` is the number of independent draws that all of them together are worth.
    """

    def __init__(self, nominal: Model, ess: float) -> None:
        self.nominal, self.ess = nominal, ess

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
        other.nominal = nominal
        vars(other).pop("_affected", None)
        return other

    def bears_on(self, measure: Measure) -> bool:
        return measure.name not in DATA_MEASURES and self._affected.holds(measure.subject)

    @cached_property
    def _affected(self) -> "_Affected":
        return _Affected(self.nominal, [self.checked(draw) for draw in self.sample(2, -1)])

    def checked(self, draw: Draw) -> Model:
        with self.blaming(draw):
            return self.model(draw)

    @contextmanager
    def blaming(self, draw: Draw) -> Iterator[None]:
        """A refusal names the draw, since the nominal model may be sound."""
        try:
            yield
        except ModelError as error:
            where = f"; {self.describe(draw)}"
            raise ModelError(replace(d, message=d.message + where) for d in error.diagnostics) from None


class _Affected:
    """The nodes that differ between draws, and all that they act on."""

    def __init__(self, nominal: Model, drawn: list[Model]) -> None:
        self._structure = nominal.structure
        nodes = nominal.nodes.items()
        self._uncertain = {name for name, node in nodes if any(o.nodes[name] != node for o in drawn)}
        self._known: dict[str, bool] = {}

    def holds(self, node: str) -> bool:
        if node not in self._known:
            self._known[node] = not self._uncertain.isdisjoint(self._structure.part([node]).nodes)
        return self._known[node]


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

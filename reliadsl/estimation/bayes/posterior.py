"""Draws of a model's uncertain numbers, each as a model to run; and those of the posterior of its fits."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reliadsl.estimation.bayes.influence import DRAWN
from reliadsl.estimation.outcome import Outcome
from reliadsl.results.estimates import Array, Reading
from reliadsl.results.formulas import Formulas
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.fits import Estimated
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import DATA_MEASURES, Formula, Measure, Reference, references
from reliadsl_compiler.ir.structure import reachable

Draw = dict[str, dict[str, float]]  # by the source of uncertainty, such as a fit, and then by unknown
Readings = dict[Any, Reading]  # of one draw: by measure, and by the reference to each number that is drawn


class Sample(NamedTuple):
    draws: list[Draw]
    weights: list[float]  # they average about 1
    # The draws of one replicate depend on each other. With None, the draws count as independent.
    replicates: list[int] | None


class Draws(ABC):
    """Draws of a model's uncertain numbers. `ess` is their effective sample size.

    `nominal` is the model with a typical value for each uncertain number. It gives the structure and serves
    to plan sample sizes, but no result that depends on the draws comes from it.
    """

    tolerance = 0.0  # the probability of draws that the checks may refuse, and that are then left out
    hint: str | None = None  # for when they refuse more

    def __init__(self, nominal: Model, ess: float) -> None:
        self.nominal, self.ess = nominal, ess
        self._affected: dict[str, bool] = {}  # by node

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts without what was worked out from `nominal`."""
        kind = type(self)
        return {
            k: v for k, v in vars(self).items() if not isinstance(getattr(kind, k, None), cached_property)
        }

    @abstractmethod
    def sample(self, count: int, batch: int) -> list[Draw]:
        """Equally likely draws, whose random numbers depend on the seed and these arguments alone."""

    def design(self, count: int, batch: int) -> Sample:
        """The draws to average over."""
        return Sample(self.sample(count, batch), [1.0] * count, None)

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
        return other

    def varies(self, *formulas: Formula) -> bool:
        """A search that they name counts as one number."""
        return bool(self.numbers_under(*formulas)) or any(map(self.bears_on, self._formulas.under(*formulas)))

    def numbers_under(self, *formulas: Formula) -> list[Reference]:
        """The numbers in their arithmetic that differ between draws."""
        queries = self.nominal.queries
        named = [name for formula in formulas for name in references(formula)]
        names = reachable(
            named, lambda name: [] if queries[name].search else references(queries[name].formula)
        )
        return [Reference(name) for name in sorted(names) if name.startswith(DRAWN)]

    def bears_on(self, measure: Measure) -> bool:
        """Whether its own numbers differ between draws, or any node in its cone of influence does."""
        if measure.name in DATA_MEASURES or measure.variant:
            return bool(measure.variant)
        if (node := measure.subject) not in self._affected:
            self._affected[node] = not self.uncertain_nodes.isdisjoint(
                self.nominal.structure.part([node]).nodes
            )
        return self._affected[node]

    @cached_property
    def _formulas(self) -> Formulas:
        return Formulas(self.nominal)

    @cached_property
    def uncertain_nodes(self) -> set[str]:
        return self.changed_in(map(self.checked, self.sample(2, -1)))

    def changed_in(self, models: Iterable[Model]) -> set[str]:
        """The nodes of `nominal` that any of these lacks, or has otherwise."""
        nodes, found = self.nominal.nodes, set[str]()
        for model in models:
            found.update(name for name, node in nodes.items() if model.nodes.get(name) != node)
            for trigger in set(model.triggers) ^ set(self.nominal.triggers):
                found.update(unit for unit, _ in trigger.dependents)
        return found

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
        return self.nominal.bind({}, self.estimates(draw))

    def estimates(self, draw: Draw) -> dict[str, Estimated]:
        return {key: self._fits[key].estimated(draw[key]) for key in self._pools if key in draw}

    def describe(self, draw: Draw) -> str:
        return "the posterior gave " + "; ".join(self._describe(key, draw[key]) for key in self._pools)

    def _describe(self, key: str, values: Mapping[str, float]) -> str:
        shown = (
            f"{name} = {units.show(float(f'{values[name]:.4g}'), unknown.parameter.dimension)}"
            for name, unknown in self._fits[key].unknowns.items()
        )
        return f"`{key}` {', '.join(shown)}"


def _by_nearness(pool: Array) -> Array:
    """Sorts draws in the order of a k-d tree's leaves, so that adjacent rows form a compact stratum."""
    count, axes = pool.shape
    places = np.arange(count)
    ranks = np.empty((axes, count), np.int64)
    np.put_along_axis(ranks, np.argsort(pool.T, kind="stable"), places, axis=1)
    order = places
    for depth in range(1 if axes == 1 else ((count - 1) // _CELL).bit_length() + 1):
        cells = (places << depth) // count
        order = order[np.argsort(cells * count + ranks[depth % axes, order])]
    return pool[order]

"""Draws of a model's uncertain params, beside those of its posterior if it has one."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliadsl.estimation.bayes import design
from reliadsl.estimation.bayes.influence import Influence, leaves_of, marked
from reliadsl.estimation.bayes.posterior import Draw, Draws, Posterior, Sample, generator
from reliadsl.results.estimates import Array
from reliadsl_compiler import units
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import ModelError, span_of
from reliadsl_compiler.ir.model import Model

PARAMS = "#params"  # their key in a draw
_PILOT_DRAWS, _PILOT_BATCH = 256, -4
_MOST_PROBES = 4
_MOST_NAMED = 4


class UncertainParams(Draws):
    """With no param and no posterior all the draws are alike, and differ only in their histories."""

    tolerance = 1e-3
    hint = "give the param a law whose values all suit this use, or limit it with `min` and `max`"

    @ample_room()
    def __init__(self, model: Model, seed: int, posterior: Posterior | None = None) -> None:
        super().__init__(model, posterior.ess if posterior else np.inf)
        self.posterior, self._seed = posterior, seed
        self._factors: Mapping[str, float] = {}
        if not model.uncertain:
            return
        leaves, probes = leaves_of(model), [leaves_of(each) for each in self._probes]
        places = {
            place
            for place, leaf in enumerate(leaves_of(self.influence.traced))
            if self.influence.reaches(leaf)
        }
        for other in probes:
            places.update(
                place for place, pair in enumerate(zip(leaves, other, strict=False)) if pair[0] != pair[1]
            )
        if places:
            self.nominal = marked(model, frozenset(places), len(leaves))
            self.influence.traced = marked(self.influence.traced, frozenset(places), len(leaves))

    def scaled(self, param: str, factor: float) -> "UncertainParams":
        """The same draws, with every value of one param multiplied."""
        other = copy(self)
        vars(other).update(vars(self), _factors={param: factor})
        return other

    def sample(self, count: int, batch: int) -> list[Draw]:
        return self._at(self._hypercube(count, batch), batch)

    def design(self, count: int, batch: int) -> Sample:
        if not 0 < (params := len(self.nominal.uncertain)) <= design.FEW_PARAMS:
            return super().design(count, batch)
        scores, weights, replicates = design.stretched(count, params, generator(self._seed, PARAMS, batch))
        return Sample(self._at(scores, batch), weights.tolist(), replicates.tolist())

    def model(self, draw: Draw) -> Model:
        if not (draw[PARAMS] or self.posterior):
            return self.nominal
        assert self.nominal.bind
        return self.nominal.bind(draw[PARAMS], self.posterior.estimates(draw) if self.posterior else {})

    def describe(self, draw: Draw, text: str = "") -> str:
        """Of many params it names those in the text, or else those that are farthest from typical."""
        values, typical, words = draw[PARAMS], self.nominal.params, set(re.findall(r"\w+", text))
        names = [*values]
        if len(names) > _MOST_NAMED:
            names.sort(key=lambda name: -abs(values[name] - typical[name]) / (abs(typical[name]) or 1))
            names = ([name for name in names if name in words] or names)[:_MOST_NAMED]
        shown = (
            f"`{name} = {units.show(float(f'{values[name]:.4g}'), self.nominal.uncertain[name].dimension)}`"
            for name in names
        )
        parts = [f"the draw had {', '.join(shown)}{', among others' * (len(names) < len(values))}"] * bool(
            names
        )
        return "; ".join(parts + ([self.posterior.describe(draw)] if self.posterior else []))

    @contextmanager
    def error_context(self, draw: Draw) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            found = []
            for each in error.diagnostics:
                where = self.describe(draw, span.text if (span := span_of(each)) else "")
                found.append(replace(each, message=f"{each.message}; {where}") if where else each)
            raise ModelError(found) from None

    @cached_property
    def influence(self) -> Influence:
        """It is traced at a draw, since typical values may well be equal, or at the edge of a check."""
        first = None
        for scores in self._hypercube(_MOST_PROBES, _PILOT_BATCH).T:
            [draw] = self._at(scores[:, None] / 100, _PILOT_BATCH)
            try:
                return Influence(self.nominal, draw[PARAMS])
            except ModelError:
                first = first or draw
        assert first
        self.checked(first)
        raise AssertionError("a model is refused only while it is traced")

    @cached_property
    def _probes(self) -> list[Model]:
        """The models of some draws at which the checks go another way, and so may reach other parts."""
        scores = self._hypercube(_PILOT_DRAWS, _PILOT_BATCH)
        others = np.flatnonzero(~self.influence.run(self._values(scores))[1])
        found = []
        for draw in self._at(scores[:, others[:_MOST_PROBES]], _PILOT_BATCH):
            with suppress(ModelError):  # the draws themselves will tell how likely that is
                found.append(self.model({PARAMS: draw[PARAMS]}))
        return found

    @cached_property
    def uncertain_nodes(self) -> set[str]:
        found = set(self.posterior.of(self.nominal).uncertain_nodes if self.posterior else ())
        if self.nominal.uncertain:
            if self.influence.traced.nodes.keys() != self.nominal.nodes.keys():
                return set(self.nominal.nodes)
            found |= self.influence.nodes | self.changed_in(self._probes)
        return found

    def _hypercube(self, count: int, batch: int) -> Array:
        return design.hypercube(count, len(self.nominal.uncertain), generator(self._seed, PARAMS, batch))

    def _values(self, scores: Array) -> Array:
        rows = zip(self.nominal.uncertain.items(), scores, strict=True)
        with np.errstate(all="ignore"):
            found = [design.values_at(law, row) * self._factors.get(name, 1.0) for (name, law), row in rows]
        return np.reshape(found, scores.shape)

    def _at(self, scores: Array, batch: int) -> list[Draw]:
        names, count = [*self.nominal.uncertain], scores.shape[1]
        fits = self.posterior.sample(count, batch) if self.posterior and count else [{}] * count
        rows = zip(fits, self._values(scores).T.tolist(), strict=True)
        return [fit | {PARAMS: dict(zip(names, row, strict=True))} for fit, row in rows]

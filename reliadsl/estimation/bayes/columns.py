"""A static tree at many draws at once: each draw is a column of the inputs of one circuit."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from reliadsl.engines.closed_form.lives import ended
from reliadsl.engines.decomposition.outputs import Outputs
from reliadsl.engines.decomposition.solver import ModularSolver
from reliadsl.engines.exact.solution import NotExact, Probability
from reliadsl.estimation.bayes.influence import HAZARDS
from reliadsl.estimation.bayes.params import PARAMS, UncertainParams
from reliadsl.estimation.bayes.posterior import Draw, Readings
from reliadsl.results.estimates import Array, Estimate, Reading
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.ir.features import UNMAINTAINED, features_in, named
from reliadsl_compiler.ir.model import Unit
from reliadsl_compiler.ir.queries import Measure, Reference

Values = Callable[[Any], Any]  # of a traced number, in each draw

_MEASURES = named("reliability unreliability availability unavailability", "measure")
_LAWS = named(" ".join(HAZARDS), "law")
_EVENTS = _LAWS | named("Mode.repair Mode.cost restore:perfect")  # all that an event which varies may have
_CELLS = 2_000_000  # nodes times draws, held at once
_CACHED_CELLS, _LEAST_BLOCK = 100_000, 24  # events times draws, and draws, that go to the circuit at once


class Columns:
    """Takes those of the measures that it can. `work` is the rows that one draw passes through."""

    @ample_room()
    def __init__(
        self, draws: UncertainParams, measures: Collection[Measure], numbers: Collection[Reference]
    ) -> None:
        self._influence, model = draws.influence, draws.nominal
        self._numbers = {each: self._influence.traced.queries[each.query].formula for each in numbers}
        self._chunk = max(_CELLS // (len(model.nodes) + 1), 1)
        self._trees: dict[object, _Tree] = {}
        self.measures: dict[Measure, tuple[_Tree, int]] = {}
        traced = self._influence.traced
        if traced.nodes.keys() != model.nodes.keys() or self._influence.reaches(
            tuple(t.chance for t in traced.triggers)
        ):
            return
        solver = ModularSolver(model, measures)
        for measure in measures:
            if measure.variant or not features_in(measure) <= _MEASURES:
                continue
            others = features_in(model.structure.part([measure.subject])) - UNMAINTAINED
            if not all(feature.startswith("law:") for feature in others):
                continue
            with suppress(NotExact):
                outputs, of_first = solver.outputs(measure), measure.traits.concern == "first failure"
                if (key := (outputs, of_first, measure.times)) not in self._trees:
                    self._trees[key] = _Tree(draws, *key)
                self.measures[measure] = self._trees[key], outputs.rows[measure.subject]

    @property
    def work(self) -> int:
        return sum(tree.work for tree in self._trees.values())

    @ample_room()
    def read(self, draws: Sequence[Draw]) -> list[Readings]:
        """A draw at which the checks go another way than in the trace gets no reading."""
        found: list[Readings] = []
        for start in range(0, len(draws), self._chunk):
            part = draws[start : start + self._chunk]
            numbers = np.fromiter(chain.from_iterable(draw[PARAMS].values() for draw in part), np.float64)
            values, holds = self._influence.run(numbers.reshape(len(part), -1).T.copy())
            with np.errstate(all="ignore"):
                solved = {tree: tree.solve(values, len(part)) for tree in self._trees.values()}
            rows: dict[Measure | Reference, Array] = {
                key: np.broadcast_to(values(number), len(part))[:, None]
                for key, number in self._numbers.items()
            }
            for measure, (tree, row) in self.measures.items():
                rows[measure] = solved[tree][:, int(bool(measure.traits.complement_of)), row].T.copy()
            found += [{} for _ in part]
            for key, table in rows.items():
                holds &= np.isfinite(table).all(axis=1)
                zero = np.zeros(table.shape[1])
                for readings, value in zip(found[start:], table, strict=True):
                    readings[key] = Reading(Estimate(value, value, value, zero))
            for place in np.flatnonzero(~holds):
                found[start + place].clear()
        return found


class _Tree:
    """Raises NotExact unless each input that varies is an event with a closed form."""

    def __init__(
        self, draws: UncertainParams, outputs: Outputs, of_first: bool, times: tuple[float, ...]
    ) -> None:
        combination, model = outputs.combination, draws.nominal
        self._of_first, self._times = of_first, times
        self._units: dict[int, Unit] = {}
        for row, name in enumerate(combination.events):
            unit = combination.logic.solver(name).unit
            if unit and name in draws.uncertain_nodes and name not in combination.truths:
                self._units[row] = draws.influence.traced.unit(name)
                [mode, *others] = unit.component.modes
                is_markov = not others and all(
                    law and law.family.memoryless for law in (mode.life, mode.repair)
                )
                is_repaired = not of_first and any(each.repair for each in unit.component.modes)
                if not features_in(unit) <= _EVENTS or (is_repaired and not is_markov):
                    raise NotExact("it has no closed form here")
            elif not unit and name not in model.nodes:
                raise NotExact("it is derived from others")
            elif draws.uncertain_nodes.intersection([name] if unit else model.structure.part([name]).nodes):
                raise NotExact("it is no event")
        self._circuit = combination.circuit(outputs.gates)
        self._certain = combination.curves(np.concatenate, np.array(times)).reshape(2, -1, len(times))
        self._known = [row for row in range(self._certain.shape[1]) if row not in self._units]
        self._inputs = np.empty((0, 0, 0))
        self._block = max(_CACHED_CELLS // (len(combination.events) + 1), _LEAST_BLOCK)
        self.work = len(times) * getattr(self._circuit, "size", len(combination.events) ** 2)

    def solve(self, values: Values, count: int) -> Array:
        """By time, side, output and draw."""
        if self._inputs.shape[2] < count:  # kept, since fresh memory takes longer to fill
            self._inputs = np.empty((*self._certain.shape[:2], count))
        found, inputs, known = [], self._inputs[:, :, :count], self._known
        for place, time in enumerate(self._times):
            inputs[:, known] = self._certain[:, known, place, None]
            for row, unit in self._units.items():
                inputs[0, row], inputs[1, row] = self._state(unit, values, time)
            blocks = (Probability(*inputs[:, :, k : k + self._block]) for k in range(0, count, self._block))
            found.append(np.concatenate([*map(self._circuit.probabilities, blocks)], axis=2))
        return np.array(found)

    def _state(self, unit: Unit, values: Values, time: float) -> Probability:
        modes = unit.component.modes
        if self._of_first or not modes[0].repair:
            hazards = [HAZARDS[mode.life.name](time, *map(values, mode.life.arguments)) for mode in modes]
            hazard = reduce(np.add, hazards)
            if np.max(hazard) < 1:  # so a subtraction keeps the digits, and spares an exponential
                return Probability(true := -np.expm1(-hazard), 1 - true)
            return ended(hazard)
        fail, repair = values(modes[0].life.rate), values(modes[0].repair.rate)
        both = np.add(fail, repair)
        return Probability(
            fail / both * -np.expm1(-both * time), (repair + fail * np.exp(-both * time)) / both
        )

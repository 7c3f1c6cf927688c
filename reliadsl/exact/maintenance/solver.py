"""The way in to every exact engine."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from reliadsl.exact.answer import Answer
from reliadsl.exact.maintenance.parts import maintained, without_waiting, without_work
from reliadsl.exact.plant_life import life_warnings
from reliadsl.exact.routing.router import ExactSolver
from reliadsl.exact.solution import NotExact
from reliadsl_compiler.model import Model
from reliadsl_compiler.queries import Measure
from reliadsl_compiler.structure import Structure

if TYPE_CHECKING:
    from reliadsl.exact.maintenance.measures import MaintainedSolver


class Solver:
    """Keeps what it has built for one measure, for the next."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._has_work = bool(maintained(model))

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        answer = self._answer(measure)
        if not measure.traits.over_a_period or answer.reason:
            return answer
        part = self._structure.part([measure.subject])

        def solve(model: Model, asked: Measure) -> Answer:
            return (self if model is part else Solver(model))._answer(asked)

        return replace(answer, warnings=answer.warnings + life_warnings(part, measure, solve))

    def _answer(self, measure: Measure) -> Answer:
        if measure.name == "optimal_policy":
            raise NotExact(f"no exact engine gives `{measure.name}`")
        if self._has_work and maintained(self._structure.part([measure.subject])):
            if measure.name == "cut_sets":
                from reliadsl.exact.routing.cut_sets import cut_sets

                return cut_sets(self._structure.model, measure, Solver)
            return self._maintained.answer(measure)
        return self._plain.answer(measure)

    @cached_property
    def _structure(self) -> Structure:
        return Structure(without_waiting(self._model))

    @cached_property
    def _plain(self) -> ExactSolver:
        return ExactSolver(self._bare)

    @cached_property
    def _bare(self) -> Model:
        return without_work(self._model) if self._has_work else self._model

    @cached_property
    def _maintained(self) -> "MaintainedSolver":
        from reliadsl.exact.maintenance.measures import MaintainedSolver

        return MaintainedSolver(self._structure, self._bare, self._plain)

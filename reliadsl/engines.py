"""The router: each measure goes to an exact engine or to the simulator."""

import gc
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from reliadsl.estimates import Estimate, Reading, Table
from reliadsl.exact.answer import Answer
from reliadsl.exact.solution import NotExact
from reliadsl.options import Method
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.model import InState, Model, Unit
from reliadsl_compiler.queries import Measure
from reliadsl_compiler.source import Span

if TYPE_CHECKING:
    from reliadsl.exact.maintenance.solver import Solver
    from reliadsl.exact.splices import Splices

_NEVER_SIMULATED = ("cut_sets", "optimal_policy")  # they follow from the model alone


class Engines:
    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def running(self) -> Model:
        """The model as the engines run it: a decision unit follows its best long-run policy."""
        if not any(map(self._decides, self._model.nodes)):
            return self._model
        from reliadsl.decisions.following import following_best

        return following_best(self._model)

    def solve(
        self, measures: Mapping[Measure, Span], method: Method
    ) -> tuple[dict[Measure, Reading], dict[Measure, str]]:
        """The readings that are exact, and for the other measures what prevents it."""
        readings: dict[Measure, Reading] = {}
        obstacles: dict[Measure, str] = {}
        refusals = []
        tried = [m for m in measures if method != "simulate" or m.name in _NEVER_SIMULATED]
        for measure in sorted(tried, key=repr):
            try:
                answer = self._answer_in_memory(measure)
            except NotExact as refusal:
                obstacles[measure] = refusal.reason
                if method == "exact" or measure.name in _NEVER_SIMULATED:
                    refusals.append(_refusal(measure, measures[measure], refusal))
            else:
                readings[measure] = _reading(answer)
        if refusals:
            raise ModelError(sorted(refusals, key=lambda found: (found.file, found.line, found.column)))
        return readings, obstacles

    def _answer_in_memory(self, measure: Measure) -> Answer:
        with suppress(MemoryError):
            return self._answer(measure)
        vars(self).pop("_solver", None)  # with all that it has built, to leave room for the simulator
        gc.collect()
        raise NotExact("it needs more memory than this process can have")

    def _answer(self, measure: Measure) -> Answer:
        if self._splices and (smooth := self._splices.stand_in(measure)):
            return Engines(smooth)._answer(measure)
        if self._decides(measure.subject):
            from reliadsl.decisions.answers import measure_of, optimal_policy

            if measure.name == "optimal_policy":
                return optimal_policy(self._model, measure)
            with suppress(NotExact):
                return measure_of(self._model, measure)
        return self._solver.answer(measure)

    @cached_property
    def _solver(self) -> "Solver":
        from reliadsl.exact.maintenance.solver import Solver

        return Solver(self.running)

    @cached_property
    def _splices(self) -> "Splices | None":
        if all(fit.family != "powerlaw" for fit in self._model.fits.values()):
            return None
        from reliadsl.exact.splices import Splices

        return Splices(self._model)

    def _decides(self, name: str) -> bool:
        """Whether it is a decision unit, or a state of one."""
        node = self._model.nodes[name]
        unit = self._model.unit(node.unit) if isinstance(node, InState) else node
        return isinstance(unit, Unit) and unit.component.decision is not None


def _refusal(measure: Measure, span: Span, refusal: NotExact) -> Diagnostic:
    help = None if measure.name in _NEVER_SIMULATED else "`--method auto` simulates it"
    notes = (("that is declared", refusal.span),) if refusal.span else ()
    return Diagnostic(
        "error", f"`{measure.name}` has no exact answer here: {refusal.reason}", help, span, notes
    )


def _reading(answer: Answer) -> Reading:
    """A point that could not be computed may have any value, so it decides no requirement."""
    figure, bounds = _sure(answer.value), None
    if answer.unknown is not None and answer.unknown.any() and isinstance(figure, Estimate):
        low, high = (np.where(answer.unknown, end, figure.value) for end in (0.0, np.inf))
        bounds = replace(figure, low=low, high=high, slopes=None)
    return Reading(figure, 0, answer.reason, None, answer.warnings, answer.details, bounds)


def _sure(value: Any) -> Estimate | Table:
    return (
        {key: _sure(part) for key, part in value.items()} if isinstance(value, dict) else Estimate.sure(value)
    )

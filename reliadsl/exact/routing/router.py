"""The exact answer to a measure, or the reason why there is none."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliadsl.exact.answer import Answer
from reliadsl.exact.crews import until_first_failure, without_idle_crews
from reliadsl.exact.routing.planning import Plan
from reliadsl.exact.routing.readings import OF_STATE, finite, read
from reliadsl.exact.routing.route import Route
from reliadsl.exact.solution import NotExact
from reliadsl.exact.triggers import rewritten, static_triggers
from reliadsl_compiler.model import Gate, Model
from reliadsl_compiler.queries import FIRST_FAILURE_MEASURES, MEASURES, Measure
from reliadsl_compiler.structure import Structure

if TYPE_CHECKING:
    from reliadsl.exact.routing.costs import Costs


class _Subject:
    """One node's part, as it stands and with its triggers as static logic."""

    def __init__(self, part: Model, name: str) -> None:
        self._name = name
        self._part = part
        self._static = static_triggers(part)

    @cached_property
    def until_first_failure(self) -> "_Subject":
        part = until_first_failure(self._part, self._name)
        return self if part is self._part else _Subject(part, self._name)

    @cached_property
    def static_form(self) -> tuple[Model, str]:
        return rewritten(self._part, self._name, self._static)

    @cached_property
    def static_plan(self) -> Plan:
        return Plan(*self.static_form) if self._static else self._plan

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self._part, self._name)

    def plans(self, measure: str) -> Iterator[Callable[[], Plan]]:
        if self._static and self._keeps(measure):
            yield lambda: self.static_plan
        yield lambda: self._plan

    def _keeps(self, measure: str) -> bool:
        """Static logic keeps every state, but not the steps within an instant, nor whose fault they are."""
        if measure in OF_STATE or measure == "occupancy":
            return measure != "occupancy" or len(self._part.unit(self._name).component.state_names) == 2
        if any(isinstance(node, Gate) and node.negates for node in self._part.nodes.values()):
            return False
        return MEASURES[measure].keyed_by != "cause" or all(
            trigger.beta is not None
            and self._part.unit(trigger.cause).component.modes[0].life.family.memoryless
            for trigger in self._static
        )


def _solve(part: Model, name: str) -> Route:
    return _Subject(part, name).static_plan.root


class ExactSolver:
    """Keeps what it has built for one measure, for the next."""

    def __init__(self, model: Model) -> None:
        self._given = model
        self._model = without_idle_crews(model)
        self._structure = Structure(self._model)
        self._subjects: dict[str, _Subject] = {}

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        return finite(self._answer, self._model, measure)

    def _answer(self, measure: Measure) -> Answer:
        if measure.name == "cut_sets":
            from reliadsl.exact.routing.cut_sets import cut_sets

            return cut_sets(self._model, measure, ExactSolver)
        if measure.name in ("cost", "cost_rate"):
            return self._costs.answer(measure)
        if measure.subject not in self._subjects:
            part = self._structure.part([measure.subject])
            self._subjects[measure.subject] = _Subject(part, measure.subject)
        subject = self._subjects[measure.subject]
        if measure.name in FIRST_FAILURE_MEASURES:
            subject = subject.until_first_failure
        if measure.name == "importance":
            from reliadsl.exact.routing.importance import importance

            times = np.array(measure.times)
            return importance(*subject.static_form, subject.static_plan.route, _solve, times)
        refusals = []
        for plan in subject.plans(measure.name):
            try:
                return read(plan().root, self._model, measure)
            except NotExact as refusal:
                refusals.append(refusal)
        raise refusals[0]

    @cached_property
    def _costs(self) -> "Costs":
        from reliadsl.exact.routing.costs import Costs

        return Costs(self._given)

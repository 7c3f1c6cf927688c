"""The measures of a subject without maintenance, from the routes of its modules."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from reliadsl.engines.decomposition.crews import until_first_failure, without_idle_crews
from reliadsl.engines.decomposition.planning import Plan
from reliadsl.engines.decomposition.readings import read
from reliadsl.engines.decomposition.route import Route
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.answer import Answer
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.model import Gate, Model
from reliadsl_compiler.ir.queries import Measure, Traits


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

    def plans(self, measure: Traits) -> Iterator[Callable[[], Plan]]:
        if self._static and self._keeps(measure):
            yield lambda: self.static_plan
        yield lambda: self._plan

    def _keeps(self, measure: Traits) -> bool:
        """Static logic keeps every state, but not the steps within an instant, nor whose fault they are."""
        if measure.concern == "state":
            return True
        if measure.concern == "unit states":
            return len(self._part.unit(self._name).component.state_names) == 2
        if any(isinstance(node, Gate) and node.negates for node in self._part.nodes.values()):
            return False
        return measure.keyed_by != "cause" or all(
            trigger.beta is not None
            and self._part.unit(trigger.cause).component.modes[0].life.family.memoryless
            for trigger in self._static
        )


def _solve(part: Model, name: str) -> Route:
    return _Subject(part, name).static_plan.root


class Router:
    """Keeps the plan of each subject, for its next measure."""

    def __init__(self, model: Model) -> None:
        self.model = without_idle_crews(model)
        self._structure = self.model.structure
        self._subjects: dict[str, _Subject] = {}

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        subject, refusals = self._subject(measure.subject), []
        if measure.traits.concern == "first failure":
            subject = subject.until_first_failure
        for plan in subject.plans(measure.traits):
            try:
                return read(plan().root, self.model, measure)
            except NotExact as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def importance(self, measure: Measure) -> Answer:
        from reliadsl.engines.decomposition.importance import importance

        subject = self._subject(measure.subject)
        return importance(*subject.static_form, subject.static_plan.route, _solve, np.array(measure.times))

    def _subject(self, name: str) -> _Subject:
        if name not in self._subjects:
            self._subjects[name] = _Subject(self._structure.part([name]), name)
        return self._subjects[name]

"""The exact answer to a measure, or the reason why there is none."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliadsl.exact import hazards, lifetimes
from reliadsl.exact.answer import Answer
from reliadsl.exact.crews import until_first_failure, without_idle_crews
from reliadsl.exact.modules import describe
from reliadsl.exact.planning import Plan
from reliadsl.exact.route import Route
from reliadsl.exact.solution import Array, NotExact
from reliadsl.exact.triggers import rewritten, static_triggers
from reliadsl_compiler.causes import cause_keys, relative
from reliadsl_compiler.model import Gate, Model
from reliadsl_compiler.queries import FIRST_FAILURE_MEASURES, MEASURES, Measure
from reliadsl_compiler.structure import Structure

if TYPE_CHECKING:
    from reliadsl.exact.costs import Costs

_OF_STATE: dict[str, Callable[[Route, Array], Array]] = {
    "availability": lambda node, times: node.state(times).false,
    "unavailability": lambda node, times: node.state(times).true,
    "mean_availability": lambda node, times: node.mean_state(times).false,
    "mean_unavailability": lambda node, times: node.mean_state(times).true,
    "steady_availability": lambda node, times: node.steady_state().false,
    "steady_unavailability": lambda node, times: node.steady_state().true,
}
_OF_HISTORY: dict[str, Callable[[Route, Array], Array]] = {
    "reliability": lambda node, times: node.first_failure(times).false,
    "unreliability": lambda node, times: node.first_failure(times).true,
    "failures": lambda node, times: node.failures(times),
}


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
        if measure in _OF_STATE or measure == "occupancy":
            return measure != "occupancy" or len(self._part.unit(self._name).component.state_names) == 2
        if any(isinstance(node, Gate) and node.negates for node in self._part.nodes.values()):
            return False
        return MEASURES[measure].keyed_by != "cause" or all(
            trigger.beta is not None
            and self._part.unit(trigger.cause).component.modes[0].life.family.memoryless
            for trigger in self._static
        )


class ExactSolver:
    """Keeps what it has built for one measure, for the next."""

    def __init__(self, model: Model) -> None:
        self._given = model
        self._model = without_idle_crews(model)
        self._structure = Structure(self._model)
        self._subjects: dict[str, _Subject] = {}

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        # Infinities and NaNs are meant where they arise, and none leaves without a reason.
        with np.errstate(all="ignore"):
            answer = self._answer(measure)
        if answer.reason is None and not _is_finite(answer.value):
            title, span = describe(self._model, measure.subject)
            raise NotExact(f"for {title}, `{measure.name}` passes the range of floating point", span)
        return answer

    def _answer(self, measure: Measure) -> Answer:
        if measure.name == "cut_sets":
            from reliadsl.exact.cut_sets import cut_sets

            return cut_sets(self._model, measure.subject)
        if measure.name in ("cost", "cost_rate"):
            return self._costs.answer(measure)
        if measure.subject not in self._subjects:
            part = self._structure.part([measure.subject])
            self._subjects[measure.subject] = _Subject(part, measure.subject)
        subject = self._subjects[measure.subject]
        if measure.name in FIRST_FAILURE_MEASURES:
            subject = subject.until_first_failure
        if measure.name == "importance":
            from reliadsl.exact.importance import importance

            return importance(*subject.static_form, subject.static_plan, np.array(measure.times))
        refusals = []
        for plan in subject.plans(measure.name):
            try:
                return self._from_route(plan().root, measure)
            except NotExact as refusal:
                refusals.append(refusal)
        raise refusals[0]

    @cached_property
    def _costs(self) -> "Costs":
        from reliadsl.exact.costs import Costs

        return Costs(self._given)

    def _from_route(self, node: Route, measure: Measure) -> Answer:
        times = np.array(measure.times, dtype=np.float64)
        match measure.name:
            case "mttf":
                return lifetimes.mean_life(node)
            case "b_life":
                return lifetimes.b_life(node, measure.share)
            case "hazard":
                return hazards.hazard(node, times)
            case "peak_hazard":
                return hazards.peak_hazard(node, times)
            case "failure_shares":
                return self._shares(node, measure, node.failures_by_cause(times), len(times))
            case "first_failure_shares":
                causes = node.first_failure_by_cause()
                return self._shares(node, measure, {key: np.array([causes[key]]) for key in causes}, 1)
            case "occupancy":
                return Answer(self._occupancy(node, measure.subject, times))
        return Answer((_OF_STATE | _OF_HISTORY)[measure.name](node, times))

    def _shares(self, node: Route, measure: Measure, amounts: dict[str, Array], points: int) -> Answer:
        table = {key: np.zeros(points) for key in cause_keys(self._model, measure.subject)}
        table.update({key: amount for key, amount in amounts.items() if key in table or amount.any()})
        total = sum(table.values(), np.zeros(points))
        shares = {
            relative(self._model, measure.subject, key): amount / total for key, amount in table.items()
        }
        if total.all():
            return Answer(shares)
        when = f" by {max(np.array(measure.times)[total == 0]):.6g} h" if measure.times else ""
        return Answer(shares, f"there are no shares: {node.title} cannot fail{when}")

    def _occupancy(self, node: Route, subject: str, times: Array) -> dict[str, Array]:
        component = self._model.unit(subject).component
        names = component.state_names
        if len(names) == 2 and component.down_names == names[1:]:
            down, up = node.mean_state(times)
            return {names[0]: up, names[1]: down}
        shares = node.occupancy(times)
        return {name: shares.get(name, np.zeros(len(times))) for name in names}


def _is_finite(value: Array | dict[str, Array] | dict[str, dict[str, Array]]) -> bool:
    if isinstance(value, dict):
        return all(_is_finite(part) for part in value.values())
    return all(map(math.isfinite, value.tolist()))

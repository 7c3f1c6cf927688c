"""Reading a measure off the route of its subject."""

import numpy as np

from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.decomposition.route import Route
from reliadsl.engines.exact import hazards, lifetimes
from reliadsl.engines.exact.answer import Answer
from reliadsl.engines.exact.solution import Chance, NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import cause_keys, relative
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind


def check_finite(answer: Answer, model: Model, measure: Measure) -> None:
    """Infinities and NaNs are meant where they arise, and none leaves without a reason."""
    if answer.reason is None and not _is_finite(answer.value):
        title, span = describe(model, measure.subject)
        raise NotExact(f"for {title}, `{measure.name}` passes the range of floating point", span)


def read(node: Route, model: Model, measure: Measure) -> Answer:
    times = np.array(measure.times, dtype=np.float64)

    def side(chance: Chance) -> Answer:
        return Answer(chance.false if measure.traits.complement_of else chance.true)

    match measure.name:
        case MeasureKind.RELIABILITY | MeasureKind.UNRELIABILITY:
            return side(node.first_failure(times))
        case MeasureKind.AVAILABILITY | MeasureKind.UNAVAILABILITY:
            return side(node.state(times))
        case MeasureKind.MEAN_AVAILABILITY | MeasureKind.MEAN_UNAVAILABILITY:
            return side(node.mean_state(times))
        case MeasureKind.STEADY_AVAILABILITY | MeasureKind.STEADY_UNAVAILABILITY:
            return side(node.steady_state())
        case MeasureKind.FAILURES:
            return Answer(node.failures(times))
        case MeasureKind.MTTF:
            return lifetimes.mean_life(node)
        case MeasureKind.B_LIFE:
            return lifetimes.b_life(node, measure.share)
        case MeasureKind.HAZARD:
            return hazards.hazard(node, times)
        case MeasureKind.PEAK_HAZARD:
            return hazards.peak_hazard(node, times)
        case MeasureKind.FAILURE_SHARES:
            return _shares(node, model, measure, node.failures_by_cause(times))
        case MeasureKind.FIRST_FAILURE_SHARES:
            causes = node.first_failure_by_cause()
            return _shares(node, model, measure, {key: np.array([causes[key]]) for key in causes})
        case MeasureKind.OCCUPANCY:
            return Answer(_occupancy(node, model.unit(measure.subject), times))
    raise NotExact(f"no exact engine gives `{measure.name}`")


def _shares(node: Route, model: Model, measure: Measure, amounts: dict[str, Array]) -> Answer:
    points = len(measure.times) or 1
    table = {key: np.zeros(points) for key in cause_keys(model, measure.subject)}
    table.update({key: amount for key, amount in amounts.items() if key in table or amount.any()})
    total = sum(table.values(), np.zeros(points))
    shares = {relative(model, measure.subject, key): amount / total for key, amount in table.items()}
    if total.all():
        return Answer(shares)
    when = f" by {max(np.array(measure.times)[total == 0]):.6g} h" if measure.times else ""
    return Answer(shares, f"there are no shares: {node.title} cannot fail{when}")


def _occupancy(node: Route, unit: Unit, times: Array) -> dict[str, Array]:
    names = unit.state_names
    if len(names) == 2 and unit.component.down_names == names[1:]:
        down, up = node.mean_state(times)
        return {names[0]: up, names[1]: down}
    shares = node.occupancy(times)
    return {name: shares.get(name, np.zeros(len(times))) for name in names}


def _is_finite(value: Array | dict[str, Array] | dict[str, dict[str, Array]]) -> bool:
    if isinstance(value, dict):
        return all(_is_finite(part) for part in value.values())
    return bool(np.isfinite(value).all())

"""Reading a measure off the route of its subject."""

from collections.abc import Callable

import numpy as np

from reliadsl.estimates import Array
from reliadsl.exact import hazards, lifetimes
from reliadsl.exact.answer import Answer
from reliadsl.exact.modules import describe
from reliadsl.exact.routing.route import Route
from reliadsl.exact.solution import NotExact
from reliadsl_compiler.causes import cause_keys, relative
from reliadsl_compiler.model import Model, Unit
from reliadsl_compiler.queries import Measure

OF_STATE: dict[str, Callable[[Route, Array], Array]] = {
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


def finite(solve: Callable[[Measure], Answer], model: Model, measure: Measure) -> Answer:
    """Infinities and NaNs are meant where they arise, and none leaves without a reason."""
    with np.errstate(all="ignore"):
        answer = solve(measure)
    if answer.reason is None and not _is_finite(answer.value):
        title, span = describe(model, measure.subject)
        raise NotExact(f"for {title}, `{measure.name}` passes the range of floating point", span)
    return answer


def read(node: Route, model: Model, measure: Measure) -> Answer:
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
            return _shares(node, model, measure, node.failures_by_cause(times))
        case "first_failure_shares":
            causes = node.first_failure_by_cause()
            return _shares(node, model, measure, {key: np.array([causes[key]]) for key in causes})
        case "occupancy":
            return Answer(_occupancy(node, model.unit(measure.subject), times))
    return Answer((OF_STATE | _OF_HISTORY)[measure.name](node, times))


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

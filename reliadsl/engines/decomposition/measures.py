"""Each measure, computed from the solution of its subject."""

import math
from contextlib import suppress

import numpy as np

from reliadsl.engines.decomposition.module_solver import ModuleSolver
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact import hazards
from reliadsl.engines.exact.curves import FOREVER, LATEST, Curves
from reliadsl.engines.exact.solution import Answer, NotExact, Probability
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import cause_keys, share_key
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind


def check_finite(answer: Answer, model: Model, measure: Measure) -> None:
    """Refuse an infinity or a NaN for which the answer gives no reason."""
    if answer.reason is None and not _is_finite(answer.value):
        title, span = describe(model, measure.subject)
        raise NotExact(f"for {title}, `{measure.name}` passes the range of floating point", span)


def read(node: ModuleSolver, model: Model, measure: Measure) -> Answer:
    times = np.array(measure.times, dtype=np.float64)

    def side(probability: Probability) -> Answer:
        return Answer(probability.false if measure.traits.complement_of else probability.true)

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
        case MeasureKind.FREQUENCY | MeasureKind.MTBF:
            return _frequency(node, inverse=measure.name == MeasureKind.MTBF)
        case MeasureKind.MEAN_DOWNTIME:
            return _mean_downtime(node, model.structure.part([measure.subject]))
        case MeasureKind.MTTF:
            return mean_life(node)
        case MeasureKind.B_LIFE:
            return b_life(node, measure.share)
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


def _frequency(node: ModuleSolver, inverse: bool) -> Answer:
    rate = node.frequency()
    if np.isinf(rate).any():
        return Answer(
            rate * math.nan if inverse else rate,
            f"there is no long-run rate: {node.title} fails ever more often",
        )
    if inverse and not rate.any():
        return Answer(FOREVER.copy(), f"the time is infinite: in the long run {node.title} does not fail")
    return Answer(1 / rate if inverse else rate)


def _mean_downtime(node: ModuleSolver, cone: Model) -> Answer:
    planned = any(work.duration for unit in cone.units for work in unit.work)
    rate, true = node.outage_rate() if planned else node.frequency(), node.steady_state().true
    if rate.any():
        return Answer(true / rate)
    if true.any():
        return Answer(FOREVER.copy(), f"the time is infinite: {node.title} may stay true for ever")
    return Answer(
        np.array([math.nan]), f"there is no outage to measure: in the long run {node.title} is never true"
    )


def _shares(node: ModuleSolver, model: Model, measure: Measure, amounts: dict[str, Array]) -> Answer:
    return shares(model, measure, cause_keys(model, measure.subject), amounts, f"{node.title} cannot fail")


def shares(model: Model, measure: Measure, listed: list[str], amounts: dict[str, Array], lack: str) -> Answer:
    """The `listed` paths have a row even at zero. `lack` says what it means if there is nothing to share."""
    zero = np.zeros(len(measure.times) or 1)
    by_path = dict.fromkeys(listed, zero)
    by_path.update({path: amount for path, amount in amounts.items() if path in by_path or amount.any()})
    total = sum(by_path.values(), zero)
    table: dict[str, Array] = {}
    for path, amount in by_path.items():
        key = share_key(model, measure, path)
        table[key] = table.get(key, zero) + amount / total
    if total.all():
        return Answer(table)
    when = f" by {max(np.array(measure.times)[total == 0]):.6g} h" if measure.times else ""
    return Answer(table, f"there are no shares: {lack}{when}")


def _occupancy(node: ModuleSolver, unit: Unit, times: Array) -> dict[str, Array]:
    names = unit.state_names
    if len(names) == 2 and unit.component.down_names == names[1:]:
        down, up = node.mean_state(times)
        return {names[0]: up, names[1]: down}
    shares = node.occupancy(times)
    return {name: shares.get(name, np.zeros(len(times))) for name in names}


def _is_finite(value: Array | dict[str, Array] | dict[str, dict[str, Array]]) -> bool:
    if isinstance(value, dict):
        return all(_is_finite(cone) for cone in value.values())
    return bool(np.isfinite(value).all())


_ROUNDING = 1e-12
_RESOLUTION = 1e-13
_STEP = 16.0
_POINTS = 15  # in each round of the search


def mean_life(node: Curves) -> Answer:
    mean = node.mttf()
    if mean < math.inf:
        return Answer(np.array([mean]))
    cause = "may never fail"
    if node.scales.heaviest_tail <= 1:
        cause = "has a life with too heavy a tail"
        with suppress(NotExact):
            if node.first_failure(FOREVER).false[0]:
                cause = "may never fail"
    return Answer(FOREVER.copy(), f"the mean time to failure is infinite: {node.title} {cause}")


def b_life(node: Curves, share: float) -> Answer:
    """A quantile of the time to first failure: the first time by which this share has failed."""

    def excess(times: Array) -> Array:
        """How far the share is exceeded, relative to the smaller of the share and its complement."""
        probability = node.first_failure(times)
        return probability.true / share - 1 if share <= 0.5 else 1 - probability.false / (1 - share)

    if excess(np.zeros(1))[0] >= -_ROUNDING:
        return Answer(np.zeros(1))
    # A curve may level off at the share itself, where rounding must not decide whether it is reached.
    rough = np.array(node.rough_times)
    level = rough[np.abs(excess(rough)) <= _ROUNDING] if len(rough) else rough
    if len(level):
        return Answer(level[:1])
    with suppress(NotExact):
        if excess(FOREVER)[0] <= _ROUNDING:
            ever = float(node.first_failure(FOREVER).true[0])
            reason = (
                f"the probability that {node.title} has failed tends to {ever:.6g}, "
                f"and never reaches {share:.6g}"
            )
            return Answer(FOREVER.copy(), f"the time is infinite: {reason}")
    low, high = 0.0, node.scales.shortest
    while excess(np.array([high]))[0] < 0:
        low, high = high, high * _STEP
        if high > LATEST:
            raise node.inaccurate("so late a quantile")
    while high - low > _RESOLUTION * high and high > 1e-300:
        times = (
            np.linspace(low, high, _POINTS + 2) if low else np.append(0.0, high * _STEP ** np.arange(-4, 1))
        )
        short = int(np.argmax(np.append(excess(times[1:-1]) >= 0, True)))
        low, high = float(times[short]), float(times[short + 1])
    jumps = rough[(low < rough) & (rough <= high)]
    return Answer(jumps[:1] if len(jumps) else np.array([high]))

"""The measures of a run, in groups that share their histories."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import inf, log

import numpy as np

from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.simulation import estimators, first_failures, flows, outages, outcomes, shares
from reliadsl.engines.simulation.conditioning import Conditioner
from reliadsl.engines.simulation.costs import Cost, CostRate
from reliadsl.engines.simulation.estimators import Estimator, Series, paired
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.importance import SimulatedImportance
from reliadsl.engines.simulation.long_run import LongRun, SteadyState
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.options import Options
from reliadsl.results.estimates import Array, Estimate, Reading, Table
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.features import Supports, named
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import InState, Model
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.lowering.statistics import Statistic
from reliadsl_compiler.source import Span

MAX_STATISTICS = 1_000_000
_NOTABLE = 1.25  # an interval that grows by this factor gets a warning


@dataclass(frozen=True)
class Unsampled:
    """The failure paths that no history took under splitting, for which an interval is widened."""

    bounds: Array | None  # the most that they may add to the mean of each output, if that is known
    reason: str

    def widen(self, reading: Reading, estimator: Estimator, histories: Histories) -> Reading:
        if self.bounds is None:
            warning = (
                f"splitting cannot show that it has found every way to the failure: {self.reason}; "
                "the failure may be likelier than the interval says, so ask about smaller parts of the model"
            )
            rises = not estimator.measure.traits.more_is_better
            return reading.in_doubt(warning, high=inf) if rises else reading.in_doubt(warning, low=0.0)
        # A share is highest if the paths add to its own cause, and lowest if they add only to the whole.
        first = np.zeros_like(self.bounds)
        rows = histories.rows(estimator.series[0])
        first[rows] = self.bounds[rows]
        figure = reading.figure
        for bounds in (self.bounds, first):
            raised = copy(histories)
            raised.moments = histories.moments.raised(bounds)
            figure = _hull(figure, estimator.read(raised).figure)
        widened = replace(reading, figure=figure)
        if reading.bounds and isinstance(figure, Estimate):
            widened = replace(widened, bounds=_ends(reading.bounds, figure))
        if relative_half_width(widened) <= _NOTABLE * relative_half_width(reading):
            return widened
        warning = f"{self.reason}; the value may leave that out, and the interval is widened to allow for it"
        return replace(widened, warnings=(*widened.warnings, warning))


def _ends(one: Estimate, other: Estimate) -> Estimate:
    return replace(one, low=np.fmin(one.low, other.low), high=np.fmax(one.high, other.high))


def _hull(one: Estimate | Table, other: Estimate | Table) -> Estimate | Table:
    if isinstance(one, dict) and isinstance(other, dict):
        return {key: _hull(part, other.get(key, part)) for key, part in one.items()}
    return _ends(one, other) if isinstance(one, Estimate) and isinstance(other, Estimate) else one


_ESTIMATORS: dict[MeasureKind, type[Estimator]] = {
    **dict.fromkeys([MeasureKind.RELIABILITY, MeasureKind.UNRELIABILITY], estimators.Proportion),
    **dict.fromkeys([MeasureKind.AVAILABILITY, MeasureKind.UNAVAILABILITY], estimators.Proportion),
    **dict.fromkeys([MeasureKind.MEAN_AVAILABILITY, MeasureKind.MEAN_UNAVAILABILITY], estimators.MeanState),
    **dict.fromkeys([MeasureKind.STEADY_AVAILABILITY, MeasureKind.STEADY_UNAVAILABILITY], SteadyState),
    MeasureKind.FAILURES: estimators.Failures,
    MeasureKind.FAILURE_SHARES: shares.FailureShares,
    **dict.fromkeys([MeasureKind.LOSS_SHARES, MeasureKind.DOWNTIME_SHARES], shares.Blame),
    **dict.fromkeys([MeasureKind.EXPECTED, MeasureKind.MEAN, MeasureKind.TOTAL], flows.FlowMean),
    MeasureKind.STEADY_MEAN: flows.SteadyMean,
    MeasureKind.FREQUENCY: outages.Frequency,
    MeasureKind.MTBF: outages.Mtbf,
    MeasureKind.MEAN_DOWNTIME: outages.MeanDowntime,
    MeasureKind.LONGEST_OUTAGE: outages.LongestOutage,
    MeasureKind.PERCENTILE: outcomes.Percentile,
    MeasureKind.CHANCE: outcomes.Chance,
    MeasureKind.OCCUPANCY: estimators.Occupancy,
    MeasureKind.MTTF: first_failures.Mttf,
    MeasureKind.B_LIFE: first_failures.BLife,
    MeasureKind.FIRST_FAILURE_SHARES: first_failures.FirstFailureShares,
    MeasureKind.HAZARD: first_failures.Hazard,
    MeasureKind.PEAK_HAZARD: first_failures.PeakHazard,
    MeasureKind.COST: Cost,
    MeasureKind.COST_RATE: CostRate,
    MeasureKind.IMPORTANCE: SimulatedImportance,
}

SUPPORTS = Supports(
    "the Monte Carlo estimator",
    named(" ".join(_ESTIMATORS), "measure") | named("Measure.discount Measure.by_mode Measure.outcome"),
    error=NotExact,
)


@dataclass(frozen=True)
class Group:
    histories: Histories
    estimators: dict[Measure, Estimator]
    least: int = 0  # the histories that it takes to sample each failure path, under splitting
    unsampled: Unsampled | None = None

    def read(self, final: bool) -> dict[Measure, Reading]:
        """A `final` interval allows for the unsampled paths, which more histories would not narrow."""
        histories, found = self.histories, {}
        for measure, estimator in self.estimators.items():
            reading = estimator.read(histories)
            details = reading.details | {"sampling": "splitting"} if histories.weighted else reading.details
            found[measure] = replace(reading, runs=histories.count, details=details)
            if final and self.unsampled:
                found[measure] = self.unsampled.widen(found[measure], estimator, histories)
        return found

    def lengthen(self) -> bool:
        """Whether some long-run figure has not settled, and now asks for longer histories than these."""
        long_run = [estimator for estimator in self.estimators.values() if isinstance(estimator, LongRun)]
        return not self.histories.weighted and sum(r.lengthen(self.histories) for r in long_run) > 0


@dataclass(frozen=True)
class Grouping:
    model: Model
    measures: Mapping[Measure, Span]
    companions: list[set[Measure]]  # measures that appear in one formula, and so need their covariance
    options: Options

    def groups(self) -> list[Group]:
        """Measures share histories, unless they need another model or `ordered` gate, or far more time."""
        model, depths = self.model, _ordered_depths(self.model)
        groups: dict[tuple[int, float, str], dict[Measure, Estimator]] = defaultdict(dict)
        for measure, span in self.measures.items():
            estimator = _estimator(model, measure, span, self.options)
            own_model = "" if estimator.model is model else repr(measure)
            scale = log(estimator.warm_up.length, 16) // 1 if isinstance(estimator, LongRun) else -inf
            depth = max(
                depths[each.subject] for each in (estimator.statistics if estimator.outcome else [measure])
            )
            groups[depth, scale, own_model][measure] = estimator
        return [self.plain(estimators) for _, estimators in sorted(groups.items())]

    def plain(self, estimators: dict[Measure, Estimator]) -> Group:
        statistics = {statistic for estimator in estimators.values() for statistic in estimator.statistics}
        widest = max(estimators.values(), key=lambda estimator: len(estimator.statistics))
        if len(statistics) > MAX_STATISTICS:
            message = f"the queries ask for over {MAX_STATISTICS:,} figures, the limit"
            raise refusal(self.measures[widest.measure], message, "take fewer times")
        ranked = {measure.subject for measure, estimator in estimators.items() if estimator.ranked}
        options, pairs = self.options, _pairs(estimators, self.companions)
        asked = [estimator.outcome for estimator in estimators.values() if estimator.outcome]
        plan = lower(widest.model, statistics, options.seed)
        conditioners = [Conditioner(widest.model, gate, options.seed) for gate in plan.conditioned]
        return Group(Histories(plan, conditioners, pairs, ranked, options, asked), estimators)


def _estimator(model: Model, measure: Measure, span: Span, options: Options) -> Estimator:
    try:
        SUPPORTS.check(measure)
        kind = _ESTIMATORS[measure.name]
        found = kind(model, measure, options) if issubclass(kind, LongRun) else kind(model, measure)
        found.pooled = options.pooled
        return found
    except NotExact as obstacle:
        raise refusal(span, f"`{measure.name}` has no answer here: {obstacle.reason}") from None


def _ordered_depths(model: Model) -> Counter[str]:
    """How many `ordered` gates stand over each node. Histories conditioned by one would mislead about it."""
    gates = model.structure.gates(GateKind.ORDERED)
    depths = Counter(node.name for gate in gates for node in model.below(gate.inputs))
    for node in model.nodes.values():
        if isinstance(node, InState):
            depths[node.name] = depths[node.unit]
    return depths


def _pairs(
    group: dict[Measure, Estimator], companions: list[set[Measure]]
) -> Iterator[tuple[Statistic, Statistic]]:
    series: list[tuple[Series, Series]] = [pair for estimator in group.values() for pair in estimator.pairs()]
    for measures in set(map(frozenset, companions)):
        linear = [group[measure] for measure in measures if measure in group and group[measure].linear]
        for first, second in combinations(linear, 2):
            series += product(first.series[: first.linear], second.series[: second.linear])
    for one, other in series:
        yield from paired(one, other)

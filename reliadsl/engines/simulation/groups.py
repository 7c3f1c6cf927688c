"""The measures of a run, in groups that share their histories."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import inf, log

from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.simulation import first_failures, readers
from reliadsl.engines.simulation.conditioning import Conditioner
from reliadsl.engines.simulation.costs import Cost, CostRate
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.importance import SimulatedImportance
from reliadsl.engines.simulation.long_run import LongRun, SteadyState
from reliadsl.engines.simulation.readers import Lane, Reader, paired
from reliadsl.engines.simulation.unsampled import Unsampled
from reliadsl.options import Options
from reliadsl.results.estimates import Reading
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.features import Supports, named
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import InState, Model
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.lowering.plan import Statistic, lower
from reliadsl_compiler.source import Span

MAX_STATISTICS = 1_000_000

_READERS: dict[MeasureKind, type[Reader]] = {
    **dict.fromkeys([MeasureKind.RELIABILITY, MeasureKind.UNRELIABILITY], readers.Proportion),
    **dict.fromkeys([MeasureKind.AVAILABILITY, MeasureKind.UNAVAILABILITY], readers.Proportion),
    **dict.fromkeys([MeasureKind.MEAN_AVAILABILITY, MeasureKind.MEAN_UNAVAILABILITY], readers.MeanState),
    **dict.fromkeys([MeasureKind.STEADY_AVAILABILITY, MeasureKind.STEADY_UNAVAILABILITY], SteadyState),
    MeasureKind.FAILURES: readers.Failures,
    MeasureKind.FAILURE_SHARES: readers.FailureShares,
    MeasureKind.OCCUPANCY: readers.Occupancy,
    MeasureKind.MTTF: first_failures.Mttf,
    MeasureKind.B_LIFE: first_failures.BLife,
    MeasureKind.FIRST_FAILURE_SHARES: first_failures.FirstFailureShares,
    MeasureKind.HAZARD: first_failures.Hazard,
    MeasureKind.PEAK_HAZARD: first_failures.PeakHazard,
    MeasureKind.COST: Cost,
    MeasureKind.COST_RATE: CostRate,
    MeasureKind.IMPORTANCE: SimulatedImportance,
}

SUPPORTS = Supports("the simulator's statistics", named(" ".join(_READERS), "measure"), error=NotExact)


@dataclass(frozen=True)
class Group:
    histories: Histories
    readers: dict[Measure, Reader]
    least: int = 0  # the histories that it takes to sample each failure path, under splitting
    unsampled: Unsampled | None = None

    def read(self, final: bool) -> dict[Measure, Reading]:
        """A `final` interval allows for the unsampled paths, which more histories would not narrow."""
        histories, found = self.histories, {}
        for measure, reader in self.readers.items():
            reading = reader.read(histories)
            details = reading.details | {"sampling": "splitting"} if histories.weighted else reading.details
            found[measure] = replace(reading, runs=histories.count, details=details)
            if final and self.unsampled:
                found[measure] = self.unsampled.widen(found[measure], reader, histories)
        return found

    def lengthen(self) -> bool:
        """Whether some long-run figure has not settled, and now asks for longer histories than these."""
        long_run = [reader for reader in self.readers.values() if isinstance(reader, LongRun)]
        return not self.histories.weighted and sum(r.lengthen(self.histories) for r in long_run) > 0


@dataclass(frozen=True)
class Grouping:
    model: Model
    measures: Mapping[Measure, Span]
    companions: list[set[Measure]]  # those that meet in a formula
    options: Options

    def groups(self) -> list[Group]:
        """Measures share histories, unless they need another model or condition, or far more time."""
        model, depths = self.model, _ordered_depths(self.model)
        groups: dict[tuple[int, float, str], dict[Measure, Reader]] = defaultdict(dict)
        for measure, span in self.measures.items():
            reader = _reader(model, measure, span, self.options)
            own_model = "" if reader.model is model else repr(measure)
            scale = log(reader.warm_up.length, 16) // 1 if isinstance(reader, LongRun) else -inf
            groups[depths[measure.subject], scale, own_model][measure] = reader
        return [self.plain(readers) for _, readers in sorted(groups.items())]

    def plain(self, readers: dict[Measure, Reader]) -> Group:
        statistics = {statistic for reader in readers.values() for lane in reader.lanes for statistic in lane}
        widest = max(readers.values(), key=lambda reader: sum(map(len, reader.lanes)))
        if len(statistics) > MAX_STATISTICS:
            message = f"the queries ask for over {MAX_STATISTICS:,} figures, the limit"
            raise refusal(self.measures[widest.measure], message, "take fewer times")
        ranked = {measure.subject for measure, reader in readers.items() if reader.ranked}
        options, pairs = self.options, _pairs(readers, self.companions)
        plan = lower(widest.model, statistics, options.seed)
        conditioners = [Conditioner(widest.model, gate, options.seed) for gate in plan.conditioned]
        return Group(Histories(plan, conditioners, pairs, ranked, options), readers)


def _reader(model: Model, measure: Measure, span: Span, options: Options) -> Reader:
    try:
        SUPPORTS.check(measure)
        kind = _READERS[measure.name]
        return kind(model, measure, options) if issubclass(kind, LongRun) else kind(model, measure)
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
    group: dict[Measure, Reader], companions: list[set[Measure]]
) -> Iterator[tuple[Statistic, Statistic]]:
    lanes: list[tuple[Lane, Lane]] = [pair for reader in group.values() for pair in reader.pairs()]
    for measures in set(map(frozenset, companions)):
        linear = [group[measure] for measure in measures if measure in group and group[measure].linear]
        for first, second in combinations(linear, 2):
            lanes += product(first.lanes[: first.linear], second.lanes[: second.linear])
    for one, other in lanes:
        yield from paired(one, other)

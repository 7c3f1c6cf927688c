"""Simulating a set of measures: which histories they share, and how many to run."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations, product

from reliadsl.estimates import Reading
from reliadsl.exact.solution import NotExact
from reliadsl.options import Options, Progress
from reliadsl.simulation import first_failures, readers
from reliadsl.simulation.costs import Cost, CostRate
from reliadsl.simulation.histories import PILOT, Histories
from reliadsl.simulation.importance import SimulatedImportance
from reliadsl.simulation.long_run import LongRun, SteadyState
from reliadsl.simulation.precision import relative_half_width
from reliadsl.simulation.readers import Lane, Reader
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.lowering.plan import Probe
from reliadsl_compiler.model import InState, Model
from reliadsl_compiler.queries import Measure
from reliadsl_compiler.source import Span
from reliadsl_compiler.structure import Structure

DEFAULT_RUNS = 100_000
MAX_PROBES = 1_000_000
# Budgets count steps and not seconds, so that a run gives the same figures on any machine.
DEFAULT_WORK = 200_000_000
PRECISION_WORK = 2_000_000_000
_FIRST_LOOK = 1000  # fewer histories may all miss what makes the spread

_READERS: dict[str, type[Reader]] = {
    **dict.fromkeys(["reliability", "unreliability", "availability", "unavailability"], readers.Proportion),
    **dict.fromkeys(["mean_availability", "mean_unavailability"], readers.MeanState),
    **dict.fromkeys(["steady_availability", "steady_unavailability"], SteadyState),
    "failures": readers.Failures,
    "failure_shares": readers.FailureShares,
    "occupancy": readers.Occupancy,
    "mttf": first_failures.Mttf,
    "b_life": first_failures.BLife,
    "first_failure_shares": first_failures.FirstFailureShares,
    "hazard": first_failures.Hazard,
    "peak_hazard": first_failures.PeakHazard,
    "cost": Cost,
    "cost_rate": CostRate,
    "importance": SimulatedImportance,
}


def simulate(
    model: Model,
    measures: Mapping[Measure, Span],
    companions: list[set[Measure]],
    options: Options,
    figures: Callable[[Mapping[Measure, Reading]], list[Reading]],
) -> dict[Measure, Reading]:
    """`companions` meet in a formula. `figures` gives all that must reach the precision."""
    study = _Study(model, measures, companions, options)
    study.extend(PILOT)
    if options.precision is None:
        study.extend(options.runs or DEFAULT_RUNS, DEFAULT_WORK)
        return study.read()
    wanted = _FIRST_LOOK
    while True:
        more_to_give = study.extend(wanted, PRECISION_WORK)
        readings = study.read()
        ratio = max(map(relative_half_width, figures(readings))) / options.precision
        if ratio <= 1 or not more_to_give:
            return readings
        wanted = round_count(wanted * min(max(1.1 * min(ratio, 4) ** 2, 1.25), 16))


def work_per_history(
    model: Model, measures: Mapping[Measure, Span], options: Options, runs: int = PILOT
) -> float:
    """In the steps that budgets count, from a few histories."""
    study = _Study(model, measures, [], options)
    study.extend(runs)
    return study.work_per_history()


class _Study:
    """Measures share histories, unless they need another model, another condition or a far longer time."""

    def __init__(
        self, model: Model, measures: Mapping[Measure, Span], companions: list[set[Measure]], options: Options
    ) -> None:
        self._options = options
        depths = _ordered_depths(model)
        groups: dict[tuple[int, bool, str], dict[Measure, Reader]] = defaultdict(dict)
        for measure, span in measures.items():
            reader = _reader(model, measure, span)
            own_model = "" if reader.model is model else repr(measure)
            groups[depths[measure.subject], isinstance(reader, LongRun), own_model][measure] = reader
        self._groups: list[tuple[Histories, dict[Measure, Reader]]] = []
        for _, group in sorted(groups.items()):
            probes = {probe for reader in group.values() for lane in reader.lanes for probe in lane}
            widest = max(group.values(), key=lambda reader: sum(map(len, reader.lanes)))
            if len(probes) > MAX_PROBES:
                message = f"the queries ask for over {MAX_PROBES:,} figures, the limit"
                raise refusal(measures[widest.measure], message, "take fewer times")
            ranked = {measure.subject for measure, reader in group.items() if reader.ranked}
            self._groups.append(
                (Histories(widest.model, probes, _pairs(group, companions), ranked, options), group)
            )

    def extend(self, wanted: int, budget: int = 0) -> bool:
        """Run as many as `--runs` allows, or else the budget. Returns whether any group reached `wanted`."""
        progress, reached = self._options.progress, False
        for histories, _ in self._groups:
            affordable = round_count(budget * histories.count / histories.work) if budget else wanted
            total = min(wanted, self._options.runs or affordable)
            histories.extend(total, partial(_report, progress, total))
            reached |= total == wanted
        return reached

    def work_per_history(self) -> float:
        return sum(histories.work / histories.count for histories, _ in self._groups)

    def read(self) -> dict[Measure, Reading]:
        return {
            measure: replace(reader.read(histories), runs=histories.count)
            for histories, group in self._groups
            for measure, reader in group.items()
        }


def _report(progress: Progress | None, total: int, done: int) -> None:
    if progress:
        progress(done, total)


def _reader(model: Model, measure: Measure, span: Span) -> Reader:
    try:
        return _READERS[measure.name](model, measure)
    except NotExact as obstacle:
        raise refusal(span, f"`{measure.name}` has no answer here: {obstacle.reason}") from None


def _ordered_depths(model: Model) -> Counter[str]:
    """How many `ordered` gates stand over each node. Histories conditioned by one would mislead about it."""
    gates = Structure(model).gates("ordered")
    depths = Counter(node.name for gate in gates for node in model.below(gate.inputs))
    for node in model.nodes.values():
        if isinstance(node, InState):
            depths[node.name] = depths[node.unit]
    return depths


def _pairs(group: dict[Measure, Reader], companions: list[set[Measure]]) -> Iterator[tuple[Probe, Probe]]:
    lanes: list[tuple[Lane, Lane]] = [pair for reader in group.values() for pair in reader.pairs()]
    for measures in set(map(frozenset, companions)):
        linear = [group[measure] for measure in measures if measure in group and group[measure].linear]
        for first, second in combinations(linear, 2):
            lanes += product(first.lanes[: first.linear], second.lanes[: second.linear])
    for one, other in lanes:
        yield from zip(one, other, strict=True) if len(one) == len(other) else product(one, other)


def round_count(count: float) -> int:
    return int(float(f"{count:.2g}"))

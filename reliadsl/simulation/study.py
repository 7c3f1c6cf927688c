"""Simulating a set of measures: which histories they share, and how many to run."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product
from math import inf

import numpy as np

from reliadsl.estimates import Estimate, Reading
from reliadsl.exact.solution import NotExact
from reliadsl.options import Options, Progress
from reliadsl.simulation import first_failures, readers
from reliadsl.simulation.conditioning import Conditioner
from reliadsl.simulation.costs import Cost, CostRate
from reliadsl.simulation.histories import PILOT, Histories
from reliadsl.simulation.importance import SimulatedImportance
from reliadsl.simulation.long_run import LongRun, SteadyState
from reliadsl.simulation.precision import relative_half_width
from reliadsl.simulation.readers import Lane, Reader, paired
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.kernels.world import Overgrown
from reliadsl_compiler.lowering.plan import Probe, lower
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
# Splitting is tried after so many steps, for a measure that would take so many more.
_LOOK_WORK, _WORTH_SPLITTING = 2_000_000, 50_000_000

Figures = Callable[[Mapping[Measure, Reading]], list[Reading]]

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
    figures: Figures,
) -> dict[Measure, Reading]:
    """`companions` meet in a formula. `figures` gives all that must reach the precision."""
    study = _Study(model, measures, companions, options)
    study.extend(PILOT)
    if options.precision is None:
        study.extend(options.runs or DEFAULT_RUNS, DEFAULT_WORK)
        return study.read()
    try:
        return _until_precise(study, options.precision, figures, may_split=True)
    except Overgrown:  # clones that the trial gave no sign of
        study = _Study(model, measures, companions, options)
        study.extend(PILOT)
        return _until_precise(study, options.precision, figures, may_split=False)


def _until_precise(
    study: "_Study", precision: float, figures: Figures, may_split: bool
) -> dict[Measure, Reading]:
    def shortfall(readings: Mapping[Measure, Reading]) -> float:
        return max(map(relative_half_width, figures(readings))) / precision

    wanted = _FIRST_LOOK
    while may_split and study.work < _LOOK_WORK:
        more_to_give = study.extend(wanted, 10 * _LOOK_WORK)
        readings = study.read()
        if not more_to_give or any(map(_is_lost, readings.values())):
            break
        if (ratio := shortfall(readings)) <= 1:
            return readings
        wanted = _next_count(wanted, ratio)
    readings = study.read()
    wanting = shortfall(readings) > 1 or any(map(_is_lost, readings.values()))
    if may_split and wanting and study.split(precision):
        while (ratio := shortfall(readings := study.read())) > 1 and study.sharpen(precision, ratio):
            pass
        return readings
    while True:
        more_to_give = study.extend(wanted, PRECISION_WORK)
        readings = study.read()
        if (ratio := shortfall(readings)) <= 1 or not more_to_give:
            return readings
        wanted = _next_count(wanted, ratio)


def _next_count(count: int, shortfall: float) -> int:
    return round_count(count * min(max(1.1 * min(shortfall, 4) ** 2, 1.25), 16))


def work_per_history(
    model: Model, measures: Mapping[Measure, Span], options: Options, runs: int = PILOT
) -> float:
    """In the steps that budgets count, from a few histories."""
    study = _Study(model, measures, [], options)
    study.extend(runs)
    return study.work_per_history()


@dataclass(frozen=True)
class _Group:
    histories: Histories
    readers: dict[Measure, Reader]

    def read(self) -> dict[Measure, Reading]:
        histories, found = self.histories, {}
        for measure, reader in self.readers.items():
            reading = reader.read(histories)
            details = reading.details | {"sampling": "splitting"} if histories.weighted else reading.details
            found[measure] = replace(reading, runs=histories.count, details=details)
        return found


class _Study:
    """Measures share histories, unless they need another model, another condition or a far longer time."""

    def __init__(
        self, model: Model, measures: Mapping[Measure, Span], companions: list[set[Measure]], options: Options
    ) -> None:
        self._measures, self._companions, self._options = measures, companions, options
        depths = _ordered_depths(model)
        groups: dict[tuple[int, bool, str], dict[Measure, Reader]] = defaultdict(dict)
        for measure, span in measures.items():
            reader = _reader(model, measure, span)
            own_model = "" if reader.model is model else repr(measure)
            groups[depths[measure.subject], isinstance(reader, LongRun), own_model][measure] = reader
        self._groups = [self._plain(readers) for _, readers in sorted(groups.items())]

    def _plain(self, readers: dict[Measure, Reader]) -> _Group:
        probes = {probe for reader in readers.values() for lane in reader.lanes for probe in lane}
        widest = max(readers.values(), key=lambda reader: sum(map(len, reader.lanes)))
        if len(probes) > MAX_PROBES:
            message = f"the queries ask for over {MAX_PROBES:,} figures, the limit"
            raise refusal(self._measures[widest.measure], message, "take fewer times")
        ranked = {measure.subject for measure, reader in readers.items() if reader.ranked}
        options, pairs = self._options, _pairs(readers, self._companions)
        plan = lower(widest.model, probes, options.seed)
        conditioners = [Conditioner(widest.model, gate, options.seed) for gate in plan.conditioned]
        return _Group(Histories(plan, conditioners, pairs, ranked, options), readers)

    @property
    def work(self) -> int:
        return sum(group.histories.work for group in self._groups)

    def work_per_history(self) -> float:
        return sum(group.histories.work / group.histories.count for group in self._groups)

    def read(self) -> dict[Measure, Reading]:
        return {measure: reading for group in self._groups for measure, reading in group.read().items()}

    def extend(self, wanted: int, budget: int = 0) -> bool:
        """Run as many as `--runs` allows, or else the budget. Returns whether any group reached `wanted`."""
        return any([self._extend(group, wanted, budget) == wanted for group in self._groups])  # noqa: C419

    def _extend(self, group: _Group, wanted: int, budget: int) -> int:
        total = min(wanted, self._most(group, budget) if budget else self._options.runs or wanted)
        group.histories.extend(total, partial(_report, self._options.progress, total))
        return total

    def _most(self, group: _Group, budget: int) -> int:
        return self._options.runs or round_count(budget * group.histories.count / group.histories.work)

    def split(self, precision: float) -> bool:
        """Give each measure that gains by splitting histories of its own. Returns whether any did."""
        from reliadsl.simulation.rare.choice import split

        kept, fresh = [], []
        for group in self._groups:
            plain, rest = group.histories, {}
            for measure, reader in sorted(group.readers.items(), key=lambda item: repr(item[0])):
                cost = plain.work * _width(reader.rare_side(plain)) ** 2
                dear = cost / precision**2 > _WORTH_SPLITTING
                if dear and (found := split(reader, self._options, plain.work / plain.count, cost)):
                    fresh.append(_Group(found[1], {measure: found[0]}))
                else:
                    rest[measure] = reader
            if len(rest) == len(group.readers):
                kept.append(group)
            elif rest:
                fresh.append(self._plain(rest))
        for group in fresh:
            self._extend(group, PILOT, 0)
        self._groups = kept + fresh
        for group in self._groups if fresh else ():
            self._extend(group, _FIRST_LOOK, PRECISION_WORK)
        return bool(fresh)

    def sharpen(self, precision: float, shortfall: float) -> bool:
        """Extend the groups that are not precise themselves, or else all. Returns whether any could go on."""
        able = [group for group in self._groups if group.histories.count < self._most(group, PRECISION_WORK)]
        own = [max(map(_width, group.read().values())) / precision for group in able]
        for group, ratio in zip(able, own, strict=True):
            if ratio > 1 or max(own) <= 1:
                wanted = _next_count(group.histories.count, ratio if ratio > 1 else shortfall)
                self._extend(group, wanted, PRECISION_WORK)
        return bool(able)


def _is_lost(reading: Reading) -> bool:
    """Whether the histories could not find the figure at all."""
    return isinstance(reading.figure, Estimate) and bool(np.isnan(reading.figure.value).all())


def _width(reading: Reading) -> float:
    return inf if _is_lost(reading) else relative_half_width(reading)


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
        yield from paired(one, other)


def round_count(count: float) -> int:
    return int(float(f"{count:.2g}"))

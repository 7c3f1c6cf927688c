"""The sequential stopping rule: how many histories to run, and when to turn to splitting."""

from collections.abc import Callable, Mapping
from math import inf

import numpy as np

from reliadsl.engines.simulation.groups import Group, Grouping
from reliadsl.engines.simulation.histories import PILOT
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.options import Options
from reliadsl.results.estimates import Estimate, Reading
from reliadsl_compiler.codegen.simulation_state import TooManyClones
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.source import Span

DEFAULT_RUNS = 100_000
# Budgets count steps and not seconds, so that a run gives the same figures on any machine.
DEFAULT_WORK = 200_000_000
PRECISION_WORK = 2_000_000_000
_FEWEST_RUNS = 8
_FIRST_LOOK = 1000  # fewer histories may all miss the outcomes that make the variance
# Splitting is tried after so many steps, for a measure that would take so many more.
_LOOK_WORK, _WORTH_SPLITTING = 2_000_000, 50_000_000
# One easy path may give the precision at once. Clones are still sent down the others for this long.
_EXPLORING_WORK = 10_000_000
# A default run may stop early once it has taken so many steps and so many histories.
_LARGE_WORK, _FEWEST_TO_STOP = 10_000_000, 100

# The factor by which the intervals must still narrow. At 1 or less the run may stop.
Shortfall = Callable[[Mapping[Measure, Reading]], float]


def simulate(
    model: Model,
    measures: Mapping[Measure, Span],
    companions: list[set[Measure]],
    options: Options,
    shortfall: Shortfall | None = None,
    most_steps: int | None = None,
) -> dict[Measure, Reading]:
    """`companions` are the measures of each formula. Without a `shortfall` the run has a fixed length.

    `most_steps` is a budget, which may allow fewer histories than `options` asks for.
    """
    grouping = Grouping(model, measures, companions, options)
    if most_steps:
        study = _Study(grouping, _FEWEST_RUNS)
        affordable = min(_affordable(group, most_steps) for group in study.groups)
        study.extend(max(affordable, _FEWEST_RUNS), most_steps)
        return study.read()
    if options.precision is None or shortfall is None:
        study = _Study(grouping)
        if shortfall and not options.runs and (readings := study.stop_early(shortfall)):
            return readings
        study.extend(options.runs or DEFAULT_RUNS, DEFAULT_WORK)
        return study.read()
    try:
        return _PreciseStudy(grouping, options.precision, shortfall).run()
    except TooManyClones:  # the clones multiplied far more than in the trial of splitting
        return _PreciseStudy(grouping, options.precision, shortfall).run_plainly(_FIRST_LOOK)


def work_per_history(
    model: Model, measures: Mapping[Measure, Span], options: Options, runs: int = PILOT
) -> float:
    """The mean steps of a history, as the budgets count them, from a pilot run."""
    study = _Study(Grouping(model, measures, [], options), runs)
    return sum(group.histories.work / group.histories.count for group in study.groups)


class _Study:
    def __init__(self, grouping: Grouping, pilot: int = PILOT) -> None:
        self._grouping, self._options = grouping, grouping.options
        self.groups = grouping.groups()
        for group in self.groups:
            self._extend(group, pilot)

    def read(self, final: bool = False) -> dict[Measure, Reading]:
        return {measure: reading for group in self.groups for measure, reading in group.read(final).items()}

    def extend(self, wanted: int, budget: int) -> bool:
        """Run as many as `--runs` allows, or else the budget. Returns whether any group reached `wanted`."""
        return max(self._settle(place, wanted, budget) for place in range(len(self.groups))) == wanted

    def stop_early(self, shortfall: Shortfall) -> dict[Measure, Reading] | None:
        """The readings of the first round that is precise enough, if one comes before the default length."""
        wanted = max(min(_affordable(group, _LARGE_WORK) for group in self.groups), _FEWEST_TO_STOP)
        while wanted < min(DEFAULT_RUNS, max(_affordable(group, DEFAULT_WORK) for group in self.groups)):
            self.extend(wanted, DEFAULT_WORK)
            if (factor := shortfall(readings := self.read())) <= 1:
                return readings
            # An interval's room for what no history showed shrinks as 1 / N, so a square would overshoot.
            wanted = round_count(wanted * min(max(1.1 * factor, 1.25), 4))
        return None

    def _settle(self, place: int, wanted: int, budget: int) -> int:
        """Extend a group. While a long-run figure is still moving, start again with longer histories."""
        total = self._extend(self.groups[place], wanted, budget)
        while self.groups[place].lengthen():
            group = self.groups[place] = self._grouping.plain(self.groups[place].estimators)
            self._extend(group, PILOT)
            total = self._extend(group, wanted, budget)
        return total

    def _extend(self, group: Group, wanted: int, budget: int = 0) -> int:
        total = min(wanted, self._options.runs or (_affordable(group, budget) if budget else wanted))
        group.histories.extend(total, self._options.progress)
        return total


class _PreciseStudy(_Study):
    def __init__(self, grouping: Grouping, precision: float, shortfall: Shortfall) -> None:
        super().__init__(grouping)
        self._precision, self._shortfall = precision, shortfall

    def run(self) -> dict[Measure, Reading]:
        """A short look with plain histories shows which measures, if any, are rare."""
        wanted = _FIRST_LOOK
        while True:
            more_to_give = self.extend(wanted, 10 * _LOOK_WORK)
            readings = self.read()
            if not more_to_give or any(map(_is_lost, readings.values())):
                break
            if (shortfall := self._shortfall(readings)) <= 1:
                return readings
            wanted = _next_count(wanted, shortfall)
            if sum(group.histories.work for group in self.groups) >= _LOOK_WORK:
                break
        wanting = self._shortfall(readings) > 1 or any(map(_is_lost, readings.values()))
        return self._run_apart() if wanting and self._split() else self.run_plainly(wanted)

    def run_plainly(self, wanted: int) -> dict[Measure, Reading]:
        while True:
            more_to_give = self.extend(wanted, PRECISION_WORK)
            readings = self.read()
            if (shortfall := self._shortfall(readings)) <= 1 or not more_to_give:
                return readings
            wanted = _next_count(wanted, shortfall)

    def _run_apart(self) -> dict[Measure, Reading]:
        """Under splitting, groups differ widely in cost, so only the imprecise ones go on, if any are."""
        while (shortfall := self._shortfall(readings := self.read())) > 1:
            most = self._options.runs
            able = [g for g in self.groups if g.histories.count < (most or _affordable(g, PRECISION_WORK))]
            if not able:
                break
            own = [max(_width(readings[measure]) for measure in g.estimators) / self._precision for g in able]
            for group, ratio in zip(able, own, strict=True):
                if ratio > 1 or max(own) <= 1:
                    wanted = _next_count(group.histories.count, ratio if ratio > 1 else shortfall)
                    self._extend(group, wanted, PRECISION_WORK)
        return self.read(final=True)

    def _split(self) -> bool:
        """Give each measure that gains by splitting histories of its own. Returns whether any did."""
        groups = [part for group in self.groups for part in self._parts(group)]
        if not any(group.histories.weighted for group in groups):
            return False
        self.groups = groups
        for group in groups:
            self._extend(group, PILOT)
            self._extend(group, _FIRST_LOOK, PRECISION_WORK)
            if group.histories.weighted:
                self._extend(group, max(_affordable(group, _EXPLORING_WORK), group.least))
        return True

    def _parts(self, group: Group) -> list[Group]:
        from reliadsl.engines.splitting.choice import split

        plain, parts, rest = group.histories, [], {}
        for measure, estimator in sorted(group.estimators.items(), key=lambda item: repr(item[0])):
            cost = plain.work * _width(estimator.rare_side(plain)) ** 2
            dear = cost / self._precision**2 > _WORTH_SPLITTING
            if dear and (found := split(estimator, self._options, plain.work / plain.count, cost)):
                parts.append(found)
            else:
                rest[measure] = estimator
        return [*parts, self._grouping.plain(rest)] if parts and rest else parts or [group]


def _affordable(group: Group, budget: int) -> int:
    return round_count(budget * group.histories.count / group.histories.work)


def _next_count(count: int, shortfall: float) -> int:
    return round_count(count * min(max(1.1 * min(shortfall, 4) ** 2, 1.25), 16))


def _is_lost(reading: Reading) -> bool:
    """Whether the histories could not find the figure at all."""
    return isinstance(reading.figure, Estimate) and bool(np.isnan(reading.figure.value).all())


def _width(reading: Reading) -> float:
    return inf if _is_lost(reading) else relative_half_width(reading)


def round_count(count: float) -> int:
    return int(float(f"{count:.2g}"))

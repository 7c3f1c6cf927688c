"""The objective and the conditions of one search, as functions of its params."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from reliadsl.cluster.pool import cluster_threads, spread
from reliadsl.results.estimates import Estimate, Reading
from reliadsl.results.formulas import leeway, margin
from reliadsl.search.jumps import Timing, jump_between
from reliadsl.search.optimiser import Profile
from reliadsl.search.trials import NeedsSimulation, Range, Trials, Value
from reliadsl_compiler.ir.model import Policy
from reliadsl_compiler.ir.queries import Comparison, Formula, Measure, Query, references
from reliadsl_compiler.ir.structure import reachable

Kind = tuple[str, str]
Simulator = Callable[[Value], Mapping[Measure, Reading]]

WORTH_A_SPLIT = 0.25  # of the half-width of the objective
_MOST_TIMES = 8  # of a curve, whose jumps are looked for


def kind_of(measure: Measure) -> Kind:
    """What stays the same in a measure as the param moves its times, or the index of its subject."""
    return measure.name, measure.subject.partition("[")[0]


class Problem:
    """The `simulated` kinds of measure, each with the reason, are simulated at every value."""

    def __init__(
        self,
        query: Query,
        trials: Trials,
        ranges: Sequence[Range],
        top: Value,
        simulated: Mapping[Kind, str | None],
    ) -> None:
        """`top` is the largest value of the params, at which arrays are likely to be complete."""
        assert query.search
        self._top = top
        self.query = query
        self.search = query.search
        self.trials = trials
        self.ranges = ranges
        self.simulated = simulated

    def objective(self, value: Value) -> Formula:
        return self.trials[value].queries[self.query.name].formula

    def conditions(self, value: Value) -> tuple[Comparison, ...]:
        search = self.trials[value].queries[self.query.name].search
        assert search
        return search.conditions

    def formulas(self, value: Value) -> list[Formula]:
        """The objective, then the margin of each condition."""
        return [self.objective(value), *map(margin, self.conditions(value))]

    def measures(self, value: Value, part: slice = slice(None)) -> set[Measure]:
        return self.trials[value].formulas.under(*self.formulas(value)[part])

    def queries_under(self, value: Value) -> list[Query]:
        """Those that the objective and the conditions name, however indirectly."""
        queries = self.trials[value].queries
        named = [name for formula in self.formulas(value) for name in references(formula)]
        return [queries[name] for name in reachable(named, lambda name: references(queries[name].formula))]

    def jumps(
        self, part: slice, at: Callable[[float], Value] = float
    ) -> Callable[[float, float], tuple[float, ...]]:
        """A function that locates the discontinuities of that part of the `formulas`, along the line `at`."""
        names = self._work.keys()

        @cache
        def timing(place: float) -> Timing:
            value = at(place)
            schedules = {
                key: schedule for key, schedule in self.trials[value].schedules.items() if key[0] in names
            }
            measures = sorted(self.measures(value, part), key=lambda m: (kind_of(m), m.times))
            return Timing(schedules, [time for measure in measures for time in measure.times[-_MOST_TIMES:]])

        return partial(jump_between, timing)

    def lengthens_a_policy(self, low: Value, high: Value) -> bool:
        before, after = self.trials[low].schedules, self.trials[high].schedules
        keys = {(name, False) for name, is_policy in self._work.items() if is_policy} & before.keys()
        return any(after[key].period > before[key].period for key in keys & after.keys())

    @cached_property
    def _work(self) -> dict[str, bool]:
        """The planned work that affects the search, by name, and whether it is a policy."""
        part = self.trials.model(self._top).structure.part(m.subject for m in self.measures(self._top))
        return {work.name: isinstance(work, Policy) for unit in part.units for work in unit.work}


class View:
    """Evaluates a problem on one set of histories. An exact problem needs no `simulator`."""

    def __init__(self, problem: Problem, simulator: Simulator = lambda _: {}) -> None:
        self.problem = problem
        self._simulator = simulator
        self.simulated: dict[Value, Mapping[Measure, Reading]] = {}  # at the values tried so far
        self.heeds_bounds = True  # whether a condition must hold over the `bounds` of a reading in doubt
        self.has_doubt = False  # whether any condition so far had such bounds
        self._sign = -1.0 if problem.search.goal == "minimize" else 1.0

    def read(self, value: Value, formula: Formula) -> Reading:
        problem = self.problem
        formulas = problem.trials[value].formulas
        measures = formulas.under(formula)
        exact = {m: problem.query.span for m in measures if kind_of(m) not in problem.simulated}
        readings = dict(problem.trials.solve(value, exact))
        for measure in measures - exact.keys():
            if value not in self.simulated:
                self.simulated[value] = self._simulator(value)
            why = problem.simulated[kind_of(measure)]
            readings[measure] = replace(self.simulated[value][measure], why_simulated=why)
        return formulas.alone(formula, readings)

    def objective(self, value: Value) -> Reading:
        return self.read(value, self.problem.objective(value))

    def sides(self, value: Value) -> list[Reading]:
        return [self.read(value, side) for c in self.problem.conditions(value) for side in (c.left, c.right)]

    def outcome(self, value: Value) -> Reading:
        """The objective, with the warnings of the conditions too."""
        objective = self.objective(value)
        readings = [objective, *self.sides(value)]
        return replace(
            objective,
            runs=max(reading.runs for reading in readings),
            why_simulated=next(filter(None, (reading.why_simulated for reading in readings)), None),
            warnings=tuple(dict.fromkeys(text for reading in readings for text in reading.warnings)),
        )

    def score(self, value: Value) -> float:
        """The objective, signed so that higher is better. An undefined one is worst."""
        score = self._sign * float(figure_of(self.objective(value)).value[0])
        return -math.inf if math.isnan(score) else score

    def sample_sizes(self, value: Value) -> dict[str, Any]:
        """The fields that a finding at this value has if it is an average over draws."""
        return {}

    def error(self, value: Value) -> float:
        """The half-width of the objective's interval."""
        figure = figure_of(self.objective(value))
        low, high = float(figure.low[0]), float(figure.high[0])
        return (high - low) / 2 if math.isfinite(figure.value[0]) and high > low else 0.0

    def joint_error(self, first: Value, second: Value) -> float:
        """The error of the difference between two scores. To be safe, they count as independent."""
        return math.hypot(self.error(first), self.error(second))

    def bias(self, value: Value) -> tuple[float, float]:
        """How far the score of an objective in doubt may lie below its interval, and how far above."""
        reading = self.objective(value)
        figure = figure_of(reading)
        if reading.bounds is None or not math.isfinite(figure.value[0]):
            return 0.0, 0.0
        low, high = float(reading.bounds.low[0]), float(reading.bounds.high[0])
        below = float(figure.low[0]) - low if low < figure.low[0] else 0.0
        above = high - float(figure.high[0]) if high > figure.high[0] else 0.0
        return (below, above) if self._sign > 0 else (above, below)

    def leeways(self, value: Value) -> list[tuple[float, float]]:
        found = []
        for condition in self.problem.conditions(value):
            reading = self.read(value, margin(condition))
            self.has_doubt |= reading.bounds is not None
            least, most = leeway(condition, replace(reading, figure=reading.bounds or reading.figure))
            found.append((least if self.heeds_bounds else leeway(condition, reading)[0], most))
        return found

    def rests_on_doubt(self, value: Value) -> bool:
        """Whether the conditions hold over their intervals, but not over the bounds of a reading in doubt."""
        pairs = [(c, self.read(value, margin(c))) for c in self.problem.conditions(value)]
        return all(leeway(c, reading)[0] >= 0 for c, reading in pairs) and any(
            leeway(c, replace(reading, figure=reading.bounds))[0] < 0
            for c, reading in pairs
            if reading.bounds
        )

    def margins(self, value: Value) -> list[float]:
        """A simulated condition holds only if its whole interval does."""
        return [least for least, _ in self.leeways(value)]

    def ties(self, other: Value, value: Value) -> bool:
        """Whether `other` may be feasible, and is not significantly worse than `value`."""
        slack = self.joint_error(other, value) + self.bias(other)[1] + self.bias(value)[0]
        return other == value or (
            self.score(other) >= self.score(value) - slack
            and all(most >= 0 for _, most in self.leeways(other))
        )

    def needs(self, value: Value, check: "View") -> list[float]:
        """The margins with which another value is likely to meet the conditions that `check` finds missed."""
        leeways = zip(self.margins(value), check.leeways(value), strict=True)
        return [had - least + (most - least) / 4 if least < 0 else 0.0 for had, (least, most) in leeways]

    def profiles(self) -> tuple[Profile, Profile]:
        problem = self.problem
        return (
            Profile(lambda value: [self.score(value)], 1, problem.jumps(slice(1))),
            Profile(self.margins, len(problem.search.conditions), problem.jumps(slice(1, None))),
        )


def figure_of(reading: Reading) -> Estimate:
    assert isinstance(reading.figure, Estimate)
    return reading.figure


class _Point(NamedTuple):
    """All that a worker found at one value, so that the search goes on as if it had been evaluated here."""

    objective: Reading | NeedsSimulation
    exact: dict[Measure, Reading]
    simulated: Mapping[Measure, Reading] | None


def objectives(
    view: View, values: Sequence[Value], threads: int | None, on_simulated: Callable[[], None] = lambda: None
) -> list[Reading]:
    """The objective at each value, on the cluster if any. `on_simulated` reports each remote run."""
    if not cluster_threads():
        return [view.objective(value) for value in values]
    solved, found = view.problem.trials.solved, []
    # The last digits of an exact reading may depend on which measures are solved with it.
    tasks = ((value, solved.get(value, {})) for value in values)
    with spread(partial(_point, view), tasks, threads) as points:
        for value, point in zip(values, points, strict=True):
            solved[value] = point.exact
            if isinstance(point.objective, NeedsSimulation):
                raise point.objective
            if point.simulated is not None:
                view.simulated[value] = point.simulated
                on_simulated()
            found.append(point.objective)
    return found


def _point(view: View, task: tuple[Value, dict[Measure, Reading]]) -> _Point:
    value, known = task
    solved = view.problem.trials.solved
    solved[value] = known
    objective: Reading | NeedsSimulation
    try:
        objective = view.objective(value)
    except NeedsSimulation as need:
        objective = need
    return _Point(objective, solved.pop(value), view.simulated.pop(value, None))

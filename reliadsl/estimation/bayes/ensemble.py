"""Evaluates measures at many posterior draws, and chooses the numbers of draws and of histories."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from math import comb, prod, sqrt

from reliadsl.cluster.pool import spread
from reliadsl.engines.decomposition.modules import is_static
from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes.cut_sets import with_candidates
from reliadsl.estimation.bayes.policies import Policies
from reliadsl.estimation.bayes.posterior import Draw, Draws, generator
from reliadsl.options import Options
from reliadsl.results.estimates import Reading
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.source import Span

_MOST_COHORTS = 100


def work_per_draw(model: Model, measures: Iterable[Measure]) -> int:
    """Estimates the cost of exact answers at one draw from the structure alone, the same on any machine."""
    structure, measures = model.structure, list(measures)
    questions = Counter((measure.subject, measure.traits.concern == "first failure") for measure in measures)
    work = sum(count * _work(structure, *question) for question, count in questions.items())
    return work + sum(_cohorts(structure, measure) for measure in measures)


def _cohorts(structure: Structure, measure: Measure) -> int:
    """How many ages an ageing unit may have, if it is renewed only when a test finds it failed."""
    if not measure.times or measure.traits.concern == "first failure":
        return 0
    intervals = {
        unit.component: min(work.interval for work in unit.work)
        for unit in structure.part([measure.subject]).units
        if unit.work and any(mode.hidden and not mode.life.family.memoryless for mode in unit.component.modes)
    }
    return sum(int(min(measure.times[-1] / interval, _MOST_COHORTS)) for interval in intervals.values())


def _work(structure: Structure, subject: str, first_failure: bool) -> int:
    """The nodes in the cone of influence, plus the joint states of the units that cannot be solved apart."""
    nodes = structure.part([subject]).nodes
    # The first time that repairable inputs are down together needs their joint states.
    repaired = first_failure and any(isinstance(node, Unit) and node.recovers for node in nodes.values())
    states, seen = 0, set[str]()
    for name in (name for name in reversed(structure.order) if name in nodes):
        node = nodes[name]
        if isinstance(node, Gate):
            ties = not is_static(node) or (repaired and node.kind != GateKind.OR)
        else:
            ties = isinstance(node, Unit) and not set(structure.acting_on(name)) <= {name}
        if ties and name not in seen:
            tied = structure.part([name]).nodes
            seen.update(tied)
            states += _joint_states([unit for unit in tied.values() if isinstance(unit, Unit)])
    return len(nodes) + states


def _joint_states(units: list[Unit]) -> int:
    """The size of the lumped chain, in which identical units are counted and not told apart."""
    kinds = Counter(
        (len(unit.component.state_names), tuple((mode.life, mode.repair) for mode in unit.component.modes))
        for unit in units
    )
    return prod(comb(count + states - 1, count) for (states, _), count in kinds.items())


Readings = dict[Measure, Reading]

SOLVED_DRAWS, SIMULATED_DRAWS, MAX_DRAWS = 1000, 400, 10_000
LEAST_DRAWS, LEAST_CREDIBLE_DRAWS = 50, 200
LEAST_HISTORIES, USUAL_HISTORIES, _MOST_HISTORIES = 20, 250, 25_000  # of a draw, where the choice is ours
_PILOT_DRAWS = 24
SOLVING_WORK = 100_000  # over all draws, as `work_per_draw` counts it


@dataclass(frozen=True)
class Accuracy:
    """The accuracy of the draws so far."""

    runs_factor: float  # the factor by which the histories of a draw should grow
    half_width: float  # the largest half-width, relative to its value


@dataclass(frozen=True)
class Batch:
    number: int  # batches of one number and size have the same draws and seeds
    draws: int
    runs: int  # the histories of all its draws together, if any are needed
    most_steps: int | None = None  # of one draw, which gets fewer histories if they prove long


class DrawReader:
    """Evaluates the measures at one draw. It may be sent to a worker."""

    def __init__(
        self, draws: Draws, measures: Mapping[Measure, Span], companions: list[set[Measure]], options: Options
    ) -> None:
        self.draws, self.measures, self._companions = draws, measures, companions
        self._options = replace(options, progress=None)
        # What has no exact answer in the nominal model is not tried again at every draw.
        exact, self._obstacles = Engines(draws.nominal).solve(measures, options.method)
        self.solvable = {measure: measures[measure] for measure in exact}
        self._policies = Policies(draws, measures)
        self._ranked = {
            m: with_candidates(draws, m, s) for m, s in measures.items() if m.name == MeasureKind.CUT_SETS
        }

    def __call__(self, task: tuple[Draw, int, int, int | None]) -> Readings:
        draw, runs, seed, most_steps = task
        with self.draws.error_context(draw):
            model = self.draws.model(draw)
            readings = self._read(self._policies.imposed(model), runs, seed, most_steps)
            return self._policies.completed(model, readings)

    def _read(self, model: Model, runs: int, seed: int, most_steps: int | None) -> Readings:
        engines = Engines(model)
        wanted = {m: span for m, span in self.measures.items() if m not in self._policies.asked}
        solvable = {self._ranked.get(m, m): span for m, span in wanted.items() if m in self.solvable}
        readings, obstacles = engines.solve(solvable, self._options.method)
        readings |= {measure: readings.pop(asked) for measure, asked in self._ranked.items()}
        if rest := {measure: span for measure, span in wanted.items() if measure not in readings}:
            options = replace(self._options, method="simulate", runs=runs, precision=None, seed=seed)
            obstacles = self._obstacles | obstacles
            readings |= engines.simulate(rest, obstacles, self._companions, options, lambda _: [], most_steps)
        return readings


class Ensemble:
    """Runs a reader on batches of draws. `credible` says whether any query needs their quantiles."""

    def __init__(self, reader: DrawReader, options: Options, credible: bool) -> None:
        self._reader, self._draws = reader, reader.draws
        self._simulated = {m: span for m, span in reader.measures.items() if m not in reader.solvable}
        self._options = options
        self._least = LEAST_CREDIBLE_DRAWS if credible else LEAST_DRAWS
        self._batches = self._done = 0
        self.warnings: tuple[str, ...] = ()

    def run(self, judge: Callable[[list[Readings]], Accuracy]) -> list[Readings]:
        options = self._options
        if not self._reader.measures:  # the formulas hold nothing uncertain but searches
            return [{}]
        draws, runs, most_runs = self._plan(judge)
        most_draws = self._affordable_draws(MAX_DRAWS if options.precision else draws)
        if most_draws < draws:
            self.warnings = (
                f"a model of this size may be slow to solve, so only {most_draws:,} draws were taken",
            )
            draws = most_draws
        found = self._batch(draws, runs)
        each = runs // draws
        while options.precision:
            accuracy = judge(found)
            ratio = accuracy.half_width / options.precision
            # More draws do nothing against the bias of few histories.
            each = max(int(min(each * min(accuracy.runs_factor, 8), _MOST_HISTORIES)), each)
            wanted = int(len(found) * min(max(1.1 * ratio**2 - 1, 0.25), 2)) + 1
            more = min(
                wanted, most_draws - len(found), (most_runs - runs) // each if self._simulated else wanted
            )
            if ratio <= 1 or more < 1:
                break
            found += self._batch(more, more * each)
            runs += more * each
        return found

    def _plan(self, judge: Callable[[list[Readings]], Accuracy]) -> tuple[int, int, int]:
        """The draws and histories of the first batch, and the most histories in all."""
        options = self._options
        if not self._simulated:  # a draw may yet need histories
            return SOLVED_DRAWS, options.runs or USUAL_HISTORIES * SOLVED_DRAWS, 0
        from reliadsl.engines.simulation import study

        if options.runs and not options.precision:
            draws = int(SIMULATED_DRAWS * sqrt(options.runs / study.DEFAULT_RUNS))
            return min(max(draws, LEAST_CREDIBLE_DRAWS), 10 * SIMULATED_DRAWS, options.runs), options.runs, 0
        quiet = replace(options, runs=None, precision=None, progress=None)
        work = study.work_per_history(Engines(self._draws.nominal).running, self._simulated, quiet)
        budget = study.PRECISION_WORK if options.precision else study.DEFAULT_WORK
        most = options.runs or max(int(budget / work), self._least * LEAST_HISTORIES)
        each = study.DEFAULT_RUNS // SIMULATED_DRAWS
        first = most // 4 if options.precision else most  # leave room for further draws
        if first > each * LEAST_CREDIBLE_DRAWS:
            runs_factor = judge(self._batch(_PILOT_DRAWS, _PILOT_DRAWS * each)).runs_factor
            each = int(min(each * max(runs_factor, 1), _MOST_HISTORIES))
        draws = min(max(first // each, LEAST_CREDIBLE_DRAWS), SIMULATED_DRAWS)
        draws = min(draws, max(most // LEAST_HISTORIES, self._least), most)
        return draws, draws * min(each, most // draws), most

    def _affordable_draws(self, wanted: int) -> int:
        budget = SOLVING_WORK * (5 if self._options.precision else 1)
        work = work_per_draw(self._draws.nominal, self._reader.solvable)
        return min(wanted, max(budget // max(work, 1), self._least))

    def _batch(self, count: int, runs: int) -> list[Readings]:
        self._batches += 1
        return self.take(Batch(self._batches, count, runs))

    def take(self, batch: Batch) -> list[Readings]:
        """Each draw has random numbers of its own, so that their noise averages out."""
        count, runs = batch.draws, batch.runs
        seeds = generator(self._options.seed, "histories", batch.number).integers(2**63, size=count).tolist()
        planned = self._done + (runs if self._simulated else count)
        histories = [max(runs // count + (index < runs % count), 1) for index in range(count)]
        limits = [batch.most_steps] * count
        tasks = zip(self._draws.sample(count, batch.number), histories, seeds, limits, strict=True)
        found = []
        with spread(self._reader, tasks, self._options.threads) as answers:
            for spent, readings in zip(histories, answers, strict=True):
                found.append(readings)
                self._done += spent if self._simulated else 1
                if self._options.progress:
                    self._options.progress(self._done, planned)
        return found

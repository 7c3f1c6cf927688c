"""Evaluates measures at many draws, and chooses the numbers of draws and of histories."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb, prod, sqrt
from typing import TYPE_CHECKING, NamedTuple

from reliadsl.cluster.pool import spread
from reliadsl.engines.decomposition.modules import is_static
from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes.cut_sets import with_candidates
from reliadsl.estimation.bayes.influence import leaves_of
from reliadsl.estimation.bayes.policies import Policies
from reliadsl.estimation.bayes.posterior import Draw, Draws, Readings, generator
from reliadsl.options import Options
from reliadsl.results.estimates import Estimate, Reading
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Component, Gate, Inspection, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind, Reference
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.source import Span

if TYPE_CHECKING:
    from reliadsl.estimation.bayes.columns import Columns

_MOST_COHORTS = 100
_CHAIN_WORK = 35  # of setting up the phased Markov chain of one unit
_MOST_DATES = 2000


def work_per_draw(model: Model, measures: Iterable[Measure]) -> int:
    """Estimates the cost of exact answers at one draw from the structure alone, the same on any machine."""
    structure, measures = model.structure, list(measures)
    questions = Counter((measure.subject, measure.traits.concern == "first failure") for measure in measures)
    work = sum(count * _work(structure, *question) for question, count in questions.items())
    return work + sum(_cohorts(structure, m) for m in measures) + _maintenance(structure, measures)


def _maintenance(structure: Structure, measures: list[Measure]) -> int:
    """Setting up a chain for each kind of maintained unit that needs one, and following the dates of work."""
    chains: set[Component] = set()
    work = 0.0
    for measure in measures:
        kinds = {unit.component: unit for unit in structure.part([measure.subject]).units if unit.work}
        # An average over a gate is an integral, with panels between all the dates.
        integrated = measure.traits.when != "at t" and isinstance(
            structure.model.nodes[measure.subject], Gate
        )
        for component, unit in kinds.items():
            dates = min(max(measure.times, default=0.0) / min(w.interval for w in unit.work), _MOST_DATES)
            if measure.name == MeasureKind.CUT_SETS:
                work += _CHAIN_WORK * sum(not mode.life.never_ends for mode in component.modes)
            elif _needs_chain(unit):
                chains.add(component)
                work += dates if integrated else dates / 10
            elif integrated and measure.traits.concern != "costs":
                work += dates / 4
    return int(work) + _CHAIN_WORK * len(chains)


def _needs_chain(unit: Unit) -> bool:
    """Whether its lives are exponential, and an inspection may leave it failed or under repair."""
    modes, tests = unit.component.modes, [work for work in unit.work if isinstance(work, Inspection)]
    slow = any(mode.repair and not mode.repair.always_zero for mode in modes)
    lingers = slow or len(unit.work) > 1 or any(test.coverage < 1 or test.duration for test in tests)
    return bool(tests) and lingers and all(mode.life.family.memoryless for mode in modes)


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


SOLVED_DRAWS, SIMULATED_DRAWS, MAX_DRAWS = 1000, 400, 10_000
LEAST_DRAWS, LEAST_CREDIBLE_DRAWS = 50, 200
LEAST_HISTORIES, USUAL_HISTORIES, _MOST_HISTORIES = 20, 250, 25_000  # of a draw, where the choice is ours
_PILOT_DRAWS = 24
SOLVING_WORK = 100_000  # over all draws, as `work_per_draw` counts it
COLUMN_DRAWS, MAX_COLUMN_DRAWS = 10_000, 100_000  # where one circuit solves them all
_COLUMN_WORK = 1_000_000_000  # its rows, over all draws
_UNMENTIONED = 1e-6  # the probability of refused draws that earns no warning


def few_draws(count: int) -> tuple[str, ...]:
    """The note of a query that solves the model at several values, if that left few draws for each."""
    note = f"only {count} draws were taken at each value, to save time; `--precision` takes more"
    return (note,) if count < 2 * LEAST_DRAWS else ()


class Drawn(NamedTuple):
    readings: Readings
    weight: float = 1.0
    replicate: tuple[int, int] | None = None  # its batch, and its number there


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
        self,
        draws: Draws,
        measures: Mapping[Measure, Span],
        numbers: Sequence[Reference],
        companions: list[set[Measure]],
        options: Options,
    ) -> None:
        self.numbers = numbers
        self.draws, self.measures, self._companions = draws, measures, companions
        self._options = replace(options, progress=None)
        # What has no exact answer in the nominal model is not tried again at every draw.
        exact, self._obstacles = Engines(draws.nominal).solve(measures, options.method)
        self.solvable = {measure: measures[measure] for measure in exact}
        self._policies = Policies(draws, measures)
        self._ranked = {
            m: with_candidates(draws, m, s) for m, s in measures.items() if m.name == MeasureKind.CUT_SETS
        }

    def __call__(self, task: tuple[Draw, Readings, int, int, Batch]) -> Readings | ModelError:
        """Completes the readings that the task holds. If the checks refuse the draw, it returns why."""
        draw, known, runs, seed, batch = task
        try:
            model = self.draws.checked(draw)
        except ModelError as error:
            return error
        with self.draws.error_context(draw):
            readings = self._read(self._policies.imposed(model), known, runs, seed, batch)
            numbers = {
                each: Reading(Estimate.sure(model.queries[each.query].formula)) for each in self.numbers
            }
            return {**known, **numbers, **self._policies.completed(model, readings)}

    def _read(
        self, model: Model, known: Readings, runs: int, seed: int, batch: Batch
    ) -> dict[Measure, Reading]:
        engines = Engines(model)
        # Each measure as it is asked in this draw.
        asked = {m: m for m in self.measures if m not in self._policies.asked and m not in known}
        if any(measure.variant for measure in asked):
            own = {leaf.variant: leaf for leaf in leaves_of(model) if isinstance(leaf, Measure)}
            asked |= {m: replace(own[m.variant], variant=0) for m in asked if m.variant}
        asked |= {m: replace(asked[m], sets=ranked.sets) for m, ranked in self._ranked.items()}
        solvable = {asked[m]: self.measures[m] for m in asked if m in self.solvable}
        readings, obstacles = engines.solve(solvable, self._options.method)
        if rest := {asked[m]: self.measures[m] for m in asked if asked[m] not in readings}:
            options = replace(
                self._options, method="simulate", runs=runs, precision=None, seed=seed, pooled=batch.draws
            )
            obstacles = {asked[m]: why for m, why in self._obstacles.items() if m in asked} | obstacles
            companions = [{asked.get(m, m) for m in group} for group in self._companions]
            readings |= engines.simulate(rest, obstacles, companions, options, most_steps=batch.most_steps)
        return {measure: readings[own] for measure, own in asked.items()}


class Ensemble:
    """Runs a reader on batches of draws. `credible` says whether any query needs their quantiles."""

    def __init__(self, reader: DrawReader, options: Options, credible: bool) -> None:
        self._reader, self._draws = reader, reader.draws
        self._simulated = {m: span for m, span in reader.measures.items() if m not in reader.solvable}
        self._options = options
        self._least = LEAST_CREDIBLE_DRAWS if credible else LEAST_DRAWS
        self._batches = self._done = 0
        self._columns = _columns_for(reader)
        self._warnings: tuple[str, ...] = ()
        self._weight, self._refused = 0.0, list[tuple[float, ModelError]]()

    @property
    def warnings(self) -> tuple[str, ...]:
        if (share := sum(weight for weight, _ in self._refused) / max(self._weight, 1)) < _UNMENTIONED:
            return self._warnings
        why = max(self._refused, key=lambda each: each[0])[1].diagnostics[0].message
        return (*self._warnings, f"draws with a probability of about {share:.0e} were left out, since {why}")

    def run(self, judge: Callable[[list[Drawn]], Accuracy]) -> list[Drawn]:
        options = self._options
        if not (self._reader.measures or self._reader.numbers):  # nothing is uncertain but searches
            return [Drawn({})]
        draws, runs, most_runs = self._plan(judge)
        most_draws = self._affordable_draws(MAX_DRAWS if options.precision else draws)
        if self._columns and self._columns.measures.keys() == self._reader.measures.keys():
            affordable = max(
                _COLUMN_WORK * (5 if options.precision else 1) // (self._columns.work + 1), self._least
            )
            most_draws = min(affordable, MAX_COLUMN_DRAWS)
            draws = max(min(most_draws, COLUMN_DRAWS), draws)
            runs = max(runs, draws)
        if most_draws < draws:
            self._warnings = (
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

    def _plan(self, judge: Callable[[list[Drawn]], Accuracy]) -> tuple[int, int, int]:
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
        taken = self._columns.measures if self._columns else {}
        work = work_per_draw(self._draws.nominal, self._reader.solvable.keys() - taken.keys())
        return min(wanted, max(budget // max(work, 1), self._least))

    def _batch(self, count: int, runs: int) -> list[Drawn]:
        self._batches += 1
        return self.take(Batch(self._batches, count, runs))

    def take(self, batch: Batch) -> list[Drawn]:
        """Each draw has random numbers of its own, so that their noise averages out."""
        count, runs = batch.draws, batch.runs
        seeds = generator(self._options.seed, "histories", batch.number).integers(2**63, size=count).tolist()
        planned = self._done + (runs if self._simulated else count)
        histories = [max(runs // count + (index < runs % count), 1) for index in range(count)]
        sample, reader = self._draws.design(count, batch.number), self._reader
        found: list[Readings] = self._columns.read(sample.draws) if self._columns else [{} for _ in seeds]
        weights, needed = list(sample.weights), len(reader.measures) + len(reader.numbers)
        self._weight += sum(weights)
        open_places = [place for place in range(count) if len(found[place]) < needed]
        self._done += count - len(open_places)
        tasks = ((sample.draws[k], found[k], histories[k], seeds[k], batch) for k in open_places)
        with spread(reader, tasks, self._options.threads, compiled=bool(self._simulated)) as answers:
            for place, answer in zip(open_places, answers, strict=True):
                if isinstance(answer, ModelError):
                    self._leave_out(weights[place], answer)
                    weights[place] = 0.0
                else:
                    found[place] = answer
                self._done += histories[place] if self._simulated else 1
                if self._options.progress:
                    self._options.progress(self._done, planned)
        # A draw that is left out keeps its place, so that two batches stay paired.
        usual = found[weights.index(max(weights))]
        replicates = [
            (batch.number, sample.replicates[k]) if sample.replicates else None for k in range(count)
        ]
        return [
            Drawn(readings if weight else usual, weight, replicate)
            for readings, weight, replicate in zip(found, weights, replicates, strict=True)
        ]

    def _leave_out(self, weight: float, error: ModelError) -> None:
        self._refused.append((weight, error))
        if sum(weight for weight, _ in self._refused) >= self._draws.tolerance * self._weight:
            likeliest = max(self._refused, key=lambda each: each[0])[1].diagnostics
            raise ModelError(replace(each, help=self._draws.hint or each.help) for each in likeliest)


def _columns_for(reader: DrawReader) -> "Columns | None":
    if not reader.draws.nominal.uncertain or not (reader.solvable or reader.numbers):
        return None
    from reliadsl.estimation.bayes.columns import Columns
    from reliadsl.estimation.bayes.params import UncertainParams

    if isinstance(reader.draws, UncertainParams) and not reader.draws.posterior:
        return Columns(reader.draws, reader.solvable, reader.numbers)
    return None

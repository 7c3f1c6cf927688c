"""Whether splitting answers a measure sooner than plain histories would, and with what tuning."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.simulation.estimators import Estimator
from reliadsl.engines.simulation.groups import Group
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.engines.splitting.coverage import cover
from reliadsl.engines.splitting.importance_function import (
    ImportanceFunction,
    Tuning,
    starts_running,
    tuned,
)
from reliadsl.engines.splitting.surrogate import clocks_of, life_of
from reliadsl.options import Options
from reliadsl_compiler.codegen.simulation_state import MAX_STEPS, TooManyClones
from reliadsl_compiler.ir.features import OF_STATE, RUNNING, WORK, Supports, named
from reliadsl_compiler.ir.gates import DYNAMIC_GATES
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model
from reliadsl_compiler.lowering.plan import Plan, lower

MAX_STATES = 500  # of one component
_SLACK = 1e-4
# Each change is tried on the best tuning so far.
# The slack is a share of the importance function's estimate, which may be far too high.
_CHANGES: tuple[Callable[[Tuning], Tuning], ...] = (
    lambda tuning: tuning,
    lambda tuning: replace(tuning, slack=0.0),
    lambda tuning: replace(tuning, clones=1.3),
    lambda tuning: replace(tuning, clones=4.0, first_clones=2 * tuning.first_clones),
)
_CHEAP = 20_000_000  # steps in all, below which a better tuning would not repay its trial
_TRIAL_STEPS, _TRIAL_STEP_LIMIT = 20_000_000, 2_000_000
_FIRST_TRIAL, _ROUGHLY = 16, 0.25  # histories, and the half-width at which a trial has shown enough
_MOST_STEPS = 300_000  # on average in a history, so that the budget buys some thousands
_AUDIT_STEPS = 10_000_000, 400_000_000  # the least and the most; between them, a quarter of the run's own
_TRIAL_SEED = 0xD1B54A32D192ED03
# A history under `ordered` replays draws from rejection sampling, which a clone could not.
SUPPORTS = Supports(
    "splitting",
    RUNNING - {"gate:ordered"}
    | OF_STATE
    | named("reliability unreliability hazard failures failure_shares frequency mtbf", "measure")
    | {"Measure.by_mode"},
    named("measure:mttf"),
)
REGENERATION = Supports("splitting by regeneration cycles", RUNNING - WORK - {"Work.crew"})


def split(plain: Estimator, options: Options, plain_steps: float, plain_cost: float) -> Group | None:
    """Without splitting, a history takes `plain_steps`, and a half-width of 100% takes `plain_cost` steps."""
    estimator = plain.for_splitting()
    if estimator is None or not _can_split(estimator):
        return None
    # The trial's histories are not counted: having been chosen for their luck, they would bias the answer.
    trial = lower(estimator.model, estimator.statistics, int(options.seed) ^ _TRIAL_SEED, memoise=False)
    try:
        importance = ImportanceFunction(estimator.model, trial)
    except NotExact:
        return None
    trial = importance.applied(trial)
    first_clones = 2.0 if _uses_cycles(estimator) else min(max(plain_steps / 4, 2.0), 500.0)
    costs: dict[Tuning, float] = {}
    best = Tuning(2.0, first_clones, _SLACK, _TRIAL_STEP_LIMIT)
    for change in _CHANGES:
        tuning = change(best)
        with suppress(TooManyClones):
            costs[tuning] = _cost(estimator, _histories(estimator, tuned(trial, tuning), options))
        best = min(costs, key=costs.__getitem__, default=best)
        if costs.get(best, inf) < _CHEAP * (options.precision or 1) ** 2:
            break
    # Where the trial has found nothing, weight windows may yet.
    if not costs or plain_cost / 2 <= (cost := costs[best]) < inf:
        return None
    trial, precision, (least, most) = tuned(trial, best), options.precision or 1.0, _AUDIT_STEPS
    steps = min(max(cost / precision**2 / 4, least), most) if cost < inf else least
    try:
        coverage = cover(estimator, trial, precision, steps, options.runs or inf)
        if coverage.windows:
            cost = _cost(estimator, _histories(estimator, coverage.applied(trial), options))
    except TooManyClones:
        return None
    if not cost < plain_cost / 2:
        return None
    plan = importance.applied(lower(estimator.model, estimator.statistics, options.seed, memoise=False))
    plan = tuned(plan, replace(best, step_limit=MAX_STEPS))
    histories = _histories(estimator, coverage.applied(plan), options)
    return Group(histories, {estimator.measure: estimator}, coverage.histories, coverage.unsampled)


def _histories(estimator: Estimator, plan: Plan, options: Options) -> Histories:
    return Histories(plan, [], estimator.statistic_pairs(), (), options)


def _cost(estimator: Estimator, histories: Histories) -> float:
    """The steps that a half-width of 100% takes."""
    width = inf
    while not histories.count or histories.work < _TRIAL_STEPS / 4:
        histories.extend(4 * histories.count or _FIRST_TRIAL)
        if histories.work > _MOST_STEPS * histories.count:
            raise TooManyClones
        width = relative_half_width(estimator.rare_side(histories))
        if width < _ROUGHLY:
            break
    return histories.work * width**2


def _uses_cycles(estimator: Estimator) -> bool:
    return estimator.statistics[0].time == inf


def _can_split(estimator: Estimator) -> bool:
    part = estimator.model.structure.part([estimator.measure.subject])
    if not SUPPORTS.accepts(part, estimator.measure) or not any(map(clocks_of, part.units)):
        return False
    if any(len(unit.component.states) > MAX_STATES for unit in part.units):
        return False
    return not _uses_cycles(estimator) or (REGENERATION.accepts(part) and _is_regenerative(part))


def _is_regenerative(part: Model) -> bool:
    """Whether the model regenerates each time that every unit is back in its initial state."""
    nodes = part.nodes.values()
    remembers = part.triggers or part.mutexes or part.structure.gates(*DYNAMIC_GATES)
    true_at_rest = any(
        isinstance(node, Constant)
        or (isinstance(node, Gate) and node.negates)
        or (isinstance(node, InState) and node.state == part.unit(node.unit).state_names[0])
        for node in nodes
    )
    if (remembers and true_at_rest) or any(unit.component.states[0].down for unit in part.units):
        return False
    first = [clock for unit in part.units for clock in clocks_of(unit) if starts_running(unit, clock)]
    laws = [*map(life_of, first), *filter(None, (getattr(clock, "standby", None) for clock in first))]
    # A transition out of the initial state that has a crew would keep the others waiting.
    if any(step.crew for unit in part.units for step in unit.component.transitions if step in first):
        return False
    return all(law.family.memoryless for law in laws) and not all(life_of(c).never_ends for c in first)

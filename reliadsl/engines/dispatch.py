"""The dispatcher: each measure goes to the first exact engine that takes it, or else to the simulator.

The engines are registered in `AS_WRITTEN` and `RUNNING`. Each is imported at its first use.
"""

import gc
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reliadsl.engines.exact.calendars import BY_THE_CALENDAR, SELECTIVE_WORK
from reliadsl.engines.exact.solution import NOT_BOUNDED, Answer, NoDiagram, NotExact
from reliadsl.engines.exact.supported import UNLINKED, is_upon
from reliadsl.options import Method, Options
from reliadsl.results.estimates import Estimate, Reading, Table
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.ir.features import (
    COSTS,
    CUT_SETS,
    OF_HISTORY,
    OF_STATE,
    OPERATIONS,
    PLANT,
    Features,
    Supports,
    features_in,
    named,
)
from reliadsl_compiler.ir.flows import Threshold
from reliadsl_compiler.ir.model import InState, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.source import Span

if TYPE_CHECKING:
    from reliadsl.engines.decomposition.costs import Costs
    from reliadsl.engines.decomposition.flows import FlowSolver
    from reliadsl.engines.decomposition.solver import ModularSolver
    from reliadsl.engines.renewal.measures import MaintainedSolver
    from reliadsl.engines.simulation.study import Shortfall

_MANY_NODES = 200
_BOUNDED = ("unreliability", "unavailability", "mean_unavailability", "steady_unavailability")


class Engine(NamedTuple):
    supports: Supports  # it is offered these measures, and refuses any other feature that bears on them
    solve: Callable[["Problem", Measure], Answer | None]  # None leaves the measure to the next engine
    applies: Callable[["Problem", str], bool] = lambda problem, subject: True


class Problem:
    """A model, and what the engines have built for one measure of it and keep for the next."""

    def __init__(self, model: Model, asked: Collection[Measure] = ()) -> None:
        self.model, self._asked = model, asked
        self._is_maintained: dict[str, bool] = {}

    def first_answer(self, engines: Sequence[Engine], measure: Measure) -> Answer | None:
        """Raises NotExact, which is final: no later engine is tried."""
        for engine in engines:
            if engine.supports.has(f"measure:{measure.name}") and engine.applies(self, measure.subject):
                if not engine.supports.accepts(self.model, measure):
                    engine.supports.check(measure, self.model.structure.part([measure.subject]))
                if answer := engine.solve(self, measure):
                    return answer
        return None

    def answer(self, measure: Measure) -> Answer:
        """For a running model, or one that an engine derives from it. Raises NotExact."""
        from reliadsl.engines.decomposition.measures import check_finite

        with np.errstate(all="ignore"):
            answer = self.first_answer(RUNNING, measure)
        if not answer:
            by_history = measure.traits.concern == "outcome" or measure.name == MeasureKind.LONGEST_OUTAGE
            why = ", which needs simulated histories" * by_history
            raise NotExact(f"no exact engine gives `{measure.name}`{why}")
        check_finite(answer, self.model, measure)
        return answer

    def bounds(self, measure: Measure, precision: float) -> Reading:
        """For a measure that has no exact answer only for want of a decision diagram. Raises NotExact."""
        solver = self.maintained if self.is_maintained(measure.subject) else (self.bare or self).modular
        with np.errstate(all="ignore"):
            return solver.outputs(measure).bounds(measure, precision)

    def decides(self, name: str) -> bool:
        """Whether it is a decision unit, or a state of one."""
        node = self.model.nodes[name]
        unit = self.model.unit(node.unit) if isinstance(node, InState) else node
        return isinstance(unit, Unit) and unit.component.decision is not None

    def is_maintained(self, subject: str) -> bool:
        """Whether a policy or an inspection bears on it."""
        if self.bare and subject not in self._is_maintained:
            self._is_maintained[subject] = any(unit.work for unit in self.structure.part([subject]).units)
        return self._is_maintained.get(subject, False)

    def has_dates(self, subject: str) -> bool:
        """Whether work or a `during` bears on it."""
        if "During" in features_in(self.model) and "During" in features_in(self.structure.part([subject])):
            return True
        return self.is_maintained(subject)

    def works_upon(self, subject: str) -> bool:
        """Whether work bears on it, and all of that is due `upon` a condition."""
        units = self.structure.part([subject]).units if self.is_maintained(subject) else ()
        return bool(units) and all(is_upon(work) for unit in units for work in unit.work)

    def compares_maintained(self, subject: str) -> bool:
        below = self.model.below([subject]) if self.is_maintained(subject) else ()
        return any(isinstance(node, Threshold) and self.is_maintained(node.name) for node in below)

    @cached_property
    def bare(self) -> "Problem | None":
        """The model without its policies and inspections, if it has any."""
        from reliadsl.engines.renewal.work import maintained, without_work

        return Problem(without_work(self.model), self._asked) if maintained(self.model) else None

    @cached_property
    def structure(self) -> Structure:
        from reliadsl.engines.renewal.work import without_waiting

        return without_waiting(self.model).structure

    def has_power_law(self, subject: str) -> bool:
        return any(fit.family == "powerlaw" for fit in self.model.fits.values())

    @cached_property
    def maintained(self) -> "MaintainedSolver":
        from reliadsl.engines.renewal.measures import MaintainedSolver

        return MaintainedSolver(self.structure, (self.bare or self).model, Problem)

    @cached_property
    def modular(self) -> "ModularSolver":
        from reliadsl.engines.decomposition.solver import ModularSolver

        return ModularSolver(self.model, self._asked)

    @cached_property
    def costs(self) -> "Costs":
        from reliadsl.engines.decomposition.costs import Costs

        return Costs(self.model)

    @cached_property
    def flows(self) -> "FlowSolver":
        from reliadsl.engines.decomposition.flows import FlowSolver

        return FlowSolver(self.model, Problem)


def _by_stand_in(problem: Problem, measure: Measure) -> Answer | None:
    from reliadsl.engines.decomposition.splices import stand_in

    smooth = stand_in(problem.model, measure)
    return Engines(smooth).answer(measure) if smooth else None


def _optimal_policy(problem: Problem, measure: Measure) -> Answer:
    from reliadsl.engines.mdp.answers import optimal_policy

    return optimal_policy(problem.model, measure)


def _of_decision_unit(problem: Problem, measure: Measure) -> Answer | None:
    from reliadsl.engines.mdp.answers import measure_of

    with suppress(NotExact):
        return measure_of(problem.model, measure)
    return None


def _cut_sets(problem: Problem, measure: Measure) -> Answer:
    from reliadsl.engines.decomposition.cut_sets import cut_sets

    eased = problem.structure if problem.is_maintained(measure.subject) else problem.modular
    return cut_sets(eased.model, measure, Problem)


def _before_work(problem: Problem, measure: Measure) -> Answer | None:
    if problem.maintained.precedes_work(measure):
        with suppress(NotExact):
            return _without_work(problem, measure)
    return None


def _without_work(problem: Problem, measure: Measure) -> Answer | None:
    return problem.bare.answer(measure) if problem.bare else None


def _discounted(problem: Problem, measure: Measure) -> Answer | None:
    if measure.discount is None:
        return None
    from reliadsl.engines.decomposition.discounting import discounted_cost

    return discounted_cost(problem, problem.model, measure)


def _supports(title: str, measures: Features, more: Features = frozenset()) -> Supports:
    """An engine may still refuse some models with these features, and then gives its own reason."""
    return Supports(title, measures, PLANT | more, NotExact)


_IMPORTANCE = named("measure:importance")
_POLICY = named("measure:optimal_policy Measure.periods Measure.discount")
_OF_FLOW = named("expected mean steady_mean total", "measure") | {"Measure.discount"}
_BLAME = named("measure:loss_shares measure:downtime_shares Measure.by_mode")
_OF_NODE = OF_HISTORY | named("frequency mtbf mean_downtime", "measure") | {"Measure.by_mode"}
_OF_PLANT = _OF_NODE | COSTS | _IMPORTANCE
_decides, _maintained, _dated = Problem.decides, Problem.is_maintained, Problem.has_dates
# In the order in which they are tried. These come first, and read the model as it is written.
AS_WRITTEN = (
    Engine(
        _supports("the stand-in for a spliced law", _OF_PLANT | _OF_FLOW | _BLAME, OPERATIONS),
        _by_stand_in,
        Problem.has_power_law,
    ),
    Engine(_supports("policy iteration", _POLICY), _optimal_policy, _decides),
    Engine(_supports("the engine for decision models", OF_HISTORY | COSTS), _of_decision_unit, _decides),
)
# These read the running model.
RUNNING = (
    Engine(_supports("discounting", named("measure:cost Measure.discount"), OPERATIONS), _discounted),
    Engine(_supports("the engine for flows", _OF_FLOW, OPERATIONS), lambda p, m: p.flows.answer(m)),
    Engine(_supports("the engine for blame", _BLAME, OPERATIONS), lambda p, m: p.flows.blame(m)),
    Engine(
        _supports("leaving out maintenance", _OF_PLANT | CUT_SETS, OPERATIONS),
        _without_work,
        lambda p, subject: bool(p.bare) and not p.is_maintained(subject),
    ),
    Engine(_supports("the engine for cut sets", CUT_SETS, UNLINKED | SELECTIVE_WORK), _cut_sets),
    Engine(
        _supports("the engine for costs", COSTS, OPERATIONS),
        lambda p, m: p.costs.answer(m),
        Problem.works_upon,
    ),
    Engine(
        _supports("the solution by modules", _OF_NODE, OPERATIONS),
        lambda p, m: p.modular.answer(m),
        Problem.works_upon,
    ),
    Engine(
        _supports("the engine for flows", OF_STATE, OPERATIONS),
        lambda p, m: p.flows.answer(m),
        Problem.compares_maintained,
    ),
    Engine(
        _supports("the time before maintenance", OF_HISTORY | _IMPORTANCE | {"Measure.by_mode"}, OPERATIONS),
        _before_work,
        _maintained,
    ),
    Engine(
        _supports("the maintenance engine", COSTS, BY_THE_CALENDAR),
        lambda p, m: p.maintained.costs(m),
        _maintained,
    ),
    Engine(
        _supports("the maintenance engine", _IMPORTANCE, BY_THE_CALENDAR),
        lambda p, m: p.maintained.importance(m),
        _dated,
    ),
    Engine(
        _supports("the maintenance engine", _OF_NODE, OPERATIONS),
        lambda p, m: p.maintained.answer(m),
        _dated,
    ),
    Engine(_supports("the engine for costs", COSTS, OPERATIONS), lambda p, m: p.costs.answer(m)),
    Engine(
        _supports("the engine for importance", _IMPORTANCE, UNLINKED),
        lambda p, m: p.modular.importance(m),
    ),
    Engine(_supports("the solution by modules", _OF_NODE, OPERATIONS), lambda p, m: p.modular.answer(m)),
)


class Engines:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._written = Problem(model)
        self._asked: set[Measure] = set()

    @cached_property
    def running(self) -> Model:
        """The model as the engines run it: a decision unit follows its best long-run policy."""
        if not any(map(self._written.decides, self._model.nodes)):
            return self._model
        from reliadsl.engines.mdp.following import following_best

        return following_best(self._model)

    def solve(
        self, measures: Mapping[Measure, Span], method: Method, precision: float | None = None
    ) -> tuple[dict[Measure, Reading], dict[Measure, str]]:
        """The readings that are exact, and for the other measures what prevents it.

        With a `precision`, static gates that have no decision diagram get bounds that are tightened to it.
        """
        self._asked.update(measures)
        readings: dict[Measure, Reading] = {}
        obstacles: dict[Measure, str] = {}
        refusals = []
        tried = [m for m in measures if method != "simulate" or m.traits.follows_from_model]
        for measure in sorted(tried, key=repr):
            try:
                answer = self._answer_in_memory(measure)
            except NotExact as refusal:
                may_have_bounds = method == "auto" and _may_have_bounds(measure, refusal)
                if precision and may_have_bounds:
                    with suppress(NotExact, MemoryError):
                        readings[measure] = self._problem.bounds(measure, precision)
                        continue
                obstacles[measure] = refusal.reason + NOT_BOUNDED * (may_have_bounds and not precision)
                if method == "exact" or measure.traits.follows_from_model:
                    refusals.append(_refusal(self.running, measure, measures[measure], refusal))
            else:
                readings[measure] = _reading(answer)
        if refusals:
            raise ModelError(sorted(refusals, key=lambda found: (found.file, found.line, found.column)))
        return readings, obstacles

    def simulate(
        self,
        measures: Mapping[Measure, Span],
        obstacles: Mapping[Measure, str],
        companions: list[set[Measure]],
        options: Options,
        shortfall: "Shortfall | None" = None,
        most_steps: int | None = None,
    ) -> dict[Measure, Reading]:
        """The last resort, for all that `solve` has left at once, so that the measures share histories."""
        from reliadsl.engines.simulation.study import simulate

        found = simulate(self.running, measures, companions, options, shortfall, most_steps)
        return {m: replace(reading, why_simulated=obstacles.get(m)) for m, reading in found.items()}

    def _answer_in_memory(self, measure: Measure) -> Answer:
        # Collecting garbage among the objects of 10,000 units takes a third of the time, and frees little.
        room = ample_room() if len(self._model.nodes) > _MANY_NODES else nullcontext()
        with suppress(MemoryError), room:
            return self.answer(measure)
        vars(self).pop("_problem", None)  # with all that it has built, to leave room for the simulator
        gc.collect()
        raise NotExact("it needs more memory than this process can have")

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        if answer := self._written.first_answer(AS_WRITTEN, measure):
            return answer
        problem = self._problem
        answer = problem.answer(measure)
        if measure.name == MeasureKind.MTBF:  # it is as far from a plant's life as its inverse is
            measure = replace(measure, name=MeasureKind.FREQUENCY)
        if not measure.traits.over_a_period or answer.reason:
            return answer
        from reliadsl.engines.plant_life import life_warnings

        cone = problem.structure.part([measure.subject])

        def solve(model: Model, asked: Measure) -> Answer:
            return (problem if model is cone else Problem(model)).answer(asked)

        return replace(answer, warnings=answer.warnings + life_warnings(cone, measure, solve))

    @cached_property
    def _problem(self) -> Problem:
        from reliadsl.engines.decomposition.constants import folded

        return Problem(folded(self.running), self._asked)


def _may_have_bounds(measure: Measure, refusal: NotExact) -> bool:
    return isinstance(refusal, NoDiagram) and (measure.traits.complement_of or measure.name) in _BOUNDED


def _is_simulated(model: Model, measure: Measure) -> bool:
    from reliadsl.engines.bdd.importance import Importance, static_form
    from reliadsl_compiler.lowering.forms import SUPPORTS

    if measure.traits.follows_from_model or not SUPPORTS.accepts(model.structure.part([measure.subject])):
        return False
    try:
        if measure.name == MeasureKind.IMPORTANCE:
            Importance(*static_form(model, measure.subject))
    except NotExact:
        return False
    return True


def _refusal(model: Model, measure: Measure, span: Span, refusal: NotExact) -> Diagnostic:
    help = "`--method auto` simulates it" if _is_simulated(model, measure) else None
    if _may_have_bounds(measure, refusal):
        help = "`--method auto` gives proved bounds, or else simulates it"
    elif isinstance(refusal, NoDiagram) and not help:
        help = f"`{measure.name}` needs the complete decision diagram; ask for it on lower gates instead"
    notes = (("that is declared", refusal.span),) if refusal.span else ()
    return Diagnostic(
        "error", f"`{measure.name}` has no exact answer here: {refusal.reason}", help, span, notes
    )


def _reading(answer: Answer) -> Reading:
    """A point that could not be computed may have any value, so it decides no requirement."""
    figure, bounds = _sure(answer.value), None
    if answer.unknown is not None and answer.unknown.any() and isinstance(figure, Estimate):
        low, high = (np.where(answer.unknown, end, figure.value) for end in (0.0, np.inf))
        bounds = replace(figure, low=low, high=high, slopes=None)
    return Reading(figure, 0, answer.reason, None, answer.warnings, answer.details, bounds)


def _sure(value: Any) -> Estimate | Table:
    return (
        {key: _sure(part) for key, part in value.items()} if isinstance(value, dict) else Estimate.sure(value)
    )

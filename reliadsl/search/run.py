"""Running the searches of a model."""

from collections.abc import Callable

from reliadsl.cluster.blas import one_blas_thread
from reliadsl.options import Options
from reliadsl.search import exact
from reliadsl.search.findings import Finding
from reliadsl.search.grid import Grid
from reliadsl.search.joint import JointSearch
from reliadsl.search.problem import Kind, Problem, View, kind_of, objectives
from reliadsl.search.sweep import sweep
from reliadsl.search.trials import NeedsSimulation, Trials, Value
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Query

MAX_VALUE = 1e300  # sums and differences of values must stay finite

# Runs a search on the average over the draws of an uncertain model. It gives None if they do not bear on it.
Averaging = Callable[[Problem], Finding | None]


@one_blas_thread()  # so a value has the same readings here as on a worker
def run_searches(model: Model, options: Options, averaging: Averaging | None = None) -> dict[str, Finding]:
    trials: dict[object, Trials] = {}
    findings = {}
    for name, query in sorted(model.queries.items()):
        if search := query.search:
            key = tuple((axis.param, axis.shown) for axis in search.axes)  # its messages use those units
            if key not in trials:
                trials[key] = Trials(model, search, options.method)
            findings[name] = _run(query, trials[key], options, averaging)
    return findings


def _run(query: Query, trials: Trials, options: Options, averaging: Averaging | None) -> Finding:
    """A measure with no exact answer at some value is simulated at all, so that the values are comparable."""
    search = query.search
    assert search
    if any(abs(value) > MAX_VALUE for axis in search.axes for value in axis.values):
        raise refusal(query.span, f"a search cannot go beyond {MAX_VALUE:g}", "narrow its range")
    ranges = list(map(trials.range_of, search.axes))
    ends: list[Value] = [ranges[0].low, ranges[0].high]
    if search.is_joint:
        points = Grid(trials, ranges, exact=False).points
        ends = [points[0], points[-1]]
    # A range that is too wide is refused at a value that the user wrote.
    if {trials[end].queries[query.name].shown for end in ends} != {query.shown}:
        message = "the unit in which this is shown depends on a param that the search varies"
        raise refusal(query.span, message, "divide the objective by the unit instead, such as `/ 1 km`")
    simulated: dict[Kind, str | None] = {}
    while True:
        problem = Problem(query, trials, ranges, ends[1], simulated)
        try:
            measures = [m for m in problem.measures(ends[1]) if kind_of(m) not in simulated]
            trials.solve(ends[1], dict.fromkeys(measures, query.span))
            return (averaging and averaging(problem)) or _found(problem, options)
        except NeedsSimulation as need:
            simulated |= {kind_of(measure): why for measure, why in need.obstacles.items()}


def _found(problem: Problem, options: Options) -> Finding:
    if problem.search.goal == "sweep":
        return sweep(problem, options)
    if problem.simulated:
        from reliadsl.search.simulated import optimise

        return optimise(problem, options)
    if not problem.search.is_joint:
        return exact.optimise(problem, options)
    view, grid = View(problem), Grid(problem.trials, problem.ranges, exact=True)
    objectives(view, grid.points, options.threads)  # in parallel, before the serial optimiser
    return JointSearch(view, grid).find([])[0]

"""Running the searches of a model."""

import math
from collections.abc import Callable

from reliadsl.cluster.blas import one_blas_thread
from reliadsl.options import Options
from reliadsl.search import exact
from reliadsl.search.findings import Finding
from reliadsl.search.problem import Kind, Problem, kind_of
from reliadsl.search.sweep import sweep
from reliadsl.search.trials import NeedsSimulation, Trials
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Query

MAX_VALUE = 1e300  # sums and differences of values must stay finite

# Runs a search from one end of its range to the other, in whole numbers or not, on the average over the
# draws of an uncertain model. It gives None if they do not bear on the search.
Averaging = Callable[[Problem, float, float, bool], Finding | None]


@one_blas_thread()  # so a value has the same readings here as on a worker
def run_searches(model: Model, options: Options, averaging: Averaging | None = None) -> dict[str, Finding]:
    trials: dict[str, Trials] = {}
    findings = {}
    for name, query in sorted(model.queries.items()):
        if search := query.search:
            if search.param not in trials:
                trials[search.param] = Trials(model, search, options.method)
            findings[name] = _run(query, trials[search.param], options, averaging)
    return findings


def _run(query: Query, trials: Trials, options: Options, averaging: Averaging | None) -> Finding:
    """A measure with no exact answer at some value is simulated at all, so that the values are comparable."""
    assert query.search
    low, high = query.search.values[0], query.search.values[-1]
    if max(-low, high) > MAX_VALUE:
        raise refusal(query.span, f"a search cannot go beyond {MAX_VALUE:g}", "narrow its range")
    is_sweep = query.search.goal == "sweep"
    whole = not is_sweep and math.ceil(low) <= high and trials.must_be_whole(low, high)
    if whole:
        low, high = float(math.ceil(low)), float(math.floor(high))
    for end in (low, high):
        trials.model(end)  # a range that is too wide is refused at a value that the user wrote
    simulated: dict[Kind, str | None] = {}
    while True:
        problem = Problem(query, trials, high, simulated)
        try:
            measures = [m for m in problem.measures(high) if kind_of(m) not in simulated]
            trials.solve(high, dict.fromkeys(measures, query.span))
            if averaging and (finding := averaging(problem, low, high, whole)):
                return finding
            if is_sweep:
                return sweep(problem, options)
            if not simulated:
                return exact.optimise(problem, low, high, whole, options)
            from reliadsl.search.simulated import optimise

            return optimise(problem, low, high, whole, options)
        except NeedsSimulation as need:
            simulated |= {kind_of(measure): why for measure, why in need.obstacles.items()}

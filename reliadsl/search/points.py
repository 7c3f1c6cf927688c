"""The objective at many values that do not depend on one another: a sweep, or the first grid of a search."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from reliadsl.cluster.pool import cluster_threads, spread
from reliadsl.results.estimates import Reading
from reliadsl.search.problem import View
from reliadsl.search.trials import NeedsSimulation
from reliadsl_compiler.ir.queries import Measure


class _Point(NamedTuple):
    """All that a value leaves behind, so that the search goes on as if it had been tried here."""

    objective: Reading | NeedsSimulation
    exact: dict[Measure, Reading]
    simulated: Mapping[Measure, Reading] | None


def objectives(
    view: View, values: Sequence[float], threads: int | None, on_simulated: Callable[[], None] = lambda: None
) -> list[Reading]:
    """`on_simulated` is called for each value that a worker has simulated."""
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


def _point(view: View, task: tuple[float, dict[Measure, Reading]]) -> _Point:
    value, known = task
    solved = view.problem.trials.solved
    solved[value] = known
    objective: Reading | NeedsSimulation
    try:
        objective = view.objective(value)
    except NeedsSimulation as need:
        objective = need
    return _Point(objective, solved.pop(value), view.simulated.pop(value, None))

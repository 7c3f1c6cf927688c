"""Scoring: what a particle adds to the outputs, as it happens and at its weight at that time."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.splitting.paths import is_on_path, score_paths
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    link_at,
    node_at,
    observer_at,
    output_at,
    particle_at,
    statistic_at,
    tuning_at,
)


@inline
def _has_cause(sim: SimState, statistic: Row) -> bool:
    link = statistic.terms
    while link < statistic.terms_end and link_at(sim, link).to != observer_at(sim, 0).cause:
        link += 1
    return bool(link < statistic.terms_end)


@jit
def _add(sim: SimState, column: int, first: int, end: int, kind: int, amount: float) -> None:
    """Add to the statistics of this kind in a range. A pilot run counts only what comes by its path."""
    if tuning_at(sim, 0).pilot and not is_on_path(sim, 0):
        return
    worth, total = particle_at(sim, 0).weight * amount, 0.0
    for number in range(first, end):
        statistic = statistic_at(sim, number)
        if statistic.kind == kind and (kind != records.CAUSED or _has_cause(sim, statistic)):
            output_at(sim, number * sim.n_substreams + column).value += worth
            total += worth if statistic.counts and statistic.minus < first else 0.0
    sim.work += (end - first) // 32
    if total > 0.0 and kind != records.EXPOSURE:
        score_paths(sim, total)


@inline
def _score(sim: SimState, column: int, kind: int, amount: float) -> None:
    """Add to every statistic of this kind whose time is still ahead."""
    _add(sim, column, particle_at(sim, 0).statistic, sim.n_statistics, kind, amount)


@jit
def score_failures(sim: SimState, column: int) -> None:
    """Score the failures of the last step."""
    particle, observer = particle_at(sim, 0), observer_at(sim, 0)
    if observer.failures > particle.failures:
        _score(sim, column, records.FAILURES, observer.failures - particle.failures)
        _score(sim, column, records.CAUSED, observer.failures - particle.failures)
        if not particle.failures:
            _score(sim, column, records.FAILED, 1.0)
            _score(sim, column, records.FAILED_IN_SERVICE, 0.0 if observer.at_work else 1.0)
        particle.failures = observer.failures


@jit
def score_time(sim: SimState, column: int) -> None:
    """Score the time up to `until`, in which no event happens."""
    particle, observer = particle_at(sim, 0), observer_at(sim, 0)
    if node_at(sim, observer.node).truth:
        _score(sim, column, records.TRUE_TIME, particle.until - particle.time)
    if observer.first == inf:
        _score(sim, column, records.EXPOSURE, particle.until - particle.time)
    particle.time = particle.until


@jit
def pass_statistics(sim: SimState, column: int) -> None:
    """Score the state at the time of the next statistics, and move past them."""
    particle = particle_at(sim, 0)
    first = particle.statistic
    while (
        particle.statistic < sim.n_statistics
        and statistic_at(sim, particle.statistic).time == statistic_at(sim, first).time
    ):
        particle.statistic += 1
    if node_at(sim, observer_at(sim, 0).node).truth:
        _add(sim, column, first, particle.statistic, records.TRUE, 1.0)


@jit
def take_differences(sim: SimState, column: int) -> None:
    for number in range(sim.n_statistics - 1, -1, -1):
        minus = statistic_at(sim, number).minus
        if minus >= 0:
            earlier = output_at(sim, minus * sim.n_substreams + column).value
            output_at(sim, number * sim.n_substreams + column).value -= earlier

"""What a particle adds to the outputs, as it happens and at its weight of the moment."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    World,
    node_at,
    observer_at,
    output_at,
    particle_at,
    statistic_at,
    tuning_at,
)
from reliadsl_compiler.runtime.splitting.paths import credit_paths, is_on_path


@jit
def _add(w: World, column: int, first: int, end: int, kind: int, amount: float) -> None:
    """To the statistics of this kind in a range. A pilot run counts only what comes by its path."""
    if tuning_at(w, 0).pilot and not is_on_path(w, 0):
        return
    worth, total = particle_at(w, 0).weight * amount, 0.0
    for number in range(first, end):
        statistic = statistic_at(w, number)
        if statistic.kind == kind and (kind != records.CAUSED or statistic.key == observer_at(w, 0).cause):
            output_at(w, number * w.n_substreams + column).value += worth
            total += worth if statistic.counts and statistic.minus < first else 0.0
    w.work += (end - first) // 32
    if total > 0.0 and kind != records.EXPOSURE:
        credit_paths(w, total)


@inline
def _credit(w: World, column: int, kind: int, amount: float) -> None:
    """To every statistic of this kind that is still ahead."""
    _add(w, column, particle_at(w, 0).statistic, w.n_statistics, kind, amount)


@jit
def credit_failures(w: World, column: int) -> None:
    """Those of the last step."""
    particle, observer = particle_at(w, 0), observer_at(w, 0)
    if observer.failures > particle.failures:
        _credit(w, column, records.FAILURES, observer.failures - particle.failures)
        _credit(w, column, records.CAUSED, observer.failures - particle.failures)
        if not particle.failures:
            _credit(w, column, records.FAILED, 1.0)
            _credit(w, column, records.FAILED_IN_SERVICE, 0.0 if observer.at_work else 1.0)
        particle.failures = observer.failures


@jit
def credit_time(w: World, column: int) -> None:
    """Go on to `until`, with nothing happening on the way."""
    particle, observer = particle_at(w, 0), observer_at(w, 0)
    if node_at(w, observer.node).truth:
        _credit(w, column, records.TRUE_TIME, particle.until - particle.time)
    if observer.first == inf:
        _credit(w, column, records.EXPOSURE, particle.until - particle.time)
    particle.time = particle.until


@jit
def pass_statistics(w: World, column: int) -> None:
    """All those at the time of the next."""
    particle = particle_at(w, 0)
    first = particle.statistic
    while (
        particle.statistic < w.n_statistics
        and statistic_at(w, particle.statistic).time == statistic_at(w, first).time
    ):
        particle.statistic += 1
    if node_at(w, observer_at(w, 0).node).truth:
        _add(w, column, first, particle.statistic, records.TRUE, 1.0)


@jit
def take_differences(w: World, column: int) -> None:
    for number in range(w.n_statistics - 1, -1, -1):
        minus = statistic_at(w, number).minus
        if minus >= 0:
            earlier = output_at(w, minus * w.n_substreams + column).value
            output_at(w, number * w.n_substreams + column).value -= earlier

"""What a particle adds to the outputs, as it happens and at its weight of the moment."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    World,
    node_at,
    output_at,
    particle_at,
    probe_at,
    tuning_at,
    watch_at,
)
from reliadsl_compiler.runtime.splitting.paths import credit_paths, is_on_path


@jit
def _add(w: World, column: int, first: int, end: int, kind: int, amount: float) -> None:
    """To the probes of this kind in a range. A pilot run counts only what comes by its path."""
    if tuning_at(w, 0).pilot and not is_on_path(w, 0):
        return
    worth, total = particle_at(w, 0).weight * amount, 0.0
    for number in range(first, end):
        probe = probe_at(w, number)
        if probe.kind == kind and (kind != records.CAUSED or probe.key == watch_at(w, 0).cause):
            output_at(w, number * w.n_tickets + column).value += worth
            total += worth if probe.counts and probe.minus < first else 0.0
    w.work += (end - first) // 32
    if total > 0.0 and kind != records.EXPOSURE:
        credit_paths(w, total)


@inline
def _credit(w: World, column: int, kind: int, amount: float) -> None:
    """To every probe of this kind that is still ahead."""
    _add(w, column, particle_at(w, 0).probe, w.n_probes, kind, amount)


@jit
def credit_failures(w: World, column: int) -> None:
    """Those of the last step."""
    particle, watch = particle_at(w, 0), watch_at(w, 0)
    if watch.failures > particle.failures:
        _credit(w, column, records.FAILURES, watch.failures - particle.failures)
        _credit(w, column, records.CAUSED, watch.failures - particle.failures)
        if not particle.failures:
            _credit(w, column, records.FAILED, 1.0)
            _credit(w, column, records.FAILED_IN_SERVICE, 0.0 if watch.at_work else 1.0)
        particle.failures = watch.failures


@jit
def credit_time(w: World, column: int) -> None:
    """Go on to `until`, with nothing happening on the way."""
    particle, watch = particle_at(w, 0), watch_at(w, 0)
    if node_at(w, watch.node).truth:
        _credit(w, column, records.TRUE_TIME, particle.until - particle.time)
    if watch.first == inf:
        _credit(w, column, records.EXPOSURE, particle.until - particle.time)
    particle.time = particle.until


@jit
def pass_probes(w: World, column: int) -> None:
    """All those at the time of the next."""
    particle = particle_at(w, 0)
    first = particle.probe
    while particle.probe < w.n_probes and probe_at(w, particle.probe).time == probe_at(w, first).time:
        particle.probe += 1
    if node_at(w, watch_at(w, 0).node).truth:
        _add(w, column, first, particle.probe, records.TRUE, 1.0)


@jit
def take_differences(w: World, column: int) -> None:
    for number in range(w.n_probes - 1, -1, -1):
        minus = probe_at(w, number).minus
        if minus >= 0:
            earlier = output_at(w, minus * w.n_tickets + column).value
            output_at(w, number * w.n_tickets + column).value -= earlier

"""What a particle adds to the outputs, as it happens and at its weight of the moment."""

from math import inf

from reliadsl_compiler.kernels.runtime.linking import jit
from reliadsl_compiler.kernels.runtime.memory import (
    World,
    node_at,
    output_at,
    particle_at,
    probe_at,
    watch_at,
)
from reliadsl_compiler.lowering import records


@jit
def _credit(w: World, column: int, kind: int, amount: float) -> None:
    """To every probe of this kind that is still ahead."""
    particle = particle_at(w, 0)
    for number in range(particle.probe, w.n_probes):
        probe = probe_at(w, number)
        if probe.kind == kind and (kind != records.CAUSED or probe.key == watch_at(w, 0).cause):
            output_at(w, number * w.n_tickets + column).value += particle.weight * amount
    w.work += w.n_probes // 32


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
    time = probe_at(w, particle.probe).time
    while particle.probe < w.n_probes and probe_at(w, particle.probe).time == time:
        if probe_at(w, particle.probe).kind == records.TRUE and node_at(w, watch_at(w, 0).node).truth:
            output_at(w, particle.probe * w.n_tickets + column).value += particle.weight
        particle.probe += 1


@jit
def take_differences(w: World, column: int) -> None:
    for number in range(w.n_probes - 1, -1, -1):
        minus = probe_at(w, number).minus
        if minus >= 0:
            earlier = output_at(w, minus * w.n_tickets + column).value
            output_at(w, number * w.n_tickets + column).value -= earlier

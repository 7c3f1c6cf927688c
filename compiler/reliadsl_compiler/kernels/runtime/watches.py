"""What a history records of the nodes that queries ask about, and the probes that read it."""

from math import inf

from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.kernels.runtime.linking import inline
from reliadsl_compiler.kernels.runtime.memory import (
    Row,
    World,
    node_at,
    place_at,
    tally_at,
    unit_at,
    watch_at,
)


@inline
def count_failure(w: World, watch: Row) -> None:
    watch.since = w.now
    watch.failures += 1.0
    if watch.first == inf:
        watch.first = w.now
        watch.first_cause = watch.cause
    if watch.tallies >= 0:
        tally_at(w, watch.tallies + watch.cause).value += 1.0


@inline
def note_change(w: World, watch: Row, truth: int) -> None:
    watch.cause = w.cause
    if w.starting:
        return
    if truth:
        count_failure(w, watch)
    else:
        watch.true_time += w.now - watch.since


@inline
def read_probe(w: World, probe: Row) -> float:
    """Nothing that the probe depends on may be due before its time."""
    watch, kind = watch_at(w, probe.watch), probe.kind
    truth = node_at(w, watch.node).truth
    if kind == records.FAILED:
        return 1.0 if watch.first <= probe.time * records.SAME_INSTANT else 0.0
    if kind == records.EXPOSURE:
        return float(min(watch.first, probe.time))
    if kind == records.FIRST_CAUSE:
        return 1.0 if watch.first_cause == probe.key else 0.0
    if kind == records.TRUE:
        return float(truth)
    if kind == records.TRUE_TIME:
        return float(watch.true_time + truth * max(probe.time - watch.since, 0.0))
    if kind == records.FAILURES:
        return float(watch.failures)
    if kind == records.CAUSED:
        return float(tally_at(w, watch.tallies + probe.key).value)
    unit = unit_at(w, probe.unit)
    if kind == records.IN_PLACE:
        return 1.0 if unit.place == probe.key else 0.0
    return float(place_at(w, probe.key).time + (unit.place == probe.key) * max(probe.time - unit.since, 0.0))

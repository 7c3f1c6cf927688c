"""What a history records of the nodes that queries ask about, and the probes that read it."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, only_with
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    account_at,
    is_maintained,
    link_at,
    node_at,
    place_at,
    tally_at,
    unit_at,
    watch_at,
)


@inline
def count_failure(w: World, watch: Row) -> None:
    watch.failures += 1.0
    if watch.first == inf:
        watch.first = w.now
        watch.first_cause = watch.cause
        watch.at_work = is_maintained(w) and w.worked_at == w.now
    if watch.tallies >= 0:
        tally_at(w, watch.tallies + watch.cause).value += 1.0


@inline
def note_change(w: World, watch: Row, node: Row) -> None:
    watch.cause = w.cause
    if w.starting:
        return
    if not node.truth:
        watch.true_time += w.now - watch.since
        return
    watch.since = w.now
    if not (is_maintained(w) and node.excuse):
        count_failure(w, watch)


@only_with("maintenance")
def _spent(w: World, probe: Row) -> float:
    total = 0.0
    for link in range(probe.accounts, probe.accounts_end):
        account = account_at(w, link_at(w, link).to)
        too_late = account.period_start * records.SAME_INSTANT >= probe.time
        total += account.total + (0.0 if too_late else account.period_cost)
    return total


@inline
def read_first_failure(probe: Row, first: float, cause: int, at_work: bool) -> float:
    if probe.kind == records.EXPOSURE:
        return float(min(first, probe.time))
    if probe.kind == records.FIRST_CAUSE:
        return 1.0 if cause == probe.key else 0.0
    counts = probe.kind == records.FAILED or not at_work
    return 1.0 if counts & (first <= probe.time * records.SAME_INSTANT) else 0.0


@inline
def read_probe(w: World, probe: Row) -> float:
    """Nothing that the probe depends on may be due before its time."""
    watch, kind = watch_at(w, probe.watch), probe.kind
    truth = node_at(w, watch.node).truth
    if kind <= records.FIRST_CAUSE:
        return read_first_failure(probe, watch.first, watch.first_cause, watch.at_work != 0)
    if kind == records.COST:
        return float(_spent(w, probe))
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

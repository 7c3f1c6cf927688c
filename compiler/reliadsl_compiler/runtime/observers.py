"""Observers record what happens to the nodes that queries ask about, and statistics read them."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, only_with
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    account_at,
    is_maintained,
    link_at,
    node_at,
    observer_at,
    state_at,
    tally_at,
    unit_at,
)


@inline
def count_failure(sim: SimState, observer: Row) -> None:
    observer.failures += 1.0
    if observer.first == inf:
        observer.first = sim.now
        observer.first_cause = observer.cause
        observer.at_work = is_maintained(sim) and sim.worked_at == sim.now
    if observer.tallies >= 0:
        tally_at(sim, observer.tallies + observer.cause).value += 1.0


@inline
def note_change(sim: SimState, observer: Row, node: Row) -> None:
    observer.cause = sim.cause
    if sim.starting:
        return
    if not node.truth:
        observer.true_time += sim.now - observer.since
        return
    observer.since = sim.now
    if not (is_maintained(sim) and node.exemption):
        count_failure(sim, observer)


@only_with("maintenance")
def _spent(sim: SimState, statistic: Row) -> float:
    total = 0.0
    for link in range(statistic.accounts, statistic.accounts_end):
        account = account_at(sim, link_at(sim, link).to)
        too_late = account.period_start * records.SAME_INSTANT >= statistic.time
        total += account.total + (0.0 if too_late else account.period_cost)
    return total


@inline
def read_first_failure(statistic: Row, first: float, cause: int, at_work: bool) -> float:
    if statistic.kind == records.EXPOSURE:
        return float(min(first, statistic.time))
    if statistic.kind == records.FIRST_CAUSE:
        return 1.0 if cause == statistic.key else 0.0
    counts = statistic.kind == records.FAILED or not at_work
    return 1.0 if counts & (first <= statistic.time * records.SAME_INSTANT) else 0.0


@inline
def read_statistic(sim: SimState, statistic: Row) -> float:
    """The statistic's value. Every event that it depends on must have been simulated."""
    observer, kind = observer_at(sim, statistic.observer), statistic.kind
    truth = node_at(sim, observer.node).truth
    if kind <= records.FIRST_CAUSE:
        return read_first_failure(statistic, observer.first, observer.first_cause, observer.at_work != 0)
    if kind == records.COST:
        return float(_spent(sim, statistic))
    if kind == records.TRUE:
        return float(truth)
    if kind == records.TRUE_TIME:
        return float(observer.true_time + truth * max(statistic.time - observer.since, 0.0))
    if kind == records.FAILURES:
        return float(observer.failures)
    if kind == records.CAUSED:
        return float(tally_at(sim, observer.tallies + statistic.key).value)
    unit = unit_at(sim, statistic.unit)
    if kind == records.IN_STATE:
        return 1.0 if unit.state_index == statistic.key else 0.0
    return float(
        state_at(sim, statistic.key).time
        + (unit.state_index == statistic.key) * max(statistic.time - unit.since, 0.0)
    )

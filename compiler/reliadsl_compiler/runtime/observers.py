"""Observers record what happens to the nodes that queries ask about, and statistics read them."""

from math import exp, expm1, inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.blame import blame_until
from reliadsl_compiler.runtime.linking import inline, jit, only_with, seldom
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    account_at,
    blame_at,
    is_planned,
    link_at,
    meter_at,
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
        observer.at_work = is_planned(sim) and sim.worked_at == sim.now
    if observer.tallies >= 0:
        tally_at(sim, observer.tallies + observer.cause).value += 1.0


@only_with("maintenance")
def _note_stretch(sim: SimState, observer: Row, node: Row) -> None:
    if not node.truth:
        observer.ended = sim.now
        observer.longest = max(observer.longest, sim.now - observer.began)
        return
    observer.stretches += 1.0
    if sim.now > observer.ended:  # a break of no length does not end an outage
        observer.began = sim.now


@inline
def note_change(sim: SimState, observer: Row, node: Row) -> None:
    observer.cause = sim.cause
    if seldom(sim.starting):
        return
    _note_stretch(sim, observer, node)
    if not node.truth:
        observer.true_time += sim.now - observer.since
        return
    observer.since = sim.now
    if not (is_planned(sim) and node.exemption):
        count_failure(sim, observer)


@jit
def _integral(meter: Row, time: float) -> float:
    """A flow that has a slope is never discounted."""
    length = max(time - meter.since, 0.0)
    if not meter.rate:
        return float(meter.total + (meter.value + meter.slope * length / 2) * length)
    hours = exp(-meter.rate * meter.since) * -expm1(-meter.rate * length) / meter.rate
    return float(meter.total + meter.value * hours)


@jit
def note_flow(sim: SimState, observer: Row, value: float, slope: float) -> None:
    """The observed flow has this value now, and changes at this rate."""
    for index in range(observer.meters, observer.meters_end):
        meter = meter_at(sim, index)
        if sim.now > meter.since:
            meter.total = _integral(meter, sim.now)
        meter.value, meter.slope, meter.since = value, slope, sim.now


@inline
def pay(sim: SimState, index: int, cost: float, is_review: bool) -> None:
    while index >= 0:
        account = account_at(sim, index)
        worth = cost * exp(-account.rate * sim.now) if seldom(account.rate) else cost
        if seldom(is_review):  # kept apart, so that a statistic at this instant can leave it out
            account.total += account.period_cost
            account.period_cost = worth
            account.period_start = sim.now
        else:
            account.total += worth
        index = account.next


@jit
def _tallied(sim: SimState, statistic: Row, first: int) -> float:
    total = 0.0
    for link in range(statistic.terms, statistic.terms_end):
        total += tally_at(sim, first + link_at(sim, link).to).value
    return total


@jit
def _read_production(sim: SimState, statistic: Row) -> float:
    observer, kind = observer_at(sim, statistic.observer), statistic.kind
    if kind == records.STRETCHES:
        return float(observer.stretches)
    if kind == records.LONGEST:
        lasting = node_at(sim, observer.node).truth * (statistic.time - observer.began)
        return float(max(observer.longest, lasting))
    if kind == records.BLAMED:
        blame_until(sim, statistic.time)
        return _tallied(sim, statistic, blame_at(sim, statistic.key).tallies)
    meter = meter_at(sim, statistic.key)
    if kind == records.INTEGRAL:
        return _integral(meter, statistic.time)
    return float(meter.value + meter.slope * (statistic.time - meter.since))


@only_with("maintenance")
def _spent(sim: SimState, statistic: Row) -> float:
    total = 0.0
    for link in range(statistic.terms, statistic.terms_end):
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
        return _tallied(sim, statistic, observer.tallies)
    if kind >= records.STRETCHES:
        return _read_production(sim, statistic)
    unit = unit_at(sim, statistic.unit)
    if kind == records.IN_STATE:
        return 1.0 if unit.state_index == statistic.key else 0.0
    return float(
        state_at(sim, statistic.key).time
        + (unit.state_index == statistic.key) * max(statistic.time - unit.since, 0.0)
    )

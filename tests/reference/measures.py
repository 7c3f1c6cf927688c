"""What one history gives for each query. A figure is named by its query and its place in the result."""

import math
from collections import Counter
from dataclasses import replace
from itertools import groupby

from .blame import blame
from .model import INITIATOR, Query, Spread, Transition, owner
from .simulator import History

SHARES = ("failure_shares", "loss_shares", "downtime_shares")
YEAR = 8760


def _failures(history, query):
    failures = history.record.failures
    return {cause: count for (node, cause), count in failures.items() if node == query.subject}


def _losses(history, query):
    losses = Counter()
    for stretch in history.record.stretches:
        for path, loss in blame(
            history, query.subject, stretch.status, query.measure == "loss_shares"
        ).items():
            losses[path] += loss * stretch.length
    return losses


def _shares(amounts):
    """The amounts by key. Their sums over the histories are divided by the sum of all afterwards."""

    def table(history, query):
        found = Counter()
        for path, amount in amounts(history, query).items():
            key = path.removeprefix(f"{query.subject}.") if query.subject in history.units else path
            found["value", key.rpartition(".")[2] if query.by_mode else key] += amount
        return found

    return table


def _occupancy(history, query):
    shares = Counter()
    for stretch in history.record.stretches:
        shares["value", stretch.status.scene.units[query.subject].state] += stretch.length / query.time
    return shares


def _weight(query, time):
    return (1 + query.discount) ** (-time / YEAR)


def _mode_of(job):
    """The row of `by_mode` on which the job's costs fall."""
    if isinstance(job.spec, Transition):
        unit, source, target = job.unit.spec, job.spec.source, next(iter(job.spec.branches))
        is_damage = source == unit.states[0] or (target in unit.down and source not in unit.down)
        return target if is_damage else source
    return job.spec.name


def _cost(history, query):
    costs = Counter({("value",): 0})
    for time, job, kind, amount in history.record.payments:
        if job.unit.name in history.tree.units_under[query.subject]:
            for place in (
                ("value",),
                ("by_unit", job.unit.name),
                ("by_work", kind),
                ("by_mode", _mode_of(job)),
            ):
                costs[place] += amount * _weight(query, time)
    return costs


def _now(history, query):
    if query.subject.endswith(".content"):
        return history.tanks[owner(query.subject)].content
    return history.status.value[query.subject]


def _total(history, query):
    total, rate = 0, math.log1p(query.discount) / YEAR
    for start, length, status, contents in history.record.stretches:
        weighted = _weight(query, start) * -math.expm1(-rate * length) / rate if rate else length
        total += weighted * (contents if query.subject in contents else status.value)[query.subject]
    return total


def _longest_outage(history, query):
    runs = groupby(history.record.stretches, lambda stretch: stretch.status.true[query.subject])
    return max((sum(stretch.length for stretch in run) for true, run in runs if true), default=0)


def _by_outcome(measure):
    def table(history, query):
        outcomes = [name for name in history.tree.gates if owner(name) == query.subject]
        return {
            ("value", name.partition(".")[2]): measure(history, replace(query, subject=name))
            for name in outcomes
        }

    return table


def _number(measure):
    return lambda history, query: {("value",): float(measure(history, query))}


MEASURES = {
    "unreliability": _number(lambda history, query: bool(_failures(history, query))),
    "failures": _number(lambda history, query: sum(_failures(history, query).values())),
    **dict.fromkeys(["unavailability", "expected"], _number(_now)),
    **dict.fromkeys(["mean_unavailability", "mean"], _number(lambda *both: _total(*both) / both[1].time)),
    "total": _number(_total),
    "longest_outage": _number(_longest_outage),
    "failure_shares": _shares(_failures),
    **dict.fromkeys(["loss_shares", "downtime_shares"], _shares(_losses)),
    "sequences": _by_outcome(_now),
    "outcome_rates": _by_outcome(lambda history, query: INITIATOR * _total(history, query) / query.time),
    "occupancy": _occupancy,
    "cost": _cost,
}


def observe(model, tree, random, trace=None):
    """Run one history, and give its figures for each query. That of a `percentile` is its M."""
    history = History(model, tree, random, trace)
    figures = {}
    for query in sorted((part for part in model.parts() if type(part) is Query), key=lambda each: each.time):
        history.run_until(query.time)
        figures[query] = MEASURES[query.measure](history, query)
    for query in model.all(Spread):
        outcome = sum(figures[term]["value",] for term in query.terms)
        figures[query] = {("value",): outcome if query.measure == "percentile" else outcome > query.level}
    return {query: figures[query] for query in model.all(Query)}

"""What one history gives for each query. A figure is named by its query and its place in the result."""

from collections import Counter

from .model import Query
from .simulator import History


def _failures(history, subject):
    return {cause: count for (node, cause), count in history.record.failures.items() if node == subject}


def _failure_shares(history, subject, time):
    """The counts by cause. Their sum over the histories is divided by that of all failures afterwards."""
    prefix = f"{subject}." if subject in history.units else "\0"
    return {
        ("value", cause.removeprefix(prefix)): count for cause, count in _failures(history, subject).items()
    }


def _occupancy(history, subject, time):
    return {
        ("value", state): spent / time
        for (unit, state), spent in history.record.time_in.items()
        if unit == subject
    }


def _cost(history, subject, time):
    costs = Counter({("value",): 0})
    for (unit, work), cost in history.record.costs.items():
        if unit in history.tree.units_under[subject]:
            for place in (("value",), ("by_unit", unit), ("by_work", work)):
                costs[place] += cost
    return costs


def _number(measure):
    return lambda history, subject, time: {("value",): float(measure(history, subject, time))}


MEASURES = {
    "unreliability": _number(lambda history, subject, time: bool(_failures(history, subject))),
    "unavailability": _number(lambda history, subject, time: history.status.true[subject]),
    "mean_unavailability": _number(lambda history, subject, time: history.record.time_true[subject] / time),
    "failures": _number(lambda history, subject, time: sum(_failures(history, subject).values())),
    "failure_shares": _failure_shares,
    "occupancy": _occupancy,
    "cost": _cost,
}


def observe(model, tree, random, trace=None):
    """Run one history, and give its figures for each query."""
    history = History(model, tree, random, trace)
    figures = {}
    for query in sorted(model.all(Query), key=lambda query: query.time):
        history.run_until(query.time)
        figures[query] = MEASURES[query.measure](history, query.subject, query.time)
    return figures

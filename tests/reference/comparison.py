"""Runs a model in reliadsl, through its public API, and in the reference, and says where they disagree."""

import math
import traceback
from collections import defaultdict
from dataclasses import dataclass, field
from random import Random

import numpy as np

import reliadsl

from .clocks import EndlessInstant
from .gates import Tree
from .measures import SHARES, observe
from .model import CommonCause, Inspection, Policy, Query, Stock, Trigger, Unit

# A figure goes on to the next round, with new histories on both sides, only while it is off by more than so
# many standard errors. Two-sided normal tails of 2.5, 3 and 4.5 multiply to 2e-10, so that a run of a million
# figures is unlikely to raise one false alarm.
ROUNDS = [(120, 2.5), (600, 3), (3000, 4.5)]  # the reference's histories, and that limit
RELIADSL_HISTORIES = 25  # for each one of the reference
ROUNDING = 1e-7


@dataclass
class Outcome:
    disagreements: dict = field(default_factory=dict)  # (method, query, place) -> a sentence
    figures: int = 0
    exact_figures: int = 0
    histories: int = 0


@dataclass
class Figure:
    value: float = 0
    variance: float = 0  # of one history
    sample: object = None  # for a percentile: each history's value


def is_certain(model):
    """Whether the model has only one history."""
    modes = [mode for unit in model.all(Unit) for mode in unit.modes]
    moves = [move for unit in model.all(Unit) for move in unit.transitions]
    works = model.all(Policy) + model.all(Inspection)
    laws = [law for mode in modes for law in (mode.life, mode.repair, mode.standby, mode.delay)]
    laws += [stock.lead for stock in model.all(Stock)]
    laws = [law for law in laws + [move.law for move in moves] + [work.duration for work in works] if law]
    coins = [law.arguments.get("p", 0.5) for law in laws if law.kind != "fixed"]
    coins += [share for move in moves for share in move.branches.values()]
    coins += [
        each.restore.number for each in modes + model.all(Policy) if each.restore.rule == "brown_proschan"
    ]
    coins += [coin for each in model.all(Policy) for coin in (each.success, each.noticed)]
    coins += [each.coverage for each in model.all(Inspection)]
    coins += [each.probability for each in model.all(Trigger)] + [
        factor for each in model.all(CommonCause) for factor in each.factors
    ]
    return set(coins) <= {0, 1}


def rests_on_rounding(model):
    """Whether two steps of its one history are so close that rounding decides if they are one instant."""
    times = set()
    observe(model, Tree(model), Random(0), lambda history: times.add(history.now))
    return bool((np.diff(sorted(times)) < ROUNDING).any())


def reference_figures(model, histories, seed):
    """The figures by (query, place), and for each query what one history can be seen to add to them."""
    tree, random = Tree(model), Random(seed)
    samples = defaultdict(lambda: np.zeros(histories))
    for number in range(histories):
        for query, places in observe(model, tree, random).items():
            for place, value in places.items():
                samples[query, place][number] = value
    figures, grains = {}, defaultdict(lambda: 1)
    for query in model.all(Query):
        own = {key: values for key, values in samples.items() if key[0] == query}
        if query.measure in SHARES:
            total = sum(own.values(), np.zeros(histories))
            grains[query] = total.max() / total.mean() if total.any() else math.inf
            for key, counts in own.items():
                share = counts.sum() / total.sum()
                figures[key] = Figure(share, np.var(counts - share * total) / total.mean() ** 2)
        elif query.measure == "percentile":
            figures |= {key: Figure(np.median(values), sample=values) for key, values in own.items()}
        else:
            figures |= {key: Figure(values.mean(), values.var()) for key, values in own.items()}
            grains[query] = max(1, *(values.max() for values in own.values()))
    return figures, grains


def reliadsl_figures(model, results, method):
    """The figures that came by this method, and the queries to which they belong."""
    figures, answered = {}, set()
    for query in model.all(Query):
        result = results[query.name]
        if result.method != method:
            continue
        answered.add(query)
        if isinstance(result.value, dict):
            for key, value in result.value.items():
                variance = result.std_error[key] ** 2 * result.runs if result.runs else 0
                figures[query, ("value", key)] = Figure(value or 0, variance)
        elif result.value is not None:
            variance = (result.std_error or 0) ** 2 * result.runs if result.runs else 0
            figures[query, ("value",)] = Figure(result.value, variance)
        for table in ("by_unit", "by_work", "by_mode"):
            for key, value in result.details.get(table, {}).items():
                figures[query, (table, key)] = Figure(value)
    return figures, answered


def allowance(variance, grain, histories, limit):
    """How far apart two estimates may be. The grain is for a rare outcome that few histories have shown."""
    return limit * math.sqrt(variance / histories * (1 + 1 / RELIADSL_HISTORIES)) + grain / histories


def shares_below(percentile, sample, level):
    """The share of the sample below a percentile, with its ties counted as suits best, and the share due."""
    margin = ROUNDING * max(1, abs(percentile))
    share = np.clip(level, np.mean(sample < percentile - margin), np.mean(sample <= percentile + margin))
    return Figure(share), Figure(level, level * (1 - level))


def compare(model, seed=0, exact=True):
    """Compare every figure. A model that reliadsl's checker rejects raises its `ModelError`."""
    loaded, outcome, certain = reliadsl.loads(str(model)), Outcome(), is_certain(model)
    theirs = {}
    for number, (histories, limit) in enumerate([(1, 0)] if certain else ROUNDS):
        runs = max(histories * RELIADSL_HISTORIES, 32)
        try:
            ours, grains = reference_figures(model, histories, f"{seed} {number}")
        except EndlessInstant:
            return Outcome()  # The language gives such a model no meaning.
        method = "simulation"
        try:
            results = loaded.run(method="simulate", runs=runs, seed=seed * len(ROUNDS) + number, threads=1)
            theirs["simulation"] = reliadsl_figures(model, results, "simulation")
            if exact and number == 0:
                method = "exact"
                theirs["exact"] = reliadsl_figures(model, loaded.run(runs=32, threads=1), "exact")
        except reliadsl.ModelError as error:
            return Outcome({(method, None, "refusal"): error.diagnostics[0].message})
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return Outcome({(method, None, "crash"): f"{error!r} at {place.filename}:{place.lineno}"})
        keys = [
            (method, query, place)
            for method, (figures, answered) in theirs.items()
            for query, place in ours | figures
            if query in answered and (number == 0 or (method, query, place) in outcome.disagreements)
        ]
        if number == 0:
            outcome.figures, outcome.exact_figures = len(keys), sum(key[0] == "exact" for key in keys)
        outcome.histories += histories
        outcome.disagreements = {}
        for method, query, place in keys:
            own, other, simulated = (
                figures.get((query, place), Figure())
                for figures in (ours, theirs[method][0], theirs["simulation"][0])
            )
            if own.sample is not None and not certain:
                own, other = shares_below(other.value, own.sample, query.level)
                simulated = other
            allowed = ROUNDING * max(1, abs(own.value))
            if not certain:
                allowed += allowance(max(own.variance, simulated.variance), grains[query], histories, limit)
            if not abs(own.value - other.value) <= allowed:
                outcome.disagreements[method, query, place] = (
                    f"{query.name} {' '.join(place)}: {method} {other.value:.9g}, reference {own.value:.9g}"
                )
        if not outcome.disagreements:
            break
    return Outcome() if certain and outcome.disagreements and rests_on_rounding(model) else outcome

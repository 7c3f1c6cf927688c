"""The reference itself, against closed forms and histories worked out by hand."""

import math
from random import Random

import pytest
from scipy import stats

from reference.comparison import reference_figures
from reference.laws import fixed, law
from reference.model import (
    CommonCause,
    Crew,
    Gate,
    Inspection,
    Model,
    Policy,
    Query,
    Restore,
    Trigger,
    event,
)


def rate(value):
    return law("exponential", rate=value)


@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (law("weibull", scale=10, shape=2, shift=-3), stats.weibull_min(2, loc=-3, scale=10)),
        (law("qexponential", scale=10, q=1.2), stats.lomax(4, scale=50)),
        (law("lognormal", median=10, sigma=0.5), stats.lognorm(0.5, scale=10)),
        (law("gamma", scale=4, shape=2.5), stats.gamma(2.5, scale=4)),
        (law("uniform", low=2, high=12), stats.uniform(2, 10)),
        (law("normal", mean=5, sd=5), stats.truncnorm(-1, math.inf, loc=5, scale=5)),
        (law("powerlaw", xmin=3, alpha=2.5), stats.pareto(1.5, scale=3)),
    ],
    ids=lambda each: getattr(each, "kind", ""),
)
def test_a_draw_inverts_the_survival_from_that_age(ours, peer):
    assert 4 + ours.draw(Random(1), age=4) == pytest.approx(peer.isf(Random(1).random() * peer.sf(4)))


CLOSED_FORMS = {
    "a repaired unit": (
        [event("x", rate(0.1), repair=rate(0.3))],
        "unavailability",
        0.25 * (1 - math.exp(-4)),
    ),
    "minimal repair": (
        [event("x", law("weibull", scale=5, shape=2), repair=fixed(0), restore=Restore("minimal"))],
        "failures",
        4,
    ),
    "a warm spare": (
        [event("a", rate(0.1)), event("b", rate(0.1), dormancy=0.5), Gate("x", "spare", ["a", "b"])],
        "unreliability",
        1 - 3 * math.exp(-1) + 2 * math.exp(-1.5),
    ),
    "seq": (
        [event("a", rate(0.1)), event("b", rate(0.1)), Gate("x", "seq", ["a", "b"])],
        "unreliability",
        1 - 2 * math.exp(-1),
    ),
    "pand": (
        [event("a", rate(0.1)), event("b", rate(0.1)), Gate("x", "pand", ["a", "b"])],
        "unreliability",
        (1 - math.exp(-1)) ** 2 / 2,
    ),
    "a trigger": (
        [event("a", rate(0.1)), event("x", rate(0)), Trigger("a", ["x"], 0.5)],
        "unreliability",
        (1 - math.exp(-1)) / 2,
    ),
    "a common cause": (
        [
            event("a", rate(0.1)),
            event("b", rate(0.1)),
            CommonCause("c", (0.5,), ["a", "b"]),
            Gate("x", "or", ["a", "b"]),
        ],
        "unreliability",
        1 - math.exp(-1.5),
    ),
    "a proof test": (
        [event("x", rate(0.1), repair=fixed(0), hidden=True), Inspection("test", ["x"], every=5)],
        "mean_unavailability",
        1 - (1 - math.exp(-0.5)) / 0.5,
    ),
    "one fitter for two: repairs from 2 h to 5 h and on to 8 h": (
        [
            Crew("c"),
            event("a", fixed(2), repair=fixed(3), crew="c"),
            event("x", fixed(2.5), repair=fixed(3), crew="c"),
        ],
        "mean_unavailability",
        0.55,
    ),
    "a cold spare gains no age: overhauls start at 3.5 h and at 7 h": (
        [
            event("a", rate(0), dormancy=0),
            event("b", rate(0), dormancy=0),
            Gate("x", "spare", ["a", "b"]),
            Policy("overhaul", ["a", "b"], at_age=3.5, duration=fixed(1), cost=1),
        ],
        "cost",
        2,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form(name):
    statements, measure, expected = CLOSED_FORMS[name]
    query, histories = Query(measure, "x", 10), 600
    figures, _ = reference_figures(Model([*statements, query]), histories, seed=1)
    figure = figures[query, ("value",)]
    assert figure.value == pytest.approx(expected, abs=3.5 * math.sqrt(figure.variance / histories) + 1e-9)

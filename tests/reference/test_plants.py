"""The reference's flows, stocks, buffers and reacting units, against figures worked out without it."""

import math

import numpy as np
import pytest

from reference.comparison import is_certain, reference_figures
from reference.laws import fixed, law
from reference.model import (
    Buffer,
    Crew,
    During,
    Flow,
    Gate,
    Inspection,
    Mode,
    Model,
    Policy,
    Query,
    Restore,
    Stock,
    Transition,
    Unit,
    event,
)


def mean(time):
    return law("exponential", rate=1 / time)


def worn_at(time, name="x"):
    move = Transition("good", {"worn": 1}, fixed(time))
    return Unit(name, [], ("good", "worn"), (), [move], {"worn": 0.5})


PUMP = Unit("x", [Mode("seal", fixed(6), fixed(2)), Mode("shaft", fixed(7), fixed(1))])
WELL = [event("w", fixed(1), repair=fixed(5)), Flow("f", "capacity", ["w"]), Flow("s", "*", ("f", 3))]
# Each query is taken at 10 h.
CASES = {
    "the survivor keeps its age: 2 h, and then 6 h more at three times the speed": (
        [event("a", fixed(2)), event("x", fixed(8), speed="f"), Flow("f", "if", ("a", 3, 1))],
        ("mean_unavailability", "x"),
        0.6,
    ),
    "a guard drops its clock at 3 h and starts anew at 5 h": (
        [
            During("d", 1, 3, 4),
            Gate("g", "or", ["d", "late"]),
            event("late", fixed(6)),
            Unit("x", [], ("on", "off"), ("off",), [Transition("on", {"off": 1}, fixed(2.5), when="g")]),
        ],
        ("mean_unavailability", "x"),
        0.25,
    ),
    "a repair from 1 h pauses from 2 h to 4 h, and ends at 5 h": (
        [
            During("d", 0, 2, 4),
            Crew("c", 1, "d"),
            event("x", fixed(100), age=99, repair=fixed(2), crew="c"),
        ],
        ("mean_unavailability", "x"),
        0.4,
    ),
    "the last to fail goes first, from 4 h to 7 h": (
        [
            Crew("c"),
            event("a", fixed(1), repair=fixed(3), crew="c"),
            event("b", fixed(2), repair=fixed(3), crew="c"),
            event("x", fixed(3), repair=fixed(3), crew="c", priority=1),
        ],
        ("mean_unavailability", "x"),
        0.4,
    ),
    "a part ordered at 1 h comes at 4 h, before a delay and a repair of 1 h each": (
        [Stock("s", 0, fixed(3)), event("x", fixed(9), age=8, repair=fixed(1), delay=fixed(1), uses="s")],
        ("mean_unavailability", "x"),
        0.5,
    ),
    "the shelf holds 2, 1, 0, 3, 2, 1 for 2, 2, 1, 1, 2, 2 h": (
        [Stock("s", 2, fixed(1), 0, 3), event("x", fixed(2), repair=fixed(0), uses="s")],
        ("mean", "s"),
        1.5,
    ),
    "work on the seal at 5 h leaves the shaft to fail at 7 h": (
        [PUMP, Policy("p", ["x.seal"], at_age=5)],
        ("mean_unavailability", "x"),
        0.1,
    ),
    "an inspection of another mode finds nothing": (
        [
            Unit("x", [Mode(name, fixed(at), fixed(0), hidden=True) for name, at in (("a", 2), ("b", 50))]),
            Inspection("i", ["x.b"], every=3),
        ],
        ("mean_unavailability", "x"),
        0.8,
    ),
    "work due at 4 h waits for the repair, and lasts from 6 h to 7 h": (
        [event("x", fixed(3), repair=fixed(3)), Policy("p", ["x"], 50, 4, fixed(1), if_down="wait")],
        ("longest_outage", "x"),
        4,
    ),
    "of the stops at 2, 5 and 8 h only the second finds the unit old enough": (
        [
            event("m", fixed(2), repair=fixed(1)),
            event("x", fixed(50)),
            Policy("p", ["x"], cost=7, upon="m", older_than=4),
        ],
        ("cost", "x"),
        7,
    ),
    "a tank is dry from 3 h to 6 h and from 9 h": (
        [*WELL, Buffer("t", 2, "s", 1)],
        ("mean", "t.delivered"),
        0.6,
    ),
    "it is full for 1 h, empties twice in 2 h, and fills in 1 h": (
        [*WELL, Buffer("t", 2, "s", 1)],
        ("mean", "t.content"),
        0.7,
    ),
    "a reserve that is asked to start at 2, 5 and 8 h": (
        [
            event("grid", fixed(2), repair=fixed(1)),
            event("d", law("probability", p=0.2), standby=law("never"), repair=fixed(50)),
            Gate("x", "backup", ["grid", "d"]),
        ],
        ("unreliability", "x"),
        1 - 0.8**3,
    ),
    "three readings that each notice half the time": (
        [worn_at(1), Policy("p", ["x"], 3, cost=1, when="worn", noticed=0.5)],
        ("cost", "x"),
        1.5,
    ),
    "two pumps that share a load": (
        [
            event("a", mean(20), speed="f"),
            event("b", mean(20), speed="f"),
            Gate("g", "or", ["a", "b"]),
            Flow("f", "if", ("g", 4, 1)),
            Gate("x", "and", ["a", "b"]),
        ],
        ("unreliability", "x"),
        1 - 2 * math.exp(-1) + math.exp(-2),
    ),
    "used equipment": (
        [event("x", law("weibull", scale=20, shape=2), age=10)],
        ("unreliability", "x"),
        1 - math.exp(0.25 - 1),
    ),
    "minimal repairs of a mixture give its cumulative hazard": (
        [
            event(
                "x",
                law("mixture", share=0.7, a=mean(2), b=law("never")),
                repair=fixed(0),
                restore=Restore("minimal"),
            )
        ],
        ("failures", "x"),
        -math.log(0.7 * math.exp(-5) + 0.3),
    ),
}


def figures_of(statements, query):
    model = Model([*statements, query])
    histories = 1 if is_certain(model) else 400
    figures, _ = reference_figures(model, histories, seed=1)
    return {
        place[-1]: pytest.approx(figure.value, abs=3.5 * math.sqrt(figure.variance / histories) + 1e-9)
        for (_, place), figure in figures.items()
    }


@pytest.mark.parametrize("name", CASES)
def test_worked_figure(name):
    statements, (measure, subject), expected = CASES[name]
    assert figures_of(statements, Query(measure, subject, 10))["value"] == expected


def test_a_loss_is_shared_by_what_each_unit_would_give_back():
    """From 2 h `x` loses 0.5, and from 6 h `a` loses 1 more."""
    plant = [worn_at(2), event("a", fixed(6)), Flow("f", "capacity", ["x", "a"])]
    assert figures_of(plant, Query("loss_shares", "f", 10)) == {"x.worn": 0.5, "a": 0.5}


def test_downtime_that_no_one_unit_could_end_is_shared_equally():
    plant = [event("a", fixed(2)), event("b", fixed(6)), Gate("x", "or", ["a", "b"])]
    assert figures_of(plant, Query("downtime_shares", "x", 10)) == {"a": 0.75, "b": 0.25}


def test_a_discount_weights_each_hour():
    plant = [event("a", fixed(8760)), Flow("f", "capacity", ["a"])]
    found = figures_of(plant, Query("total", "f", 20000, discount=0.08))
    assert found["value"] == round(8760 * (1 - 1 / 1.08) / math.log(1.08), 10)


@pytest.mark.parametrize(
    "ours",
    [
        law("weibull", mean=10, shape=2),
        law("lognormal", mean=10, sd=4),
        law("lognormal", mean=10, error_factor=2),
        law("triangular", low=2, mode=7, high=21),
    ],
    ids=str,
)
def test_the_mean_of_a_law(ours):
    assert sum(map(ours.survival, np.arange(0.05, 200, 0.1))) * 0.1 == pytest.approx(10, rel=1e-4)


def test_an_error_factor_is_the_95_percent_point_over_the_median():
    assert law("lognormal", median=10, error_factor=3).survival(30) == pytest.approx(0.05)

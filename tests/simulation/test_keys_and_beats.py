"""Keys that every engine shares, and long runs of units that keep to a beat."""

from math import exp, gamma

import pytest

import reliadsl
from tests.support import assert_near, simulated

SYSTEM = """
    system Train(supply) {
      event pump[2] = exponential(rate = 1 /h)
      common_cause flood = beta_factor(0.5, pump)
      top stopped = or(supply, pump)
    }
    event grid = exponential(rate = 0.5 /h)
    unit train[2]: Train(supply = grid)
    query shares = first_failure_shares(train[2])
    query ranks = importance(train[2], 1 h)
"""


@pytest.mark.parametrize("method", ["auto", "simulate"])
def test_keys_are_relative_to_a_queried_system(method):
    results = reliadsl.loads(SYSTEM).run(method=method, runs=20_000)
    keys = ["grid", "pump[1]", "pump[2]", "flood"]
    assert results["shares"].value == pytest.approx(dict.fromkeys(keys, 0.25), abs=0.015)
    birnbaum = {key: row["birnbaum"] for key, row in results["ranks"].value.items()}
    assert birnbaum == pytest.approx(dict.fromkeys(keys, exp(-1.5)), abs=0.015)


def test_a_part_named_like_an_outside_event_keeps_its_path():
    text = """
        system Train(supply) { event grid = exponential(rate = 3 /h); top stopped = or(supply, grid) }
        event grid = exponential(rate = 1 /h)
        unit train: Train(supply = grid)
        query shares = first_failure_shares(train)
    """
    assert reliadsl.loads(text).run()["shares"].value == pytest.approx({"grid": 0.25, "train.grid": 0.75})


@pytest.mark.parametrize("method", ["auto", "simulate"])
def test_importance_is_split_by_mode(method):
    text = """
        component Pump { mode seal = exponential(rate = 3 /h); mode shaft = exponential(rate = 1 /h) }
        unit p: Pump
        event power = probability(0.5)
        query own = importance(p, 0.25 h)
        query whole = importance(and(p, power), 0.25 h)
    """
    results = reliadsl.loads(text).run(method=method, runs=40_000)
    own, whole = results["own"].value, results["whole"].value
    assert set(own) == {"seal", "shaft"}
    assert set(whole) == {"p", "p.seal", "p.shaft", "power"}
    birnbaum = exp(-1) / (1 - 0.75 * (1 - exp(-1)))
    assert own["seal"]["fussell_vesely"] == pytest.approx(0.75, abs=0.015)
    assert own["seal"]["birnbaum"] == pytest.approx(birnbaum, abs=0.015)
    assert whole["p.seal"]["birnbaum"] == pytest.approx(birnbaum / 2, abs=0.015)


@pytest.mark.parametrize(
    ("condition", "met"),
    [
        ("mttf(a) <= 1 h and mttf(a) >= 1 h", True),
        ("steady_availability(b) <= 90% and steady_availability(b) >= 90%", True),
        ("0.1 + 0.2 <= 0.3", True),
        ("mttf(a) > 1 h", False),
        ("mttf(a) >= 1.000000000001 h", False),
    ],
)
def test_rounding_does_not_decide_a_requirement(condition, met):
    text = f"""
        event a = fixed(1 h)
        event b {{ life exponential(mean = 9 h); repair exponential(mean = 1 h) }}
        require {condition}
    """
    assert reliadsl.loads(text).run().requirements_met is met


def test_the_long_run_of_a_regular_life():
    text = "event a { life weibull(scale = 100 h, shape = 20); repair fixed(3 h); cost 7 }"
    result = simulated(f"{text}\nquery q = cost_rate(a)", runs=4000)["q"]
    assert_near(result, 7 / (100 * gamma(1.05) + 3))
    assert not result.warnings


def test_the_long_run_of_a_fixed_round_under_an_age_policy():
    text = """
        event a { life fixed(10 h); repair fixed(3 h); cost 7 }
        policy p on a { at age 10 h; duration 1 h }
        query q = cost_rate(a)
    """
    assert simulated(text, runs=3)["q"].value == pytest.approx(7 / 13)

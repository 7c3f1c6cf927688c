"""Searches with simulated measures: their answers, and the honesty of their intervals."""

import math
from textwrap import dedent

import numpy as np
import pytest

import reliadsl
from tests.support import assert_near, simulated

_LIFE = "param T = 1 h\nevent e = exponential(mean = 100 h)\n"
_TARGET = _LIFE + "query q = maximize T over T in 1 h .. 100 h where reliability(e, T) >= 0.8"
# With minimal repair, the cost of a cycle is 1 + 4 (T / 100 h)^2, so its rate is least at 50 h.
_CYCLE = """
    param T = 1 h
    event e { life weibull(scale = 100 h, shape = 2); repair fixed(0 h); restore minimal; cost 4 }
    query q = minimize (1 + cost(e, T)) / T over T in 5 h .. 300 h
"""


def simulate(text, **options):
    return reliadsl.loads(dedent(text)).run(method="simulate", **options)["q"]


def test_a_simulated_objective():
    result = simulated(_CYCLE, runs=10_000)["q"]
    assert (result.method, result.runs) == ("simulation", 10_000)
    assert_near(result, 1 / result.at + 4 * result.at / 100**2)
    assert 25 < result.at_low < min(result.at, 50) <= max(result.at, 50) < result.at_high < 100


def test_the_value_has_no_selection_bias():
    """Each `i` has draws of its own, and all are alike: the least of 12 estimates would be 1.6 errors low."""
    text = """
        param i = 1
        event e[12] = probability(0.5)
        query q = minimize unreliability(e[i], 1 h) over i in 1 .. 12
    """
    results = [simulate(text, runs=200, seed=seed) for seed in range(16)]
    assert abs(np.mean([(result.value - 0.5) / result.std_error for result in results])) < 0.8


def test_a_simulated_condition_errs_on_the_safe_side():
    edge = -100 * math.log(0.8)
    for seed in range(4):
        result = simulate(_TARGET, runs=4000, seed=seed)
        assert 0.8 * edge < result.at == result.value < edge
        assert result.low == result.at_low <= result.at
        assert 0.97 * edge < result.at_high == result.high < 1.2 * edge


def test_a_condition_that_is_out_of_reach_or_undecided():
    search = _LIFE + "query q = maximize T over T in 1 h .. 100 h where reliability(e, T) >= "
    undecided, beyond = simulate(search + "0.99", runs=100), simulate(search + "0.9999", runs=5000)
    assert undecided.value is beyond.value is undecided.at is None
    assert "is shown to meet" in undecided.reason
    assert "meets the condition; the nearest is `T = 1 h`" in beyond.reason


def test_a_sweep_uses_the_same_histories_at_every_value():
    result = simulate(
        _LIFE + "query q = sweep unreliability(e, T) over T in 50 h .. 70 h step 1 h", runs=2000
    )
    assert_near(result, -np.expm1(-np.arange(50, 71) / 100))
    assert (np.diff(result.value) >= 0).all()
    assert result.low.shape == result.at.shape == (21,)


def test_precision_sets_the_histories_and_progress_is_shown():
    reports = []
    loose = simulate(_CYCLE, precision=0.1)
    sharp = simulate(_CYCLE, precision=0.01, progress=lambda *report: reports.append(report))
    assert (sharp.high - sharp.low) / 2 <= 0.01 * sharp.value
    assert loose.runs < sharp.runs < reports[-1][0]
    assert all(done <= planned for done, planned in reports)


def test_threads_and_other_searches_change_nothing():
    other = "query a = minimize unreliability(e, T) over T in 2 h .. 9 h\n"
    one, two = simulate(_TARGET, runs=500, threads=1), simulate(other + _TARGET, runs=500, threads=2)
    assert (one.at, one.at_low, one.at_high) == (two.at, two.at_low, two.at_high)


def test_a_measure_that_is_exact_at_some_values_only_is_simulated_at_all():
    model = reliadsl.loads(
        dedent("""
            param shape = 2
            event e {
              life weibull(scale = 10 h, shape = shape)
              repair exponential(mean = 2 h)
              restore kijima1(q = 0.5)
            }
            query q = sweep unavailability(e, 5 h) over shape in 0.5 .. 1 step 0.5
        """)
    )
    result = model.run(runs=20_000)["q"]
    assert result.why_simulated.startswith("with `shape = 0.5`, ")
    assert abs(result.value[1] + math.expm1(-0.6 * 5) / 6) < 4.5 * result.std_error[1] > 0
    with pytest.raises(reliadsl.ModelError, match=r"no exact answer here.*the search tried `shape = 0\.5`"):
        model.run(method="exact")


def test_a_refusal_of_the_simulator_names_the_value():
    text = """
        event e { life uniform(low = 0 h, high = 1 h); repair fixed(0 h); restore kijima2(q = q) }
        param q = 0
        query n = sweep failures(e, 10 h) over q in 0 .. 1 step 1
    """
    with pytest.raises(reliadsl.ModelError, match="the search tried `q = 1`"):
        simulated(text, runs=10)

"""Searches and sweeps over a gamma posterior for a rate, against closed forms and quadrature."""

import json

import numpy as np
import pytest

from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes import ensemble, searching
from reliadsl.search import simulated
from reliadsl_compiler.diagnostics import ModelError
from tests.estimation.bayes.conjugate import gamma_rates, run_over
from tests.support import assert_near

SHAPE, HOURS = 2, 200  # a wide posterior, so that the rate at its mean gives other answers
RATES = gamma_rates(SHAPE, HOURS)
MODEL = """
data d from "d.csv" { time "t" in h }
param life = exponential(rate = ?) from d using bayes
param t = 10 h
param n = 1
event a = life
event sure = exponential(rate = 0.01 /h)
"""


@pytest.fixture(autouse=True, scope="module")
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ensemble, "SOLVED_DRAWS", 200)
        patch.setattr(ensemble, "SIMULATED_DRAWS", 30)
        patch.setattr(ensemble, "LEAST_CREDIBLE_DRAWS", 60)
        patch.setattr(ensemble, "LEAST_DRAWS", 16)
        patch.setattr(searching, "_PLAIN_QUERIES", 3)
        patch.setattr(simulated, "_CELLS", 8)
        yield


def run(text, *overrides, **options):
    return run_over(RATES, MODEL + text, overrides, threads=1, **options)


def survival(time):
    return (1 + np.asarray(time) / HOURS) ** -SHAPE


PROFIT = "query profit = t / 1 h * reliability(a, t)\n"


@pytest.fixture(scope="module")
def found():
    return run(f"""{PROFIT}
        query best = maximize profit over t in 20 h .. 2000 h
        query same = best
        query twice = 2 * best
        query gain = best - profit
        query band = credible(best)
        query curve = sweep profit over t in 100 h .. 300 h step 100 h
        query certain = maximize t / 1 h * reliability(sure, t) over t in 50 h .. 150 h
        query mixed = certain + profit
        require best > 42
        require best > 50
        require best > 60
    """)


def test_the_optimum_is_that_of_the_average(found):
    """t / (1 + t / 200 h) ^ 2 peaks at 200 h. At the mean rate the peak is 36.8, at 100 h."""
    best = found["best"]
    assert best.at == pytest.approx(200, rel=0.1)
    assert 20 < best.at_low < 200 < best.at_high < 2000
    assert best.value == pytest.approx(50, rel=0.01)
    assert best.low < 50 < best.high
    assert (best.method, best.runs, best.details["draws"], best.warnings) == ("simulation", None, 200, ())


def test_a_search_and_a_sweep_give_the_plain_query_at_their_values(found):
    for time, value in [(found["best"].at, found["best"].value), (300, found["curve"].value[2])]:
        assert run(PROFIT, f"t = {time!r} h")["profit"].value == value
    assert found["curve"].value == pytest.approx([100, 200, 300] * survival([100, 200, 300]), rel=0.01)
    assert (found["curve"].method, found["curve"].runs) == ("simulation", None)


def test_what_refers_to_a_search(found):
    best, document = found["best"], json.loads(found.to_json())["results"]
    assert document["same"] == document["best"]
    assert (found["twice"].low, found["twice"].high) == pytest.approx((2 * best.low, 2 * best.high))
    assert (found["twice"].runs, found["twice"].details) == (None, {"draws": 200})
    assert found["gain"].value == pytest.approx(50 - 10 * survival(10), rel=0.015)
    assert "leaves out its spread" in found["band"].warnings[0]
    assert [line.status for line in found.requirements] == ["met", "undecided", "not met"]


def test_a_search_that_no_posterior_bears_on_stays_exact(found):
    assert (found["certain"].method, found["certain"].at) == ("exact", pytest.approx(100))
    assert found["mixed"].value == pytest.approx(100 / np.e + 10 * survival(10), rel=0.002)


def test_a_condition_holds_on_average():
    """The edge is at 432 h, and at the mean rate it would be at 230 h."""
    text = "query best = maximize t over t in 10 h .. 2000 h where reliability(a, t) >= 10%\n"
    best, edge = run(text)["best"], HOURS * (10**0.5 - 1)
    assert best.at_low <= best.at < edge < best.at_high
    assert (best.low, best.high) == (best.at_low, best.at_high)
    check = run("query r = reliability(a, t)\nrequire r >= 10%", f"t = {best.at!r} h")
    assert check.requirements_met
    assert check["r"].low == pytest.approx(0.1, rel=0.05)  # it gives away no more than the error


def test_a_condition_on_a_credible_query_holds_over_its_interval():
    best = run("""
        query band = credible(reliability(a, t))
        query best = maximize t over t in 10 h .. 100 h where band >= 50%
    """)["best"]
    assert best.at == pytest.approx(np.log(2) / np.quantile(RATES, 0.95), rel=0.04)


def test_a_search_of_a_credible_query_takes_its_median():
    best = run(f"""{PROFIT}
        query band = credible(profit)
        query best = maximize band over t in 50 h .. 300 h
    """)["best"]
    assert best.at == pytest.approx(1 / np.median(RATES), rel=0.05)
    assert best.credible


def test_whole_numbers_of_units_that_share_a_rate():
    """At the mean rate six would be best."""
    costs = [np.mean(30 * (1 - np.exp(-100 * RATES)) ** n) + n for n in range(4, 7)]
    best = run("""
        event pump[n] = life
        query best = minimize 30 * unreliability(and(pump), 100 h) + n over n in 4 .. 6
    """)["best"]
    assert best.at == np.argmin(costs) + 4 == 5
    assert best.value == pytest.approx(min(costs), rel=0.01)


def test_simulated_draws():
    text = """
        event pump[n] = life
        query cost = 30 * unreliability(and(pump), 50 h) + 4 * n
        query best = minimize cost over n in 1 .. 4
        query curve = sweep cost over n in 1 .. 2 step 1
    """
    results = run(text, method="simulate", runs=6000)
    costs = [np.mean(30 * (1 - np.exp(-50 * RATES)) ** n) + 4 * n for n in range(1, 5)]
    best = results["best"]
    assert best.at_low <= best.at == np.argmin(costs) + 1 <= best.at_high
    assert_near(best, min(costs), sigmas=2)
    assert_near(results["curve"], costs[:2], sigmas=2)
    assert best.runs == results["curve"].runs == 6000


def test_precision_sharpens_the_choice_and_the_result():
    text, calls = PROFIT + "query curve = sweep profit over t in 50 h .. 50 h step 10 h", []
    curve = run(text, precision=0.03, progress=lambda *call: calls.append(call))["curve"]
    assert ((curve.high - curve.low) / 2 <= 0.03 * curve.value).all()
    assert curve.details["draws"] > 200
    assert all(done <= planned for done, planned in calls)


def test_nothing_feasible_on_average():
    """At the mean rate the unreliability at 100 h is 63%, and on average it is 56%."""
    best = run("query best = minimize t over t in 99.99 h .. 100 h where unreliability(a, t) > 62%")["best"]
    assert (best.at, best.value, best.method) == (None, None, "simulation")
    assert "meets the condition" in best.reason


def test_a_refusal_names_the_value():
    text = """
        event w { life weibull(scale = t, shape = 2); repair fixed(1 h); restore kijima1(q = 0.5) }
        query best = minimize failures(or(a, w), 100 h) over t in 5 h .. 9 h
    """
    with pytest.raises(ModelError, match=r"no exact answer.*the search tried"):
        run(text, method="exact")


@pytest.fixture
def doubted(monkeypatch):
    """After 15 h, in the draws with over the median rate, `unreliability` may be as high as 1."""
    solve = Engines.solve

    def solve_in_doubt(*arguments):
        readings, obstacles = solve(*arguments)
        for measure, reading in readings.items():
            time = measure.times[0]
            if time > 15 and reading.figure.value[0] > -np.expm1(-np.median(RATES) * time):
                readings[measure] = reading.in_doubt("it may be higher", high=1.0)
        return readings, obstacles

    monkeypatch.setattr(Engines, "solve", solve_in_doubt)


def test_doubt_survives_the_average(doubted):
    """The mean is 17%, and 54% with half of the draws at their bound."""
    results = run("""
        query p = unreliability(a, 20 h)
        query band = credible(p)
        require p < 50%
        require p < 60%
        require p > 10%
        require band < 90%
    """)
    assert [line.status for line in results.requirements] == ["undecided", "met", "met", "undecided"]


def test_doubt_reaches_the_conditions_of_a_search(doubted):
    results = run("""
        event spare[n] = life
        query shown = maximize n over n in 1 .. 3 where unreliability(a, n * 10 h) < 40%
        query open = maximize t over t in 29.99 h .. 30 h where unreliability(a, t) < 40%
        require shown >= 1 and open >= 20 h
    """)
    shown, left_open = results["shown"], results["open"]
    assert (shown.at, shown.at_high) == (1, 3)
    assert "in doubt" in shown.notes[-1]
    assert left_open.at == 30
    assert "no value is shown to meet" in left_open.warnings[-1]
    assert results.requirements[0].status == "undecided"


def test_several_params_are_searched_on_the_average_over_the_draws():
    objective = "t / 1 h * reliability(a, t / n) - 60 * n ^ 2"
    found = run(f"query q = maximize {objective} over t in (100 h, 200 h, 400 h), n in (0.5, 1)")["q"]
    profits = {(t, n): t * survival(t / n) - 60 * n**2 for t in (100, 200, 400) for n in (0.5, 1)}
    best = max(profits, key=profits.get)
    assert tuple(found.at.values()) == best
    assert_near(found, profits[best])


def test_a_sweep_of_a_curve_over_the_draws():
    found = run("query q = sweep n * reliability(a, 0 h .. 200 h step 100 h) over n in (2, 1)")["q"]
    assert_near(found, np.outer([2, 1], survival([0, 100, 200])))

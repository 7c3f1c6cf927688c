"""Draws that need histories: the steps that a search spends on them, and figures that they leave open."""

from reliadsl.estimation.bayes import ensemble, searching
from tests.estimation.bayes.conjugate import gamma_rates, run_over

MODEL = """
data d from "d.csv" { time "t" in h }
param rate_law = exponential(rate = ?) from d using bayes
event a { life rate_law; repair fixed(0 h) }
"""
RATES = gamma_rates(2, 200)  # their mean is 0.01 an hour


def hints(result):
    return [warning for warning in result.warnings if "`--precision" in warning]


def test_an_unresolved_mean_says_to_use_precision():
    text = """
        query rare = unreliability(a, 0.01 h)
        query near_one = reliability(a, 0.01 h)
        query common = unreliability(a, 100 h)
        query band = credible(rare)
        require rare < 1e-4
        require common < 0.9
    """
    found = run_over(RATES, MODEL + text, method="simulate", runs=2000, threads=1)
    assert {name: len(hints(result)) for name, result in found.items()} == {
        "rare": 1,
        "near_one": 1,
        "common": 0,
        "band": 0,
    }
    assert "`unreliability`" in hints(found["near_one"])[0]
    assert [(line.status, len(hints(line))) for line in found.requirements] == [("undecided", 1), ("met", 0)]


def test_draws_with_long_histories_get_fewer_in_a_sweep(monkeypatch):
    monkeypatch.setattr(ensemble, "SIMULATED_DRAWS", 50)
    monkeypatch.setattr(searching, "_STEPS_OF_A_DRAW", 1000)
    text = "param t = 1 h\nquery q = sweep failures(a, t) over t in 50000 h .. 100000 h step 50000 h"
    found = run_over(RATES, MODEL + text, method="simulate", threads=1)["q"]
    assert 8 * 50 <= found.runs < 12 * 50
    assert (found.low < [500, 1000]).all()
    assert (found.high > [500, 1000]).all()

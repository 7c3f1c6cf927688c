"""Cut sets and importance over a gamma posterior for a rate, against quadrature."""

import numpy as np
import pytest

from reliadsl.estimation.bayes import cut_sets, ensemble
from reliadsl.results.table import tabulate
from tests.estimation.bayes.conjugate import gamma_rates, run_over

RATES = gamma_rates(2, 200)
MODEL = """
data d from "d.csv" { time "t" in h }
param life = exponential(rate = ?) from d using bayes
"""


def run(text):
    return run_over(RATES, MODEL + text)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(ensemble, "SOLVED_DRAWS", 100)
    monkeypatch.setattr(cut_sets, "_PILOT_DRAWS", 16)


def repaired(count):
    """Units whose long-run unavailability is 2 h times the rate, nearly."""
    return f"event u[{count}] {{ life life; repair exponential(mean = 2 h) }}\n"


DOWN = 2 * RATES / (1 + 2 * RATES)
BOTH = np.mean(DOWN**2)


def test_units_that_share_a_rate_rank_above_the_product_of_their_means():
    assert (0.02 / 1.02) ** 2 < 4.5e-4 < BOTH
    results = run(f"{repaired(2)}event v = probability(4.5e-4)\nquery sets = cut_sets(or(and(u), v))")
    found = results["sets"]
    pair, single = found.details["sets"]
    assert (pair["events"], single["events"]) == (["u[1]", "u[2]"], ["v"])
    assert pair["low"] < BOTH < pair["high"]
    assert pair["probability"] == pytest.approx(BOTH, rel=0.05)
    assert single["probability"] == pytest.approx(4.5e-4)
    assert (found.value, found.method, found.warnings) == (2, "simulation", ())
    assert found.details.keys() == {"sets", "time", "draws"}
    assert " to " in next(line for line in tabulate(results).splitlines() if "u[1], u[2]" in line)


MANY = f"{repaired(2)}event v[25] = probability(4.5e-4)\nquery sets = cut_sets(or(and(u), v))"


def test_a_set_counts_in_the_draws_where_it_is_not_listed():
    found = run(MANY)["sets"]
    assert np.mean(DOWN**2 > 4.5e-4) < 0.4
    assert found.details["sets"][0]["probability"] == pytest.approx(BOTH, rel=0.05)
    assert (len(found.details["sets"]), found.value, found.warnings) == (20, 26, ())


def test_a_warning_bounds_the_sets_that_were_not_candidates(monkeypatch):
    monkeypatch.setattr(cut_sets, "_PILOT_DRAWS", 1)
    found = run(MANY.replace("4.5e-4", "2e-3"))["sets"]
    assert ["u[1]", "u[2]"] not in [row["events"] for row in found.details["sets"]]
    assert float(found.warnings[0].split()[-1]) == pytest.approx(np.maximum(DOWN**2, 2e-3).mean(), rel=0.05)


def test_importance_is_the_mean_of_the_draws():
    found = run("""
        event a = life
        event b = life
        event sure = exponential(mean = 100 h)
        query table = importance(and(a, or(sure, b)), 50 h)
    """)["table"]
    failed, sure = -np.expm1(-50 * RATES), -np.expm1(-0.5)
    assert found.value["sure"]["birnbaum"] == pytest.approx(np.mean(failed * (1 - failed)), rel=0.01)
    either = 1 - (1 - sure) * (1 - failed)
    assert found.value["b"]["fussell_vesely"] == pytest.approx(np.mean(failed / either), rel=0.01)
    assert found.method == "simulation"

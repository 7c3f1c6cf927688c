"""One policy for all the draws, against every policy worked out apart."""

from itertools import product

import numpy as np
import pytest

from reliadsl.engines.mdp import multi_model
from reliadsl.estimation.bayes import ensemble, policies
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.estimation.bayes.predictive import analyse_over_draws
from reliadsl.options import Options
from reliadsl_compiler.diagnostics import ModelError
from tests.support import assert_near, checked

MODEL = """
param p = 0.5
param price = 1
component Press {
  review every 1 h
  state good
  state worn
  state broken down
  action run { good -> good 50%, worn 50%; worn -> worn 1 - p, broken p }
  action renew { worn -> good; broken -> good; cost price * (10 + 17 * (from - 2)) }
}
unit press: Press
"""
CHANCES = (0.02, 0.98)  # of a worn press breaking; equally likely


class TwoValues(Draws):
    def __init__(self, text, param="p", values=CHANCES):
        super().__init__(checked(MODEL + text), np.inf)
        self._param, self._values = param, values

    def sample(self, count, batch):
        return [{"params": {self._param: self._values[index % 2]}} for index in range(count)]

    def model(self, draw):
        return self.nominal.bind({self._param: draw["params"][self._param]}, {})

    def describe(self, draw):
        return repr(draw)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(ensemble, "SOLVED_DRAWS", 10)
    monkeypatch.setattr(ensemble, "LEAST_DRAWS", 10)
    monkeypatch.setattr(policies, "POLICY_DRAWS", 2)


def run(text, *uncertain, **options):
    return analyse_over_draws(TwoValues(text, *uncertain), Options(threads=1, **options))


def chain(p, renew):
    worn = [1, 0, 0] if renew else [0, 1 - p, p]
    return np.array([[0.5, 0.5, 0], worn, [1, 0, 0]]), np.array([0, 10 * renew, 27])


def gain(p, renew):
    """A cycle's cost over its length."""
    return 10 / 3 if renew else 27 / (3 + 1 / p)


def mean(function, *arguments):
    return np.mean([function(p, *arguments) for p in CHANCES])


def test_the_long_run_policy_is_neither_that_of_the_mean_nor_one_for_each_draw():
    low, high = 0.02, 0.7
    expected = (gain(low, False) + gain(high, False)) / 2
    assert expected < gain(high, True) < gain((low + high) / 2, False) < gain(high, False)
    found = run("query best = optimal_policy(press)\nquery rate = cost_rate(press)", "p", (low, high))
    best = found["best"]
    assert best.details["policy"] == {"good": "run", "worn": "run", "broken": "renew"}
    assert best.value == pytest.approx(expected) == found["rate"].value
    assert best.details["shares"]["broken"] == pytest.approx(expected / 27)
    assert (best.method, best.warnings) == ("simulation", ())
    # From `broken` it costs 27 and one period to become `good`, and `good` lasts two periods for nothing.
    relative = {"good": 0, "worn": 2 * expected, "broken": 27 - expected}
    assert best.details["relative_values"] == pytest.approx(relative)


def test_the_value_of_a_state_is_its_mean_over_the_draws():
    best = run("query best = optimal_policy(press, discount = 0.9)")["best"]
    renew = best.details["policy"]["worn"] == "renew"
    totals = [
        np.linalg.solve(np.eye(3) - 0.9 * moves, costs) for moves, costs in (chain(p, renew) for p in CHANCES)
    ]
    assert [*best.details["state_values"].values()] == pytest.approx(np.mean(totals, axis=0))


def test_simulated_measures_follow_the_same_policy():
    """The press is renewed when worn, though in half of the draws it would be better left."""
    assert mean(gain, True) < mean(gain, False)
    found = run("query n = failures(press, 200 h)\nquery c = cost(press, 200 h)", method="simulate", runs=200)
    assert found["n"].value == 0
    assert_near(found["c"], 200 * 10 / 3 - 20 / 9)


@pytest.mark.parametrize("discount", [0.5, 0.9, 0.99])
def test_a_discounted_total(discount):
    def total(p, renew):
        moves, costs = chain(p, renew)
        return np.linalg.solve(np.eye(3) - discount * moves, costs)[0]

    best = run(f"query best = optimal_policy(press, discount = {discount})")["best"]
    renew = mean(total, True) < mean(total, False)
    assert best.details["policy"]["worn"] == ("renew" if renew else "run")
    assert best.value == pytest.approx(mean(total, renew))


@pytest.mark.parametrize("periods", [1, 3, 7])
def test_a_finite_horizon(periods):
    def total(p, plan):
        values = np.zeros(3)
        for renew in reversed(plan):
            moves, costs = chain(p, renew)
            values = costs + moves @ values
        return values[0]

    best = run(f"query best = optimal_policy(press, periods = {periods})")["best"]
    assert best.value == pytest.approx(min(mean(total, plan) for plan in product([0, 1], repeat=periods)))
    assert bool(best.warnings) == (periods > 1)


def test_uncertain_costs_alone():
    best = run("query best = optimal_policy(press)", "price", (1.0, 5.0))["best"]
    assert (best.value, best.warnings) == (pytest.approx(3 * gain(0.5, True)), ())


def test_a_policy_that_is_not_proven_best_says_so(monkeypatch):
    monkeypatch.setattr(multi_model, "_MOST_POLICIES", 1)
    found = run("query best = optimal_policy(press)\nquery rate = cost_rate(press)", "p", (0.02, 0.7))
    assert found["best"].details["policy"]["worn"] == "run"
    assert all("may do better" in found[name].warnings[0] for name in found)


def test_a_search_takes_the_best_policy_on_average_at_each_value():
    curve = run("query curve = sweep optimal_policy(press) over price in 1 .. 2 step 1")["curve"]
    assert curve.value == pytest.approx([10 / 3, 20 / 3])


def test_a_model_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(multi_model, "MAX_WORK", 10)
    with pytest.raises(ModelError, match="too large for a policy"):
        run("query rate = cost_rate(press)")

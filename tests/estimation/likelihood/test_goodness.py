"""The test of fit holds its level with estimated parameters, and sees a wrong law."""

import numpy as np
import pytest

from likelihood_support import censored, fit_of, fitted, repaired, spells_of
from reliadsl.estimation.mle.goodness_of_fit import goodness_of_fit
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import maximum

WAYS = {
    "censored": lambda random, times: censored(times, random.uniform(0, 400, len(times))),
    "grouped": lambda random, times: spells_of(times // 25 * 25, upper=times // 25 * 25 + 25),
}


def p_values(fit, draw, times):
    random = np.random.default_rng(1)
    return np.array(
        [goodness_of_fit(maximum(Likelihood(fit, draw(random))))["p_value"] for _ in range(times)]
    )


def assert_uniform(found):
    assert 0.02 <= np.mean(found < 0.05) <= 0.085
    assert found.mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("way", WAYS)
def test_level(way):
    assert_uniform(p_values(fit_of("weibull"), lambda r: WAYS[way](r, 100 * r.weibull(1.5, 100)), 300))


def test_level_under_ageing():
    fit = fit_of("weibull", "kijima1", 0.4)
    assert_uniform(p_values(fit, lambda r: repaired(r, 10, 8, 100, 2.5, lambda v, x: v + 0.4 * x), 300))


@pytest.mark.parametrize("way", WAYS)
def test_power(way):
    found = p_values(fit_of("weibull"), lambda r: WAYS[way](r, r.lognormal(4.5, 0.6, 300)), 30)
    assert np.mean(found < 0.05) > 0.8


def test_the_end_of_a_uniform_law_is_no_misfit():
    assert (
        np.mean(p_values(fit_of("uniform", low=0), lambda r: spells_of(r.uniform(0, 9, 60)), 30) < 0.05) < 0.2
    )


@pytest.mark.parametrize(
    ("durations", "says"),
    [
        (spells_of([3, 8, 20, 31]), "too few"),
        (spells_of(np.arange(60), upper=np.arange(60) + 5), "fall inside the intervals"),
    ],
)
def test_no_test_comes_with_a_reason(durations, says):
    statistics = fitted(durations, "weibull").statistics
    assert "goodness_of_fit" not in statistics
    assert says in statistics["no_goodness_of_fit"]

from dataclasses import replace
from math import inf, log

import numpy as np
import pytest
from scipy import optimize, stats

from likelihood_support import censored, fit_of, fitted, repaired, spells_of
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.optimiser import Objective
from reliadsl_compiler.diagnostics import ModelError

DROP = stats.chi2.ppf(0.95, 1) / 2
PEERS = {
    "exponential": ((0.01,), lambda rate: stats.expon(scale=1 / rate)),
    "weibull": ((100, 1.7), lambda scale, shape: stats.weibull_min(shape, scale=scale)),
    "lognormal": ((100, 0.8), lambda median, sigma: stats.lognorm(sigma, scale=median)),
    "gamma": ((40, 2.5), lambda scale, shape: stats.gamma(shape, scale=scale)),
    "normal": ((100, 70), lambda mean, sd: stats.truncnorm(-mean / sd, inf, mean, sd)),
    "qexponential": ((80, 0.7), lambda scale, q: stats.genpareto((q - 1) / (2 - q), scale=scale / (2 - q))),
    "qweibull": (
        (100, 2, 1.4),
        lambda scale, shape, q: stats.burr12(shape, (2 - q) / (q - 1), scale=scale * (q - 1) ** (-1 / shape)),
    ),
}


def values_of(outcome):
    return [found.value for found in outcome.values.values()]


def numbers_of(outcome):
    return [number for found in outcome.values.values() for number in (found.low, found.value, found.high)]


def simplex(height, start):
    found = optimize.minimize(
        lambda x: -height(x), start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-7}
    )
    return found.x, -found.fun


@pytest.mark.parametrize("family", PEERS)
def test_censored_times_against_scipy(family):
    truth, peer = PEERS[family]
    random = np.random.default_rng(2)
    durations = censored(peer(*truth).rvs(200, random), random.uniform(0, 500, 200))
    failed = durations.ending == 0

    def height(values):
        law = peer(*values)
        return law.logpdf(durations.hours[failed]).sum() + law.logsf(durations.hours[~failed]).sum()

    expected, top = simplex(height, truth)
    outcome = fitted(durations, family)
    assert values_of(outcome) == pytest.approx(expected, rel=1e-3)
    assert outcome.log_likelihood == pytest.approx(top, abs=1e-5)
    k = len(truth)
    assert outcome.statistics["aicc"] == pytest.approx(-2 * top + 2 * k + 2 * k * (k + 1) / (199 - k))


def test_an_exponential_mean_in_closed_form():
    found = fitted(spells_of([10, 20, 45, 80], [True, True, True, False]), "exponential", mean="?").values[
        "mean"
    ]
    assert found.value == pytest.approx(155 / 3, rel=1e-6)
    for end in (found.low, found.high):
        assert 3 * log(end / found.value) + 155 / end - 3 == pytest.approx(DROP, abs=1e-3)


def test_the_ends_of_a_support():
    times = np.random.default_rng(3).uniform(20, 70, 40)
    uniform = fitted(spells_of(times), "uniform")
    assert values_of(uniform) == pytest.approx([times.min(), times.max()], rel=1e-12)
    assert uniform.values["high"].high == pytest.approx(
        times.min() + np.ptp(times) / 0.05 ** (1 / 40), rel=1e-4
    )
    shifted = fitted(spells_of(times), "weibull", shape=1, shift="?")
    assert values_of(shifted) == pytest.approx([times.mean() - times.min(), times.min()], rel=1e-6)
    assert "`shift` is at the edge of the data" in shifted.warnings


def test_a_free_shift_takes_the_interior_peak():
    times = 50 + 100 * np.random.default_rng(4).weibull(2.2, 80)
    shape, shift, scale = stats.weibull_min.fit(times, 2.2, loc=50, scale=100)
    assert values_of(fitted(spells_of(times), "weibull", shift="?")) == pytest.approx(
        [scale, shape, shift], rel=1e-4
    )


def test_failures_at_zero_give_a_negative_shift():
    times = np.maximum(100 * np.random.default_rng(5).weibull(2, 2000) - 30, 0)
    shift = fitted(spells_of(times), "weibull", shift="?").values["shift"]
    assert shift.low < -30 < shift.high < -15


def test_a_bathtub_with_a_bounded_life():
    scale, shape, q = 100, 0.6, 0.2
    survival = np.random.default_rng(6).random(1000)
    times = scale * ((1 - survival ** ((1 - q) / (2 - q))) / (1 - q)) ** (1 / shape)
    outcome = fitted(spells_of(times), "qweibull")
    for found, truth in zip(outcome.values.values(), (scale, shape, q), strict=True):
        assert found.low < truth < found.high
    assert outcome.statistics["hazard_shape"] == "bathtub"


def test_interval_ends_lie_on_the_profile():
    durations = repaired(np.random.default_rng(7), 20, 6, 100, 3, lambda v, x: v + 0.3 * x)
    outcome = fitted(durations, "weibull", "kijima1", "?")
    likelihood = Likelihood(fit_of("weibull", "kijima1", "?"), durations)
    for i, found in enumerate(outcome.values.values()):
        for end in (found.low, found.high):
            _, top = simplex(
                lambda x, i=i, end=end: likelihood(np.insert(x, i, end)), np.delete(values_of(outcome), i)
            )
            assert outcome.log_likelihood - top == pytest.approx(DROP, abs=2e-3)


def test_intervals_cover_under_censoring():
    random, hits = np.random.default_rng(8), np.zeros(2)
    for _ in range(200):
        outcome = fitted(censored(100 * random.weibull(1.5, 50), random.uniform(0, 250, 50)), "weibull")
        hits += [v.low < truth < v.high for v, truth in zip(outcome.values.values(), (100, 1.5), strict=True)]
    assert hits / 200 == pytest.approx([0.95, 0.95], abs=0.04)


def test_intervals_cover_under_ageing():
    random, hits = np.random.default_rng(9), np.zeros(3)
    for _ in range(20):
        durations = repaired(random, 12, 6, 100, 3, lambda v, x: 0.5 * (v + x))
        outcome = fitted(durations, "weibull", "kijima2", "?")
        hits += [
            v.low <= truth <= v.high for v, truth in zip(outcome.values.values(), (100, 3, 0.5), strict=True)
        ]
    assert hits.min() >= 17


def test_a_tiny_q_is_found():
    durations = repaired(np.random.default_rng(10), 100, 8, 100, 0.5, lambda v, x: v + 1e-4 * x)
    q = fitted(durations, "weibull", "kijima1", "?").values["q"]
    assert 0 < q.low < 1e-4 < q.high < 1e-3


def test_a_q_at_its_bound_is_exactly_there():
    outcome = fitted(
        repaired(np.random.default_rng(11), 30, 4, 100, 3, lambda v, x: 1.4 * (v + x)),
        "weibull",
        "kijima2",
        "?",
    )
    assert outcome.values["q"].value == outcome.values["q"].high == 1
    assert "`q` is at its bound of 1" in outcome.warnings


def test_brown_proschan_is_not_mistaken_for_a_falling_hazard():
    random = np.random.default_rng(12)
    durations = repaired(random, 1, 100, 100, 3, lambda v, x: (v + x) * (random.random(1) > 0.3))
    outcome = fitted(durations, "weibull", "brown_proschan", "?")
    assert values_of(outcome) == pytest.approx([100, 3, 0.3], rel=0.25)


def test_a_long_table_under_ageing():
    durations = repaired(np.random.default_rng(13), 1000, 8, 100, 2, lambda v, x: v + 0.3 * x)
    outcome = fitted(durations, "weibull", "kijima1", "?")
    likelihood = Likelihood(fit_of("weibull", "kijima1", "?"), durations)
    assert outcome.log_likelihood == pytest.approx(simplex(likelihood, [100, 2, 0.3])[1], abs=1e-4)
    _, top = simplex(lambda x: likelihood([*x, outcome.values["q"].high]), [100, 2])
    assert outcome.log_likelihood - top == pytest.approx(DROP, abs=0.01)


def test_the_same_data_written_otherwise():
    random = np.random.default_rng(14)
    times, counts = np.ceil(60 * random.weibull(1.4, 30)), random.integers(1, 4, 30)
    failed = random.random(30) < 0.8
    counted = spells_of(times, failed, count=counts)
    expected = numbers_of(fitted(counted, "weibull"))
    order = random.permutation(counts.sum())
    repeated = spells_of(times.repeat(counts)[order], failed.repeat(counts)[order])
    assert numbers_of(fitted(repeated, "weibull")) == expected
    in_days = replace(counted, hours=24 * times, upper=24 * times)
    assert numbers_of(fitted(in_days, "weibull")) == pytest.approx(np.repeat([24, 1], 3) * expected, rel=1e-6)


def test_warnings():
    one = fitted(spells_of([10, 500, 600], [True, False, False]), "weibull")
    assert any("hardly constrain `scale`" in warning for warning in one.warnings)
    assert any("so few failures, 1," in warning for warning in one.warnings)
    unused = fitted(spells_of([10, 20, 45]), "weibull", "kijima1", 0.5)
    assert any("no effect on this fit" in warning for warning in unused.warnings)


CHAIN = spells_of([30, 12, 45, 8, 20], unit=[0] * 5)
EARLY = spells_of(5 + stats.weibull_min(0.6).ppf(np.linspace(0.02, 0.98, 30)))
WIDE = spells_of(stats.lognorm(1.5).ppf(np.linspace(0.02, 0.98, 30)))


@pytest.mark.parametrize(
    ("durations", "arguments", "settings", "says"),
    [
        (spells_of([]), ["weibull"], {}, "no failure"),
        (spells_of([5, 9], False), ["exponential"], {}, "no failure"),
        (spells_of([0, 0]), ["exponential"], {}, "every failure is at time zero"),
        (spells_of([7, 7, 7]), ["gamma"], {}, "every failure is at 7 h"),
        (spells_of([9, 4], [True, False]), ["lognormal"], {}, "the only failure is at 9 h"),
        (spells_of([1, 3], upper=[5, 8]), ["weibull"], {}, "every failure may be at 5 h"),
        (spells_of([0, 0], upper=[5, 8]), ["exponential"], {}, "2 failures has no maximum"),
        (spells_of([7] * 4, unit=[0] * 4), ["weibull", "kijima1", "?"], {}, "4 failures has no maximum"),
        (WIDE, ["normal"], {}, "30 failures has no maximum"),
        (EARLY, ["weibull"], {"shift": "?"}, "all the way to the first failure"),
        (EARLY, ["weibull"], {"shift": "?", "shape": 0.6}, "all the way to the first failure"),
        (EARLY, ["weibull"], {"shift": 6}, "can give every failure"),
        (EARLY, ["weibull", "kijima1", "?"], {}, "no unit in the data keeps running after a repair"),
        (CHAIN, ["weibull", "kijima1", "?"], {"shape": 1}, "equally likely whatever it is"),
        (CHAIN, ["weibull", "minimal"], {"flags": ["hidden"]}, "use bayes"),
    ],
)
def test_data_that_admit_no_estimate(durations, arguments, settings, says):
    with pytest.raises(ModelError, match=says):
        fitted(durations, *arguments, **settings)


def test_steps_too_short_to_feel_a_slope_are_not_taken_for_a_peak():
    """A search that starts at a log-likelihood of -1e30 leaves such steps behind."""
    objective = Objective(lambda x: -float(((x - [5, 7]) ** 2).sum()), np.full(2, -20.0), np.full(2, 20.0))
    found = objective.maximise(objective.at(np.array([3.0, 3.0])), (), 1e-17 * np.eye(2), 1e-9)
    assert found.x == pytest.approx([5, 7], abs=1e-4)

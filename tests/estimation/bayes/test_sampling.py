"""Posteriors against closed forms and grids."""

import numpy as np
import pytest
from scipy import special

from reliadsl.data.durations import FAILURE, STILL_RUNNING, Durations
from reliadsl.estimation.mcmc import sampler
from reliadsl.estimation.mcmc.estimate import estimate
from reliadsl.estimation.mcmc.sampler import diagnose
from reliadsl.options import Options
from reliadsl_compiler.diagnostics import ModelError
from tests.support import checked

TIMES = np.array([12.0, 31, 45, 52, 77, 90, 118, 160])
ENDLESS = "repair fixed(0 h); restore "


def posterior(law, times, lines="", failed=True, unit=None, upper=None, **options):
    data = 'data d from "d.csv" { time "t" in h; unit "u" }'
    model = checked(f"{data}\nevent e {{ life {law} from d using bayes; {lines} }}")
    times, rows = np.array(times, dtype=float), np.arange(len(times))
    ending = np.where(np.broadcast_to(failed, times.shape), FAILURE, STILL_RUNNING).astype(np.int8)
    upper = times if upper is None else np.array(upper, dtype=float)
    unit = rows if unit is None else np.array(unit)
    durations = Durations(unit, times, upper, np.ones(len(times)), ending, rows + 2, "d.csv")
    return estimate(model.fits["e.life"], durations, Options(**options))


def assert_means(outcome, log_weights, **grids):
    weights = np.exp(log_weights - log_weights.max())
    assert outcome.statistics["r_hat"] <= 1.01
    assert outcome.statistics["ess"] >= 1000
    for name, grid in grids.items():
        found = outcome.values[name]
        error = found.std_error / outcome.statistics["ess"] ** 0.5
        assert found.value == pytest.approx((weights * grid).sum() / weights.sum(), abs=4.5 * error)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def test_a_gamma_prior_on_a_rate_is_conjugate():
    failed = np.arange(8) < 5
    outcome = posterior("exponential(rate = ? ~ gamma(scale = 0.01 /h, shape = 2))", TIMES, failed=failed)
    shape, hours, found = 7, 100 + TIMES.sum(), outcome.values["rate"]
    assert found.value == pytest.approx(shape / hours, rel=0.015)
    assert found.std_error == pytest.approx(shape**0.5 / hours, rel=0.04)
    assert special.gammainc(shape, hours * np.array([found.low, found.high])) == pytest.approx(
        [0.025, 0.975], abs=0.007
    )
    assert outcome.statistics["priors"] == {"rate": "gamma(scale = 0.01 /h, shape = 2)"}
    assert outcome.warnings == ()


def test_a_power_law_prior_on_a_uniform_end_is_conjugate():
    found = posterior("uniform(low = 0 h, high = ? ~ powerlaw(xmin = 10 h, alpha = 3))", TIMES).values["high"]
    assert found.value == pytest.approx(160 * 10 / 9, rel=0.006)


def test_a_qweibull_with_a_moving_support_and_a_prior_below_zero():
    outcome = posterior(
        "qweibull(scale = ? ~ uniform(low = 1 h, high = 900 h), shape = 1.5, "
        "q = ? ~ normal(mean = -2, sd = 2))",
        TIMES,
    )
    scale, q = np.meshgrid(midpoints(1, 900, 600), midpoints(-13, 2, 600))
    logs = -0.125 * (q + 2) ** 2
    for time in TIMES:
        base = 1 - (1 - q) * (time / scale) ** 1.5
        terms = np.log((2 - q) / scale**1.5) + np.log(np.abs(base)) / (1 - q)
        logs = logs + np.where(base > 0, terms, -np.inf)
    assert_means(outcome, logs, scale=scale, q=q)
    assert outcome.values["q"].value < -1


def test_a_peak_in_q_near_zero():
    random, age, times = np.random.default_rng(3), 0.0, []
    for _ in range(60):
        times.append(100 * ((age / 100) ** 0.5 + random.exponential()) ** 2 - age)
        age += 0.002 * times[-1]
    outcome = posterior(
        "weibull(scale = 100 h, shape = 0.5)", times, ENDLESS + "kijima1(q = ?)", unit=[0] * 60
    )
    q = np.exp(midpoints(-25, 0, 4000))
    ages = q[:, None] * (np.cumsum(times) - times)
    terms = -0.5 * np.log(ages + times) - ((ages + times) / 100) ** 0.5 + (ages / 100) ** 0.5
    assert_means(outcome, terms.sum(axis=1) + np.log(q), q=q)


@pytest.mark.parametrize("hidden", [True, False])
def test_a_failure_time_that_later_ages_depend_on_is_an_unknown(hidden, monkeypatch):
    """Six units alike, each with a failure in its first 100 h and another within 30 h of the repair."""
    monkeypatch.setattr(sampler, "AIMED_ESS", 1000)
    law = "weibull(scale = ? ~ uniform(low = 10 h, high = 300 h), shape = 3)"
    lines = ENDLESS + "kijima1(q = ? ~ uniform(low = 0, high = 2))" + "; hidden" * hidden
    ends, unit = [100, 30] * 6, np.repeat(range(6), 2)
    outcome = posterior(law, ends if hidden else [0] * 12, lines, unit=unit, upper=ends)
    scale, q = np.meshgrid(midpoints(10, 300, 200), midpoints(0, 2, 50))
    time, s = midpoints(0, 100, 100)[:, None, None], scale
    again = -np.expm1((q * time / s) ** 3 - ((q * time + 30) / s) ** 3)
    each = (3 * time**2 / s**3 * np.exp(-((time / s) ** 3)) * again).sum(axis=0)
    assert_means(outcome, 6 * np.log(each), scale=scale, q=q)


def test_intervals_cover_values_drawn_from_the_prior(monkeypatch):
    monkeypatch.setattr(sampler, "MAX_STEPS", 1500)  # enough for a rank
    random, ranks = np.random.default_rng(8), []
    law = (
        "weibull(scale = ? ~ lognormal(median = 100 h, sigma = 1), shape = ? ~ uniform(low = 0.5, high = 4))"
    )
    for seed in range(40):
        truth = np.array([100 * np.exp(random.normal()), random.uniform(0.5, 4)])
        times = truth[0] * random.weibull(truth[1], 8)
        outcome = posterior(law, np.minimum(times, 200), failed=times < 200, seed=seed, threads=1)
        ranks += list((outcome.draws < truth).mean(axis=(0, 1)))
    offsets = np.abs(np.array(ranks) - 0.5)
    assert np.mean(offsets < 0.475) >= 0.875  # three standard errors, as below
    assert np.mean(offsets < 0.25) == pytest.approx(0.5, abs=0.17)


def test_threads_change_nothing_and_the_seed_does():
    law = "weibull(scale = ?, shape = ?)"
    one, three, other = (posterior(law, TIMES, **o) for o in ({"threads": 1}, {"threads": 3}, {"seed": 1}))
    assert np.array_equal(one.draws, three.draws)
    assert one.values != other.values


def test_default_priors_follow_the_unit_of_time():
    hours, years = (posterior("weibull(scale = ?, shape = ?)", TIMES * factor) for factor in (1, 8760))
    assert years.values["scale"].value == pytest.approx(8760 * hours.values["scale"].value, rel=1e-3)
    assert years.values["shape"].value == pytest.approx(hours.values["shape"].value, rel=1e-3)
    assert hours.statistics["priors"]["scale"] == "lognormal(median = 73.125 h, sigma = 2) (default)"


def test_without_failures_the_prior_decides():
    outcome = posterior("exponential(rate = ?)", [400, 600], failed=False)
    logs = midpoints(-25, 3, 3000)
    assert_means(outcome, -((logs + np.log(1000)) ** 2) / 8 - 1000 * np.exp(logs), rate=np.exp(logs))
    assert "no failures, the prior decides" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("prior", "warning"),
    [("uniform(low = 1 h, high = 30 h)", "ends at 30 h"), ("exponential(mean = 1 h)", "tail of its prior")],
)
def test_a_prior_at_odds_with_the_data(prior, warning):
    assert warning in posterior(f"exponential(mean = ? ~ {prior})", TIMES).warnings[0]


def test_the_work_limit(monkeypatch):
    monkeypatch.setattr(sampler, "MAX_STEPS", 700)
    assert "not converged" in posterior("weibull(scale = ?, shape = ?)", TIMES).warnings[0]
    monkeypatch.setattr(sampler, "MAX_WORK", 1000)
    with pytest.raises(ModelError, match="the limit is"):
        posterior("weibull(scale = ?, shape = ?)", TIMES)


@pytest.mark.parametrize(
    ("law", "times", "message"),
    [
        ("weibull(scale = ?, shape = ? ~ uniform(low = -3, high = -1))", TIMES, "must be above 0"),
        ("uniform(low = 0 h, high = ? ~ uniform(low = 1 h, high = 5 h))", TIMES, "under every `high`"),
        ("weibull(scale = ?, shape = ?, shift = 20 h)", TIMES, "impossible"),
        ("weibull(scale = ?, shape = ?, shift = 12 h)", TIMES, "density is infinite"),
        ("weibull(scale = ?, shape = ?, shift = ?)", [1, 1, 1, 1, 1, 2, 9, 40], "share the shortest time"),
        ("exponential(mean = ?)", [], "no scale for a default prior"),
    ],
)
def test_where_there_is_no_posterior(law, times, message, monkeypatch):
    monkeypatch.setattr(sampler, "MAX_STEPS", 4000)
    with pytest.raises(ModelError, match=message):
        posterior(law, times)


def test_diagnostics_of_known_chains():
    noise = np.random.default_rng(1).normal(size=(4, 8000, 1))
    assert diagnose(noise) == pytest.approx((1, 32_000), rel=0.06)
    assert diagnose(np.repeat(noise, 5, axis=1))[1] == pytest.approx(32_000, rel=0.08)
    apart = np.array([0, 0, 0, 1])[:, None, None]
    assert diagnose(noise + apart)[0] > 1.05
    assert diagnose(noise * (1 + apart))[0] > 1.02

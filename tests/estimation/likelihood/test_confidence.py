"""`confidence(...)` against closed forms and direct profiles, and how often it covers the truth."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

from field_support import WEIBULL, ended, run_on
from likelihood_support import censored, fit_of
from reliadsl.estimation.mle.figures import figure_interval
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import maximum
from reliadsl_compiler.diagnostics import ModelError

DROP = stats.chi2.ppf(0.95, 1) / 2
SAMPLE = ended(1000 * np.random.default_rng(1).weibull(1.8, 20), 900)
PART = f"event e = {WEIBULL} from d\n"
RATE = "exponential(rate = ?)"


def direct(scale_of, estimate, reach):
    """The interval of a figure that gives the Weibull scale for each shape."""

    def profile(figure):
        def loss(shape):
            z = (SAMPLE["t"] / scale_of(figure, shape)) ** shape
            return (z - SAMPLE["failed"] * np.log(shape * z / SAMPLE["t"])).sum()

        return optimize.minimize_scalar(loss, bounds=(0.2, 12), method="bounded").fun

    top = profile(estimate) + DROP
    return tuple(optimize.brentq(lambda x: profile(x) - top, estimate, end) for end in reach)


def ends(result):
    return result.low, result.high


def test_a_life_and_a_curve_match_direct_profiles(tmp_path):
    text = (
        "query b = confidence(b_life(e, 10%))\nquery r = confidence(reliability(e, 0 h .. 1500 h step 100 h))"
    )
    results = run_on(tmp_path, PART + text, **SAMPLE)
    b, r = results["b"], results["r"]
    assert ends(b) == pytest.approx(
        direct(lambda x, k: x / (-np.log(0.9)) ** (1 / k), b.value, (5, 5e3)), rel=1e-3
    )
    assert (b.method, r.value[0], r.low[0], r.high[0]) == ("likelihood", 1, 1, 1)
    for i in (1, 6, 15):
        expected = direct(lambda x, k, i=i: 100 * i / (-np.log(x)) ** (1 / k), r.value[i], (1e-9, 1 - 1e-9))
        assert (r.low[i], r.high[i]) == pytest.approx(expected, abs=2e-4)


def test_two_fits_in_series_act_as_one_rate(tmp_path):
    """Two modes of one table share their exposure, so the sum of their rates has a Poisson likelihood."""
    text = f"event a = {RATE} from d.a\nevent b = {RATE} from d.b\nquery q = confidence(1 / mttf(or(a, b)))"
    modes = 'mode a when "why" is "0"; mode b when "why" is "1"'
    found = run_on(
        tmp_path, text, modes, t=[10, 20, 30, 40, 50, 50], failed=[1] * 5 + [0], why=[0, 0, 0, 1, 1, 2]
    )
    expected = [
        optimize.brentq(lambda x: x - 5 - 5 * np.log(x / 5) - DROP, 5, end) / 200 for end in (0.1, 50)
    ]
    assert ends(found["q"]) == pytest.approx(expected, rel=1e-3)


def test_the_value_of_a_search(tmp_path):
    text = """param t = 1 h
    query longest = maximize t over t in 1 h .. 2000 h where reliability(e, t) >= 90%
    query searched = confidence(longest); query b = confidence(b_life(e, 10%))"""
    results = run_on(tmp_path, f"event e = {RATE} from d\n{text}", **SAMPLE)
    assert ends(results["searched"]) == pytest.approx(ends(results["b"]), rel=2e-3)


def test_a_target_is_judged_on_the_whole_interval(tmp_path):
    text = "query b = confidence(b_life(e, 10%))\nquery half = b / 2"
    results = run_on(tmp_path, PART + text, **SAMPLE)
    low, high = ends(results["b"])
    assert ends(results["half"]) == (low / 2, high / 2)
    limits = 0.99 * low, 1.01 * low, 1.01 * high
    text += "".join(f"\nrequire b >= {limit} h" for limit in limits)
    text += f"\nrequire confidence(b_life(e, 10%)) >= {limits[1]} h\nrequire b_life(e, 10%) >= {limits[1]} h"
    lines = run_on(tmp_path, PART + text, **SAMPLE).requirements
    assert [line.status for line in lines] == ["met", "undecided", "not met", "undecided", "met"]
    assert ["`confidence" in str(line.warnings) for line in lines] == [False] * 4 + [True]


def test_no_failures_give_a_one_sided_bound(tmp_path):
    text = """event e = weibull(scale = ?, shape = 2) from d
    query b = confidence(b_life(e, 10%)); query f = confidence(unreliability(e, 50 h))
    query plain = reliability(e, 50 h)
    require b >= 90 h; require b >= 100 h; require f <= 3%; require f <= 2.9%"""
    results = run_on(tmp_path, text, t=[300, 400], failed=0)
    scale = 500 / np.sqrt(-np.log(0.05))
    b, f = (json.loads(results.to_json())["results"][name] for name in "bf")
    assert (b["value"], b["low"], b["high"]) == (None, pytest.approx(scale * np.sqrt(-np.log(0.9))), None)
    assert (f["value"], f["low"], f["high"]) == (None, None, pytest.approx(1 - np.exp(-((50 / scale) ** 2))))
    assert [line.status for line in results.requirements] == ["met", "undecided"] * 2
    assert "`confidence" in results["plain"].warnings[0]
    assert "at least 93.77" in str(results)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event e = exponential(mean = 1 h)\nquery q = confidence(mttf(e))", "needs a fit by likelihood"),
        (PART + "query q = confidence(3 h)", "holds no measure"),
        (PART + "query p = confidence(mttf(e))\nquery q = confidence(p)", "does not support `confidence`"),
        (
            PART + "param t = 1 h\nquery q = maximize confidence(reliability(e, t)) over t in 1 h .. 2 h",
            "a search",
        ),
        (
            PART + "param t = 1 h\nquery s = maximize longest_outage(e, t) over t in 1 h .. 2 h\n"
            "query q = confidence(s)",
            "a search that needs simulation",
        ),
        (PART + f"event r = {WEIBULL} from d using ranks\nquery q = confidence(mttf(r))", "`using ranks`"),
        (
            PART + f"event r = {WEIBULL} from d using bayes\nquery q = confidence(mttf(e)) / mttf(r)",
            "posterior",
        ),
        (
            PART + "param x ~ uniform(low = 1 h, high = 2 h)\nevent r = exponential(mean = x)\n"
            "query q = confidence(mttf(or(e, r)))",
            "uncertain param",
        ),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        run_on(tmp_path, text, **SAMPLE)


def test_a_simulated_figure_has_the_interval_of_its_exact_twin(tmp_path):
    """A part that is never repaired has one outage, so the longest is all its downtime."""
    text = (
        "query simulated = confidence(longest_outage(e, 700 h))\n"
        "query twin = confidence(700 h * mean_unavailability(e, 700 h))\n"
        "query rare = confidence(longest_outage(e, 0.1 h))"
    )
    results = run_on(tmp_path, PART + text, **SAMPLE)
    simulated, twin = results["simulated"], results["twin"]
    assert simulated.why_simulated
    assert not simulated.warnings
    assert (simulated.value, *ends(simulated)) == pytest.approx((twin.value, *ends(twin)), rel=0.04)
    assert simulated.low < twin.low * 1.005
    assert twin.high * 0.995 < simulated.high
    assert any("may be too narrow" in warning for warning in results["rare"].warnings)


def test_the_interval_covers_the_truth_on_small_censored_samples():
    """With 25 units and about 10 failures. The tolerance is 2.5 standard errors of 150 trials."""
    random, covered = np.random.default_rng(1), 0

    def b10(values):
        return values["scale"] * (-np.log(0.9)) ** (1 / values["shape"])

    for _ in range(150):
        found = maximum(Likelihood(fit_of("weibull"), censored(1000 * random.weibull(1.8, 25), 700)))
        low, high = figure_interval(found, b10)
        covered += low < b10({"scale": 1000, "shape": 1.8}) < high
    assert covered / 150 == pytest.approx(0.95, abs=0.045)

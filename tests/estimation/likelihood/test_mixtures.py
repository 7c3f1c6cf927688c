"""Fits of mixtures, and of laws that are written with other arguments."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from field_support import WEIBULL, assert_holds, ended, run_on
from reliadsl_compiler.codegen import emit_likelihood
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.laws.spellings import spellings_of

TWO = f"mixture(?, {WEIBULL}, {WEIBULL})"


def two_populations(seed, share, size=400):
    random = np.random.default_rng(seed)
    lives = np.where(
        random.random(size) < share, 50 * random.weibull(1.2, size), 600 * random.weibull(4, size)
    )
    return ended(lives, 700)


@pytest.mark.parametrize(("method", "share"), [("mle", 0.3), ("mle", 0.8), ("bayes", 0.3)])
def test_two_populations_are_found_with_the_short_lived_first(tmp_path, method, share):
    fit = run_on(tmp_path, f"event e = {TWO} from d using {method}", **two_populations(1, share)).fits[
        "e.life"
    ]
    assert_holds(
        fit.parameters, share=share, first_scale=50, first_shape=1.2, second_scale=600, second_shape=4
    )
    assert fit.warnings == ()


def test_the_maximum_is_that_of_a_direct_fit(tmp_path):
    columns = two_populations(2, 0.1, 150)

    def loss(x):
        laws = [(columns["t"], np.exp(shape), 0, np.exp(scale)) for scale, shape in (x[1:3], x[3:])]
        each = [
            np.where(columns["failed"], stats.weibull_min.pdf(*law), stats.weibull_min.sf(*law))
            for law in laws
        ]
        return -np.log(special.expit(x[0]) * each[0] + special.expit(-x[0]) * each[1]).sum()

    best = optimize.minimize(loss, [-2.2, *np.log([50, 1.2, 600, 4])])
    assert run_on(tmp_path, f"event e = {TWO} from d", **columns).fits[
        "e.life"
    ].log_likelihood == pytest.approx(-best.fun)


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_a_weak_batch(tmp_path, method):
    random = np.random.default_rng(3)
    lives = np.where(random.random(3000) < 0.04, 70 * random.weibull(1.5, 3000), np.inf)
    text = f"event e = mixture(?, {WEIBULL}, never()) from d using {method}"
    fit = run_on(tmp_path, text, **ended(lives, 250)).fits["e.life"]
    assert_holds(fit.parameters, share=0.04, first_scale=70, first_shape=1.5)
    assert fit.law == "mixture(weibull, never)"


def test_units_that_are_dead_on_arrival_have_a_closed_form(tmp_path):
    text = "event e = mixture(?, fixed(0 h), exponential(mean = ?)) from d"
    found = (
        run_on(tmp_path, text, t=[0, 0, 3, 9, 20, 28], failed=[1, 1, 1, 1, 1, 0]).fits["e.life"].parameters
    )
    assert (found["share"].value, found["second_mean"].value) == pytest.approx((2 / 6, 60 / 3), rel=1e-5)


def test_a_law_never_narrows_to_tied_failures(tmp_path):
    with pytest.raises(ModelError, match="do not show these populations"):
        run_on(tmp_path, f"event e = {TWO} from d", t=[10, 10, 10, 10, 90, 90, 90, 90])


def test_one_population_is_not_passed_off_as_two(tmp_path):
    lives = 100 * np.random.default_rng(4).weibull(2, 60)
    fit = run_on(tmp_path, f"event e = mixture(?, {WEIBULL}, never()) from d", **ended(lives, 130)).fits[
        "e.life"
    ]
    assert any("one population only" in warning for warning in fit.warnings)


def test_no_target_is_met_on_a_mixture_that_the_data_leave_open(tmp_path):
    lives = 100 * np.random.default_rng(4).weibull(2, 60)
    text = f"event e = {TWO} from d\nrequire confidence(reliability(e, 10 h)) > 1%"
    [line] = run_on(tmp_path, text, t=lives).requirements
    assert (line.status, "open" in str(line.warnings)) == ("undecided", True)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (f"{TWO} from d using ranks", "`using ranks` is for"),
        (
            "mixture(?, weibull(scale = ?, shape = 2, shift = ?), never()) from d",
            "`shift` cannot be estimated",
        ),
        (f"mixture(?, fixed(5 h), {WEIBULL}) from d", "has no density"),
        (f"mixture(1, {WEIBULL}, {WEIBULL}) from d", "never drawn"),
        ("weibull(mean = ?, shape = ?, shift = 2 h) from d", "cannot be fitted by its `mean`"),
    ],
)
def test_refusals(tmp_path, law, message):
    with pytest.raises(ModelError, match=message):
        run_on(tmp_path, f"event e = {law}", t=[5, 9, 12])


def test_a_lognormal_law_by_its_mean_and_sd(tmp_path):
    lives = np.random.default_rng(5).lognormal(3, 0.7, 40)
    law = stats.lognorm(np.log(lives).std(), scale=stats.gmean(lives))
    results = run_on(
        tmp_path, "event e = lognormal(mean = ?, sd = ?) from d\nquery m = confidence(mttf(e))", t=lives
    )
    mean, sd = results.fits["e.life"].parameters.values()
    assert (mean.value, sd.value) == pytest.approx((law.mean(), law.std()), rel=1e-5)
    assert (results["m"].low, results["m"].high) == pytest.approx((mean.low, mean.high), rel=1e-3)


@pytest.mark.parametrize("way", [way for word in LAWS for way in spellings_of(word) if way.convert])
def test_the_kernel_converts_each_spelling_as_the_checks_do(way):
    names = {}
    exec(emit_likelihood._RUN.partition("def log_run")[0].format(mixtures="") + "def _(): pass", names)
    given = [7.0, 2.5, 1.0][: len(way.parameters)]
    text = emit_likelihood._CONVERSIONS[way.family, *(each.name for each in way.parameters[:2])]
    assert eval(text.format(*given), names) == pytest.approx(way.convert(*given))

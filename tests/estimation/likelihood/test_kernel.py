"""The generated kernels against likelihoods written straight from the definitions."""

from dataclasses import replace
from itertools import product
from math import log

import numpy as np
import pytest
from scipy import stats

from likelihood_support import fit_of, spells_of
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, STILL_RUNNING
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import compressed
from reliadsl_compiler.codegen.emit_likelihood import HIGH, LOW
from reliadsl_compiler.diagnostics import ModelError

LAW = stats.weibull_min(1.8, scale=90)
UNIT = [0, 0, 0, 0, 0, 0, 1, 1, 1, 1]
HOURS = [40, 25, 60, 15, 30, 22, 70, 10, 35, 50]
ENDING = [
    FAILURE,
    OTHER_REPAIR,
    FAILURE,
    PLANNED,
    FAILURE,
    STILL_RUNNING,
    PLANNED,
    OTHER_REPAIR,
    FAILURE,
    FAILURE,
]
RULES = {
    "perfect": lambda v, x: 0.0,
    "minimal": lambda v, x: v + x,
    "kijima1": lambda v, x: v + 0.3 * x,
    "kijima2": lambda v, x: 0.3 * (v + x),
}


def by_definition(rules, planned, any_repair):
    """`rules` has the rule to apply after each spell, should one apply."""
    total = v = x = 0.0
    for i, (hours, ending) in enumerate(zip(HOURS, ENDING, strict=True)):
        if i and UNIT[i] != UNIT[i - 1]:
            v = x = 0.0
        total += (LAW.logpdf if ending == FAILURE else LAW.logsf)(v + x + hours) - LAW.logsf(v + x)
        x += hours
        if ending == PLANNED and planned == "perfect":
            v = x = 0.0
        elif ending == PLANNED and planned == "minimal":
            v, x = v + x, 0.0
        elif {FAILURE: True, OTHER_REPAIR: any_repair, PLANNED: planned == "like_repair"}.get(ending):
            v, x = rules[i](v, x), 0.0
    return total


@pytest.mark.parametrize("any_repair", [False, True])
@pytest.mark.parametrize("planned", ["perfect", "minimal", "like_repair"])
@pytest.mark.parametrize("rule", RULES)
def test_ageing(rule, planned, any_repair):
    fit = fit_of("weibull", rule, 0.3, planned, flags=["on_any_repair"] * any_repair)
    found = Likelihood(fit, spells_of(HOURS, unit=UNIT, ending=ENDING))([90, 1.8])
    assert found == pytest.approx(by_definition([RULES[rule]] * 10, planned, any_repair), abs=1e-11)


def test_brown_proschan_sums_over_every_coin():
    total = 0.0
    for coins in product([True, False], repeat=6):
        rules = dict(
            zip((0, 2, 4, 8, 3, 6), (RULES["perfect" if coin else "minimal"] for coin in coins), strict=True)
        )
        chance = 0.3 ** sum(coins) * 0.7 ** (6 - sum(coins))
        total += chance * np.exp(by_definition({**rules, 9: RULES["perfect"]}, "like_repair", False))
    likelihood = Likelihood(
        fit_of("weibull", "brown_proschan", "?", "like_repair"), spells_of(HOURS, unit=UNIT, ending=ENDING)
    )
    assert likelihood([90, 1.8, 0.3]) == pytest.approx(log(total), abs=1e-11)
    for p, rule in ((0, "minimal"), (1, "perfect")):
        assert likelihood([90, 1.8, p]) == pytest.approx(
            by_definition([RULES[rule]] * 10, "like_repair", False)
        )


def test_brown_proschan_has_a_limit():
    with pytest.raises(ModelError, match="the limit is 2,000,000"):
        Likelihood(fit_of("weibull", "brown_proschan", 0.5), spells_of([1] * 3000, unit=[0] * 3000))


def test_every_kind_of_censoring_with_counts():
    durations = spells_of(
        [30, 50, 0, 60], [True, False, True, True], upper=[30, 50, 20, 80], count=[2, 3, 4, 5]
    )
    expected = 2 * LAW.logpdf(30) + 3 * LAW.logsf(50) + 4 * LAW.logcdf(20) + 5 * log(LAW.sf(60) - LAW.sf(80))
    assert Likelihood(fit_of("weibull"), durations)([90, 1.8]) == pytest.approx(expected)


def test_only_a_life_ages():
    durations = spells_of([10, 20, 30], unit=[0, 0, 0], ending=[OTHER_REPAIR, FAILURE, FAILURE])
    found = Likelihood(fit_of("weibull", "minimal", role="other"), durations)([90, 1.8])
    assert found == pytest.approx(LAW.logsf(10) + LAW.logpdf([20, 30]).sum())


def test_a_negative_shift_puts_a_mass_at_zero():
    law = stats.weibull_min(1.8, loc=-20, scale=90)
    durations = spells_of([0, 0, 30, 50], [True, True, True, False], upper=[0, 10, 30, 50])
    expected = law.logcdf(0) + law.logcdf(10) + law.logpdf(30) + law.logsf(50)
    assert Likelihood(fit_of("weibull", shift=-20), durations)([90, 1.8]) == pytest.approx(expected)


def test_a_time_of_zero_is_refused_where_it_has_no_density():
    with pytest.raises(ModelError, match=r"row 3 of d\.csv gives a time of zero"):
        Likelihood(fit_of("weibull"), spells_of([5, 0, 7]))
    assert Likelihood(fit_of("exponential"), spells_of([5, 0, 7]))([0.1]) == pytest.approx(3 * log(0.1) - 1.2)


def test_a_run_of_zero_is_sound_at_an_age_above_zero():
    durations, fit = spells_of([40, 0], unit=[0, 0]), fit_of("weibull", "kijima1", "?")
    found = Likelihood(replace(fit, method="bayes"), durations)([90, 1.8, 0.5])
    assert found == pytest.approx(LAW.logpdf(40) + LAW.logpdf(20) - LAW.logsf(20))
    with pytest.raises(ModelError, match="time of zero"):
        Likelihood(fit, durations)


def test_hidden_failures():
    durations = spells_of([30, 40, 50], unit=[0, 0, 0], ending=[PLANNED, FAILURE, FAILURE])
    renewed = Likelihood(fit_of("weibull", flags=["hidden"]), durations)
    assert renewed([90, 1.8]) == pytest.approx(log(LAW.sf(30) - LAW.sf(70)) + LAW.logcdf(50))
    aged = Likelihood(fit_of("weibull", "kijima1", 0.5, flags=["hidden"]), durations)
    assert aged.rows[aged.latent][:, [LOW, HIGH]].tolist() == [[30, 70]]
    rows = aged.rows.copy()
    rows[aged.latent[0], [LOW, HIGH]] = 44
    assert aged([90, 1.8], rows) == pytest.approx(LAW.logpdf(44) + log(1 - LAW.sf(72) / LAW.sf(22)))


def test_a_compressed_table_keeps_the_likelihood():
    random = np.random.default_rng(1)
    likelihood = Likelihood(
        fit_of("weibull"), spells_of(90 * random.weibull(0.8, 50_000), random.random(50_000) < 0.7)
    )
    short = compressed(likelihood.rows)
    assert len(short) < 2500
    for values in ([140, 0.8], [100, 1.0]):
        assert likelihood(values, short) == pytest.approx(likelihood(values), abs=1e-3)

"""Left truncation and accelerated life, against their definitions and on samples from known laws."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

import reliadsl
from field_support import WEIBULL, assert_holds, ended, run_on
from likelihood_support import fit_of, spells_of
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, STILL_RUNNING
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import compressed
from reliadsl.results.spreadsheet import to_csv
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.fits import Column, Stress

LAW = stats.weibull_min(1.8, scale=90)
UNIT = [0, 0, 0, 0, 1, 1, 1]
HOURS = [40, 25, 60, 15, 70, 10, 35]
ENDING = [FAILURE, OTHER_REPAIR, FAILURE, STILL_RUNNING, OTHER_REPAIR, FAILURE, FAILURE]
ENTRY = [30, 0, 0, 0, 55, 0, 0]
STEPPED = [0, 1, 0.5, 0.5, -1, 0, 0]
HOT = 'stress "hot" arrhenius at 40'


def by_definition(repairs, stress):
    """`repairs` gives the age after each failure in turn."""
    total = v = x = 0.0
    for i, (hours, ending, entry, z) in enumerate(zip(HOURS, ENDING, ENTRY, stress, strict=True)):
        v, x = (0.0, 0.0) if UNIT[i] != UNIT[i - 1] else (v, x)
        speed = np.exp(0.4 * z)
        end = v + x + speed * hours
        total += LAW.logpdf(end) + np.log(speed) if ending == FAILURE else LAW.logsf(end)
        total -= LAW.logsf(v + x + speed * entry)
        x += speed * hours
        v, x = (next(repairs)(v, x), 0.0) if ending == FAILURE else (v, x)
    return total


def kernel(rule, stress):
    fit = fit_of("weibull", rule, 0.3)
    fit = replace(fit, data=replace(fit.data, stresses=(Stress(Column("z", None), "exponential", 0),)))
    more = {"entry": np.array(ENTRY, float), "stress": np.array(stress, float)[:, None]}
    return Likelihood(fit, replace(spells_of(HOURS, unit=UNIT, ending=ENDING), **more))([90, 1.8, 0.4])


@pytest.mark.parametrize(
    ("rule", "repair", "stress"),
    [
        ("perfect", lambda v, x: 0.0, STEPPED),
        ("kijima1", lambda v, x: v + 0.3 * x, UNIT),
        ("kijima2", lambda v, x: 0.3 * (v + x), STEPPED),
    ],
)
def test_the_kernel_under_a_rule(rule, repair, stress):
    assert kernel(rule, stress) == pytest.approx(by_definition(iter([repair] * 4), stress), abs=1e-11)


def test_the_kernel_sums_over_every_coin():
    total = 0.0
    for coins in product([(0.3, lambda v, x: 0.0), (0.7, lambda v, x: v + x)], repeat=4):
        chances, repairs = zip(*coins, strict=True)
        total += np.prod(chances) * np.exp(by_definition(iter(repairs), STEPPED))
    assert kernel("brown_proschan", STEPPED) == pytest.approx(np.log(total), abs=1e-11)


def test_a_step_of_stress_within_a_run_of_kijima1_is_refused():
    with pytest.raises(ModelError, match="change of `stress`"):
        kernel("kijima1", STEPPED)


def old_fleet(size):
    random = np.random.default_rng(1)
    lives, entry = 100 * random.weibull(3, size), random.uniform(0, 120, size)
    seen = lives > entry
    return {"entry": entry[seen], **ended(lives[seen], entry[seen] + 25)}


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_truncated_lives_give_their_law(tmp_path, method):
    text = (
        f"event e = {WEIBULL} from d using {method}\nquery best = compare(d, weibull, lognormal, exponential)"
    )
    results = run_on(tmp_path, text, 'entry "entry"', **old_fleet(800))
    assert_holds(results.fits["e.life"].parameters, scale=100, shape=3)
    assert results.fits["e.life"].statistics["goodness_of_fit"]["p_value"] > 0.01
    assert results["best"].value == "weibull"


def test_the_test_of_fit_rejects_a_wrong_law_under_truncation(tmp_path):
    results = run_on(tmp_path, "event e = exponential(mean = ?) from d", 'entry "entry"', **old_fleet(800))
    assert results.fits["e.life"].statistics["goodness_of_fit"]["p_value"] < 1e-6


def test_a_long_truncated_table_is_compressed_without_loss():
    fleet = old_fleet(30_000)
    likelihood = Likelihood(
        fit_of("weibull"), replace(spells_of(fleet["t"], fleet["failed"]), entry=fleet["entry"])
    )
    rows = compressed(likelihood.rows)
    assert len(rows) < 4000
    for values in ([100, 3], [60, 1.2], [130, 6]):
        assert likelihood(values, rows) == pytest.approx(likelihood(values), abs=1e-3)


def oven(shift=0.0, size=300):
    random = np.random.default_rng(2)
    hot, volts = random.choice([70, 95, 120], size), random.choice([5, 10], size)
    speed = np.exp(0.5 / 8.617333262e-5 * (1 / 313.15 - 1 / (hot + 273.15))) * (volts / 5) ** 1.5
    return {"hot": hot, "volts": volts, **ended((shift + 9000 * random.weibull(2.5, size)) / speed, 1500)}


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_two_stresses_give_their_coefficients(tmp_path, method):
    text = f"event e = {WEIBULL} from d using {method}\nquery best = compare(d, weibull, exponential)"
    results = run_on(tmp_path, text, f'{HOT}; stress "volts" power at 5', **oven())
    fit = results.fits["e.life"]
    assert_holds({**fit.parameters, **fit.stresses}, scale=9000, shape=2.5, hot=0.5, volts=1.5)
    assert fit.statistics["goodness_of_fit"]["p_value"] > 0.01
    assert results["best"].details["candidates"][0]["stresses"]["hot"] == pytest.approx(0.5, abs=0.03)
    assert json.loads(results.to_json())["fits"]["e.life"]["stresses"]["hot"]["unit"] == "eV"
    assert "stress hot" in str(results)
    assert "stress,e.life,weibull,volts" in to_csv(results)


def test_a_shift_under_stress_matches_a_direct_fit(tmp_path):
    columns = oven(shift=5000)
    text = "event e = weibull(scale = ?, shape = ?, shift = ?) from d"
    fit = run_on(tmp_path, text, f'{HOT}; stress "volts" power at 5', **columns).fits["e.life"]

    def loss(x):
        speed = x[3] / 8.617333262e-5 * (1 / 313.15 - 1 / (columns["hot"] + 273.15)) + x[4] * np.log(
            columns["volts"] / 5
        )
        law = columns["t"] * np.exp(speed), x[1], 1e4 * x[2], 1e4 * x[0]
        return -np.where(
            columns["failed"], stats.weibull_min.logpdf(*law) + speed, stats.weibull_min.logsf(*law)
        ).sum()

    best = optimize.minimize(loss, [0.9, 2.5, 0.5, 0.5, 1.5], method="Nelder-Mead", options={"fatol": 1e-7})
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    assert fit.parameters["shift"].low < 5000 < fit.parameters["shift"].high


@pytest.mark.parametrize(
    ("law", "block", "message"),
    [
        (f"{WEIBULL} from d using ranks", 'entry "one"', "`using ranks` does not support .* `entry`"),
        (f"{WEIBULL} from d using ranks", HOT, "`using ranks` does not support a `stress`"),
        ("powerlaw(xmin = ?, alpha = ?) from d", 'entry "one"', "`powerlaw` fit does not support"),
        ("powerlaw(xmin = ?, alpha = ?) from d using discrete", HOT, "`powerlaw` fit does not support"),
        ("uniform(low = ?, high = ?) from d", HOT, "does not support a `stress`"),
        (f"{WEIBULL} from d", 'stress "one" power at 2', "one level only"),
        (f"{WEIBULL} from d using bayes", 'stress "one" power at 2', "one level only"),
        (f"{WEIBULL} from d", f'{HOT}; stress "volts" power at 5', "change together"),
        (f"{WEIBULL} from d", HOT, "failures at two levels"),
    ],
)
def test_what_is_not_supported_is_refused(tmp_path, law, block, message):
    columns = {"t": [5, 9, 12, 30, 30], "failed": [1, 1, 1, 0, 0], "hot": [90, 90, 90, 60, 60], "one": 1}
    with pytest.raises(ModelError) as error:
        run_on(tmp_path, f"event e = {law}", block, **columns, volts=[9, 9, 9, 5, 5])
    [found] = error.value.diagnostics
    assert re.search(message, f"{found.message} {found.help}")


@pytest.mark.parametrize(
    "fit", [f"{WEIBULL} from d", f"{WEIBULL} from d using bayes; restore kijima1(q = ?)"]
)
def test_work_orders_of_one_day_name_the_line_that_joins_them(tmp_path, fit):
    (tmp_path / "d.csv").write_text("day\n2023-02-01\n2023-02-01\n2023-05-09\n2023-08-20\n")
    block = 'start "day"; observed 2023-01-01 .. 2024-01-01'
    (tmp_path / "m.rel").write_text(
        f'data d from "d.csv" {{ {block} }}\nevent e {{ repair fixed(1 h); life {fit} }}'
    )
    with pytest.raises(ModelError) as error:
        reliadsl.load(tmp_path / "m.rel").run()
    assert "`overlaps join`" in error.value.diagnostics[-1].help

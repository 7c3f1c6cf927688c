"""`percentile` and `chance`, against Poisson counts and exponential times."""

import json
from math import exp, log

import numpy as np
import pytest
from scipy import stats

import reliadsl
from reliadsl.engines.simulation.accumulators import QuantileSketch
from reliadsl.results.distributions import Distribution
from report_support import report_of
from support import assert_near, simulated
from tests.estimation.bayes.conjugate import gamma_rates, run_over

MODEL = """
event trip { life exponential(mean = 10 h); repair fixed(0 h); cost 0.1 }
event other { life exponential(mean = 20 h); repair fixed(0 h) }
event once = exponential(mean = 10 h)
"""


def result(expression, runs=10_000, **options):
    return simulated(f"{MODEL}query q = {expression}", runs=runs, **options)["q"]


@pytest.mark.parametrize(
    ("comparison", "expected"),
    [
        ("cost(trip, 80 h) >= 0.8", stats.poisson.sf(7, 8)),  # eight costs of 0.1 add up to a little less
        ("cost(trip, 80 h) - 0.8 < 0", stats.poisson.cdf(7, 8)),
        ("0.3 < cost(trip, 30 h)", stats.poisson.sf(3, 3)),  # and three to a little more
        ("failures(trip, 50 h) - failures(trip, 40 h) <= 0", exp(-1)),
        ("failures(trip, 40 h) > failures(other, 60 h)", stats.skellam.sf(0, 4, 3)),
        ("longest_outage(once, 30 h) > 25 h", 1 - exp(-0.5)),
        ("100 - mean(100 * capacity(once), 7 h) > 0", 1 - exp(-0.7)),
    ],
)
def test_chances(comparison, expected):
    assert_near(result(f"chance({comparison})"), expected)


def test_the_percentile_of_a_count_is_one_of_its_values():
    found = result("percentile(cost(trip, 80 h), 50%)")
    assert (found.low, found.value, found.high) == (0.8, 0.8, 0.8)
    histogram = found.details["histogram"]
    assert histogram["low"] == histogram["high"]
    assert histogram["share"][histogram["low"].index(0.8)] == pytest.approx(
        stats.poisson.pmf(8, 8), abs=0.015
    )


def test_the_percentile_of_a_negative_figure():
    found = result("percentile(-mean_availability(once, 100 h) * 100 h, 10%)")
    assert_near(found, 10 * log(0.1))
    assert sum(found.details["histogram"]["share"]) == pytest.approx(1)
    assert len(found.details["histogram"]["share"]) <= 42


def test_a_figure_without_a_value_has_no_percentile():
    found = result("percentile(cost(trip, 10 h) / failures(trip, 10 h), 50%)", runs=100)
    assert found.value is None
    assert "of 100 histories" in found.reason


def test_threads_change_no_digit():
    text = (
        MODEL
        + "query p = percentile(mean_availability(once, 50 h), 30%)\n"
        + "query c = chance(failures(trip, 9 h) > 1)"
    )
    one, three = (simulated(text, runs=40_000, threads=threads).to_json() for threads in (1, 3))
    assert one == three
    assert json.loads(one)["results"]["c"]["threshold"] == 1


def test_a_full_sketch_brackets_each_rank_on_both_sides_of_zero():
    values, sketch = np.random.default_rng(1).normal(size=600_000), QuantileSketch()
    for chunk in np.split(values, 60):
        sketch.add(chunk)
    ranks = [1, 60_000, 300_000, 599_000]
    for (low, value, high), true in zip(
        sketch.ranked(ranks), np.sort(values)[np.array(ranks) - 1], strict=True
    ):
        assert low <= true <= high
        assert value == pytest.approx(true, abs=2e-3)


def test_the_bins_of_many_counts_each_hold_as_many_whole_numbers():
    counts = np.arange(101.0)
    histogram = Distribution(counts, counts, np.ones(101)).histogram()
    assert histogram["low"][:3] == [0, 3, 6]
    assert histogram["share"][:-1] == pytest.approx([3 / 101] * 33)


def test_under_a_posterior_the_histories_of_all_draws_are_pooled():
    """With a gamma rate, a life is Lomax and a count is negative binomial."""
    text = """
    data d from "d.csv" { time "t" in h }
    event a { life exponential(rate = ?) from d using bayes; repair fixed(0 h) }
    event b { life exponential(rate = ?) from d using bayes }
    query life = percentile(mean_availability(b, 1e5 h) * 1e5 h, 90%)
    query twice = 2 * life
    query count = percentile(failures(a, 1000 h), 95%)
    query many = chance(failures(a, 1000 h) > 20)
    require life > 300 h
    """
    found, count = run_over(gamma_rates(3, 300), text, runs=20_000), stats.nbinom(3, 300 / 1300)
    assert_near(found["life"], 300 * (0.1 ** (-1 / 3) - 1))
    assert found["twice"].value == 2 * found["life"].value
    assert found["count"].low <= count.ppf(0.95) <= found["count"].high <= found["count"].low + 6
    assert_near(found["many"], count.sf(20))
    assert sum(found["life"].details["histogram"]["share"]) == pytest.approx(1)
    assert found.requirements_met


def test_a_search_may_have_a_chance_as_its_condition():
    text = (
        MODEL
        + "param n = 1\nquery q = minimize n over n in 0 .. 12 where chance(failures(trip, 30 h) > n) < 5%"
    )
    assert reliadsl.loads(text).run(runs=4000)["q"].at == pytest.approx(stats.poisson.ppf(0.95, 3), abs=0.02)


def test_the_report_draws_the_histogram_and_ranks_the_blame(tmp_path):
    text = (
        MODEL
        + "query bad = percentile(failures(trip, 50 h), 90%)\n"
        + "query who = downtime_shares(or(trip, once), 9 h)"
    )
    html = report_of(tmp_path, text, "--runs", 500, "--method", "simulate", "--csv", tmp_path / "r.csv").html
    assert "Share of the histories" in html
    table = html[html.index("Share of the downtime") :]
    assert table.index("once") < table.index("trip")
    assert "\nhistogram,bad," in (tmp_path / "r.csv").read_text(encoding="utf-8")

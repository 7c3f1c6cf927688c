"""Searches over several params or listed values, and sweeps of a curve."""

import csv
import io
import json
import math
from itertools import product
from textwrap import dedent

import numpy as np
import pytest

import reliadsl
from reliadsl.diff.deltas import figures
from reliadsl.report.page import fragment
from reliadsl.results.spreadsheet import to_csv
from reliadsl.results.table import tabulate
from support import assert_near, errors_of

FLEET = """
    param n = 2
    param crews = 1
    crew fitters = crews
    event pump[n] { life exponential(mean = 40 h); repair exponential(mean = 20 h); crew fitters }
    query down = steady_unavailability(and(pump))
"""
OUTLAY = FLEET + "query q = minimize 300 * down + 4 * n + 3 * crews over n in 1 .. 6, crews in 1 .. 4"
XY = "param x = 1\nparam y2 = 1\nparam z = 1\n"
# With minimal repair, a cycle of T costs 1 + 4 n^-2 (T / 100 h)^2, and n costs 0.006 an hour.
CYCLE = """
    param T = 1 h
    param n = 1
    event e { life weibull(scale = n * 100 h, shape = 2); repair fixed(0 h); restore minimal; cost 4 }
    query q = minimize (1 + cost(e, T)) / T + n * 0.004 /h over n in (1, 3, 9), T in 5 h .. 600 h
"""


def run(text, **options):
    return reliadsl.loads(dedent(text)).run(**options)


def all_down(n, crews):
    """The machine repair model."""
    weights = np.cumprod([1.0, *((n - k) / 2 / min(k + 1, crews) for k in range(n))])
    return weights[-1] / weights.sum()


COSTS = {(n, c): 300 * all_down(n, c) + 4 * n + 3 * c for n, c in product(range(1, 7), range(1, 5))}


def test_whole_params_are_all_tried():
    results = run(OUTLAY)
    n, crews = best = min(COSTS, key=COSTS.get)
    found = json.loads(results.to_json())["results"]["q"]
    assert (found["at"], found["over"]) == ({"n": n, "crews": crews}, ["n", "crews"])
    assert found["value"] == pytest.approx(COSTS[best])
    profile = [min(COSTS[size, c] for c in range(1, 5)) for size in range(1, 7)]
    assert found["profiles"]["n"]["value"] == pytest.approx(profile)
    assert f"at n {n} at crews {crews}" in " ".join(tabulate(results).split())
    rows = csv.DictReader(io.StringIO(to_csv(results)[1:]))
    assert {row["param"]: float(row["value"]) for row in rows if row["kind"] == "at"} == found["at"]
    assert figures(results["q"])["best crews",].value == crews
    assert fragment(results).count('<svg role="img"') == 2


def test_a_condition_on_whole_params():
    query = "query q = minimize 4 * n + 3 * crews over n in 1 .. 6, crews in 1 .. 4 where down <= {}"
    found = run(FLEET + query.format(0.03))["q"]
    assert found.value == min(4 * n + 3 * c for n, c in COSTS if all_down(n, c) <= 0.03)
    found = run(FLEET + query.format(1e-9))["q"]
    assert (found.value, found.at) == (None, None)
    assert "the nearest is `n = 6, crews = 4`" in found.reason


def test_a_listed_and_a_continuous_param():
    found = run(CYCLE)["q"]  # the best T is 50 n h, where the rate is 0.04 / n + 0.004 n
    assert found.at == {"n": 3, "T": pytest.approx(150, rel=1e-3)}
    assert found.value == pytest.approx(0.04 / 3 + 0.012, rel=1e-8)
    assert (found.at_bound, found.notes) == (False, ())


BOX = "over x in 0 .. 9, y2 in 0 .. 9"
HOLLOWS = "min((x - 2) ^ 2 + (y2 - 2) ^ 2, 9 * (x - 7.3) ^ 2 + 9 * (y2 - 8) ^ 2 - 1)"


@pytest.mark.parametrize(
    ("search", "value", "at"),
    [
        (f"minimize (x - y2) ^ 2 + (x + y2 - 5) ^ 2 / 20 {BOX}", 0, (2.5, 2.5)),
        (f"maximize x * y2 * z {BOX}, z in 0 .. 9 where x + 2 * y2 + 3 * z <= 9", 4.5, (3, 1.5, 1)),
        (f"minimize {HOLLOWS} {BOX}", -1, (7.3, 8)),  # the deeper is the narrower
        (f"maximize x {BOX} where (x - 4.1) ^ 2 + (y2 - 5.2) ^ 2 <= 1e-4", 4.11, (4.11, 5.2)),  # off the grid
    ],
)
def test_continuous_params(search, value, at):
    found = run(f"{XY}query q = {search}")["q"]
    assert found.value == pytest.approx(value, abs=1e-5)
    assert tuple(found.at.values()) == pytest.approx(at, abs=5e-3)
    assert not found.warnings
    assert "a better combination may lie elsewhere" in found.notes[-1]


@pytest.mark.parametrize(("most", "is_local"), [(3, False), (50, True)])
def test_a_continuous_param_that_is_not_refined_at_every_whole_value_is_noted(most, is_local):
    search = f"minimize (x - 2) ^ 2 + (y2 - 1.5) ^ 2 over x in 1 .. {most}, y2 in 0 .. 9"
    found = run(f"{XY}crew a = x\nquery q = {search}")["q"]
    assert found.at == pytest.approx({"x": 2, "y2": 1.5}, abs=1e-4)
    assert any("is local" in note for note in found.notes) == is_local


def test_wide_whole_ranges_are_searched_locally_and_say_so():
    search = "minimize (x - 613) ^ 2 + (x - y2 - 200) ^ 2 over x in 1 .. 900, y2 in 1 .. 900"
    found = run(f"{XY}crew a = x\ncrew b = y2\nquery q = {search}")["q"]
    assert found.at == {"x": 613, "y2": 413}
    assert "too many combinations" in found.notes[-1]


def test_a_bound_and_a_tie_are_noted():
    found = run(f"{XY}crew a = z\nquery q = minimize 1 / x + z * 0 over x in 1 .. 5, z in 1 .. 3")["q"]
    assert (found.at, found.at_bound) == ({"x": 5, "z": 1}, True)
    assert "the best `x` is at the top end" in found.notes[0]
    assert "equally well, to 9 digits: `x = 5, z = 2`" in found.notes[1]


def test_an_invalid_combination_is_left_out_but_an_invalid_value_is_refused():
    text = "param n = 3\nparam k = 1\nevent e[n] = probability(0.1)\n"
    text += "query q = minimize unavailability(atleast(k, e), 0 h) over n in 1 .. 3, k in 1 .. {}"
    found = run(text.format(3))["q"]
    assert (found.at, found.value) == ({"n": 3, "k": 3}, pytest.approx(1e-3))
    assert "were left out: 3" in found.notes[-1]
    with pytest.raises(reliadsl.ModelError, match="k = 4"):
        run(text.format(4))


def test_work_without_a_schedule_has_no_jumps():
    text = XY + "event e = exponential(mean = 9 h)\nevent other = fixed(1 h)\n"
    text += "policy p on e { upon other; cost x }\n"
    found = run(text + "query q = minimize cost(e, 2 h) over x in 1 .. 2, z in (1, 2)", runs=10, seed=1)["q"]
    assert (found.at["x"], found.value) == (1, pytest.approx(1))


def test_a_simulated_search_covers_the_true_optimum():
    found = run(CYCLE, method="simulate", runs=3000, seed=1)["q"]
    n, time = found.at.values()
    assert_near(found, 1 / time + 4 * time / (100 * n) ** 2 + 0.004 * n)
    assert (found.at_low["n"], n, found.at_high["n"]) == (3, 3, 3)
    assert 50 < found.at_low["T"] < 150 < found.at_high["T"] < 400


def test_rivals_within_the_noise_are_named():
    text = XY + "event e = exponential(mean = 1 h + x * 1e-6 h)\n"
    text += "query q = maximize mttf(e) - z * 1 h over x in (1, 2), z in (0, 9)"
    found = run(text, method="simulate", runs=200, seed=1)["q"]
    assert (found.at_low, found.at_high) == ({"x": 1, "z": 0}, {"x": 2, "z": 0})
    assert "cannot be told apart from `x = 1, z = 0`" in found.notes[-1]


def test_a_simulated_condition_errs_on_the_safe_side():
    text = XY + "event e = exponential(mean = z * 1 h)\n"
    text += "query q = maximize x - z / 20 over x in 0 .. 3, z in (2, 10)"
    found = run(text + " where reliability(e, x * 1 h) >= 0.8", method="simulate", runs=5000, seed=1)["q"]
    assert found.at["z"] == 10
    assert 1.9 < found.at["x"] < -10 * math.log(0.8)


@pytest.mark.parametrize("values", ["(7, 2, 4)", "0 .. 8 step 2"])
def test_one_param_with_listed_values_has_a_plain_result(values):
    found = run(f"{XY}query q = minimize (x - 3.2) ^ 2 over x in {values}")["q"]
    assert (found.over, found.at, found.value, found.at_bound) == ("x", 4, pytest.approx(0.64), False)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_sweep_of_a_curve(method):
    text = XY + "event e = weibull(scale = 2 h, shape = x)\nquery again = q\n"
    text += "query q = sweep reliability(e, 0 h .. 3 h step 1 h) over x in (3, 0.5)"
    results = run(text, method=method, runs=2000 if method == "simulate" else None, seed=1)
    expected = np.exp(-((np.arange(4) / 2) ** np.array([[3], [0.5]])))
    for found in results.values():
        assert (found.at.tolist(), found.times.tolist()) == ([3, 0.5], [0, 1, 2, 3])
        assert found.value == pytest.approx(expected, abs=1e-12 if method == "exact" else 0.04)
    value = results["q"].value[1, 2]
    assert figures(results["q"])["x = 0.5", 2.0].value == value
    rows = csv.DictReader(io.StringIO(to_csv(results)[1:]))
    assert {(row["at"], row["time_h"]): float(row["value"]) for row in rows}["0.5", "2.0"] == value
    assert "x = 0.5 at 0 h" in " ".join(tabulate(results).split())
    assert "2 curves" in fragment(results)


def test_the_curves_of_a_sweep_share_their_times():
    with pytest.raises(reliadsl.ModelError, match="no common axis"):
        run(
            XY
            + "event e = fixed(1 h)\nquery q = sweep reliability(e, 0 h .. x * 1 h step 1 h) over x in (1, 2)"
        )


@pytest.mark.parametrize(
    ("search", "says"),
    [
        ("sweep x * z over x in (1, 2), z in (1, 2)", "a `sweep` varies one param"),
        ("sweep x over x in 1 .. 2", "needs a `step`"),
        ("minimize x over x in 1 .. 2, x in 2 .. 3", "varies `x` twice"),
        ("minimize x over x in (1, 2, 1)", "listed twice"),
        ("minimize x over x in (1, 2 h)", "must be a plain number"),
        ("minimize x over x in 0 .. 200 step 1, z in 0 .. 200 step 1", "over 10,001 combinations"),
    ],
)
def test_a_mistake(search, says):
    assert says in errors_of(f"{XY}query q = {search}")[0].message

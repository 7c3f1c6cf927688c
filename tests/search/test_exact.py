"""Searches whose measures are exact, against closed forms."""

import json
import math
from textwrap import dedent

import numpy as np
import pytest
from scipy import integrate, optimize

import reliadsl


def run(text, **options):
    return reliadsl.loads(dedent(text)).run(**{"method": "exact", **options})


def over_x(search):
    return run(f"param x = 1\nquery q = {search}")["q"]


def renewed(query, success=1.0, scale=1000, policy="at age T"):
    return run(f"""
        param T = 500 h
        event part {{ life weibull(scale = {scale} h, shape = 2.5); repair fixed(0 h); cost 10000 }}
        policy renewal on part {{ {policy}; success {success}; cost 500 }}
        query q = {query}
    """)["q"]


def survival(interval, time, success):
    jobs = np.ceil(time / interval * (1 - 1e-13)) - 1
    return success**jobs * np.exp(-jobs * (interval / 1000) ** 2.5 - ((time - jobs * interval) / 1000) ** 2.5)


@pytest.mark.parametrize(
    ("search", "at"),
    [
        ("minimize x + 2 / x over x in 0.001 .. 1000", math.sqrt(2)),
        ("maximize x * exp(-x / 0.003) over x in 0 .. 1", 0.003),
        ("minimize max(x + 1.234567, -3 * (x + 1.234567)) over x in -50 .. 9", -1.234567),
        # The deeper of two wells is the narrower, and shows on the grid only as a dent.
        ("minimize -exp(-((x - 2) / 1) ^ 2) - 1.1 * exp(-((x - 77.7) / 0.25) ^ 2) over x in 1 .. 100", 77.7),
        ("maximize x over x in 1 .. 100 where (x - 31.4) ^ 2 <= 1e-8", 31.4001),
        ("minimize x over x in 1 .. 100 where x ^ 2 >= 2000 and x ^ 2 <= 2000.002", math.sqrt(2000)),
        ("maximize x over x in 1 .. 100 where min((x - 9) ^ 2 - 4, (x - 70) ^ 2 - 1e-6) <= 0", 70.001),
        ("minimize (x - 5) ^ 2 over x in 0 .. 10 where (x - 4.9) ^ 2 >= 1", 5.9),
        ("minimize 1 + x / 1e7 over x in 0 .. 10 where x ^ 2 >= 2", math.sqrt(2)),
    ],
)
def test_the_optimum_is_global_and_sharp(search, at):
    result = over_x(search)
    assert result.at == pytest.approx(at, rel=1e-6)
    assert (result.at_bound, result.method, result.over, result.at_unit) == (False, "exact", "x", None)


def test_a_round_edge_is_met_exactly_unless_the_comparison_is_strict():
    assert over_x("maximize x over x in 1 .. 100 where x <= 37").at == 37
    assert 37 - 1e-6 < over_x("maximize x over x in 1 .. 100 where x < 37").at < 37


def test_age_replacement():
    def life(time):
        return math.exp(-((time / 1000) ** 2.5))

    def balance(age):  # Barlow and Proschan's condition for the optimum
        hazard = 2.5 / 1000 * (age / 1000) ** 1.5
        return hazard * integrate.quad(life, 0, age)[0] - (1 - life(age)) - 500 / 9500

    age = optimize.brentq(balance, 10, 3000)
    result = renewed("minimize cost_rate(part) over T in 10 h .. 3000 h")
    assert result.at == pytest.approx(age, rel=1e-6)
    assert result.value == pytest.approx(9500 * 2.5 / 1000 * (age / 1000) ** 1.5, rel=1e-8)
    assert (result.unit, result.at_unit, result.notes) == ("/h", "h", ())
    assert sum(result.details["by_work"].values()) == pytest.approx(result.value)


@pytest.mark.parametrize(("time", "success"), [(1500, 0.9), (2777, 0.98), (1234, 0.997)])
def test_an_island_a_millionth_wide_at_a_jump(time, success):
    intervals = time / np.arange(1, 100)
    peak = intervals[np.argmax(survival(intervals, time, success))]
    target = survival(peak, time, success) * (1 - 1e-11)
    edge = optimize.brentq(lambda x: survival(x, time, success) - target, peak, peak * 1.01, xtol=1e-12)
    result = renewed(
        f"maximize T over T in 10 h .. 3000 h where reliability(part, {time} h) >= {target}", success
    )
    assert result.at == pytest.approx(edge, rel=1e-6)
    assert survival(result.at, time, success) >= target


def test_an_objective_that_jumps_where_the_interval_is_not_the_param_itself():
    intervals = 2777 / np.arange(1, 100)
    chances = survival(intervals, 2777, 0.98)
    result = renewed(
        "maximize reliability(part, 2777 h) over T in 10 h .. 900 h", 0.98, policy="every 3 * T + 7 h"
    )
    assert result.at == pytest.approx((intervals[np.argmax(chances)] - 7) / 3, rel=1e-9)
    assert result.value == pytest.approx(chances.max(), rel=1e-9)
    assert "only just smaller is much worse" in result.notes[0]


def test_the_param_may_be_the_time_of_the_measure():
    result = renewed(
        "maximize T over T in 1 h .. 5000 h where reliability(part, T) >= 0.7", 0.8, policy="every 300 h"
    )
    assert survival(300, 600, 0.8) > 0.7 > survival(300, 600.001, 0.8)
    assert result.at == pytest.approx(600, rel=1e-12)


def test_nothing_feasible_says_how_near_it_came():
    result = renewed("maximize T over T in 10 h .. 3000 h where reliability(part, 1000 h) >= 0.8", 0.85)
    assert (result.value, result.at, result.at_bound) == (None, None, False)
    assert f"`T = 500 h`, where it reads {survival(500, 1000, 0.85):.6g} >= 0.8" in result.reason


@pytest.mark.parametrize("mean", [1000, 100, 7])
def test_a_part_that_does_not_age_is_run_to_failure(mean):
    result = run(f"""
        param T = 500 h
        event fuse {{ life exponential(mean = {mean} h); repair fixed(0 h); cost 100 }}
        policy swap on fuse {{ at age T; cost 10 }}
        query q = minimize cost_rate(fuse) over T in 10 h .. 3000 h
    """)["q"]
    assert (result.at, result.at_bound) == (3000, True)
    assert result.value == pytest.approx((100 + 10 / math.expm1(3000 / mean)) / mean)
    assert "running to failure may be best" in result.notes[0]


def test_other_ends_of_a_range_say_nothing_of_running_to_failure():
    bottom = renewed("maximize reliability(part, 1000 h) over T in 100 h .. 3000 h")
    top = over_x("maximize x over x in 1 .. 2")
    assert (bottom.at, bottom.at_bound, top.at, top.at_bound) == (100, True, 2, True)
    assert all("a wider range" in result.notes[0] for result in (bottom, top))


def test_a_flat_objective_says_so():
    result = over_x("minimize 3 + 0 * x over x in 1 .. 2")
    assert result.at == 2
    assert result.notes == ("`x = 1` and `x = 2` do equally well, to 9 digits; the largest is given",)


def test_chances_near_one_are_not_taken_for_a_tie():
    assert over_x("maximize 1 - 1e-10 * (1 + (x - 3) ^ 2) over x in 1 .. 4").at == pytest.approx(3, abs=0.01)


def test_values_that_are_not_finite():
    event = "param p = 0.5\nevent e = probability(p)\n"
    results = run(f"""{event}
query some = maximize log(unreliability(e, 1 h) - 0.9) over p in 0 .. 1
query none = maximize log(unreliability(e, 1 h) - 2) over p in 0 .. 1
query endless = maximize mttf(e) over p in 0 .. 1""")
    assert results["some"].value == pytest.approx(math.log(0.1))
    assert (results["none"].value, results["none"].at) == (None, None)
    assert "has no value at any `p`" in results["none"].reason
    assert results["endless"].value is None
    assert results["endless"].at < 1


@pytest.mark.parametrize("top", [20, 600.5])
def test_an_array_size_is_searched_in_whole_numbers(top):
    result = run(f"""
        param n = 2
        event pump[n] = probability(0.6)
        top none = and(pump)
        query q = minimize n over n in 0.5 .. {top} where unreliability(top, 1 h) <= 0.001
    """)["q"]
    assert result.at == result.value == math.ceil(math.log(0.001, 0.6))


def test_a_voting_threshold_and_the_least_of_whole_numbers_that_tie():
    results = run("""
        param k = 2
        event e[5] = probability(0.5)
        query vote = maximize k over k in 1 .. 5 where unreliability(atleast(k, e), 1 h) >= 0.4
        query tie = maximize min(k, 3) over k in 1 .. 5
    """)
    assert (results["vote"].at, results["tie"].at) == (3, 3)


def test_a_value_that_makes_the_model_invalid_is_an_error():
    with pytest.raises(reliadsl.ModelError, match=r"the search tried `p = 1\.5`"):
        run("param p = 0.5\nevent e = probability(p)\nquery q = minimize mttf(e) over p in 0 .. 1.5")


def test_queries_inside_and_outside_a_search():
    results = run("""
        param rate = 0.5 /h
        event e = exponential(rate = rate)
        query risk = unreliability(e, 0 h .. 2 h step 1 h)
        query life = mttf(e)
        query half = life / 2
        query least = minimize half over rate in 0.01 /h .. 1 /h where risk <= 0.1
        query gain = least / half
        query table = sweep half over rate in 1 /h .. 4 /h step 1.5 /h
        query alias = table
        query hopeless = minimize half over rate in 0.01 /h .. 1 /h where life > 1000 h
        require least >= 9 h
        require hopeless >= 9 h
    """)
    rate = -math.log(0.9) / 2
    assert results["least"].at == pytest.approx(rate, rel=1e-7)
    assert results["half"].value == pytest.approx(1)
    assert results["gain"].value == pytest.approx(0.5 / rate, rel=1e-7)
    assert results["gain"].at is None
    assert [line.status for line in results.requirements] == ["met", "not met"]
    document = json.loads(results.to_json())["results"]
    assert document["alias"] == document["table"]
    assert (document["table"]["at"], document["table"]["at_unit"]) == ([1, 2.5, 4], "/h")
    assert document["table"]["value"] == pytest.approx([0.5, 0.2, 0.125])
    assert document["hopeless"]["at"] is None
    rows = [" ".join(line.split()) for line in str(results).splitlines()]
    assert {f"at rate {rate:.6g} /h", "rate = 2.5 /h 0.2 h"} <= set(rows)


def test_a_sweep_keeps_its_finite_values():
    result = run("""
        param rate = 1 /h
        event e = exponential(rate = rate)
        query q = sweep mttf(e) over rate in 0 /h .. 2 /h step 1 /h
    """)["q"]
    assert result.value == pytest.approx([math.inf, 1, 0.5])
    assert result.reason.startswith("with `rate = 0 /h`, ")


def test_ranges_at_the_limits_of_arithmetic():
    assert over_x("minimize (log(x) - 5) ^ 2 over x in 1e-300 .. 1e300").at == pytest.approx(math.exp(5))
    assert over_x("minimize x over x in 2 .. 2").at == 2
    with pytest.raises(reliadsl.ModelError, match="a search cannot go beyond"):
        over_x("minimize x over x in -1e308 .. 1e308")

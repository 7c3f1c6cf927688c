"""Means, quantiles and hazards, against closed forms."""

import math

import numpy as np
import pytest

import reliadsl
from exact_support import answer, close, value


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e12])
@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("weibull(scale = s, shape = 0.1)", math.gamma(11)),
        ("weibull(scale = s, shape = 500)", math.gamma(1.002)),
        ("weibull(scale = s, shape = 0.3, shift = 7 * s)", 7 + math.gamma(1 + 1 / 0.3)),
        ("weibull(scale = s, shape = 1, shift = -2 * s)", math.exp(-2)),
        ("lognormal(median = s, sigma = 6)", math.exp(18)),
        ("lognormal(median = s, sigma = 1e-5)", math.exp(5e-11)),
        ("gamma(scale = s, shape = 0.01)", 0.01),
        ("uniform(low = s, high = 4 * s)", 2.5),
        ("qexponential(scale = s, q = -3)", 1 / 9),
        ("qexponential(scale = s, q = 1.49)", 50),
        ("powerlaw(xmin = s, alpha = 2.001)", 1001),
        ("fixed(s)", 1),
    ],
)
def test_mean_life(law, mean, scale):
    assert value(f"param s = {scale} h\nevent e = {law}", "mttf(e)") == close(mean * scale)


HEAVY = """
    event heavy[2] = powerlaw(xmin = 1 h, alpha = 1.75)
    event edge[2] = powerlaw(xmin = 1 h, alpha = 1.5)
    event light = exponential(rate = 1 /h)
    event almost[40] = probability(0.9999999999)
"""


def test_two_infinite_means_can_make_a_finite_one():
    assert value(HEAVY, "mttf(or(heavy))") == close(3)


@pytest.mark.parametrize(
    ("subject", "words"),
    [
        ("heavy[1]", "tail"),
        ("or(edge)", "tail"),
        ("and(heavy[1], light)", "tail"),
        ("or(almost)", "may never fail"),
        ("false", "may never fail"),
    ],
)
def test_infinite_means(subject, words):
    found = answer(HEAVY, f"mttf({subject})")
    assert found.value[0] == math.inf
    assert "infinite" in found.reason
    assert words in found.reason


def test_a_small_chance_of_a_long_life_carries_the_mean():
    text = """
        event quick = exponential(rate = 1 /h)
        event slow = exponential(mean = 1e20 h)
        event coin[2] = probability(0.999999999)
    """
    assert value(text, "mttf(and(quick, or(slow, coin)))") == close(1 + 1e20 * (1 - 0.999999999) ** 2)


@pytest.mark.parametrize("share", [1e-30, 0.1, 0.5, 1 - 2**-40])
@pytest.mark.parametrize("scale", [1e-3, 1e12])
def test_quantile(share, scale):
    found = value(f"event e = weibull(scale = {scale} h, shape = 0.7)", f"b_life(e, {share!r})")
    assert found == close(scale * (-math.log1p(-share)) ** (1 / 0.7))


def test_quantiles_of_curves_that_jump_or_level_off():
    text = "event p = probability(0.1)\nevent f = fixed(7 h)\nevent e = exponential(rate = 1 /h)"
    assert value(text, "b_life(p, 10%)") == 0
    assert value(text, "b_life(or(p, f), 50%)") == 7
    assert value(text, "b_life(and(p, f), 10%)") == 7
    for query in ("b_life(p, 11%)", "b_life(and(p, e), 10%)"):
        assert value(text, query) == math.inf
        assert "never reaches" in answer(text, query).reason


EARLY = """
    event half[3] = weibull(scale = 4 h, shape = 0.5)
    event late[2] = weibull(scale = 4 h, shape = 0.5, shift = 10 h)
    event flat = exponential(rate = 2 /h)
    event slow[2] = exponential(rate = 0.1 /h)
    event bounded = uniform(low = 1 h, high = 3 h)
    event sudden = fixed(5 h)
    event weak = weibull(scale = 1e6 h, shape = 0.999)
"""


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("hazard(half[1], 0 h)", math.inf),
        ("hazard(and(half[1], half[2]), 0 h)", 0.25),
        ("hazard(and(half), 0 h)", 0.0),
        ("hazard(and(half[1], flat), 0 h)", 0.0),
        ("hazard(late[1], 10 h)", math.inf),
        ("hazard(or(flat, slow), 1e5 h)", 2.2),
        ("hazard(bounded, 2.5 h)", 2.0),
        ("peak_hazard(or(flat, weak), 1 h)", math.inf),
        ("peak_hazard(late[1], 9 h)", 0.0),
        ("peak_hazard(late[1], 11 h)", math.inf),
        ("peak_hazard(bounded, 2.5 h)", 2.0),
        ("peak_hazard(bounded, 4 h)", math.inf),
        ("peak_hazard(and(bounded, slow[1]), 0 h)", 0.0),
        ("peak_hazard(or(sudden, flat), 9 h)", 2.0),
        ("peak_hazard(and(slow), 10 h)", 0.2 * (1 - math.exp(-1)) / (2 - math.exp(-1))),
    ],
)
def test_hazards(query, expected):
    assert value(EARLY, query) == close(expected)
    assert (answer(EARLY, query).reason is None) == math.isfinite(expected)


def test_no_hazard_once_failure_is_certain():
    found = answer(EARLY, "hazard(bounded, 3 h)")
    assert math.isnan(found.value[0])
    assert "certain" in found.reason


def test_a_point_lost_to_underflow_leaves_the_others():
    rate = 0.2 * (1 - math.exp(-1)) / (2 - math.exp(-1))
    for measure in "hazard", "peak_hazard":
        found = answer(EARLY, f"{measure}(and(slow), 10 h .. 100010 h step 1e5 h)")
        assert found.value[0] == close(rate)
        assert math.isnan(found.value[1])
        assert "accuracy" in found.reason


def test_a_point_lost_to_underflow_decides_no_requirement():
    lines = "".join(f"require hazard(and(slow), 10 h .. 100010 h step 1e5 h) < {x} /h\n" for x in (1, 0.01))
    assert [line.status for line in reliadsl.loads(EARLY + lines).run().requirements] == [
        "undecided",
        "not met",
    ]


def test_a_curve_may_run_to_the_end_of_a_life_and_past_it():
    # The life ends at 4500 h / 0.6^2, which rounding puts just past 12500 h.
    text = "event e = qweibull(scale = 4500 h, shape = 0.5, q = 0.4)"
    found, z = answer(text, "hazard(e, 0 h .. 18750 h step 6250 h)"), math.sqrt(6250 / 4500)
    assert found.value[:2] == close([math.inf, 0.8 / 4500 / z / (1 - 0.6 * z)])
    assert np.isnan(found.value[2:]).all()
    assert "infinite at 0 h" in found.reason
    assert "no hazard at 12500 h and 1 later time" in found.reason


def test_two_singular_densities_may_leave_a_finite_hazard_at_their_shift():
    assert value(EARLY, "hazard(and(late), 10 h)") == close(0.25, 1e-6)


@pytest.mark.parametrize("query", ["hazard({}, 5 h)", "peak_hazard({}, 9 h)"])
def test_a_jump_is_pointed_out(query):
    (warning,) = answer(EARLY, query.format("and(sudden, slow[1])")).warnings
    assert f"5 h with probability {1 - math.exp(-0.5):.3g}" in warning
    assert not answer(EARLY, query.format("and(or(sudden, bounded), slow[1])")).warnings


def test_a_narrow_peak_at_the_sum_of_two_lives_is_found():
    text = """
        event spike[2] { life normal(mean = 1000 h, sd = 0.01 h); dormancy 0 }
        event coin = probability(0.001)
        event base = weibull(scale = 3000 h, shape = 2)
        top t = or(base, and(spare(spike), coin))
    """
    peak = 4000 / 3000**2 + 0.001 / (1 - 0.0005) / (0.02 * math.sqrt(math.pi))
    assert value(text, "peak_hazard(top, 2777 h)") == close(peak, 1e-5)


def test_the_peak_of_a_hazard_that_rises_and_falls():
    # The hazard is 0.8 * 2.5 z^1.5 / (1 + 0.2 z^2.5) / scale, which is greatest at z^2.5 = 7.5.
    text = "event e = qweibull(scale = 2500 h, shape = 2.5, q = 1.2)"
    z = np.minimum(np.arange(0, 20001, 4000) / 2500, 7.5**0.4)
    expected = 2 * z**1.5 / (1 + 0.2 * z**2.5) / 2500
    assert answer(text, "peak_hazard(e, 0 h .. 20000 h step 4000 h)").value == close(expected)


def test_a_narrow_peak_is_found():
    text = """
        event spike = normal(mean = 777 h, sd = 0.001 h)
        event coin = probability(1e-9)
        event base = exponential(rate = 1e-9 /h)
    """
    peak = 1e-9 + 1e-9 / (0.001 * math.sqrt(2 * math.pi))
    assert value(text, "peak_hazard(or(base, and(spike, coin)), 1e6 h)") == close(peak, 1e-8)


def test_a_narrow_window_counts_in_the_mean():
    text = "event a = normal(mean = 1000 h, sd = 0.01 h)\nevent b = normal(mean = 1001 h, sd = 0.01 h)"
    assert value(text, "mean_unavailability(xor(a, b), 1e5 h)") == close(1e-5)

"""Single units, and failures by cause."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from exact_support import answer, close, refusal, value


def event(life, repair, restore="perfect", name="e"):
    return f"event {name} {{\nlife {life}\nrepair {repair}\nrestore {restore}\n}}\n"


def unit(*modes):
    blocks = "".join(f"mode m{place} {{\n{mode}\n}}\n" for place, mode in enumerate(modes))
    return f"component C {{\n{blocks}}}\nunit u: C\n"


TWO_STATE = event("exponential(rate = 0.01 /h)", "exponential(rate = 2 /h)")
WEAR = "weibull(scale = 100 h, shape = 2)"


@pytest.mark.parametrize("time", [1e-3, 3.0, 1e12])
def test_exponential_life_and_repair(time):
    mean = 0.01 / 2.01 * (1 + math.expm1(-2.01 * time) / (2.01 * time))
    assert value(TWO_STATE, f"mean_unavailability(e, {time} h)") == close(mean)
    assert value(TWO_STATE, f"failures(e, {time} h)") == close(0.01 * time * (1 - mean))
    assert value(TWO_STATE, f"occupancy(e, {time} h)") == close({"up": 1 - mean, "e": mean})


def test_the_mean_at_time_zero_is_the_state():
    assert answer("event e = probability(0.2)", "mean_unavailability(e, 0 h .. 1 h step 1 h)").value == close(
        [0.2] * 2
    )


def test_the_mean_of_a_gate_is_not_the_gate_of_the_means():
    text = "event e[2] = exponential(rate = 1 /h)"
    assert value(text, "mean_availability(or(e), 2 h)") == close(-math.expm1(-4) / 4)


@pytest.mark.parametrize(
    ("life", "repair", "expected"),
    [
        (WEAR, "lognormal(median = 2 h, sigma = 1)", 1 / (1 + 100 * math.gamma(1.5) / (2 * math.exp(0.5)))),
        ("powerlaw(xmin = 1 h, alpha = 1.5)", "fixed(1 h)", 0.0),
        (WEAR, "powerlaw(xmin = 1 h, alpha = 1.5)", 1.0),
        ("probability(0.5)", "fixed(1 h)", 0.0),
        (WEAR, "fixed(0 h)", 0.0),
    ],
)
def test_long_run_under_perfect_repair(life, repair, expected):
    assert value(event(life, repair), "steady_unavailability(e)") == close(expected)


def test_long_run_of_several_modes():
    text = unit(f"life {WEAR}\nrepair fixed(3 h)", "life uniform(low = 0 h, high = 80 h)\nrepair fixed(1 h)")
    assert value(text, "steady_availability(u)") == close(1 / (1 + 3 / (100 * math.gamma(1.5)) + 1 / 40))


def test_what_has_no_closed_form_is_refused():
    assert "`e`" in refusal(event(WEAR, "fixed(1 h)", "minimal"), "steady_availability(e)")
    assert "`e`" in refusal(event(WEAR, "fixed(0 h)"), "failures(e, 1 h)")
    assert "`e`" in refusal(
        event("uniform(low = 0 h, high = 1 h)", "fixed(0 h)", "minimal"), "failures(e, 2 h)"
    )
    heavy = "powerlaw(xmin = 1 h, alpha = 1.5)"
    assert "both have an infinite mean" in refusal(event(heavy, heavy), "steady_availability(e)")


def test_instant_minimal_repair():
    text = event(WEAR, "fixed(0 h)", "minimal") + "event x = exponential(rate = 0.01 /h)"
    assert value(text, "failures(e, 500 h)") == close(25)
    assert value(text, "availability(e, 500 h)") == 1
    expected = quad(lambda t: 2e-4 * t * -math.expm1(-0.01 * t), 0, 500)[0]
    assert value(text, "failures(and(e, x), 500 h)") == close(expected)


def test_failures_of_a_gate_over_a_repaired_and_a_worn_input():
    text = TWO_STATE + f"event w = {WEAR}"

    def down(t):
        return 0.01 / 2.01 * -math.expm1(-2.01 * t)

    by_e = quad(lambda t: 0.01 * (1 - down(t)) * -math.expm1(-1e-4 * t * t), 0, 150, epsrel=1e-12)[0]
    by_w = quad(lambda t: 2e-4 * t * math.exp(-1e-4 * t * t) * down(t), 0, 150, epsabs=0, epsrel=1e-12)[0]
    assert value(text, "failures(and(e, w), 150 h)") == close(by_e + by_w)
    assert value(text, "failure_shares(and(e, w), 150 h)")["w"] == close(by_w / (by_e + by_w))


@pytest.mark.parametrize(("shape", "shift"), [(0.1, 0), (0.5, 30), (3, 0), (400, 0)])
def test_lives_of_one_shape_share_first_failures_by_their_hazards(shape, shift):
    lives = [f"life weibull(scale = {scale} h, shape = {shape}, shift = {shift} h)" for scale in (100, 101)]
    text = unit(lives[0] + "\nrepair fixed(1 h)\nrestore kijima1(q = 0.5)", lives[1])
    second = 1 / (1 + 1.01**shape)
    assert value(text, "first_failure_shares(u)") == close({"m0": 1 - second, "m1": second})


def test_of_lives_that_end_together_the_first_declared_wins():
    text = unit(
        "life exponential(rate = 1 /h)", "life fixed(2 h)", "life fixed(2 h)", "life probability(0.5)"
    )
    late = 0.5 * math.exp(-2)
    assert value(text, "first_failure_shares(u)") == close({"m0": 0.5 - late, "m1": late, "m2": 0, "m3": 0.5})


def test_one_mode_of_an_unrepaired_unit():
    text = unit(f"life {WEAR}", "life weibull(scale = 50 h, shape = 2)")
    down = -math.expm1(-5 * 0.36)
    assert value(text, "unavailability(u.m0, 60 h)") == close(down / 5)
    assert value(text, "mttf(u.m0)") == math.inf
    up = quad(lambda t: math.exp(-5e-4 * t * t), 0, 60)[0] / 60
    assert value(text, "occupancy(u, 60 h)") == close({"up": up, "m0": (1 - up) / 5, "m1": (1 - up) * 0.8})


def test_a_common_cause_has_its_own_share():
    text = "event e[2] = exponential(rate = 1 /h)\ncommon_cause both = beta_factor(0.2, e)"
    assert value(text, "first_failure_shares(or(e))") == close({"e[1]": 4 / 9, "e[2]": 4 / 9, "both": 1 / 9})


def test_no_shares_where_nothing_fails():
    found = answer("event e = fixed(5 h)", "failure_shares(e, 0 h .. 5 h step 5 h)")
    assert np.isnan(found.value["e"][0])
    assert found.value["e"][1] == 1
    assert "cannot fail by 0 h" in found.reason

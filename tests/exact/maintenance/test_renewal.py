"""First failures under periodic renewal, against closed forms."""

from math import erf, exp, expm1, log, pi, sqrt

import pytest
from scipy.integrate import quad

from exact_support import close
from support import assert_near, simulated

WEAR = "weibull(scale = 1000 h, shape = 2)"


def survival(age):
    return exp(-((age / 1000) ** 2))


def area(age):
    return 500 * sqrt(pi) * erf(age / 1000)


def part(policy, life=WEAR):
    return f"event a = {life}\npolicy p on a {{ {policy} }}\n"


def pair(gate, policy):
    return f"event a[2] = {WEAR}\npolicy p on a {{ {policy} }}\ntop t = {gate}(a)\n"


@pytest.mark.parametrize("when", ["every", "at age"])
def test_each_period_repeats_the_first(ask, when):
    text, period = part(f"{when} 300 h; success 0.9"), 0.9 * survival(300)
    assert ask(text, "reliability(a, 1000 h)") == close(period**3 * survival(100))
    assert ask(text, "hazard(a, 1000 h)") == close(2e-4)
    assert ask(text, "peak_hazard(a, 1000 h)") == close(6e-4)
    assert ask(text, "mttf(a)") == close(area(300) / (1 - period))
    assert ask(text, "b_life(a, 20%)") == close(300 + 1000 * sqrt(log(period / 0.8)))


def test_a_measure_comes_before_the_work_due_at_its_time(ask):
    text = part("every 0.1 h; success 0.5", "weibull(scale = 1 h, shape = 2)")
    assert ask(text, "reliability(a, 0.3 h)") == close(0.25 * exp(-0.03))
    assert ask(text, "reliability(a, 0.3000000001 h)") == close(0.125 * exp(-0.03))
    assert ask(text, "hazard(a, 0.3 h)") == close(0.2)


def test_a_million_periods_keep_the_digits_of_a_small_chance(ask):
    text = part("every 1 h", "weibull(scale = 1e6 h, shape = 4)")
    assert ask(text, "unreliability(a, 1e6 h)") == close(1e-18)
    assert ask(text, "mean_unavailability(a, 1e6 h)") == close(1e-24 / 5)
    assert ask(text, "mttf(a)") == close(1e24)


def test_a_first_date_and_a_duration_shift_the_ages(ask):
    text = part("every 300 h from 500 h; duration 50 h; success 0.9")
    assert ask(text, "reliability(a, 820 h)") == close(survival(500) * 0.9 * survival(250))
    assert ask(text, "reliability(a, 850 h)") == close(survival(500) * 0.81 * survival(250))
    assert ask(text, "hazard(a, 820 h)") == 0
    assert ask(text, "peak_hazard(a, 2000 h)") == close(1e-3)
    later = (50 + 0.9 * area(250)) / (1 - 0.9 * survival(250))
    assert ask(text, "mttf(a)") == close(area(500) + survival(500) * later)
    assert ask(text, "steady_availability(a)") == close(0.9 * area(250) / 300)
    assert ask(text, "occupancy(a, 1100 h)")["p"] == close(100 / 1100)


def test_mass_at_zero_is_drawn_at_each_renewal(ask):
    assert ask(part("every 10 h", "probability(0.1)"), "reliability(a, 25 h)") == close(0.9**3)


def test_a_life_longer_than_the_period_never_ends(ask):
    text = part("every 10 h", "weibull(scale = 5 h, shape = 0.5, shift = 10 h)")
    assert ask(text, "peak_hazard(a, 100 h)") == 0
    assert "may never fail" in ask.answer(text, "mttf(a)").reason


def test_a_quantile_at_the_foot_of_a_level_stretch(ask):
    assert ask(part("every 10 h; success 0.9", "fixed(50 h)"), "b_life(a, 10%)") == close(10)


def test_a_gate_is_renewed_whole(ask):
    def either(age):
        return 1 - (1 - survival(age)) ** 2

    text = pair("and", "every 400 h")
    assert ask(text, "reliability(top, 900 h)") == close(either(400) ** 2 * either(100))
    assert ask(text, "mttf(top)") == close(quad(either, 0, 400)[0] / (1 - either(400)))


def test_at_age_leaves_a_failed_unit_down(ask):
    failed = 1 - survival(400) ** 2 * survival(100)
    assert ask(pair("and", "at age 400 h"), "unreliability(top, 900 h)") == close(failed**2)


def test_a_trigger_is_renewed_with_its_dependent(ask):
    def spared(age):
        return survival(age) * (1 - 0.9 * (1 - survival(age)))

    text = (
        f"event a = {WEAR}\nevent b = {WEAR}\ntrigger b fails a with 0.9\npolicy p on a, b {{ every 400 h }}"
    )
    assert ask(text, "reliability(a, 900 h)") == close(spared(400) ** 2 * spared(100))


def test_like_cold_spares(ask):
    text = "event a[2] { life exponential(rate = 0.01 /h); dormancy 0 }\npolicy p on a { every 100 h }\n"
    assert ask(text + "top t = spare(a)", "reliability(top, 300 h)") == close((2 / exp(1)) ** 3)


def test_an_overhaul_puts_the_main_input_back_in_use(ask):
    text = "event z = exponential(rate = 0.02 /h)\nevent a { life exponential(rate = 0.01 /h); dormancy 0 }\n"
    text += "policy p on a, z { every 100 h }\ntop t = spare(z, a)\n"
    expected = (2 * exp(-1) - exp(-2)) ** 3
    assert ask(text, "reliability(top, 300 h)") == close(expected)
    assert_near(simulated(text + "query r = reliability(top, 300 h)")["r"], expected)


def test_an_or_takes_any_mix_of_policies(ask):
    def all_three(t):
        return (
            survival(300) ** (t // 300)
            * survival(t % 300)
            * exp(-0.004 * t - t // 200 * 0.04)
            * survival(t % 200)
        )

    text = part("every 300 h") + (
        f"event b = {WEAR}\npolicy q on b {{ at age 200 h }}\nevent c = exponential(rate = 0.004 /h)\n"
        "top t = or(a, b, c)"
    )
    assert ask(text, "reliability(top, 750 h)") == close(all_three(750))
    assert ask(text, "peak_hazard(top, 750 h)") == close(0.005)
    cycle = quad(all_three, 0, 600, points=[200, 300, 400])[0]
    assert ask(text, "mttf(top)") == close(cycle / (1 - all_three(600)))


def test_shares_count_unsuccessful_work_against_the_first_mode(ask):
    text = """
        component C { mode x = exponential(rate = 0.01 /h); mode y = exponential(rate = 0.03 /h) }
        unit u: C
        policy p on u { every 10 h; success 0.8 }
    """
    expected = 0.75 * -expm1(-0.4) / (1 - 0.8 * exp(-0.4))
    assert ask(text, "first_failure_shares(u)") == close({"x": 1 - expected, "y": expected})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (pair("and", "every 400 h; success 0.9"), "may start with `a[1]` failed"),
        (pair("por", "every 400 h"), "may itself make a gate true"),
        (part("every 400 h") + f"event b = {WEAR}\ntop t = and(a, b)", "but not `b`"),
        (part("every 400 h; duration 9 h") + f"event b = {WEAR}\ntop t = or(a, b)", "downtime of `p`"),
        (part("every 400 h; restore kijima2(q = 0.5)") + "top t = a", "as new"),
        (pair("or", "every 400 h; crew c") + "crew c = 1", "may wait for `c`"),
        (part("every 400 h; duration exponential(mean = 1 h)") + "top t = a", "is random"),
    ],
)
def test_what_is_not_a_renewal_is_refused(ask, text, words):
    assert words in ask.refusal(text, "reliability(top, 1000 h)")


def test_any_work_is_of_no_account_before_its_first_date(ask):
    assert ask(part("every 400 h; restore kijima2(q = 0.5)"), "reliability(a, 300 h)") == close(survival(300))

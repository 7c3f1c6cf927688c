"""Hidden failures and their tests, against closed forms and plain quadrature."""

from math import exp, expm1

import pytest
from scipy.integrate import quad

from exact_support import close

RATE = 0.002


def valves(names, repair="fixed(0 h)", life=f"exponential(rate = {RATE} /h)"):
    return f"event {names} {{ life {life}; repair {repair}; hidden; cost 50 }}\n"


def proof(target, lines="every 100 h", name="proof"):
    return f"inspection {name} on {target} {{ {lines} }}\n"


def failed(age, rate=RATE):
    return -expm1(-rate * age)


def mean(curve, end, *points):
    return quad(curve, 0, end, points=points or None, epsabs=0, epsrel=1e-12)[0] / end


def test_a_gate_takes_the_mean_of_the_product(ask):
    text = valves("v[2]") + proof("v") + "top t = and(v)"
    expected = mean(lambda t: failed(t) ** 2, 100)
    assert ask(text, "mean_unavailability(top, 400 h)") == close(expected)
    assert ask(text, "steady_unavailability(top)") == close(expected)
    assert ask(text, "unavailability(top, 200 h)") == close(failed(100) ** 2)
    assert ask(text, "reliability(top, 400 h)") == close((1 - failed(100) ** 2) ** 4)
    assert ask(text, "importance(top, 130 h)")["v[1]"]["birnbaum"] == close(failed(30))


def test_staggered_tests_and_an_unmaintained_input(ask):
    text = valves("v[2]") + proof("v[1]") + proof("v[2]", "every 200 h from 50 h", "other")
    text += "event c { life exponential(rate = 0.01 /h); repair exponential(rate = 0.09 /h) }\n"
    text += "top t = and(v, c)"
    settled = mean(lambda t: failed(t % 100) * failed((t - 50) % 200), 200, 50, 100)
    assert ask(text, "steady_unavailability(top)") == close(0.1 * settled)

    def curve(t):
        return failed(t % 100) * failed(t if t < 50 else t - 50) * 0.1 * failed(t, 0.1)

    assert ask(text, "mean_unavailability(top, 230 h)") == close(mean(curve, 230, 50, 100, 200))


def test_coverage(ask):
    text = valves("v") + proof("v", "every 100 h; coverage 0.6; cost 7")
    before = failed(100) / (1 - 0.4 * exp(-100 * RATE))  # the chance of being down at a test
    up = (1 - 0.4 * before) * failed(100) / (100 * RATE)
    assert ask(text, "steady_availability(v)") == close(up)
    assert ask(text, "cost_rate(v)") == close((7 + 50 * 0.6 * before) / 100)
    assert ask(text, "availability(v, 150 h)") == close((1 - 0.4 * failed(100)) * exp(-50 * RATE))


def test_an_overhaul_ends_what_partial_tests_miss(ask):
    text = valves("v") + proof("v", "every 100 h; coverage 0.6") + "policy p on v { every 200 h }"
    up = (1 + 1 - 0.4 * failed(100)) * failed(100) / (200 * RATE)
    assert ask(text, "steady_availability(v)") == close(up)
    assert ask(text, "mean_availability(v, 1000 h)") == close(up)


@pytest.mark.parametrize("rate", [RATE, 1e-13])
@pytest.mark.parametrize("stagger", [0, 50])
def test_one_out_of_two_with_a_common_cause(ask, rate, stagger):
    def both(t):
        short, long = sorted([t, (t + stagger) % 100])
        own = failed(short, 0.9 * rate) * -expm1(-0.9 * rate * long - 0.1 * rate * (long - short))
        return failed(short, 0.1 * rate) + exp(-0.1 * rate * short) * own

    text = valves("v[2]", life=f"exponential(rate = {rate} /h)") + proof("v[1]")
    text += proof("v[2]", f"every 100 h from {100 - stagger} h", "other")
    text += "common_cause c = beta_factor(0.1, v)\ntop t = and(v)"
    assert ask(text, "steady_unavailability(top)") == close(mean(both, 100, 50))


def test_the_mean_life_of_a_staggered_pair(ask):
    """After each test, only the other valve may be down."""
    text = valves("v[2]") + proof("v[1]") + proof("v[2]", "every 100 h from 50 h", "other") + "top t = and(v)"
    q, single = failed(50), failed(50) / RATE
    double = 2 * single - failed(50, 2 * RATE) / (2 * RATE)
    # With x and y the mean lives from both up and from one down:
    # x = double + (1 - q) x + q (1 - q) y, y = single + (1 - q) x
    assert ask(text, "mttf(top)") == close((double + q * (1 - q) * single) / (q - q * (1 - q) ** 2))


@pytest.mark.parametrize("life", [f"exponential(rate = {RATE} /h)", "weibull(scale = 500 h, shape = 1)"])
def test_a_test_and_a_repair_that_take_time(ask, life):
    text = valves("v", "fixed(10 h)", life) + proof("v", "every 100 h; duration 5 h")
    assert ask(text, "unavailability(v, 104 h)") == 1
    assert ask(text, "availability(v, 110 h)") == close(exp(-105 * RATE))
    assert ask(text, "availability(v, 150 h)") == close(exp(-145 * RATE) + failed(100) * exp(-35 * RATE))


def test_an_exponential_repair(ask):
    text = valves("v", "exponential(rate = 0.5 /h)") + proof("v")
    mended = quad(lambda s: 0.5 * exp(-0.5 * s - RATE * (3 - s)), 0, 3)[0]
    # One that is mended and fails again stays hidden.
    assert ask(text, "availability(v, 103 h)") == close(exp(-103 * RATE) + failed(100) * mended)


def test_a_passed_test_changes_no_age(ask):
    def survival(age):
        return exp(-((age / 200) ** 2))

    text = valves("v", life="weibull(scale = 200 h, shape = 2)") + proof("v")
    first = 1 - survival(100)
    second = survival(100) - survival(200) + first**2
    expected = survival(250) + first * survival(150) + second * survival(50)
    assert ask(text, "availability(v, 250 h)") == close(expected)
    cycle = 100 * sum(survival(100 * k) for k in range(40))
    assert ask(text, "steady_availability(v)") == close(quad(survival, 0, 4000)[0] / cycle)
    assert ask(text, "cost_rate(v)") == close(50 / cycle)


def test_cut_sets_are_ranked_by_the_maintained_chances(ask):
    text = valves("v[2]") + proof("v") + "event w = weibull(scale = 9 h, shape = 2)\n"
    text += "policy p on w { every 5 h; restore kijima1(q = 0.5) }\ntop t = or(and(v), w)"
    sets = {
        tuple(row["events"]): row["probability"] for row in ask.answer(text, "cut_sets(top)").details["sets"]
    }
    assert sets == {("v[1]", "v[2]"): close(failed(60) ** 2), ("w",): None}


def test_limits_are_stated(ask):
    text = valves("v[2]") + proof("v[1]") + proof("v[2]", "every 100 h * sqrt(2)", "other") + "top t = and(v)"
    assert "no common period" in ask.refusal(text, "steady_unavailability(top)")
    assert "more than 20,000 times" in ask.refusal(text, "mean_unavailability(top, 1e9 h)")

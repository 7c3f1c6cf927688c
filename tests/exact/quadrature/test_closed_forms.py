"""Relative accuracy in both tails, where the answer is known in closed form or as a single integral."""

import math

import numpy as np
import pytest
from scipy import integrate, special

DECADES = np.logspace(-12, 2.5, 30)


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-200)


def check(solution, times, failed, survived, density=None):
    times = np.array(times, dtype=float)
    assert solution.state(times).true == close(failed)
    assert solution.first_failure(times).false == close(survived)
    if density is not None:
        assert solution.density(times) == close(density)


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize("shapes", [(0.2, 0.2), (0.2, 3, 0.5), (400, 0.3), (1,) * 6], ids=str)
def test_gamma_lives_in_sequence_add_their_shapes(solved, shapes):
    events = "".join(f"event e{i} = gamma(scale = 1 h, shape = {k})\n" for i, k in enumerate(shapes))
    solution = solved(f"{events}top t = seq({', '.join(f'e{i}' for i in range(len(shapes)))})")
    k, t = sum(shapes), np.append(DECADES, 1e-50)
    density = np.exp((k - 1) * np.log(t) - t - special.gammaln(k))
    check(solution, t, special.gammainc(k, t), special.gammaincc(k, t), density)
    assert solution.mttf() == close(k)


def test_narrow_lives_add(solved):
    solution = solved("event e[3] = normal(mean = 1000 h, sd = 1 h); top t = seq(e)")
    z = np.linspace(-12, 12, 25)
    check(solution, 3000 + z * 3**0.5, special.ndtr(z), special.ndtr(-z))


def test_a_faint_narrow_peak_is_not_stepped_over(solved):
    solution = solved("""
        event shock = normal(mean = 1000 h, sd = 0.1 h)
        event a = exponential(rate = 1e-20 /h)
        event b = normal(mean = 500 h, sd = 0.1 h)
        trigger shock fails a with 1e-17
        top t = seq(a, b)
    """)
    assert solution.state(np.array([1400.0, 1600.0])).true == close([9e-18, 2.1e-17])


def test_scales_many_decades_apart(solved):
    solution = solved(
        "event a = exponential(rate = 1e-9 /h); event b = exponential(rate = 1e6 /h); top t = seq(a, b)"
    )
    t = np.logspace(-5, 11, 17)
    failed = (1e-9 * np.expm1(-1e6 * t) - 1e6 * np.expm1(-1e-9 * t)) / (1e6 - 1e-9)
    check(solution, t, failed, (1e6 * np.exp(-1e-9 * t) - 1e-9 * np.exp(-1e6 * t)) / (1e6 - 1e-9))


def test_singular_densities_at_a_shift(solved):
    events = "event e[2] = weibull(scale = 1 h, shape = 0.2, shift = 1024 h)\n"
    x = 2.0 ** np.arange(-40, 25, 4)
    each = -np.expm1(-(x**0.2))
    check(solved(events + "top t = pand(e)"), 1024 + x, each**2 / 2, 1 - each**2 / 2)
    # With w = x ** 0.2, a life is exponential.
    summed = [
        quad(lambda w, x=x: math.exp(-w) * -math.expm1(-(abs(x - w**5) ** 0.2)), 0, x**0.2) for x in x[:8]
    ]
    assert solved(events + "top t = seq(e)").state(2048 + x[:8]).true == close(summed)


def test_bounded_lives_near_their_end(solved):
    solution = solved("event e[2] = qexponential(scale = 4 h, q = -3); top t = seq(e)")
    left = 2.0 ** np.arange(-44, 0, 4)
    # The time that each has left at 1 h has the distribution x ** 1.25.
    survived = left**2.5 * special.gamma(2.25) ** 2 / special.gamma(3.5)
    check(solution, 2 - left, 1 - survived, survived)
    check(solution, [2, 3, math.inf], 1, 0, 0)
    assert solution.breakpoints == (1, 2)


def test_uniform_lives_in_sequence(solved):
    solution = solved("event e[3] = uniform(low = 0 h, high = 1 h); top t = seq(e)")
    check(
        solution,
        [0, 0.5, 1.5, 2.5],
        [0, 1 / 48, 0.5, 47 / 48],
        [1, 47 / 48, 0.5, 1 / 48],
        [0, 1 / 8, 0.75, 1 / 8],
    )


def test_priority_gates_over_lives_of_one_shape(solved):
    events = "event a = weibull(scale = 1 h, shape = 0.5); event b = weibull(scale = 0.25 h, shape = 0.5)\n"
    t = np.append(DECADES, math.inf)
    x = np.sqrt(t)  # on this clock the rates are 1 and 2
    first = -np.expm1(-3 * x) / 3
    check(solved(events + "top t = por(a, b)"), t, first, 1 - first)
    both = np.expm1(-x) ** 2 * (1 + 2 * np.exp(-x)) / 3
    check(solved(events + "top t = pand(a, b)"), t, both, 1 - both)
    ordered = solved(events + "top t = ordered(a, b)")
    check(ordered, t, 3 * both, 3 * np.exp(-2 * x) - 2 * np.exp(-3 * x))
    assert ordered.mttf() == close(3 * 2 / 4 - 2 * 2 / 9)


def test_a_tiny_chance_of_the_wrong_order(solved):
    solution = solved(
        "event a = exponential(rate = 1 /h); event b = exponential(rate = 1e-20 /h); top t = pand(a, b)"
    )
    check(solution, [math.inf], 1, 1e-20)
    assert solution.mttf() == math.inf


def test_any_order_of_like_lives_is_as_likely(solved):
    solution = solved("event e[6] = lognormal(median = 1 h, sigma = 3); top t = pand(e)")
    assert solution.state(DECADES).true == close(special.ndtr(np.log(DECADES) / 3) ** 6 / 720)


@pytest.mark.parametrize("dormancy", [0, 0.3, 1, 2.5])
def test_a_warm_spare_keeps_its_age(solved, dormancy):
    solution = solved(f"""
        event main = weibull(scale = 1 h, shape = 2)
        event reserve {{ life weibull(scale = 2 h, shape = 3); dormancy {dormancy} }}
        top t = spare(main, reserve)
    """)

    def chance(t, of_hazard):
        return quad(lambda m: 2 * m * math.exp(-m * m) * of_hazard(((t - m + dormancy * m) / 2) ** 3), 0, t)

    times = [1e-5, 0.1, 1, 3, 9]
    failed = [chance(t, lambda h: -math.expm1(-h)) for t in times]
    check(solution, times, failed, [math.exp(-t * t) + chance(t, lambda h: math.exp(-h)) for t in times])


def test_several_warm_spares_with_constant_rates(solved):
    text = """
        event main = exponential(rate = 1 /h)
        event s[3] { life exponential(rate = 1 /h); dormancy 0.5 }
        top t = spare(main, s)
    """
    # Stages with the rates 1, 1.5, 2 and 2.5 make an order statistic: the fourth of five at rate 0.5.
    solution = solved(text)
    each, left = -np.expm1(-DECADES / 2), np.exp(-DECADES / 2)
    check(solution, DECADES, special.betainc(4, 2, each), special.betainc(2, 4, left))
    assert solution.mttf() == close(1 + 1 / 1.5 + 1 / 2 + 1 / 2.5)
    assert solved(text, "s[1]").mttf() == close(1 / 1.5 + 1 / 1.5)


def test_causes_of_a_spare_gate(solved):
    solution = solved("""
        component Pump { mode seal = exponential(rate = 1 /h); mode motor = exponential(rate = 3 /h) }
        unit main: Pump
        event s { life exponential(rate = 2 /h); dormancy 0.5 }
        top t = spare(main, s)
    """)
    assert solution.first_failure_by_cause() == close({"main.seal": 0.05, "main.motor": 0.15, "s": 0.8})


def test_a_pending_failure_is_its_own_cause(solved):
    solution = solved(
        "event e[3] = gamma(scale = 1 h, shape = 2); trigger e[3] fails e[2]; top t = seq(e[1], e[2])"
    )
    assert solution.first_failure_by_cause() == close({"e[2]": 1})


def test_triggers_in_a_chain_with_coins(solved):
    text = """
        event e[3] = weibull(scale = 1 h, shape = 2)
        trigger e[1] fails e[2] with 0.5
        trigger e[2] fails e[3] with 0.2
        trigger e[2] fails e[3] with 0.5
    """
    t = np.array([0.1, 1, 6])
    own = np.exp(-t * t)
    survived = own * (0.4 + 0.6 * own * (0.5 + 0.5 * own))
    solution = solved(text, "e[3]")
    check(solution, t, 1 - survived, survived)
    assert solution.first_failure_by_cause() == close({"e[3]": 1})


@pytest.mark.parametrize(
    ("gate", "mean"),
    [
        ("seq(heavy[1], light)", math.inf),
        ("seq(or(heavy), light)", 1.625 / 0.25 + 1),
        ("seq(edge, light)", math.inf),
        ("seq(near, light)", 51 + 1),
        ("spare(light, fresh)", 1 + 1 / 3),
    ],
)
def test_heavy_tails_decide_the_mean(solved, gate, mean):
    solution = solved(f"""
        event heavy[2] = qexponential(scale = 1 h, q = {1 + 1 / 1.625})
        event edge = powerlaw(xmin = 1 h, alpha = 2)
        event near = powerlaw(xmin = 1 h, alpha = 2.02)
        event light = exponential(rate = 1 /h)
        event fresh {{ life fixed(1 h); standby exponential(rate = 2 /h) }}
        top t = {gate}
    """)
    assert solution.mttf() == close(mean)


def test_a_deep_chain_of_static_gates_as_an_input(solved):
    gates = "".join(f"gate g{i} = or(g{i - 1}, e[1])\n" for i in range(1, 1200))
    solution = solved(
        f"event e[2] = gamma(scale = 1 h, shape = 2)\ngate g0 = or(e[1])\n{gates}top t = por(g1199, e[2])"
    )
    check(solution, [math.inf], 0.5, 0.5)


def test_the_density_at_time_zero(solved):
    for shape, expected in [(0.4, math.inf), (0.5, 1), (0.6, 0)]:
        solution = solved(f"event e[2] = gamma(scale = 1 h, shape = {shape}); top t = seq(e)")
        assert solution.density(np.zeros(1)) == close([expected])


@pytest.mark.parametrize(
    ("gate", "times", "failed"),
    [
        ("pand(p[1], p[2], p[3])", [0, 9], [0.125, 0.125]),
        ("por(p[1], p[2])", [0, 9], [0.5, 0.5]),
        ("por(hour, p[1])", [0.99, 1], [0, 0.5]),
        ("ordered(p[1], hour)", [0.99, 1], [0, 1]),
        ("seq(hour, p[1])", [0.99, 1], [0, 0.5]),
        ("pand(seq(third, rest), hour)", [0.99, 1], [0, 1]),
        ("por(hour, seq(third, rest))", [0.99, 1], [0, 1]),
        ("pand(p[1], seq(p[2], p[3]))", [0], [0.125]),
        ("pand(true, hour)", [0, 1], [0, 1]),
    ],
)
def test_ties_count_as_in_order(solved, gate, times, failed):
    solution = solved(f"""
        event p[3] = probability(0.5)
        event hour = fixed(1 h); event third = fixed(20 min); event rest = fixed(40 min)
        top t = {gate}
    """)
    check(solution, times, failed, 1 - np.array(failed), 0)


def test_a_mutex_gives_a_tie_to_the_first_name(solved):
    text = "event a = probability(0.5); event b = probability(0.2); mutex(b, a)"
    check(solved(text, "a"), [1], 0.5, 0.5)
    check(solved(text, "b"), [1], 0.1, 0.9)


@pytest.mark.parametrize("law", ["weibull(scale = 1 h, shape = 0.5)", "uniform(low = 1 h, high = 3 h)"])
def test_inputs_with_shared_events_come_from_the_router(solved, law):
    solution = solved(f"event e[4] = {law}; top t = pand(or(and(e[1], e[2]), and(e[1], e[3])), e[4])")
    t = np.array([1e-12, 0.5, 1.001, 2, 2.9, 400])
    x = -np.expm1(-np.sqrt(t)) if law.startswith("weibull") else np.clip((t - 1) / 2, 0, 1)
    assert solution.state(t).true == close(2 * x**3 / 3 - x**4 / 4)


def test_an_input_with_states_comes_from_the_router(solved):
    solution = solved("""
        component Worn {
          state good; state worn; state broken down
          good -> worn after exponential(rate = 1 /h)
          worn -> broken after exponential(rate = 1 /h)
        }
        unit main: Worn
        event s { life gamma(scale = 1 h, shape = 0.5); dormancy 0 }
        top t = spare(main, s)
    """)
    t = DECADES[:-2]
    check(solution, t, special.gammainc(2.5, t), special.gammaincc(2.5, t))
    assert solution.mttf() == close(2.5)

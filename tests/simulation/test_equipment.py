"""Simulated equipment against closed forms."""

from math import exp, gamma, log

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from reliadsl import ModelError
from support import assert_near, simulated

LAWS = {
    "exponential(mean = 500 h)": stats.expon(scale=500),
    "weibull(scale = 900 h, shape = 1.5, shift = -100 h)": stats.weibull_min(1.5, -100, 900),
    "qweibull(scale = 1000 h, shape = 2.5, q = 1.5)": stats.burr12(2.5, 1, scale=1000 * 2**0.4),
    "qexponential(scale = 800 h, q = 0.5)": stats.beta(1, 3, scale=1600),
    "lognormal(median = 600 h, sigma = 0.8)": stats.lognorm(0.8, scale=600),
    "normal(mean = 600 h, sd = 400 h)": stats.truncnorm(-1.5, np.inf, 600, 400),
    "gamma(scale = 300 h, shape = 2.5)": stats.gamma(2.5, scale=300),
    "powerlaw(xmin = 107 h, alpha = 2.16)": stats.pareto(1.16, scale=107),
    "uniform(low = 100 h, high = 1300 h)": stats.uniform(100, 1200),
}


@pytest.mark.parametrize("law", LAWS)
def test_each_law_new_and_under_minimal_repair(law):
    results = simulated(f"""
        event e {{ life {law}; repair fixed(0 h); restore minimal }}
        query curve = reliability(e, 0 h .. 1200 h step 200 h)
        query count = failures(e, 1200 h) - failures(e, 0 h)
        query median = b_life(e, 50%)
    """)
    peer = LAWS[law]
    assert_near(results["curve"], peer.sf(results["curve"].times))
    assert_near(results["count"], peer.logsf(0) - peer.logsf(1200))
    assert_near(results["median"], peer.median())


def test_the_draws_are_exponential_far_into_both_tails():
    times = [1e-4, 0.01, 0.3, 1, 3, 7, 8, 11]
    queries = "\n".join(f"query q{k} = unreliability(e, {time} h)" for k, time in enumerate(times))
    results = simulated(f"event e = exponential(rate = 1 /h)\n{queries}", runs=5_000_000)
    for result, time in zip(results.values(), times, strict=True):
        assert_near(result, 1 - exp(-time))


def test_an_alternating_process():
    results = simulated("""
        event e { life exponential(rate = 0.01 /h); repair exponential(rate = 0.04 /h) }
        query now = availability(e, 30 h)
        query mean = mean_unavailability(e, 0 h .. 30 h step 30 h)
        query count = failures(e, 30 h)
        query steady = steady_availability(e)
        query life = mttf(e)
    """)
    down = 0.2 * (1 - (1 - exp(-1.5)) / 1.5)
    assert_near(results["now"], 0.8 + 0.2 * exp(-1.5))
    assert_near(results["mean"], [0, down])
    assert_near(results["count"], 0.3 * (1 - down))
    assert_near(results["steady"], 0.8)
    assert_near(results["life"], 100)


@pytest.mark.parametrize(
    ("rule", "new_age"),
    [
        ("perfect", lambda v, x, coin: 0 * v),
        ("kijima1(q = 0.4)", lambda v, x, coin: v + 0.4 * x),
        ("kijima2(q = 0.4)", lambda v, x, coin: 0.4 * (v + x)),
        ("brown_proschan(p = 0.3)", lambda v, x, coin: np.where(coin < 0.3, 0, v + x)),
    ],
)
def test_restore_rules_against_a_plain_loop(rule, new_age):
    random, size = np.random.default_rng(1), 200_000
    age, now, count = np.zeros((3, size))
    while (now <= 3).any():
        life = np.sqrt(age**2 + random.exponential(size=size)) - age
        now += life
        count += now <= 3
        age = new_age(age, life, random.random(size))
    text = f"event e {{ life weibull(scale = 1 h, shape = 2); repair fixed(0 h); restore {rule} }}"
    assert_near(simulated(f"{text}\nquery n = failures(e, 3 h)")["n"], count.mean())


def test_a_very_old_mode_keeps_its_hazard():
    # The first repair leaves an age of 1e6 h, where the cumulative hazard is 1e18.
    results = simulated("""
        component C {
          mode first { life fixed(1 h); repair fixed(0 h) }
          mode old {
            life weibull(scale = 1 h, shape = 3, shift = 1 h)
            restore kijima1(q = 1e6) on any repair
          }
        }
        unit c: C
        query life = mttf(c.old) - 1 h
    """)
    assert results["life"].value == pytest.approx(1 / 3e12, rel=0.05)


@pytest.mark.parametrize(("scope", "failures"), [("", 1), (" on any repair", 0)])
def test_other_modes_stand_still_during_a_repair(scope, failures):
    results = simulated(f"""
        component C {{
          mode often {{ life fixed(10 h); repair fixed(5 h) }}
          mode seldom {{ life fixed(25 h); repair fixed(1 h); restore perfect{scope} }}
        }}
        unit c: C
        query n = failures(c.seldom, 34 h .. 35 h step 1 h)
    """)
    assert list(results["n"].value) == [0, failures]


def test_states_against_the_matrix_exponential():
    results = simulated("""
        component P {
          state good; state worn; state broken down
          mode jam { life exponential(rate = 0.3 /h); repair exponential(rate = 2 /h) }
          good -> worn 80%, broken 20% after exponential(rate = 1 /h)
          worn -> broken after exponential(rate = 0.5 /h)
          broken -> good after exponential(rate = 1.5 /h)
        }
        unit p: P
        query worn = unavailability(p.worn, 2 h)
        query time_in = occupancy(p, 2 h)
        query causes = failure_shares(p, 2 h)
    """)
    rates = np.zeros((5, 5))  # good, worn, broken, jammed from good, jammed from worn
    rates[[0, 0, 1, 2, 0, 1, 3, 4], [1, 2, 2, 0, 3, 4, 0, 1]] = 0.8, 0.2, 0.5, 1.5, 0.3, 0.3, 2, 2
    rates -= np.diag(rates.sum(axis=1))
    hours = integrate.quad_vec(lambda t: linalg.expm(rates * t)[0], 0, 2)[0]
    jams, breaks = 0.3 * (hours[0] + hours[1]), 0.2 * hours[0] + 0.5 * hours[1]
    assert_near(results["worn"], linalg.expm(2 * rates)[0, 1])
    assert_near(results["time_in"], hours[2] / 2, "broken")
    assert_near(results["time_in"], (hours[3] + hours[4]) / 2, "jam")
    assert_near(results["causes"], jams / (jams + breaks), "jam")
    assert list(results["causes"].value) == ["broken", "jam"]


def test_a_transition_keeps_its_clock_through_a_repair():
    results = simulated("""
        component P {
          state new; state old
          mode m { life fixed(6 h); repair fixed(3 h) }
          new -> old after fixed(10 h)
        }
        unit p: P
        query entry = mttf(p.old)
    """)
    assert results["entry"].value == 13


def test_static_gates():
    results = simulated("""
        event a = probability(0.1); event b = probability(0.2); event c = exponential(rate = 1 /h)
        query vote = unavailability(atleast(2, a, b, c), 1 h)
        query either = unavailability(xor(a, c), 1 h)
        query shared = unavailability(or(and(a, b), and(not(a), c), false), 1 h)
        query ever = unreliability(not(c), 1 h)
        query glitch = failures(xor(c, and(c, true)), 9 h)
        query at_start = failures(not(a), 1 h)
        query causes = first_failure_shares(not(a))
    """)
    c = 1 - exp(-1)
    assert_near(results["vote"], 0.02 + c * (0.1 * 0.8 + 0.9 * 0.2))
    assert_near(results["either"], 0.1 * (1 - c) + 0.9 * c)
    assert_near(results["shared"], 0.02 + 0.9 * c)
    assert_near(results["at_start"], 0.9)
    assert (results["ever"].value, results["glitch"].value) == (1, 0)
    assert results["causes"].value == {"a": 0, "(start)": 1}


def test_first_failures_of_many_units():
    results = simulated(
        """
        event e[300] = weibull(scale = 100 h, shape = 2)
        event other = weibull(scale = 10 h, shape = 2)
        top t = or(e, other)
        query life = mttf(t)
        query tenth = b_life(t, 10%)
        query causes = first_failure_shares(t)
        query rate = hazard(t, 4 h)
        query peak = peak_hazard(t, 6 h)
        """,
        runs=20_000,
    )
    assert_near(results["life"], 5 * gamma(1.5))
    assert_near(results["tenth"], 5 * (-log(0.9)) ** 0.5)
    assert_near(results["causes"], 0.25, "other")
    assert_near(results["rate"], 8 / 25)
    assert_near(results["peak"], 12 / 25)


def test_many_short_steps_meet_a_round_time():
    results = simulated(
        "event e { life fixed(0.1 h); repair fixed(0 h) }\nquery n = failures(e, 100 h)", runs=5
    )
    assert results["n"].value == 1000


@pytest.mark.parametrize(
    "mode",
    [
        "life fixed(5 h); repair fixed(0 h); restore minimal",
        "life weibull(scale = 1 h, shape = 3); repair fixed(0 h); restore kijima2(q = 2)",
    ],
)
def test_a_loop_in_which_no_time_passes_is_an_error(mode):
    with pytest.raises(ModelError, match=r"<text>:1:7: .*`e` is caught in a loop in which no time passes"):
        simulated(f"event e {{ {mode} }}\nquery n = failures(e, 100 h)")


def test_a_history_without_end_is_refused():
    with pytest.raises(ModelError, match="limit of 20,000,000 steps"):
        simulated("event e { life fixed(1 s); repair fixed(1 s) }\nquery n = failures(e, 1000 y)")

"""Work on one mode, and whole safety loops, against closed forms and a chain that is built by hand."""

from functools import reduce
from math import exp, expm1

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import quad
from scipy.sparse.linalg import expm_multiply

from exact_support import close

VALVE = """
component Valve {
  mode stuck { life exponential(rate = 0.003 /h); repair fixed(0 h); hidden; cost 10 }
  mode leak { life exponential(rate = 0.002 /h); repair fixed(0 h); hidden }
}
unit v: Valve
inspection proof on v { every 200 h }
"""
FAILED = -expm1(-0.5)  # in either mode, by 100 h


@pytest.mark.parametrize("kind", ["inspection", "policy"])
def test_work_on_one_mode_leaves_the_other(ask, kind):
    text = VALVE + f"{kind} stroke on v.stuck {{ every 200 h from 100 h }}"
    up = (2 - 0.4 * FAILED) * FAILED / 0.005
    assert ask(text, "availability(v, 150 h)") == close((1 - 0.4 * FAILED) * exp(-0.25))
    assert ask(text, "mean_availability(v, 400 h)") == close(up / 200)
    assert ask(text, "steady_availability(v)") == close(up / 200)
    assert ask(text, "failures(v, 400 h)") == close(2 * 0.005 * up)


@pytest.mark.parametrize("rule", ["skip", "wait"])
def test_a_policy_that_leaves_a_failed_unit_alone(ask, rule):
    text = VALVE + f"policy grease on v {{ every 200 h from 100 h; if_down {rule}; cost 7 }}"
    assert ask(text, "availability(v, 150 h)") == close(exp(-0.75))
    if rule == "skip":
        assert ask(text, "cost(v, 150 h)") == close(7 * (1 - FAILED))
    else:
        assert "may wait" in ask.refusal(text, "cost(v, 150 h)")
    assert "takes time" in ask.refusal(text.replace("cost 7", "duration 1 h"), "availability(v, 150 h)")


@pytest.mark.parametrize("due", ["every", "at age"])
def test_a_policy_on_one_mode_renews_that_mode_alone(ask, due):
    text = f"""
        component Pump {{
          mode seal {{ life weibull(scale = 1000 h, shape = 3); repair fixed(40 h) }}
          mode shaft {{ life weibull(scale = 3000 h, shape = 2); repair fixed(100 h) }}
        }}
        unit pump: Pump
        policy reseal on pump.seal {{ {due} 400 h }}
    """
    assert ask(text, "reliability(pump, 1000 h)") == close(exp(-2 * 0.4**3 - 0.2**3 - 1 / 9))


def test_the_failures_of_a_gate_over_tested_and_untested_inputs(ask):
    text = """
        event v { life exponential(rate = 0.002 /h); repair fixed(0 h); hidden }
        inspection proof on v { every 100 h }
        event p { life exponential(rate = 0.01 /h); repair exponential(rate = 0.09 /h) }
        event gone = probability(0.25)
        top t = or(and(v, p), gone)
    """

    def by_valve(t):
        return 0.002 * exp(-0.002 * (t % 100)) * -expm1(-0.1 * t) / 10

    def by_pump(t):
        return 0.01 * (1 + expm1(-0.1 * t) / 10) * -expm1(-0.002 * (t % 100))

    valve, pump = (quad(rate, 0, 250, points=[100, 200], epsabs=0)[0] for rate in (by_valve, by_pump))
    assert ask(text, "failures(top, 250 h)") == close(0.25 + 0.75 * (valve + pump))
    assert ask(text, "failure_shares(and(v, p), 250 h)")["v"] == close(valve / (valve + pump))


SENSORS = """
component Sensor {
  mode detected { life exponential(rate = 4e-4 /h); repair exponential(rate = 0.1 /h) }
  mode undetected { life exponential(rate = 2e-4 /h); repair exponential(rate = 0.2 /h); hidden }
  mode missed { life exponential(rate = 1e-4 /h); repair exponential(rate = %s /h); hidden }
}
unit s[4]: Sensor
common_cause dirt = beta_factor(10%, s.undetected)
common_cause surge = beta_factor(5%, s.detected)
inspection early on s[1].undetected, s[2].undetected { every 200 h from 100 h }
inspection late on s[3], s[4] { every 200 h }
event logic = probability(0.001)
top blind = or(atleast(3, s), logic)
"""


def sensors_by_hand(stages, repair):
    """The time down, and the failures by common causes. A hidden mode has a second state for its repair."""

    def moving(*pairs):
        matrix = np.eye(6)
        for source, target in pairs:
            matrix[source] = np.eye(6)[target]
        return sparse.csr_array(matrix)

    def together(matrices):
        return reduce(sparse.kron, matrices).tocsr()

    own = np.zeros((6, 6))
    own[0, [1, 2, 4]], own[[1, 3, 5], 0] = (3.8e-4, 1.8e-4, 1e-4), (0.1, 0.2, repair)
    own, same = sparse.csr_array(own - np.diag(own.sum(axis=1))), moving()
    shocks = 2e-5 * (together([moving((0, 1))] * 4) + together([moving((0, 2))] * 4))
    rates = reduce(sparse.kronsum, [own] * 4) + shocks - 4e-5 * sparse.eye_array(6**4)
    down = (np.indices([6] * 4) > 0).sum(axis=0).ravel() >= 3
    rewards = sparse.csr_array(np.column_stack([down, 4e-5 * ~down]))
    generator = sparse.block_array([[rates, rewards], [None, sparse.csr_array((2, 2))]])
    tests = [moving((2, 3))] * 2 + [same] * 2, [same] * 2 + [moving((2, 3), (4, 5))] * 2
    row = np.eye(1, 6**4 + 2)[0]
    for stage in range(stages):
        row = expm_multiply(100 * generator.T, row)
        row[:-2] = row[:-2] @ together(tests[stage % 2])
    return row[-2:]


@pytest.mark.parametrize("repair", [0.2, 0.05])
def test_two_out_of_four_with_common_causes_and_partial_staggered_tests(ask, repair):
    text, (down, struck) = SENSORS.replace("%s", str(repair)), sensors_by_hand(5, repair)
    assert ask(text, "mean_unavailability(top, 500 h)") == close(0.001 + 0.999 * down / 500)
    shares, count = (ask(text, f"{name}(atleast(3, s), 500 h)") for name in ("failure_shares", "failures"))
    assert (shares["dirt"] + shares["surge"]) * count == close(struck)


def test_channels_of_parts_that_each_have_a_common_cause(ask):
    """No one chain holds the lines, which age."""
    text = """
        event sensor[4] { life exponential(rate = 0.002 /h); repair fixed(0 h); hidden }
        event barrier[4] { life exponential(rate = 0.001 /h); repair fixed(0 h); hidden }
        event line[4] = weibull(scale = 300 h, shape = 2)
        common_cause dirt = beta_factor(10%, sensor)
        common_cause surge = beta_factor(20%, barrier)
        inspection often on sensor { every 50 h }
        inspection seldom on barrier { every 100 h }
        policy flush on line { every 100 h }
    """
    text += (
        f"top t = atleast(3, {', '.join(f'or(sensor[{k}], barrier[{k}], line[{k}])' for k in range(1, 5))})"
    )

    def down(t):
        own = -expm1(-0.0018 * (t % 50) - 0.0008 * t - (t / 300) ** 2)
        return 1 - exp(-0.0002 * (t % 50) - 0.0002 * t) * (1 - 4 * own**3 + 3 * own**4)

    mean = quad(down, 0, 100, points=[50], epsabs=0)[0] / 100
    assert ask(text, "unavailability(top, 170 h)") == close(down(70))
    assert ask(text, "mean_unavailability(top, 300 h)") == close(mean)
    assert ask(text, "steady_unavailability(top)") == close(mean)


@pytest.mark.parametrize(
    ("life", "work", "expected"),
    [
        ("uniform(low = 0 h, high = 10 h); repair fixed(0 h)", "policy p on e { at age 4 h }", 0.4 / 3.2),
        ("uniform(low = 0 h, high = 10 h)", "policy p on e { every 5 h; duration 1 h }", 0.4 / 5),
        (
            "uniform(low = 0 h, high = 10 h); repair fixed(0 h); hidden",
            "inspection i on e { every 5 h }",
            1 / 7.5,
        ),
        (
            "exponential(rate = 0.1 /h); repair fixed(0 h); hidden",
            "inspection i on e { every 5 h }",
            FAILED / 5,
        ),
    ],
)
def test_the_frequency_of_a_maintained_event(ask, life, work, expected):
    assert ask(f"event e {{ life {life} }}\n{work}", "frequency(e)") == close(expected)


def test_the_frequency_of_a_gate_with_an_unmaintained_group(ask):
    text = """
        event v { life exponential(rate = 0.005 /h); repair fixed(0 h); hidden }
        inspection proof on v { every 100 h }
        event p[2] { life exponential(rate = 0.1 /h); repair exponential(rate = 1 /h) }
        common_cause both = beta_factor(100%, p)
        top t = or(v, and(p))
    """
    up, both = FAILED / 0.5, 0.1 / 2.1  # every shock leaves both down, until the first of two repairs ends
    assert ask(text, "frequency(top)") == close(up * (1 - both) * 0.005 + up * 2 * both)


def test_cut_sets_and_importance_by_mode(ask):
    text = VALVE + "inspection stroke on v.stuck { every 200 h from 100 h }\nevent x = probability(0.5)\n"
    text += "top t = and(v, x)"
    later = (1 - 0.4 * FAILED) * -expm1(-0.25)
    stuck, leak = 0.6 * later, 0.4 * (FAILED + later)
    sets = ask.answer(text, "cut_sets(top, 150 h)").details["sets"]
    assert [(row["events"][0], row["probability"]) for row in sets] == [
        ("v.leak", close(leak / 2)),
        ("v.stuck", close(stuck / 2)),
    ]
    assert ask(text, "importance(top, 150 h)")["v.leak"]["fussell_vesely"] == close(leak / (leak + stuck))

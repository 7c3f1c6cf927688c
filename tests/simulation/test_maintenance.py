"""Maintenance in the simulator: stories with fixed times, and closed forms."""

from math import exp

import numpy as np
import pytest
from scipy import integrate

from support import assert_near, event, simulated, states


def figures(text, *expressions):
    queries = "".join(f"\nquery q{k} = {expression}" for k, expression in enumerate(expressions))
    return [result.value for result in simulated(text + queries, runs=3).values()]


def test_a_shutdown_is_downtime_and_no_failure():
    text = event("e", 5, "repair fixed(1 h)") + "policy off on e { every 8 h from 2 h; duration 2 h; cost 7 }"
    assert states(text, "e", 14) == "..##.....###.."
    assert states(text, "e.off", 14) == "..##......##.."
    count, time_in, costs = figures(
        text, "failures(e, 14 h)", "occupancy(e, 16 h)", "cost(e, 10 h .. 11 h step 1 h)"
    )
    assert (count, time_in["off"], list(costs)) == (1, 0.25, [7, 14])


def test_work_takes_over_a_repair_and_is_skipped_during_work():
    text = event("e", 1, "repair fixed(99 h)") + "policy p on e { every 3 h; duration 4 h; cost 1 }"
    assert states(text, "e", 10) == ".######.##"
    assert figures(text, "cost(e, 10 h)", "failures(e, 10 h)") == [2, 2]


@pytest.mark.parametrize(("rule", "jobs"), [("perfect", 0), ("minimal", 1)])
def test_a_renewing_repair_restarts_the_service_age(rule, jobs):
    text = f"""
        component C {{ mode m {{ life fixed(1e9 h); repair fixed(1 h); restore {rule} }} }}
        unit c: C
        event shock {{ life fixed(4 h); repair fixed(0 h) }}
        trigger shock fails c.m
        policy p on c {{ at age 5 h; cost 1 }}
    """
    assert figures(text, "cost(c, 5.9 h)", "cost(c, 6.1 h)") == [0, jobs]


def test_when_acts_only_on_a_unit_found_in_that_state():
    results = simulated("""
        component P { state good; state worn; good -> worn after exponential(rate = 0.1 /h) }
        unit p: P
        policy mend on p { every 5 h; when worn; cost 1 }
        query jobs = cost(p, 21 h)
    """)
    assert_near(results["jobs"], 4 * (1 - exp(-0.5)))


def test_kijima2_in_a_policy_against_its_recursion():
    results = simulated("""
        event e { life weibull(scale = 10 h, shape = 3); repair fixed(0 h); restore minimal }
        policy p on e { every 5 h; restore kijima2(q = 0.6) }
        query n = failures(e, 20 h)
    """)
    age = expected = 0
    for _ in range(4):
        expected += ((age + 5) / 10) ** 3 - (age / 10) ** 3
        age = 0.6 * (age + 5)
    assert_near(results["n"], expected)


@pytest.mark.parametrize(("duration", "period"), [(0, 5), (1, 4)])
def test_unsuccessful_work_is_a_failure(duration, period):
    results = simulated(f"""
        event e = weibull(scale = 10 h, shape = 2)
        policy p on e {{ every 5 h; success 0.8; duration {duration} h }}
        query r = reliability(e, 10 h .. 12 h step 2 h)
        query h = hazard(e, 10 h)
    """)
    before = 0.8 * exp(-0.25 - (period / 10) ** 2)
    assert_near(results["r"], [before, before * 0.8 * exp(-(((2 - duration) / 10) ** 2))])
    assert_near(results["h"], 0.975 * period / 50)  # the mean over the last 5% of the period


@pytest.mark.parametrize("duration", [0, 1])
def test_unsuccessful_work_on_a_failed_unit_counts_again(duration):
    text = event("e", 1) + f"policy p on e {{ every 5 h; success 0; duration {duration} h }}"
    assert figures(text, "failures(e, 12 h)") == [3]


def test_a_policy_waits_for_the_crew_while_its_unit_runs():
    text = "crew c = 1\n" + event("a", 1, "repair fixed(4 h)", "crew c") + event("b", 99)
    text += "policy p on b { every 100 h from 2 h; duration 3 h; crew c; cost 1 }"
    assert states(text, "b", 14) == ".....###......"
    assert states(text, "a", 14) == ".####.######.#"
    assert figures(text, "cost(b, 4 h)", "cost(b, 6 h)") == [0, 1]


def test_a_shared_crew_against_the_birth_death_chain():
    results = simulated("""
        crew c = 2
        event e[4] { life exponential(rate = 1 /h); repair exponential(rate = 2 /h); crew c; cost 3 }
        query all_down = steady_unavailability(and(e))
        query rate = cost_rate(or(e))
    """)
    weights = np.cumprod([1, 4 / 2, 3 / 4, 2 / 4, 1 / 4])
    shares = weights / weights.sum()
    assert_near(results["all_down"], shares[4])
    assert_near(results["rate"], 3 * shares @ [4, 3, 2, 1, 0])


def test_a_transition_lets_its_crew_go_for_a_repair_and_pays_once():
    text = """
        crew c = 1
        component P {
          state a; state b; state z
          mode m { life fixed(3 h); repair fixed(2 h); crew c }
          a -> b after fixed(4 h) { crew c; cost 10 }
          b -> z after fixed(1 h) { cost 1 }
        }
        unit p: P
    """
    assert figures(text, "mttf(p.b)", "cost(p, 1 h)", "cost(p, 6.5 h)", "cost(p, 7.5 h)") == [6, 10, 10, 11]


def test_coverage_against_its_recursion():
    results = simulated("""
        event v { life exponential(rate = 0.02 /h); repair fixed(0 h); hidden; cost 100 }
        inspection test on v { every 10 h; coverage 60%; cost 1 }
        query before_tests = unavailability(v, 10 h .. 40 h step 10 h)
        query spent = cost(v, 41 h)
    """)
    failed = [1 - exp(-0.2)]
    while len(failed) < 4:
        failed.append(1 - (1 - 0.4 * failed[-1]) * exp(-0.2))
    assert_near(results["before_tests"], failed)
    assert_near(results["spent"], 4 + 60 * sum(failed))
    assert results["spent"].details["by_work"]["inspection"] == 4


def test_inspections_with_durations_follow_each_other_and_find_at_their_end():
    text = event("v", 1, "repair fixed(2 h)", "hidden")
    text += "inspection a on v { every 20 h from 3 h; duration 1 h; coverage 0 }\n"
    text += "inspection b on v { every 20 h from 3 h; duration 2 h }"
    assert states(text, "v.b", 10) == "....##...."
    assert states(text, "v", 10) == ".#######.#"
    assert figures(text, "failures(v, 8.5 h)") == [1]


def test_a_hidden_failure_that_nothing_inspects_stays():
    assert states(event("v", 1, "repair fixed(1 h)", "hidden"), "v", 5) == ".####"


@pytest.mark.parametrize(
    ("gate", "repair", "first"),
    [("or", 9, 6), ("or", 1, 9), ("and", 1, 4), ("pand", 9, None), ("spare", 9, 4)],
)
def test_planned_downtime_and_failures_of_gates(gate, repair, first):
    text = event("a", 1e6) + event("b", 4, f"repair fixed({repair} h)") + f"top t = {gate}(a, b)\n"
    text += "policy p on a { every 100 h from 3 h; duration 3 h }"
    [curve] = figures(text, "unreliability(t, 0.5 h .. 20.5 h step 1 h)")
    assert (int(curve.argmax()) if curve.any() else None) == first


def test_planned_downtime_fires_no_trigger_and_releases_no_seq():
    text = event("a", 5) + event("b", 99) + event("c", 1) + "trigger a fails b\ngate s = seq(a, c)\n"
    text += "policy p on a { every 100 h from 1 h; duration 2 h }"
    assert figures(text, "mttf(b)", "mttf(c)") == [8, 9]


def test_the_age_replacement_cost_rate():
    results = simulated("""
        event e { life weibull(scale = 1000 h, shape = 2.5); repair fixed(0 h); cost 10000 }
        policy p on e { at age 350 h; cost 500 }
        query rate = cost_rate(e)
        query long = (cost(e, 30000 h) - cost(e, 10000 h)) / 20000 h
    """)
    survives = exp(-(0.35**2.5))
    cycle = integrate.quad(lambda t: exp(-((t / 1000) ** 2.5)), 0, 350)[0]
    for result in results.values():
        assert_near(result, (10000 * (1 - survives) + 500 * survives) / cycle)
    assert results["rate"].details["by_work"]["planned"] == pytest.approx(500 * survives / cycle, rel=0.01)
    assert not results["rate"].warnings


def test_a_rare_cost_is_not_hidden_by_a_sure_one():
    result = simulated(
        """
        event e { life exponential(rate = 1e-9 /h); repair fixed(0 h); cost 1e6 }
        policy p on e { every 1 h; cost 1 }
        query c = cost(e, 5.5 h)
        """,
        runs=1000,
    )["c"]
    assert result.value == 5
    assert result.high > 2000

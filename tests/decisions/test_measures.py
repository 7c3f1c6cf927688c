"""A unit that follows its best policy, against closed forms and the simulator."""

import math

import numpy as np
import pytest

import reliadsl
from decision_support import text_of
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.mdp.answers import measure_of
from reliadsl.engines.mdp.following import following_best
from reliadsl_compiler.ir.queries import Measure
from support import assert_near, checked, simulated

# Mending is best. It is then down in period k, of 2 h, with the chance (1 - 0.5 ^ k) / 5.
MENDED = text_of({0: {0: (1, {0: 0.9, 1: 0.1})}, 1: {0: (8, {1: 1}), 1: (11, {0: 0.4, 1: 0.6})}}, down=[1])
FORKED = {0: {0: (0, {0: 0.5, 1: 0.1, 2: 0.15, 3: 0.25})}} | {s: {0: (s, {s: 1})} for s in (1, 2, 3)}


def down(period):
    return (1 - 0.5**period) / 5


def exact(text, query):
    return reliadsl.loads(f"{text}query q = {query}").run(method="exact")["q"]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("unavailability(m, 0 h .. 5 h step 1 h)", [down(k) for k in (0, 0, 1, 1, 2, 2)]),
        ("availability(m, 1e9 h)", 0.8),
        ("reliability(m, 6 h)", 0.9**3),
        ("reliability(m, 2000 h)", 0.9**1000),
        ("unreliability(m, 5.9 h)", 0.19),
        ("mean_unavailability(m, 5 h)", (2 * down(1) + down(2)) / 5),
        ("mean_availability(m, 0 h)", 1),
        ("steady_unavailability(m)", 0.2),
        ("steady_availability(m.s0)", 0.2),
        ("mttf(m)", 20),
        ("mttf(m.s0)", 0),
        ("b_life(m, 19%)", 4),
        ("b_life(m, 99.99%)", 2 * math.ceil(math.log(1e-4) / math.log(0.9))),
        ("failures(m, 4 h)", 0.1 + 0.09),
        ("failures(m.s0, 4 h)", 1 + 0.04),
        ("cost(m, 0 h .. 5 h step 1 h)", [0, 1, 1, 3, 3, 5.5]),
        ("cost(m, 2e6 h)", 3e6 - 4),
        ("cost_rate(m)", 1.5),
        ("occupancy(m, 4 h)", {"s0": 0.95, "s1": 0.05}),
    ],
)
def test_closed_forms(query, expected):
    assert exact(MENDED, query).value == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_review_at_a_rounded_time_has_happened_and_its_period_is_not_yet_paid():
    text = MENDED.replace("every 2 h", "every 0.1 h")
    assert exact(text, "reliability(m, 0.3 h)").value == pytest.approx(0.9**3)
    paid = exact(text, "cost(m, 3 * 0.1 h)")
    assert paid.details["by_unit"] == {"m": pytest.approx(5.5)}
    assert paid.details["by_work"] == {"action": pytest.approx(5.5)}
    assert sum(paid.details["by_mode"].values()) == pytest.approx(5.5)


def test_a_rare_failure_keeps_its_digits():
    text = text_of({0: {0: (0, {0: "1 - 1e-12", 1: 1e-12})}, 1: {0: (0, {0: 1})}}, down=[1])
    assert exact(text, "unreliability(m, 20 h)").value == pytest.approx(1e-11, rel=1e-10, abs=0)
    assert exact(text, "reliability(m, 2e12 h)").value == pytest.approx(math.exp(-1), rel=1e-10)
    assert exact(text, "mttf(m)").value == pytest.approx(2e12, rel=1e-12)
    assert exact(text, "b_life(m, 50%)").value == pytest.approx(2e12 * math.log(2), rel=1e-10)


def test_a_large_ring_is_followed_period_by_period():
    text = text_of({s: {0: (s, {(s + 1) % 300: 1})} for s in range(300)}, down=[7])
    assert list(exact(text, "failures(m, 13 h .. 14 h step 1 h)").value) == [0, 1]
    assert exact(text, "cost(m, 20 h)").value == sum(range(10))


def test_a_unit_that_may_never_fail():
    text = text_of(FORKED, down=[1, 2])
    for query in ("first_failure_shares(m)", "failure_shares(m, 9 h)"):
        assert exact(text, query).value == pytest.approx({"s1": 0.4, "s2": 0.6})
    assert exact(text, "cost_rate(m)").value == pytest.approx((0.2 + 0.3 * 2 + 0.5 * 3) / 2)
    assert "may never fail" in exact(text, "mttf(m)").reason
    assert "cannot fail by 1 h" in exact(text, "failure_shares(m, 1 h)").reason
    for share in ("50%", "60%"):
        assert "tends to 0.5" in exact(text, f"b_life(m, {share})").reason


def test_a_share_that_is_just_reached():
    table = {0: {0: (0, {1: 0.5, 2: 0.5})}, 1: {0: (0, {1: 1})}, 2: {0: (0, {2: 1})}}
    assert exact(text_of(table, down=[1]), "b_life(m, 50%)").value == 2


def test_a_unit_that_something_else_acts_on_is_not_solved_alone():
    model = following_best(checked(MENDED + "event e = exponential(mean = 4 h)\ntop t = seq(e, m)"))
    for subject in ("m", "t", "e"):
        with pytest.raises(NotExact):
            measure_of(model, Measure("mttf", subject))


def test_a_decision_unit_inside_a_fault_tree():
    results = simulated(
        MENDED
        + "event e = exponential(mean = 10 h)\n"
        + "query both = unavailability(and(m, e), 0 h .. 6 h step 1 h)\n"
        + "query neither = reliability(or(m, e), 6 h)\n"
        + "query paid = cost(or(m, e), 6 h)\n"
        + "query causes = failure_shares(m.s0, 4 h)\n"
    )
    times = np.arange(7)
    assert_near(results["both"], down(times // 2) * -np.expm1(-times / 10))
    assert_near(results["neither"], 0.9**3 * math.exp(-0.6))
    assert_near(results["paid"], 5.5)
    causes = {"m.s1": 0, "m.s0": 0.04 / 1.04, "(start)": 1 / 1.04}
    assert exact(MENDED, "failure_shares(m.s0, 4 h)").value == pytest.approx(causes)
    for key, share in causes.items():
        assert_near(results["causes"], share, key)

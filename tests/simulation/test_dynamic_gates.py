"""Fixed times make each history a story that can be worked out by hand."""

from math import exp

import pytest

from reliadsl import ModelError
from support import assert_near, event, simulated, states


def first_failures(text, *subjects):
    queries = "".join(f"\nquery q{k} = b_life({subject}, 50%)" for k, subject in enumerate(subjects))
    return [result.value for result in simulated(text + queries, runs=3).values()]


def test_order_and_ties():
    text = event("a", 1) + event("b", 2) + event("c", 2)
    gates = ["pand(a, b, c)", "pand(c, b)", "pand(b, a)", "por(a, b)", "por(c, b)", "por(b, a)"]
    assert first_failures(text, *gates) == [2, 2, None, 1, 2, None]


def test_pand_and_por_go_by_the_last_failures():
    text = event("a", 2, "repair fixed(4 h)") + event("b", 3, "repair fixed(1 h)")
    assert states(text, "a", 12) == "..####..####"
    assert states(text, "b", 12) == "...#...#...#"
    assert states(text, "pand(a, b)", 12) == "...#.......#"
    assert states(text, "por(b, a)", 12) == ".......#...."


@pytest.mark.parametrize(
    ("waiting", "time"),
    [
        ("dormancy 0", 18),
        ("dormancy 0.5", 14),
        ("dormancy 1", 10),
        ("standby fixed(9 h)", 18),
        ("standby fixed(7 h)", 8),
    ],
)
def test_a_waiting_spare(waiting, time):
    assert first_failures(event("main", 8) + event("s", 10, waiting) + "top t = spare(main, s)", "t") == [
        time
    ]


def test_a_shared_spare_goes_by_name_and_needs_no_query():
    text = event("a", 5) + event("s", 3, "dormancy 0") + event("b", 99)
    text += "gate z = spare(or(a), s)\ngate y = spare(or(a, b), s)"
    assert first_failures(text, "z") == [5]
    assert first_failures(text, "y", "s") == [8, 8]


def test_a_gate_inside_a_waiting_spare_waits_too():
    text = event("main", 10) + event("a", 4, "dormancy 1") + event("b", 3, "dormancy 0")
    assert first_failures(text + "top t = spare(main, spare(a, b))", "a", "b", "t") == [4, 13, 13]


def test_a_repaired_input_waits_as_a_spare():
    text = event("main", 3, "repair fixed(1 h)", "dormancy 0") + event(
        "s", 4, "repair fixed(5 h)", "dormancy 0"
    )
    text += "top t = spare(main, s)"
    assert states(text, "main", 16) == "...#......#...#."
    assert states(text, "t", 16) == "..........#....."


def test_a_standby_mode_can_fail_to_start():
    results = simulated("""
        event main = fixed(5 h)
        event diesel { life probability(0.1); standby exponential(rate = 0.02 /h) }
        top t = spare(main, diesel)
        query u = unreliability(t, 4 h .. 6 h step 2 h)
    """)
    assert_near(results["u"], [0, 1 - 0.9 * exp(-0.1)])


def test_seq_holds_only_the_clock_that_would_complete_an_input():
    text = event("a", 10) + event("b", 2) + event("c", 5) + "top t = seq(a, and(b, c))"
    assert first_failures(text, "b", "c", "t") == [2, 13, 13]


def test_mutex_holds_until_the_repair():
    text = event("a", 2, "repair fixed(3 h)") + event("b", 3) + "mutex(a, b)"
    assert states(text, "b", 10) == "......####"
    assert states(text, "a", 10) == "..###....."


def test_blocked_failures_stay_pending():
    text = event("a", 7) + event("x", 2) + event("b", 99) + "event c = probability(1)\n"
    text += "trigger x fails b\ngate s = seq(a, b, c)"
    assert first_failures(text, "b", "c", "pand(b, a)") == [7, 7, None]


def test_dependents_fail_after_their_cause_and_left_to_right():
    text = event("x", 1) + event("a", 9) + event("b", 9) + "trigger x fails b, a\ntrigger a fails x"
    assert first_failures(text, "pand(x, b, a)", "pand(a, b)", "pand(b, x)") == [1, None, None]


def test_a_pending_failure_elsewhere_leaves_a_tie_alone():
    text = "".join(event(name, 0) for name in "abcz") + "gate s = seq(b, c)"
    assert first_failures(text, "pand(z, a)", "s") == [0, 0]


def test_a_tie_cannot_break_a_mutex():
    text = event("a", 2) + event("b", 2) + "gate g = pand(b, a)\nmutex(g, a)"
    assert first_failures(text, "a", "g") == [2, None]


def test_one_coin_for_all_dependents_each_time():
    results = simulated("""
        event x { life fixed(1 h); repair fixed(0 h) }
        event d[2] = exponential(rate = 0 /h)
        trigger x fails d with 0.3
        query both = unreliability(and(d), 2.5 h)
    """)
    assert_near(results["both"], 1 - 0.7**2)


def test_triggers_that_feed_each_other_without_end_are_an_error():
    text = event("a", 1, "repair fixed(0 h)") + event("b", 9, "repair fixed(0 h)")
    with pytest.raises(ModelError, match="no time passes"):
        simulated(text + "trigger a fails b\ntrigger b fails a\nquery n = failures(a, 2 h)")


def test_a_common_cause_keeps_each_rate_and_comes_again():
    results = simulated("""
        event e[2] { life exponential(rate = 1 /h); repair fixed(0 h) }
        common_cause flood = beta_factor(0.25, e)
        query each = failures(e[1], 4 h)
        query both = failures(and(e), 4 h)
        query causes = failure_shares(or(e), 4 h)
    """)
    assert_near(results["each"], 4)
    assert_near(results["both"], 1)
    assert_near(results["causes"], 1 / 7, "flood")


def test_ordered_conditions_the_gate_and_not_a_query_on_an_input():
    results = simulated("""
        event a = exponential(rate = 1 /h); event b = exponential(rate = 3 /h)
        event c = exponential(rate = 1 /h)
        top t = or(ordered(a, b), c)
        query r = reliability(t, 0.5 h)
        query alone = mttf(a)
    """)
    # Given the order, the first failure comes at rate 4, and the second at rate 3 after it.
    assert_near(results["r"], (4 * exp(-1.5) - 3 * exp(-2)) * exp(-0.5))
    assert_near(results["alone"], 1)


def test_an_order_that_cannot_happen_is_refused():
    with pytest.raises(ModelError, match="too seldom"):
        simulated(event("a", 2) + event("b", 1) + "query q = mttf(ordered(a, b))")

"""What falls due together: closed forms and stories with fixed times, in both orders of the names."""

from math import exp

import pytest

import reliadsl
from support import assert_near, event, simulated, states, warnings_of

NEVER = "exponential(rate = 0 /h)"


@pytest.fixture(params=[("a", "z"), ("z", "a")], ids="".join)
def named(request):
    """Fills in the two names ONE and TWO."""
    return lambda text: text.replace("ONE", request.param[0]).replace("TWO", request.param[1])


def figure(text, expression):
    return simulated(f"{text}\nquery q = {expression}", runs=3)["q"].value


def assert_both_methods_give(text, expected):
    exact = reliadsl.loads(text).run()["q"]
    assert (exact.method, exact.value) == ("exact", pytest.approx(expected, rel=1e-9))
    assert_near(simulated(text, runs=10_000)["q"], expected)


@pytest.mark.parametrize(
    "mending",
    [
        "policy TWO on pump { every 10 h }",
        "policy TWO on pump { every 10 h; duration 0 h }",
        "policy TWO on pump { every 10 h; duration fixed(0 h) }",
        "inspection TWO on pump { every 10 h }",
    ],
)
def test_a_mended_unit_and_one_left_failed_are_never_down_together(named, mending):
    text = f"""
        event valve = {NEVER}
        event pump {{ life exponential(mean = 20 h); hidden; repair fixed(0 h) }}
        policy ONE on valve {{ every 10 h; success 0.7 }}
        {mending}
        query q = unreliability(and(valve, pump), 40 h)
    """
    assert_both_methods_give(named(text), 1 - (1 - 0.3 * (1 - exp(-0.5))) ** 3)


@pytest.mark.parametrize("repair", ["", "; repair fixed(0 h)"])
def test_units_left_failed_at_one_visit_fail_together(repair):
    text = f"event twin[2] {{ life {NEVER}{repair} }}\npolicy p on twin {{ every 10 h; success 0.6 }}\n"
    assert_both_methods_give(text + "query q = unreliability(and(twin), 35 h)", 1 - (1 - 0.16) ** 3)
    assert_both_methods_give(text + "query q = failures(and(twin), 35 h)", 3 * 0.16)


@pytest.mark.parametrize("life", [NEVER, "fixed(99 h)"])
def test_a_unit_fails_once_if_any_of_its_work_is_unsuccessful(named, life):
    text = named(f"""
        event e = {life}
        policy ONE on e {{ every 10 h; success 0.5 }}
        policy TWO on e {{ every 10 h; success 0.8 }}
    """)
    assert_both_methods_give(text + "query q = unavailability(e, 15 h)", 0.6)
    assert_both_methods_give(text + "query q = failures(e, 25 h)", 1.2)


def test_a_failure_due_at_once_waits_for_the_whole_visit(named):
    text = """
        event e { life probability(0.5); hidden; repair fixed(0 h) }
        inspection ONE on e { every 10 h }
        policy TWO on e { every 10 h }
        query q = failures(e, 15 h)
    """
    assert_both_methods_give(named(text), 1.0)


@pytest.mark.parametrize("due", ["every 4 h", "at age 4 h"])
def test_each_policy_judges_the_unit_as_it_was_found(named, due):
    text = f"""
        component C {{ state good; state worn; good -> worn after fixed(3 h) }}
        unit c: C
        policy ONE on c {{ {due}; when worn; cost 10 }}
        policy TWO on c {{ every 4 h; cost 1 }}
    """
    assert figure(named(text), "cost(c, 9 h)") == 22


def test_the_rarer_of_two_policies_with_a_duration_is_done(named):
    text = f"""
        event e = {NEVER}
        policy ONE on e {{ every 4 h; duration 1 h }}
        policy TWO on e {{ every 8 h; duration 3 h }}
    """
    assert states(named(text), "e", 14) == "....#...###.#."


def test_a_crew_takes_units_as_they_are_listed(named):
    text = f"crew c = 1\nevent ONE = {NEVER}\nevent TWO = {NEVER}\n"
    text += "policy p on ONE, TWO { every 9 h from 1 h; duration 2 h; crew c }"
    assert states(named(text), named("TWO"), 6) == "...##."


def test_work_that_waited_for_a_crew_is_still_one_step(named):
    text = event("other", 1, "repair fixed(5 h)", "crew c") + event("pump", 2) + event("valve", 99)
    text += """
        crew c = 1
        policy ONE on valve { every 99 h from 3 h; success 0; crew c }
        policy TWO on pump { every 99 h from 3 h; crew c }
    """
    assert states(named(text), "valve", 7) == "......#"
    assert figure(named(text), "failures(and(valve, pump), 7 h)") == 0


@pytest.mark.parametrize(
    ("lines", "work"),
    [
        ("repair fixed(1 h)", ""),
        ("hidden; repair fixed(0 h)", "inspection look on TWO, ONE { every 99 h from 3 h }"),
        ("hidden; repair fixed(1 h)", "inspection look on TWO, ONE { every 99 h from 2 h }"),
    ],
)
def test_a_spare_gate_takes_the_leftmost_of_inputs_that_come_back_together(named, lines, work):
    text = f"event ONE {{ life {NEVER}; {lines} }}\n" + event("TWO", 1, "dormancy 0", lines)
    text += event("shock", 2) + f"trigger shock fails TWO, ONE\ngate g = spare(ONE, TWO)\n{work}"
    assert states(named(text), named("TWO"), 6) == "..#..."


def test_repairs_without_duration_end_together_in_a_chain_too(named):
    text = f"""
        event ONE {{ life {NEVER}; repair fixed(0 h) }}
        event TWO {{ life exponential(rate = 1 /h); dormancy 0; repair fixed(0 h); cost 1 }}
        event shock = exponential(rate = 0.1 /h)
        trigger shock fails TWO, ONE
        gate g = spare(ONE, TWO)
        query q = cost(g, 10 h)
    """
    assert_both_methods_give(named(text), 1 - exp(-1))


@pytest.mark.parametrize("work", ["", "policy p on ONE, TWO { every 99 h from 1 h; duration 2 h }"])
def test_a_negation_does_not_see_between_things_that_end_together(named, work):
    text = event("ONE", 2, "repair fixed(1 h)") + event("TWO", 2.5, "repair fixed(0.5 h)") + work
    assert figure(named(text), named("failures(and(ONE, not(TWO)), 4 h)")) == (0 if work else 1)


@pytest.mark.parametrize("duration", [0, 2])
def test_the_leftmost_input_is_blamed(named, duration):
    text = event("ONE", 5) + event("TWO", 5)
    text += f"policy p on TWO, ONE {{ every 3 h; duration {duration} h; success 0 }}"
    shares = figure(named(text), named("failure_shares(pand(ONE, TWO), 11.5 h)"))
    assert shares[named("ONE")] == 1
    assert figure(named(text), named("failures(pand(ONE, TWO), 11.5 h)")) == 3


def test_unsuccessful_work_is_no_new_failure_of_a_node_that_another_failure_keeps_true():
    text = event("a", 1) + event("b", 3) + "policy p on a { every 9 h from 2 h; duration 2 h; success 0 }"
    assert figure(text, "failures(or(a, b), 6 h)") == 1


def test_a_node_stays_true_where_a_repair_ends_as_work_proves_unsuccessful():
    text = event("a", 99) + event("b", 8, "repair fixed(4 h)") + event("c", 99)
    text += "policy p on a { every 10 h; duration 2 h; success 0 }"
    assert figure(text, "failures(or(b, por(a, c)), 15 h)") == 1


def test_a_failure_to_start_ties_with_the_triggered_failure_that_called_for_it():
    text = f"""
        event surge = exponential(rate = 0.1 /h)
        event duty = {NEVER}
        event reserve {{ life probability(0.5); standby {NEVER} }}
        gate pumps = spare(duty, reserve)
        trigger surge fails duty
        query q = unreliability(pand(duty, reserve), 10 h)
    """
    assert_both_methods_give(text, 0.5 * (1 - exp(-1)))


def test_a_failure_to_start_ties_with_the_pending_failure_that_called_for_it():
    text = (
        event("first", 2) + event("surge", 1) + event("duty", 99) + event("reserve", 0, "standby fixed(99 h)")
    )
    text += "gate pumps = spare(duty, reserve)\ngate s = seq(first, duty)\ntrigger surge fails duty"
    assert states(text, "pand(duty, reserve)", 3) == "..#"


@pytest.mark.parametrize(
    ("waiting", "expected"),
    [("dormancy 0", "..........#"), ("dormancy 0.5", "........#.."), ("standby fixed(99 h)", "..........#")],
)
def test_a_spare_gains_service_age_at_the_speed_at_which_it_waited(waiting, expected):
    text = event("duty", 4) + event("reserve", 99, waiting) + "gate g = spare(duty, reserve)\n"
    assert states(text + "policy p on reserve { at age 6 h; duration 1 h }", "reserve", 11) == expected


def test_a_repair_on_standby_restarts_the_service_age():
    text = event("reserve", 99, "standby fixed(2 h)", "repair fixed(1 h)")
    text += event("duty", 1, "repair fixed(1 h)", "dormancy 0") + "gate g = spare(duty, reserve)\n"
    text += "policy back on duty, reserve { every 99 h from 3 h; restore minimal }\n"
    # It runs from 1 h to 3 h, fails on standby at 5 h, and is never again in use for 3 h before 9 h.
    text = text.replace("life fixed(1 h)", f"life {NEVER}") + event("first", 1) + event("second", 6.5)
    text += "trigger first fails duty\ntrigger second fails duty\npolicy p on reserve { at age 3 h; cost 1 }"
    assert [figure(text, f"cost(reserve, {time} h)") for time in (9.25, 9.75)] == [0, 1]


LIVES = "event a = exponential(mean = 1 y)\nevent b = exponential(mean = 2 y)\n"
SPARE = "event s { life exponential(mean = 1 y); repair exponential(mean = 1 d) }\n"
POOL = "gate g = spare(a, s)\ngate h = spare(b, s)\ntop t = and(g, h)\n"
WORK = "policy p on {} {{ every 1 y; {} }}\npolicy q on {} {{ every {}; {} }}\ntop t = and(a, b)\n"
CREWED = "duration 1 d; crew c"
CAUSES = "event x = exponential(mean = 1 y)\ngate y = or(x)\n"


@pytest.mark.parametrize(
    ("text", "decides"),
    [
        (LIVES + WORK.format("a", "duration 1 d", "a", "1 y", "duration 2 d"), "which is done on `a`"),
        (LIVES + WORK.format("a", "duration 1 d", "a", "2 y", "duration 2 d"), None),
        (LIVES + WORK.format("a", "duration 1 d", "a", "1 y from 9 d", "duration 2 d"), None),
        (LIVES + WORK.format("a", "restore kijima1(q = 0.5)", "a", "1 y", "restore minimal"), "`restore`"),
        (LIVES + WORK.format("a", "success 0.9", "a", "1 y", "cost 5"), None),
        (LIVES + WORK.format("a", CREWED, "b", "1 y", CREWED) + "crew c = 1", "which gets `c` first"),
        (LIVES + WORK.format("a", CREWED, "b", "1 y", CREWED) + "crew c = 2", None),
        (LIVES.replace("2 y", "1 y") + WORK.format("a", CREWED, "b", "1 y", CREWED) + "crew c = 1", None),
        (LIVES + f"crew c = 1\npolicy p on b, a {{ every 1 y; {CREWED} }}\ntop t = or(a, b)", None),
        (
            f"system S {{\n{LIVES}top t = or(a, b) }}\nunit s: S\ncrew c = 1\n"
            f"policy p on s {{ every 1 y; {CREWED} }}\ntop t = or(s)",
            "the units in `s`",
        ),
        (LIVES + SPARE + POOL, "which gets it"),
        (LIVES.replace("2 y", "1 y") + SPARE + POOL, None),
        (LIVES + "event s = exponential(mean = 1 y)\n" + POOL, None),
        (LIVES + CAUSES + "trigger x fails a\ntrigger y fails b\ntop t = pand(a, b)", "whether `t` is true"),
        (LIVES + CAUSES + "trigger x fails a\ntrigger y fails b\ntop t = and(a, b)", None),
        (LIVES + CAUSES + "trigger x fails a\ntrigger a fails b\ntop t = pand(a, b)", None),
        ("event a = probability(0.1)\nevent b = probability(0.2)\nmutex(a, b)\ntop t = or(a)", "`mutex`"),
        ("event a = probability(0.1)\nevent b = probability(0.2)\ntop t = xor(a, b)", None),
        (event("a", 1) + event("b", 1, "cost 1") + "query q = failure_shares(or(a, b), 2 h)", "blames"),
        (
            "component C { state u; state v; state w down\n"
            "u -> v after fixed(1 h); u -> w after fixed(1 h) }\nunit c: C\ntop t = or(c)",
            "their targets",
        ),
    ],
)
def test_a_tie_that_only_names_settle_has_a_warning_if_it_can_matter(text, decides):
    found = [warning.message for warning in warnings_of(text) if "names" in warning.message]
    assert [decides in message for message in found] == ([True] if decides else [])

"""Flows, units that react to the plant, stocks and buffers: histories worked by hand, and closed forms."""

from math import exp, factorial

import pytest

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.lowering.statistics import Statistic
from support import assert_near, checked, event, simulated, states

NEVER = "exponential(rate = 0 /h)"
MENDED = "repair fixed(2 h)"


def figure(text, expression):
    return simulated(f"{text}\nquery q = {expression}", runs=3)["q"].value


def values(text, flow, end):
    """At 0.5 h, 1.5 h and so on."""
    return list(figure(text, f"expected({flow}, 0.5 h .. {end - 0.5} h step 1 h)"))


def causes(text, subject, end):
    shares = figure(text, f"failure_shares({subject}, {end} h)")
    return {key: share for key, share in shares.items() if share}


def error_of(text, expression):
    with pytest.raises(ModelError) as caught:
        figure(text, expression)
    [found] = caught.value.diagnostics
    return found.message


def lowered(text, subject):
    return lower(checked(text), [Statistic(1.0, records.TRUE, subject)], seed=0)


GRADED = """
component Train {
  state good
  state fouled capacity 60%
  state broken down
  good -> fouled after fixed(1 h)
  fouled -> broken after fixed(2 h)
  broken -> good after fixed(1 h)
}
"""
PUMP = """
component Pump {
  mode seal { life fixed(5 h); repair fixed(2 h) }
  mode shaft { life fixed(8 h); repair fixed(3 h) }
}
unit p: Pump
"""


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        ("10 * capacity(t, a)", [20, 16, 6, 0, 20]),
        ("count(t, a, t.fouled)", [0, 1, 2, 2, 0]),
        ("max(capacity(t), 0.7) - min(count(a), 0.5)", [1, 0.7, 0.2, 0.2, 1]),
        ("if(t, -1, 3 / capacity(t))", [3, 5, 5, -1, 3]),
        ("if(t, 9, if(1 / capacity(t) > 1.5, 1, 0))", [0, 1, 1, 9, 0]),
        ("sqrt(exp(log(1 + 3 * count(a)))) ^ 3", [1, 1, 8, 8, 1]),
    ],
)
def test_a_flow_follows_the_state(flow, expected):
    text = GRADED + "unit t: Train\n" + event("a", 2, MENDED)
    assert values(text, flow, 5) == pytest.approx(expected)


def test_a_wide_sum_comes_back_to_exactly_zero():
    names = [f"e{k}" for k in range(200)]
    text = "".join(event(name, 1 + (k * 37 % 200) / 100) for k, name in enumerate(names))
    terms = ", ".join(f"{0.1 * (k + 1):.1f} * capacity({name})" for k, name in enumerate(names))
    first, *_, last = values(f"{text}flow f = sum({terms})", "f", 4)
    assert (first, last) == (pytest.approx(2010), 0.0)


@pytest.mark.parametrize(
    ("relation", "expected"), [("<", "...##"), ("<=", ".####"), (">", "#...."), (">=", "###..")]
)
def test_sides_that_differ_by_rounding_are_equal(relation, expected):
    text = event("a", 1) + event("b", 3) + "flow f = 0.1 * capacity(a) + 0.1 * 3 * capacity(b)\n"
    assert states(f"{text}gate g = f {relation} 0.3", "g", 5) == expected


@pytest.mark.parametrize(
    ("during", "expected"),
    [
        ("1 h, 3 h", ".##......"),
        ("0 h, 1 h, every = 4 h", "#...#...#"),
        ("3 h, 5 h, every = 4 h", "...##..##"),
    ],
)
def test_during(during, expected):
    assert states(f"gate g = during({during})", "g", 9) == expected
    assert causes(f"gate g = during({during})", "g", 3.5) == {
        "(start)" if during[0] == "0" else "(calendar)": 1
    }


def test_planned_downtime_is_no_failure_of_a_flow_until_it_ends():
    text = event("a", 99) + event("b", 3) + "policy p on a { every 20 h from 2 h; duration 2 h }\n"
    assert states(text + "gate low = capacity(a, b) < 2", "low", 6) == "..####"
    assert list(figure(text, "failures(capacity(a, b) < 2, 3.5 h .. 4.5 h step 1 h)")) == [0, 1]
    assert causes(text, "capacity(a, b) < 2", 5) == {"b": 1}


def test_a_life_keeps_its_age_as_its_speed_changes():
    # It ages 2 h by 2 h, stands until 4 h, and then takes the other 6 h at three times the speed.
    text = "flow s = if(during(2 h, 4 h), 0, if(during(4 h, 99 h), 3, 1))\n" + event(
        "e", 8, MENDED, "speed s"
    )
    assert states(text, "e", 12) == "......##...#"


def test_modes_at_different_speeds_fail_in_the_order_of_real_time():
    text = """
        component C {
          mode slow { life fixed(2 h); repair fixed(1 h); speed if(during(0 h, 99 h), 0.5, 1) }
          mode quick { life fixed(9 h); repair fixed(1 h); speed if(during(0 h, 99 h), 3, 1) }
          mode plain { life fixed(5 h); repair fixed(1 h) }
        }
        unit c: C
    """
    found = [states(text, f"c.{mode}", 8) for mode in ("quick", "slow", "plain")]
    assert found == ["...#....", ".....#..", ".......#"]


def test_a_life_that_is_spent_ends_even_at_speed_zero():
    text = "".join(event(name, 2, MENDED, "speed capacity(or(a, b))") for name in "ab")
    assert states(text, "and(a, b)", 8) == "..##..##"


def test_speed_multiplies_dormancy():
    text = event("a", 4) + event("b", 6, "dormancy 0.5", "speed if(during(0 h, 99 h), 2, 1)")
    assert states(text + "gate g = spare(a, b)", "g", 7) == ".....##"


def test_a_line_that_stops_has_the_availability_of_its_means():
    text = """
        event m[20] { life exponential(mean = 100 h); repair exponential(mean = 2 h); speed capacity(top) }
        top stopped = or(m)
        query q = unavailability(top, 40 h)
    """
    assert_near(simulated(text, runs=10_000)["q"], 0.4 / 1.4)


def test_the_copies_of_a_system_share_the_timescale_of_one_storm():
    text = event("storm", 1) + f"system S {{\n{event('e', 5, 'speed if(storm, 2, 1)')}top t = or(e) }}\n"
    text += "unit s[30]: S\ngate all = and(s)"
    assert len(lowered(text, "all").tables["timescales"]) == 1
    assert states(text, "all", 5) == "...##"


def test_equal_trains_are_one_count_unless_causes_are_asked_for():
    text = f"system S {{\n{event('e', 2, MENDED)}top t = or(e)\nflow out = 2.5 * capacity(t) }}\n"
    text += "unit s[30]: S\n" + event("odd", 1, MENDED)
    text += "flow all = sum(s.out)\nflow more = all + 2 * capacity(odd)\ngate short = all < 75"
    assert len(lowered(text, "all").nodes) == 61
    assert "s[1].out" in lower(checked(text), [Statistic(1.0, records.CAUSED, "short")], seed=0).nodes
    assert values(text, "more", 5) == [77, 75, 0, 2, 75]


def test_a_long_sum_that_is_written_out_is_a_tree_of_small_ones():
    text = "".join(event(f"e{k}", k) for k in range(1, 31))
    text += "flow all = " + " + ".join(f"{k} * capacity(e{k})" for k in range(1, 31))
    assert len(lowered(text, "all").nodes) == 30 + 30 + 3 + 1
    assert values(text, "all", 4) == [465, 464, 462, 459]


@pytest.mark.parametrize("speed", ["capacity(t)", "if(during(0 h, 9 h), 1, 0)"])
def test_a_plant_that_is_large_enough_for_prefetching_has_the_same_history(speed):
    text = f"system S {{\n{event('a', 2, f'{MENDED}; speed {speed}')}{event('b', 3, f'speed {speed}')}"
    text += "top t = or(a, b) }\nunit s[300]: S"
    failed = 5 if "capacity" in speed else 3
    assert figure(text, "total(count(s.b), 8 h)") == pytest.approx(300 * (8 - failed))


def test_the_rows_of_units_and_nodes_are_whole_cache_lines():
    assert records.UNIT.itemsize == records.NODE.itemsize == 2 * records.LINE


KILN = """
component Kiln {
  state running
  state stopped down
  running -> stopped after fixed(2 h) when x
  stopped -> running after fixed(0 h) when not(x)
}
unit k: Kiln
"""


def test_a_guarded_clock_is_dropped_and_starts_afresh():
    assert states(KILN + "gate x = or(during(1 h, 2 h), during(3 h, 7 h))", "k", 8) == ".....##."


def test_a_guarded_transition_pays_only_if_its_guard_holds_once_the_step_has_settled():
    text = """
        crew team = 1
        component C {
          state ok
          state out down
          ok -> out after fixed(1 h)
          out -> ok after fixed(1 h) when and(during(3 h, 9 h), c) { crew team; cost 5 }
          out -> ok after fixed(1 h) when not(c) { crew team; cost 100 }
        }
        unit c: C
    """
    assert (states(text, "c", 5), figure(text, "cost(c, 4.5 h)")) == (".###.", 5)


def test_age():
    text = event("e", 5, MENDED, "age 3 h")
    assert states(text, "e", 10) == "..##.....#"
    assert states(text + "policy p on e { at age 4 h; duration 1 h }", "e", 8) == ".#....#."
    assert (
        states(event("e", 5, "age 3 h", f"standby {NEVER}") + event("s", 1) + "gate g = spare(e, s)", "e", 3)
        == "..#"
    )


def test_a_delay_holds_no_crew():
    text = (
        "crew c = 1\n" + event("a", 1, MENDED, "crew c", "delay fixed(2 h)") + event("b", 2, MENDED, "crew c")
    )
    assert (states(text, "a", 7), states(text, "b", 6)) == (".#####.", "..##..")


@pytest.mark.parametrize(("priority", "expected"), [(1, "...###."), (0, "...####")])
def test_a_crew_takes_the_highest_priority_and_gives_nothing_up(priority, expected):
    text = "crew c = 1\n" + event("a", 1, "repair fixed(3 h)", "crew c") + event("b", 2, MENDED, "crew c")
    assert states(text + event("z", 3, MENDED, "crew c", f"priority {priority}"), "z", 7) == expected


@pytest.mark.parametrize(
    ("lines", "rest"),
    [
        ("life fixed(1 h); hidden", "inspection i on a, z { every 2 h }"),
        ("life fixed(1 h); uses s", "stock s = 0 { lead fixed(2 h); reorder_at 0; order 9 }"),
        (f"life {NEVER}", event("x", 2) + "trigger x fails a, z"),
    ],
)
def test_priority_holds_among_the_repairs_that_one_step_brings(lines, rest):
    text = "".join(
        f"event {name} {{ {lines}; {MENDED}; crew c; priority {k} }}\n" for k, name in enumerate("az")
    )
    assert states(f"crew c = 1\n{text}{rest}", "z", 5)[2:] == "##."


def test_planned_work_of_higher_priority_goes_first():
    text = "crew c = 1\n" + event("a", 99) + event("z", 99)
    text += "".join(
        f"policy p{n} on {n} {{ every 9 h from 1 h; duration 1 h; crew c; priority {k} }}\n"
        for k, n in enumerate("az")
    )
    assert (states(text, "z", 4), states(text, "a", 4)) == (".#..", "..#.")


SHIFT = "crew c = 1 { while during(2 h, 4 h, every = 5 h) }\n"


def test_work_off_shift_keeps_its_member_and_its_progress():
    text = SHIFT + event("a", 1, "repair fixed(3 h)", "crew c") + event("b", 5, "repair fixed(1 h)", "crew c")
    assert (states(text, "a", 9), states(text, "b", 10)) == (".#######.", ".....####.")
    assert (
        states(SHIFT + event("a", 99) + "policy p on a { every 99 h from 3 h; duration 2 h; crew c }", "a", 9)
        == "...#####."
    )


def test_work_that_ends_with_the_shift_is_done():
    assert states(SHIFT + event("a", 1, MENDED, "crew c"), "a", 5) == ".###."


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("upon x; duration 1 h", "..#..#..#..#"),
        ("upon x; older_than 4 h; duration 1 h", ".....#.....#"),
        ("every 4 h; while x; duration 1 h", ".....#..#..."),
        ("at age 3 h; while x; duration 1 h", ".....#.....#"),
    ],
)
def test_work_on_a_condition(policy, expected):
    text = "gate x = during(2 h, 3 h, every = 3 h)\n" + event("e", 99) + f"policy p on e {{ {policy} }}"
    assert states(text, "e", 12) == expected


def test_operating_time_runs_at_the_largest_speed_of_the_modes():
    text = """
        component C {
          mode a { life fixed(99 h); speed if(during(1 h, 99 h), 3, 0) }
          mode b { life fixed(99 h) }
        }
        unit c: C
    """
    assert states(text + "policy p on c { at age 7 h; duration 1 h }", "c", 5) == "...#."
    assert states(text + "policy p on c.b { at age 4 h; duration 1 h }", "c", 6) == "....#."


@pytest.mark.parametrize(
    ("if_down", "expected"), [("mend", "...##..."), ("skip", "...###.."), ("wait", "...####.")]
)
def test_if_down(if_down, expected):
    text = (
        event("e", 3, "repair fixed(3 h)")
        + f"policy p on e {{ every 99 h from 4 h; duration 1 h; if_down {if_down} }}"
    )
    assert states(text, "e", 8) == expected


def test_a_state_is_noticed_anew_each_time():
    text = (
        PUMP.replace("fixed(5 h); repair fixed(2 h)", "fixed(0.5 h)")
        + "policy r on p { every 1 h; when seal with 30% }"
    )
    text += "\nquery q = unreliability(and(during(0.9 h, 9 h), not(p)), 3.2 h)"
    assert_near(simulated(text, runs=4000)["q"], 1 - 0.7**3)


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("on p.seal { at age 3 h; duration 1 h }", "...#...#..###"),  # the shaft keeps its age
        ("on p.seal { every 99 h from 6 h; duration 2 h }", ".....###...##"),  # it takes over its own repair
        ("on p.shaft { every 99 h from 6 h; duration 1 h }", ".....###....."),  # it waits for the other
        ("on p.shaft { every 99 h from 6 h; duration 1 h; if_down skip }", ".....##...###"),
        ("on p.shaft { every 99 h from 1 h; success 0 }", ".###....##..."),
    ],
)
def test_work_on_one_mode(policy, expected):
    assert states(f"{PUMP}policy w {policy}", "p", 13) == expected


def test_work_on_two_modes_on_the_same_dates_is_done_in_turn():
    text = PUMP + "".join(
        f"policy {mode}ing on p.{mode} {{ every 4 h; duration 1 h }}\n" for mode in ("seal", "shaft")
    )
    assert states(text, "p", 11) == "....##..##."


@pytest.mark.parametrize(("mode", "expected"), [("seal", ".....####."), ("shaft", ".....#####")])
def test_an_inspection_of_one_mode_finds_no_other(mode, expected):
    text = PUMP.replace(") }", "); hidden }") + f"inspection i on p.{mode} {{ every 7 h }}"
    assert states(text, "p", 10) == expected


@pytest.mark.parametrize(("gate", "expected"), [("spare", "....##."), ("backup", "......#")])
def test_backup_goes_back_to_its_main(gate, expected):
    text = event("grid", 1, "repair fixed(1 h)") + event("diesel", 3, MENDED, "dormancy 0")
    text += f"gate g = {gate}(grid, diesel)\n"
    assert states(text, "diesel", 7) == expected


def test_a_spare_that_a_backup_lets_go_is_claimed_by_another():
    text = event("a", 1, "repair fixed(3 h)") + event("b", 2) + event("s", 99)
    assert states(text + "gate y = backup(b, s)\ngate z = backup(a, s)", "y", 6) == "..##.."


STOCKED = "".join(event(name, life, "repair fixed(1 h)", "uses s") for name, life in (("a", 2), ("b", 3)))


def test_parts_go_first_come_first_served():
    # Orders at 2 h, 3 h and 5 h arrive 4 h later. `b` has the first, and `a` the second.
    text = STOCKED + "stock s = 1 { lead fixed(4 h); cost 10 }"
    assert (states(text, "a", 9), states(text, "b", 9)) == ("..#..###.", "...####..")
    assert list(figure(text, "cost(or(a, b), 2.5 h .. 7.5 h step 1 h)")) == [10, 10, 10, 10, 20, 30]


def test_a_stock_orders_in_batches():
    text = (
        event("a", 1, "repair fixed(0 h)", "uses s")
        + "stock s = 3 { lead fixed(1.2 h); reorder_at 1; order 3 }"
    )
    assert values(text, "s", 8) == [3, 2, 1, 3, 2, 1, 3, 2]
    assert values(text.replace("lead fixed(1.2 h); reorder_at 1; order 3", ""), "s", 5) == [3, 2, 1, 0, 0]


def test_the_parts_on_order_follow_palms_theorem():
    text = """
        stock s = 40 { lead exponential(mean = 3 h) }
        event e[2] { life exponential(mean = 1 h); repair fixed(0 h); uses s }
        query q = unavailability(s > 35.5, 40 h)
    """
    assert_near(simulated(text, runs=4000)["q"], sum(exp(-6) * 6**k / factorial(k) for k in range(5)))


def test_a_unit_runs_on_while_its_planned_work_waits_for_a_part():
    text = (
        event("e", 99) + "stock s = 0 { lead fixed(3 h) }\npolicy p on e { every 2 h; duration 1 h; uses s }"
    )
    assert states(text, "e", 11) == ".....#...#."


def test_a_part_that_planned_work_takes_may_fail_a_condition_on_the_stock():
    text = event("e", 99) + "stock s = 1\npolicy p on e { every 2 h; duration 1 h; uses s }\n"
    assert causes(text, "s < 1", 2.5) == {"s": 1}


TANK = (
    event("well", 2, "repair fixed(4 h)") + "buffer t { size 2; supply 3 /h * capacity(well); demand 1 /h }\n"
)


def test_a_buffer():
    assert values(TANK, "t.content", 9) == pytest.approx([2, 2, 1.5, 0.5, 0, 0, 1, 2, 1.5])
    assert (states(TANK, "t.empty", 9), states(TANK, "t.full", 9)) == ("....##...", "##.....#.")
    assert values(TANK, "t.delivered", 8) == [1, 1, 1, 1, 0, 0, 1, 1]
    assert values(TANK, "t.taken", 8) == [1, 1, 0, 0, 0, 0, 3, 1]
    assert causes(TANK, "t.empty", 9) == {"t.empty": 1}


def test_a_buffer_that_is_refilled_just_in_time_is_never_empty():
    assert figure(TANK.replace("size 2", "size 4"), "failures(t.empty, 7 h)") == 0


def test_a_buffer_that_planned_downtime_empties_has_not_failed():
    text = (
        TANK.replace("fixed(2 h)", "fixed(99 h)") + "policy p on well { every 99 h from 1 h; duration 4 h }"
    )
    assert (states(text, "t.empty", 6), figure(text, "failures(t.empty, 9 h)")) == ("...##.", 0)


def test_a_seq_holds_a_clock_by_a_comparison_and_the_calendar():
    text = event("e", 1) + "gate g = seq(during(3 h, 9 h), capacity(e) < 1)"
    assert states(text, "e", 6) == "....##"


@pytest.mark.parametrize(
    ("text", "query", "words"),
    [
        (
            event("a", 2) + "flow f = 1 / capacity(a)",
            "mean(f, 3 h)",
            "`f` is undefined at 2 h, with `a` down: it divides by zero",
        ),
        (
            event("a", 2) + "flow f = min(5, log(count(a)))",
            "mean(f, 3 h)",
            "at 0 h, with every unit in its initial state",
        ),
        (
            GRADED + "unit t: Train\n" + event("a", 9, "speed capacity(t) - 0.8"),
            "failures(a, 3 h)",
            "a speed of `a` is negative, -0.2, at 1 h, with `t` in `fouled`",
        ),
        (
            TANK.replace("demand 1 /h", "demand 1 /h - 2 /h * count(well)"),
            "mean(t.taken, 3 h)",
            "the demand of `t` is negative",
        ),
        (
            KILN.replace("2 h", "0 h") + "gate x = and(during(1 h, 9 h), not(k))",
            "failures(k, 3 h)",
            "`k` is caught in a loop in which no time passes, at 1 h",
        ),
    ],
)
def test_a_history_that_cannot_go_on_names_the_time_and_the_state(text, query, words):
    assert words in error_of(text, query)


def test_only_a_model_that_needs_the_code_for_operations_has_it():
    old = event("a", 1, "age 0.5 h") + event("b", 1) + "gate g = backup(a, b)"
    assert lowered(old, "g").features == ("dynamics",)
    assert lowered(old + "\ngate h = count(a) > 0", "h").features == (
        "dynamics",
        "maintenance",
        "planning",
        "operations",
    )

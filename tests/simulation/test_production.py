"""Flows, outages, blame and discounts under simulation: histories worked by hand, and closed forms."""

from math import exp, log

import numpy as np
import pytest

import reliadsl
from support import assert_near, event, simulated

TWO = event("a", 1, "repair fixed(2 h)") + event("b", 2, "repair fixed(3 h)")  # down in [1, 3) and [2, 5)
RARE = "event e { life exponential(mean = 1e7 h); repair fixed(100 h) }\nflow output = 100 /h * capacity(e)\n"
FEEDER = """
event utility { life exponential(mean = 100 h); repair fixed(1 h) }
event cable { life exponential(mean = 1000 h); repair exponential(mean = 50 h) }
top outage = or(utility, cable)
"""
UP, RATE = 100 / 101 * 1000 / 1050, 0.011


def result(text, expression, runs=3, **options):
    return simulated(f"{text}\nquery q = {expression}", runs=runs, **options)["q"]


def shares(text, expression):
    return {key: share for key, share in result(text, expression).value.items() if share}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("expected(f, 0 h .. 3 h step 1.5 h)", [15, 5, -15]),
        ("mean(f, 0 h .. 4 h step 2 h)", [15, 10, -5]),
        ("total(f, 0 h .. 4 h step 2 h)", [0, 20, -20]),
        ("longest_outage(or(a, b), 0 h .. 6 h step 3 h)", [0, 2, 5]),
        ("longest_outage(and(a, b), 4 h)", 1),
    ],
)
def test_one_history_with_a_flow_that_turns_negative(expression, expected):
    text = TWO + "flow f = 10 * capacity(a) + 30 * capacity(b) - 25"
    assert result(text, expression).value == pytest.approx(expected)


def test_a_break_of_no_length_does_not_end_the_longest_outage():
    text = TWO.replace("fixed(2 h); repair fixed(3 h)", "fixed(3 h); repair fixed(1 h)")
    assert result(text, "longest_outage(or(a, b), 3.5 h)").value == 2.5


def test_a_discount_weights_each_moment():
    text = "event e { life fixed(1 y); repair fixed(1 y); cost 100; uses s }\nstock s = 9 { cost 10 }\n"
    text += "query paid = cost(e, 4 y, discount = 25%)\nquery plain = cost(e, 4 y)\n"
    found = simulated(text + "query made = total(capacity(e), 2 y, discount = 25%) / 1 y", runs=3)
    weight = 0.8 + 0.8**3
    assert found["plain"].value == 220
    assert found["paid"].details == {
        "by_unit": {"e": pytest.approx(110 * weight)},
        "by_work": pytest.approx({"repair": 100 * weight, "parts": 10 * weight}),
        "by_mode": {"e": pytest.approx(110 * weight)},
    }
    assert found["made"].value == pytest.approx(0.2 / log(1.25))


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize("work", ["every 100 h", "at age 100 h"])
def test_costs_come_by_mode(method, work):
    text = f"""
    component Pump {{
      mode seal {{ life exponential(mean = 50 h); repair fixed(0 h); cost 5 }}
      mode shaft {{ life exponential(mean = 200 h); repair fixed(0 h); cost 60 }}
    }}
    unit pump[2]: Pump
    policy service on pump {{ {work}; cost 7 }}
    query q = cost_rate(or(pump))
    """
    modes = (
        reliadsl.loads(text)
        .run(method=method, runs=2000 if method == "simulate" else None)["q"]
        .details["by_mode"]
    )
    assert list(modes) == ["seal", "service", "shaft"]
    assert [modes["seal"], modes["shaft"]] == pytest.approx([0.2, 0.6], rel=0.03)
    if work.startswith("every"):
        assert modes["service"] == pytest.approx(0.14)


def test_the_content_of_a_buffer_changes_between_events():
    text = event("well", 1, "repair fixed(5 h)")
    text += "buffer tank { size 200; supply 150 /h * capacity(well); demand 100 /h }"
    assert result(text, "expected(tank.content, 1.5 h)").value == 150
    assert result(text, "mean(tank.content, 7 h)").value == pytest.approx((200 + 200 + 25) / 7)


def test_a_loss_that_no_history_shows_is_within_the_interval():
    lost = result(RARE, "100 /h - mean(output, 1 y)", runs=50)
    assert (lost.value, lost.low) == (0, 0)
    assert 100 * 100 / 1e7 < lost.high < 0.5  # one outage in 50 years loses 0.023 /h


def test_the_interval_of_a_rare_loss_covers():
    text = RARE.replace("1e7 h", "2e5 h").replace("fixed(100 h)", "exponential(mean = 50 h)")
    model, rate = reliadsl.loads(text + "query q = 100 /h - mean(output, 1000 h)"), 1 / 50 + 5e-6
    expected = 100 * 5e-6 / rate * (1 - (1 - exp(-1000 * rate)) / (1000 * rate))
    for runs in (100, 1000):  # with half an outage in all, and with five
        found = [model.run(method="simulate", runs=runs, seed=seed)["q"] for seed in range(40)]
        assert sum(each.low <= expected <= each.high for each in found) >= 36


def test_a_flow_that_cannot_vary_is_precise_at_once():
    text = "flow f = min(1, 1 + capacity(e)) / 3\n" + RARE + "query q = 1 / 3 - mean(f, 1 y)"
    found = reliadsl.loads(text).run(method="simulate", precision=0.01)["q"]
    assert (found.value, found.low, found.high, found.runs, found.warnings) == (0, 0, 0, 1000, ())


def test_one_unit_of_a_large_plant_widens_the_interval_by_no_more_than_its_part():
    text = "event e[50] { life exponential(mean = 1e9 h) }"
    found = result(text, "mean(capacity(e), 1 y)", runs=100)
    assert found.value == found.high == 50
    assert 50 - 3.7 / 100 <= found.low < 50 * (1 - 8760 / 2e9)


def test_long_run_outages():
    queries = "query f = frequency(top)\nquery b = mtbf(top)\nquery d = mean_downtime(top)\n"
    found = simulated(FEEDER + queries + "query u = f * d", runs=4000)
    for name, expected in {
        "f": UP * RATE,
        "b": 1 / (UP * RATE),
        "d": (1 - UP) / (UP * RATE),
        "u": 1 - UP,
    }.items():
        assert_near(found[name], expected)
        assert not found[name].warnings


def test_planned_stretches_count_in_the_mean_downtime_but_are_no_failures():
    text = event("e", 3, "repair fixed(1 h)") + "policy p on e { every 10 h; duration fixed(4 h) }"
    assert result(text, "mean_downtime(e)").value == pytest.approx(2.5)
    assert result(text, "frequency(e)").value == pytest.approx(0.1)


def test_without_an_outage_there_is_no_mean_and_a_hint_says_what_to_do():
    text = RARE + RARE.replace("e {", "d {").partition("flow")[0]
    for measure in ("mtbf", "mean_downtime"):
        found = result(text, f"{measure}(and(d, e))", runs=20)
        assert found.value is None
        assert "no history" in found.reason
        assert "--precision" in found.warnings[-1]


def test_a_rare_frequency_is_reached_by_splitting():
    text = "event e[3] { life exponential(mean = 1e4 h); repair fixed(10 h) }\nquery q = mtbf(and(e))"
    found, down = reliadsl.loads(text).run(method="simulate", precision=0.2, seed=1)["q"], 10 / 10_010
    assert found.details["sampling"] == "splitting"
    assert_near(found, 10 / (3 * down**3))


@pytest.mark.parametrize(
    ("subject", "expected"),
    [
        ("10 * capacity(a) + 30 * capacity(b)", {"a": 20, "b": 60}),
        ("capacity(a) * (1 + capacity(b))", {"a": 2 + 2, "b": 1}),  # with both down, only a gains
        ("capacity(a) * capacity(b)", {"a": 1.5, "b": 1.5}),  # with both down, neither does
        ("3 * capacity(a) - capacity(b)", {"a": 1}),  # a gain below 0 counts as none
        ("if(during(2.5 h, 9 h), 1, 0) * capacity(a, b)", {"a": 0.5, "b": 1.5}),
        ("if(capacity(a, b) < 1, 0, 1)", {"a": 1, "b": 1}),
    ],
)
def test_a_loss_is_shared_by_what_each_unit_would_gain(subject, expected):
    whole = sum(expected.values())
    found = shares(TWO, f"loss_shares({subject}, 4 h)")
    assert found == pytest.approx({key: part / whole for key, part in expected.items()})


def test_a_flow_that_cannot_lose_has_no_shares_and_no_hint():
    found = result(TWO, "loss_shares(3, 9 h)")
    assert (found.value, found.warnings) == (None, (found.reason,))


def test_an_empty_buffer_passes_the_blame_to_its_supply():
    text = event("well", 1, "repair fixed(5 h)") + event("pump", 4, "repair fixed(1 h)")
    text += "buffer tank { size 200; supply 150 /h * capacity(well); demand 100 /h }"
    found = shares(text, "loss_shares(tank.delivered * capacity(pump), 7 h)")
    assert found == pytest.approx({"well": 2.5 / 3, "pump": 0.5 / 3})
    assert shares(text, "downtime_shares(tank.empty, 7 h)") == {"well": 1}


def test_blame_goes_to_states_to_planned_work_or_to_no_unit():
    text = """
    component Train { state good; state fouled capacity 50%; state noisy
      good -> fouled after fixed(1 h); fouled -> noisy after fixed(1 h) }
    unit train[2]: Train
    policy wash on train[1] { every 9 h from 3 h; duration fixed(1 h) }
    """
    assert shares(text, "loss_shares(capacity(train), 4 h)") == pytest.approx(
        {"train[1].fouled": 0.25, "train[2].fouled": 0.25, "train[1].wash": 0.5}
    )
    assert shares(text, "loss_shares(capacity(train), 4 h, by = mode)") == {"fouled": 0.5, "wash": 0.5}
    found = shares(text, "downtime_shares(or(during(0 h, 0.5 h), train[2].noisy), 4 h)")
    assert found == pytest.approx({"(no unit)": 0.2, "train[2].noisy": 0.8})


def test_a_dynamic_gate_holds_only_while_its_inputs_do():
    text = TWO + event("c", 2.5, "repair fixed(9 h)")
    expected = {"a": 0.5 / 2 + 0.5 / 3, "b": 0.5 / 2 + 0.5 / 3, "c": 0.5 / 3}
    assert shares(text, "downtime_shares(or(pand(a, b), c), 3 h)") == pytest.approx(expected)
    assert shares(text, "loss_shares(capacity(por(a, b)), 3 h)") == {"a": 1}


def test_sampling_the_intervals_of_a_large_plant_leaves_the_shares_unbiased():
    text = """
    event small[150] { life exponential(mean = 90 h); repair exponential(mean = 10 h) }
    event large[10] { life exponential(mean = 40 h); repair exponential(mean = 10 h) }
    """
    found = result(text, "loss_shares(capacity(small) + 5 * capacity(large), 200 h, by = mode)", runs=400)
    small, large = (down * (200 - (1 - exp(-200 * rate)) / rate) for down, rate in ((15, 1 / 9), (10, 1 / 8)))
    assert_near(found, small / (small + large), "small")
    assert found.std_error["small"] < 0.005


@pytest.mark.parametrize("measure", ["failure_shares(or(e, d), 9 h", "first_failure_shares(or(e, d)"])
def test_shares_of_failures_by_mode(measure):
    text = "\n".join(
        f"event {n} {{ life exponential(mean = 9 h); repair fixed(0 h) }}" for n in ("e[3]", "d")
    )
    found = result(text, f"{measure}, by = mode)", runs=4000)
    assert list(found.value) == ["e", "d"]
    assert_near(found, 0.75, "e")


# In each the start misleads for far longer than the laws alone would say.
MISLEADING_STARTS = {
    "a first stock far above its usual level": (
        "stock s = 300 { lead exponential(mean = 10 h); reorder_at 0 }\n"
        "event e { life exponential(mean = 10 h); repair fixed(0 h); uses s }",
        "steady_mean(s)",
        1 / (1 + 1 + 1 / 2),
    ),
    "a large tank that runs down slowly": (
        "event e { life exponential(mean = 9 h); repair exponential(mean = 1 h) }\n"
        "buffer tank { size 300; supply 1.05 /h * capacity(e); demand 1 /h }",
        "steady_mean(tank.delivered)",
        0.945,
    ),
    "a phase that ends late": (
        "event e { life exponential(mean = 9 h); repair fixed(1 h); speed if(during(0 h, 3000 h), 0, 1) }",
        "steady_unavailability(e)",
        0.1,
    ),
    "a slow life that ages": (
        "event e { life uniform(low = 5 h, high = 13 h); repair fixed(1 h); speed 0.001 }",
        "frequency(e)",
        1 / 9001,
    ),
    "a state that a seldom condition ends": (
        "component C(x) { state new; state one down; state two\n new -> one after fixed(1 h)\n"
        " one -> two after exponential(mean = 1 h) when x }\n"
        "event e { life exponential(mean = 999 h); repair exponential(mean = 1 h) }\nunit u: C(x = e)",
        "steady_mean(count(u))",
        0,
    ),
    "a long delay": (
        "event e { life exponential(mean = 500 h); repair fixed(1 h); delay exponential(mean = 499 h) }",
        "steady_unavailability(e)",
        0.5,
    ),
    "a crew that seldom works": (
        "crew c = 1 { while during(0 h, 1 h, every = 500 h) }\n"
        "event e { life exponential(mean = 100 h); repair fixed(0 h); crew c }",
        "steady_availability(e)",
        (1 + 100 * (1 - exp(-4.99))) / 500,
    ),
    "a repair that waits for a seldom chance": (
        "event stop { life exponential(mean = 999 h); repair exponential(mean = 1 h) }\n"
        "event e { life exponential(mean = 1000 h) }\npolicy p on e { upon stop }",
        "steady_unavailability(e)",
        0.5,
    ),
}


@pytest.mark.parametrize("name", MISLEADING_STARTS)
def test_the_long_run_outlasts_a_misleading_start(name):
    text, expression, expected = MISLEADING_STARTS[name]
    found = result(text, expression, runs=100)
    assert abs(found.value - expected) <= 4.5 * found.std_error + 2e-3 * expected
    assert not [warning for warning in found.warnings if "this is the average" in warning]


TANK = "buffer b { size 1; supply 1 /h * capacity(e); demand 1 /h }"


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("event a { life LIFE; speed if(b, 2, 1) }\nevent b = LIFE\ngate x = and(a, b)", False),
        ("event e[3] = LIFE\ngate x = capacity(e) < 2", False),
        ("event e[3] { life LIFE; repair fixed(1 h) }\ngate x = capacity(e) < 2", False),
        (f"event e = LIFE\n{TANK}\ngate x = or(b.empty)", False),
        ("event x { life LIFE; speed capacity(b) }\nevent b = exponential(mean = 1e9 h)", True),
        ("event x { life LIFE; speed count(during(0 h, 1e3 h)) }", True),
    ],
)
def test_a_mean_life_is_in_doubt_only_where_a_clock_may_stop_for_good(text, warned):
    found = result(text.replace("LIFE", "weibull(scale = 9 h, shape = 2)"), "mttf(x)", runs=200)
    assert np.isfinite(found.value)
    assert any("the mean is infinite" in warning for warning in found.warnings) == warned


def test_a_hazard_window_stops_at_a_change_of_the_calendar():
    text = "event e { life exponential(mean = 100 h); speed if(during(0 h, 50 h), 1, 5) }\n"
    found = result(text + "event x = fixed(1 y)\npolicy p on e { upon x }", "hazard(e, 50 h)", runs=20_000)
    assert found.details["windows"] == [(47.5, 50)]
    assert_near(found, 0.01)


def test_a_buffer_of_size_zero_passes_the_lesser_flow_at_once():
    text = TWO + "buffer tank { size 0; supply 3 /h * capacity(a); demand 2 /h * capacity(b) }"
    times = "0.5 h .. 3.5 h step 1 h"
    for flow in ("delivered", "taken"):
        assert list(result(text, f"expected(tank.{flow}, {times})").value) == [2, 0, 0, 0]
    assert list(result(text, f"unavailability(tank.empty, {times})").value) == [0, 1, 1, 0]
    assert list(result(text, f"unavailability(tank.full, {times})").value) == [1, 0, 1, 1]
    assert result(text, "steady_mean(tank.content)").value == 0


PRESS = """
event storm { life exponential(mean = 100 h); repair exponential(mean = 10 h) }
event flood { life exponential(mean = 1e9 h); repair fixed(5 y) }
crew fitter = 1 { while %s }
event press { life exponential(mean = 1000 h); repair fixed(2 h); crew fitter }
"""


@pytest.mark.parametrize("condition", ["during(7 h, 19 h, every = 1 d)", "not(storm)"])
def test_a_crew_that_pauses_for_hours_leaves_no_room_for_an_outage_of_years(condition):
    found = result(PRESS % condition, "mean(count(press), 10 y)", runs=200)
    assert found.high - found.value < 0.15 * found.value


def test_a_crew_that_may_be_kept_away_for_years_leaves_room_for_that():
    """One history in about 1,000 has a flood, which then takes over a third of the ten years."""
    found = result(PRESS.replace("1e9 h", "1e4 y") % "not(flood)", "mean(count(press), 10 y)", runs=50)
    assert found.value < 0.0021
    assert found.high > 2 / 1002 + 1e-3 * 0.36


def test_a_state_that_routine_work_ends_leaves_no_room_for_a_stay_of_years():
    text = """
        component Filter {
          state clean
          state fouled capacity 0
          clean -> fouled after exponential(mean = 1000 h)
        }
        unit filter: Filter
        policy wash on filter { every 1 d; when fouled }
    """
    found = result(text, "mean(1 - capacity(filter), 10 y)", runs=200)
    assert_near(found, 1 + np.expm1(-0.024) / 0.024)
    assert found.high - found.value < 0.05 * found.value

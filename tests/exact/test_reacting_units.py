"""Stocks, speeds, guards, priorities and `backup`, against generators that are written out by hand."""

import math

import numpy as np
import pytest
from scipy.linalg import expm, null_space

import reliadsl
from exact_support import answer, close, refusal, value
from reliadsl_compiler.diagnostics import ModelError


class Generator:
    """`moves(state)` gives each target with its rate."""

    def __init__(self, start, moves):
        self.states, edges = [start], []
        places = {start: 0}
        for state in self.states:
            for target, rate in moves(state):
                if rate and places.setdefault(target, len(places)) == len(self.states):
                    self.states.append(target)
                edges += [(places[state], places[target], rate)] if rate else []
        self.matrix = np.zeros((len(places), len(places)))
        for source, target, rate in edges:
            self.matrix[source, target] += rate
            self.matrix[source, source] -= rate

    def rewards(self, reward):
        return np.array(list(map(reward, self.states)), dtype=float)

    def steady(self, reward):
        shares = null_space(self.matrix.T)[:, 0]
        return shares @ self.rewards(reward) / shares.sum()

    def at(self, time, reward):
        return expm(self.matrix * time)[0] @ self.rewards(reward)

    def total(self, time, reward, force=0.0):
        shifted = self.matrix - force * np.eye(len(self.states))
        bordered = np.block([[shifted, self.rewards(reward)[:, None]], [np.zeros((1, len(self.states) + 1))]])
        return expm(bordered * time)[0, -1]


def exponential(mean):
    return f"exponential(mean = {mean} h)"


def event(name, life, repair, *lines):
    return f"event {name} {{ life {exponential(life)}; repair {exponential(repair)}; {'; '.join(lines)} }}\n"


@pytest.mark.parametrize("pumps", [3, 40])
def test_like_pumps_that_are_mended_at_once_from_one_shelf(pumps):
    """One order for each part, so the orders on their way are a birth-death chain."""
    text = f"""
    stock seals = 2 {{ lead {exponential(100)}; cost 900 }}
    event pump[{pumps}] {{ life {exponential(1500)}; repair fixed(0 h); uses seals; cost 50 }}
    """
    chain = Generator(0, lambda n: [(n + 1, (pumps - max(n - 2, 0)) / 1500), (n - 1, n / 100)])
    down = chain.steady(lambda n: max(n - 2, 0))
    assert value(text, "steady_mean(count(pump))") == close(down)
    assert value(text, "steady_unavailability(pump[2])") == close(down / pumps)
    assert value(text, "frequency(pump[2])") == close((1 - down / pumps) / 1500)
    assert value(text, "expected(seals, 200 h)") == close(chain.at(200, lambda n: max(2 - n, 0)))
    costs = answer(text, "cost_rate(or(pump))").details["by_work"]
    assert costs == close({"repair": 50 * (pumps - down) / 1500, "parts": 900 * (pumps - down) / 1500})


def test_the_states_of_a_chain_serve_again_at_other_rates(monkeypatch):
    def text(lead):
        return f"stock s = 0 {{ lead {exponential(lead)} }}\n" + event("e", 100 + lead, 5, "uses s")

    assert value(text(20), "mtbf(e)") == close(145)
    monkeypatch.delattr("reliadsl.engines.ctmc.explore.Explorer._search")
    assert value(text(30), "mtbf(e)") == close(165)


def test_a_failure_takes_its_part_then_its_delay_and_then_its_crew():
    text = "stock seals = 0 { lead gamma(scale = 20 h, shape = 2) }\ncrew c = 1\n"
    text += event("e", 100, 5, "uses seals", "crew c", f"delay {exponential(7)}")
    assert value(text, "mean_downtime(e)") == close(40 + 7 + 5)
    assert value(text, "mtbf(e)") == close(152)


def test_a_shelf_that_is_never_refilled_runs_out():
    text = f"stock seals = 2\nevent e {{ life {exponential(10)}; repair fixed(0 h); uses seals }}"
    assert value(text, "unavailability(e, 10 h)") == close(1 - 2.5 / math.e)
    assert value(text, "steady_mean(seals)") == 0
    assert "stay true for ever" in answer(text, "mean_downtime(e)").reason


def test_twenty_pumps_share_a_load_and_two_fitters():
    text = "crew c = 2\nflow load = 20 / max(capacity(pump), 1)\n" + event(
        "pump[20]", 900, 40, "speed load; crew c"
    )
    chain = Generator(0, lambda n: [(n + 1, 20 / 900 * (n < 20)), (n - 1, min(n, 2) / 40)])
    output = "min(18, capacity(pump))"
    assert value(text, f"mean({output}, 1 y)") == close(chain.total(8760, lambda n: min(18, 20 - n)) / 8760)
    assert value(text, "frequency(capacity(pump) < 18)") == close(chain.steady(lambda n: (n == 2) * 20 / 900))
    assert value(text, f"loss_shares({output}, 1 y, by = mode)") == close({"pump": 1.0})
    present = chain.total(43800, lambda n: min(18, 20 - n), math.log(1.08) / 8760)
    assert value(text, f"total({output}, 5 y, discount = 8%)") == close(present)


def test_a_crew_takes_the_highest_priority_and_works_only_while_it_may():
    text = "crew c = 1 { while not(storm) }\n" + event("storm", 50, 20)
    text += event("a", 60, 10, "crew c") + event("b", 90, 25, "crew c; priority 1; cost 7")

    def moves(state):
        storm, serving, waiting = state

        def settled(storm, serving, waiting):
            if waiting and not (serving or storm):
                return storm, max(waiting), waiting - {max(waiting)}
            return storm, serving, waiting

        yield settled(not storm, serving, waiting), 1 / 20 if storm else 1 / 50
        for name, life in (("a", 60), ("b", 90)):
            yield settled(storm, serving, waiting | {name}), (name not in {serving, *waiting}) / life
        yield settled(storm, None, waiting), 0 if storm else {None: 0, "a": 1 / 10, "b": 1 / 25}[serving]

    chain = Generator((False, None, frozenset()), moves)
    assert value(text, "steady_unavailability(a)") == close(chain.steady(lambda s: "a" in {s[1], *s[2]}))
    assert value(text, "cost_rate(b)") == close(7 / 90 * chain.steady(lambda s: "b" not in {s[1], *s[2]}))


def test_thirty_turbines_that_stop_in_a_storm_still_lump():
    text = (
        event("storm", 300, 20)
        + f"""
    component Turbine {{
      state running; state parked capacity 0%; state broken down
      running -> parked after fixed(0 h) when storm
      parked -> running after fixed(0 h) when not(storm)
      running -> broken after {exponential(1000)}
      broken -> running after {exponential(50)}
    }}
    unit t[30]: Turbine
    """
    )
    chain = Generator(
        (False, 0),
        lambda s: [
            ((not s[0], s[1]), 1 / 20 if s[0] else 1 / 300),
            ((s[0], s[1] + 1), (not s[0]) * (30 - s[1]) / 1000),
            ((s[0], s[1] - 1), s[1] / 50),
        ],
    )
    expected = chain.steady(lambda s: min(28, (not s[0]) * (30 - s[1])))
    assert value(text, "steady_mean(min(28, capacity(t)))") == close(expected)


def test_a_guard_drops_the_phases_of_its_clock():
    text = (
        event("x", 10, 4)
        + "component C { state a; state b down; a -> b after gamma(scale = 3 h, shape = 2) when x }"
    )
    moves = {
        "off": [(0, 1 / 10)],
        0: [(1, 1 / 3), ("off", 1 / 4)],
        1: [("b", 1 / 3), ("off", 1 / 4)],
        "b": [],
    }
    expected = Generator("off", moves.get).at(30, lambda state: state == "b")
    assert value(text + "\nunit u: C", "unreliability(u, 30 h)") == close(expected)


def test_a_backup_is_asked_to_start_at_every_loss_of_the_grid():
    text = event("grid", 1000, 8) + "top t = backup(grid, diesel)\n"
    text += f"event diesel {{ life probability(0.01); standby never(); repair {exponential(8)} }}"
    moves = {
        "grid": [("diesel", 0.99 / 1000), ("dark", 0.01 / 1000)],
        "diesel": [("grid", 1 / 8)],
        "dark": [],
    }
    expected = Generator("grid", moves.get).at(43800, lambda state: state == "dark")
    assert value(text, "unreliability(t, 5 y)") == close(expected)


GEAR = f"""
component Gear {{
  state good; state worn; state broken down
  good -> worn after {exponential(1000)}; worn -> broken after {exponential(600)}
  broken -> good after {exponential(80)}
}}
unit gear: Gear
{event("mill", 400, 15)}
"""


@pytest.mark.parametrize("duration", [0, 6])
def test_a_worn_gear_is_changed_when_the_mill_stops(duration):
    lasts = f"; duration {exponential(duration)}" * bool(duration)
    text = GEAR + f"policy swap on gear {{ upon mill; when worn with 80%; cost 5{lasts} }}"

    def moves(state):
        stopped, gear = state
        swapped = 0.8 * (gear == "worn" and not stopped)
        yield (not stopped, gear), 1 / 15 if stopped else (1 - swapped) / 400
        yield (True, "swap" if duration else "good"), swapped / 400
        after = {"good": ("worn", 1000), "worn": ("broken", 600), "broken": ("good", 80), "swap": ("good", 6)}
        yield (stopped, after[gear][0]), 1 / after[gear][1]

    chain = Generator((False, "good"), moves)
    assert value(text, "failures(gear, 2 y)") == close(chain.total(17520, lambda s: (s[1] == "worn") / 600))
    assert value(text, "cost_rate(gear)") == close(
        5 * 0.8 / 400 * chain.steady(lambda s: s == (False, "worn"))
    )
    assert value(text, "steady_unavailability(gear)") == close(
        chain.steady(lambda s: s[1] in ("broken", "swap"))
    )
    until_broken = Generator((False, "good"), lambda state: () if state[1] == "broken" else moves(state))
    assert value(text, "unreliability(gear, 900 h)") == close(
        until_broken.at(900, lambda s: s[1] == "broken")
    )
    if duration:
        assert "may hide a failure" in refusal(text, "failures(or(gear, mill), 2 y)")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stock s = 1 { lead fixed(9 h) }\n" + event("e", 9, 1, "uses s"), "the lead time of `s` is `fixed`"),
        (event("e", 9, 1, "delay fixed(3 h)"), "the delay of `e` is `fixed`"),
        (event("e", 9, 1) + "policy p on e { upon e; older_than 5 h }", "does not support `older_than`"),
        (
            event("e", 9, 1, "age 3 h").replace(exponential(9), "gamma(scale = 1 h, shape = 2)"),
            "support `age`",
        ),
    ],
)
def test_what_the_chain_cannot_follow_is_refused_by_name(text, words):
    assert words in refusal(text, "unavailability(e, 20 h)")


def test_no_wait_matters_before_the_first_failure_of_a_series():
    text = "stock s = 1 { lead fixed(9 h) }\n"
    text += "event e[2] { life weibull(scale = 9 h, shape = 2); repair fixed(1 h); uses s; delay fixed(1 h) }"
    assert value(text, "reliability(or(e), 3 h)") == close(math.exp(-2 / 9))


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ("2 / capacity(e)", "`load` is undefined or infinite when `e[1]` is down and `e[2]` is down"),
        (
            "2 * capacity(e) - 1",
            "the speed of `e[1]` is negative, -1, when `e[1]` is down and `e[2]` is down",
        ),
    ],
)
def test_a_speed_with_no_value_is_an_error_that_names_the_state(flow, words):
    text = f"flow load = {flow}\n{event('e[2]', 9, 1, 'speed load')}query q = steady_unavailability(and(e))"
    with pytest.raises(ModelError) as caught:
        reliadsl.loads(text).run()
    [error] = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert (error.message, error.line) == (words, 1)

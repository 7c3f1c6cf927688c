"""Crews, against birth-death chains and generator matrices written out by hand."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm, null_space

from exact_support import answer, close, refusal, value

WEAR = "weibull(scale = 100 h, shape = 2)"


def event(name, life, repair, *lines):
    laws = [law if isinstance(law, str) else f"exponential(rate = {law} /h)" for law in (life, repair)]
    return f"event {name} {{ {'; '.join([f'life {laws[0]}', f'repair {laws[1]}', *lines])} }}\n"


def generator(moves):
    """The states in order of appearance, and the matrix, from (source, target, rate)."""
    states = list(dict.fromkeys(state for move in moves for state in move[:2]))
    matrix = np.zeros((len(states), len(states)))
    for source, target, rate in moves:
        matrix[states.index(source), states.index(target)] += rate
    return states, matrix - np.diag(matrix.sum(axis=1))


def at(moves, time):
    states, matrix = generator(moves)
    return dict(zip(states, expm(matrix * time)[0], strict=True))


def steady(moves):
    states, matrix = generator(moves)
    shares = null_space(matrix.T)[:, 0]
    return dict(zip(states, shares / shares.sum(), strict=True))


def in_line(rates, size):
    """A state lists the units that are down, in the order in which they failed."""
    moves = []
    for count in range(len(rates) + 1):
        for line in itertools.permutations(rates, count):
            moves += [(line, (*line, name), rates[name][0]) for name in rates if name not in line]
            moves += [(line, tuple(n for n in line if n != name), rates[name][1]) for name in line[:size]]
    return moves


PLANT = "crew fitters = 3\n" + event("pump[200]", 0.001, 0.08, "crew fitters", "cost 50")
PLANT += "top short = atleast(12, pump)\n"
BIRTHS_AND_DEATHS = [(n, n + 1, 0.001 * (200 - n)) for n in range(200)]
BIRTHS_AND_DEATHS += [(n, n - 1, 0.08 * min(n, 3)) for n in range(1, 201)]


def test_like_units_with_one_crew_are_a_birth_death_chain(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 201)
    weights = np.cumprod([1, *(0.001 * (200 - n) / (0.08 * min(n + 1, 3)) for n in range(200))])
    shares, down = weights / weights.sum(), np.arange(201)
    assert value(PLANT, "steady_unavailability(top)") == close(shares[12:].sum())
    assert value(PLANT, "steady_unavailability(pump[7])") == close(shares @ down / 200)
    assert value(PLANT, "cost_rate(pump[7])") == close(50 * 0.001 * shares @ (200 - down) / 200)
    early = np.array(list(at(BIRTHS_AND_DEATHS, 30).values()))
    assert value(PLANT, "unavailability(pump[7], 30 h)") == close(early @ down / 200)
    assert value(PLANT, "reliability(pump[7], 30 h)") == close(math.exp(-0.03))


def test_the_failures_of_one_of_many(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 201)
    matrix = np.zeros((202, 202))  # its last column gathers the failures of all the pumps
    matrix[:201, :201], matrix[:201, 201] = generator(BIRTHS_AND_DEATHS)[1], 0.001 * np.arange(200, -1, -1)
    assert value(PLANT, "failures(pump[7], 300 h)") == close(expm(300 * matrix)[0, 201] / 200)


@pytest.mark.parametrize("size", [1, 2])
def test_unlike_units_are_served_in_order(size):
    rates = {"a": (0.3, 1), "b": (0.5, 0.4), "c": (0.2, 2), "e": (0.1, 0.7)}
    text = f"crew x = {size}\n" + "".join(event(name, *pair, "crew x") for name, pair in rates.items())
    moves = in_line(rates, size)
    both = sum(chance for line, chance in at(moves, 5).items() if {"a", "c"} <= set(line))
    assert value(text, "unavailability(and(a, c), 5 h)") == close(both)
    either = sum(chance for line, chance in steady(moves).items() if {"a", "b"} & set(line))
    assert value(text, "steady_unavailability(or(a, b))") == close(either)
    ordered = sum(p for line, p in steady(moves).items() if [n for n in line if n in "bc"] == ["b", "c"])
    assert value(text, "steady_unavailability(pand(b, c))") == close(ordered)


def test_a_repair_without_a_duration_waits():
    text = "crew x = 1\n" + event("slow", 1, 2, "crew x") + event("quick", 3, "fixed(0 h)", "crew x")
    moves = [("idle", "busy", 1), ("busy", "idle", 2), ("busy", "waits", 3), ("waits", "idle", 2)]
    assert value(text, "unavailability(quick, 1 h)") == close(at(moves, 1)["waits"])


@pytest.mark.parametrize(("order", "wait"), [("a, b", 0), ("b, a", 1 / 4)])
def test_dependents_queue_in_the_order_in_which_they_fail(order, wait):
    text = "crew x = 1\n" + event("a", 0, 2, "crew x") + event("b", 0, 4, "crew x")
    text += f"event shock = exponential(rate = 1 /h)\ntrigger shock fails {order}\n"
    assert value(text, "mean_unavailability(a, 1000 h)") == close((1 / 2 + wait) / 1000)


def test_a_common_cause_leaves_like_units_a_counted_chain(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 31)
    text = "crew x = 2\n" + event("e[30]", 0.01, 1, "crew x") + "common_cause c = beta_factor(0.1, e)\n"
    moves = [(n, n + 1, 0.009 * (30 - n)) for n in range(30)] + [(n, 30, 0.001) for n in range(30)]
    moves += [(n, n - 1, min(n, 2)) for n in range(1, 31)]
    expected = sum(share for n, share in steady(moves).items() if n >= 5)
    assert value(text, "steady_unavailability(atleast(5, e))") == close(expected)


def test_a_pool_of_spares_with_one_fitter(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 11)
    text = "crew x = 1\n" + event("e[10]", 1, 2, "crew x", "dormancy 0") + "top t = spare(e)"
    assert value(text, "steady_unavailability(top)") == close(1 / (2**11 - 1))


def test_a_transition_lets_its_crew_go_during_a_failure():
    text = """
        crew x = 1
        component C {
          state dirty; state clean
          dirty -> clean after exponential(rate = 1 /h) { crew x }
          mode m { life exponential(rate = 2 /h); repair exponential(rate = 3 /h) }
        }
        unit a: C
    """
    text += event("e", 4, "fixed(0 h)", "crew x")
    # `e` is down only while it waits for the cleaning, which stops when `a` fails.
    moves = [("dirty", "waits", 4), ("dirty", "clean", 1), ("dirty", "failed", 2), ("failed", "dirty", 3)]
    moves += [("waits", "clean", 1), ("waits", "failed", 2)]
    assert value(text, "unavailability(e, 1 h)") == close(at(moves, 1)["waits"])


def test_a_crew_that_nobody_waits_for_leaves_units_independent():
    text = "crew x = 3\n" + event("p[3]", WEAR, "fixed(10 h)", "crew x")
    down = 10 / (10 + 50 * math.sqrt(math.pi))
    assert value(text, "steady_unavailability(and(p))") == close(down**3)
    assert "weibull" in refusal(text.replace("x = 3", "x = 2"), "steady_unavailability(and(p))")


def test_a_first_failure_before_any_repair_knows_no_crew():
    text = "crew x = 1\n" + event("p[3]", WEAR, "fixed(10 h)", "crew x")
    assert value(text, "reliability(or(p), 50 h)") == close(math.exp(-0.75))
    assert value(text, "mttf(p[2])") == close(50 * math.sqrt(math.pi))
    assert "weibull" in refusal(text, "reliability(or(p[1], and(p[2], p[3])), 50 h)")
    assert "weibull" in refusal(text, "failures(or(p), 50 h)")


def test_importance_needs_events_that_do_not_queue_together():
    text = "crew x = 1\n" + event("p[2]", 1, 1, "crew x") + "event q = probability(0.1)\n"
    assert "depends on other events" in refusal(text, "importance(and(p), 1 h)")
    shares = at([(0, 1, 2), (1, 0, 1), (1, 2, 1), (2, 1, 1)], 1)
    table = answer(text, "importance(and(p[1], q), 1 h)").value
    assert table["q"]["birnbaum"] == close([shares[1] / 2 + shares[2]])


def test_cut_sets_ignore_crews():
    text = "crew x = 1\n" + event("p[3]", 1, 1, "crew x") + event("other", 1, 1, "crew x")
    found = answer(text + "gate g = pand(other, p[1])\n", "cut_sets(atleast(2, p))")
    assert found.value == [3]
    assert found.details["sets"][0]["probability"] is None


@pytest.mark.parametrize("query", ["unavailability(p[1], 2 h)", "cost(p[1], 1 h)", "cost_rate(p[2])"])
def test_planned_work_that_takes_the_crew_is_refused(query):
    text = "crew x = 1\n" + event("p[2]", 1, 1, "crew x", "cost 1")
    text += "policy service on p[2] { every 1 h; duration 0.1 h; crew x }\n"
    assert "`p[2]` is maintained, and may wait for `x`" in refusal(text, query)

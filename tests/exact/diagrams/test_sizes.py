import math
import random

import pytest
from scipy.special import bdtrc

from exact_support import answer, close, refusal, value
from reliadsl.engines.bdd import bdd, unique_table
from reliadsl.engines.dispatch import Problem
from reliadsl_compiler.ir.queries import Measure
from support import checked


def test_a_vote_over_thousands_of_inputs():
    text = "event e[2000] = probability(0.04)\ntop t = atleast(60, e)"
    assert value(text, "unavailability(t, 1 h)") == close(bdtrc(59, 2000, 0.04))
    assert answer(text, "cut_sets(t)").details["count"] == str(math.comb(2000, 60))


def test_a_count_beyond_floats_is_given_in_digits():
    lines = [f"gate g{i} = or(a[{i}], b[{i}])" for i in range(1, 1031)]
    text = "event a[1030] = probability(0.5)\nevent b[1030] = probability(0.5)\n" + "\n".join(lines)
    found = answer(text + f"\ntop t = and({', '.join(f'g{i}' for i in range(1, 1031))})", "cut_sets(t)")
    assert found.value[0] == math.inf
    assert "too large" in found.reason
    assert found.details["count"] == str(2**1030)


@pytest.mark.parametrize("shared", [False, True])
def test_a_chain_deeper_than_the_recursion_limit(shared):
    depth = 1200
    lines = [f"event e[{depth}] = probability(0.3)", "event s = probability(0.5)", "gate g0 = or(s, false)"]
    given = [0.0, 1.0]  # the chance of the last gate if s is false, and if it is true
    for i in range(1, depth + 1):
        if i % 2:
            lines.append(f"gate g{i} = and(g{i - 1}, e[{i}]{', s' * shared})")
            given = [0.0 if shared else 0.3 * given[0], 0.3 * given[1]]
        else:
            lines.append(f"gate g{i} = or(g{i - 1}, e[{i}])")
            given = [0.3 + 0.7 * chance for chance in given]
    solver = Problem(checked("\n".join(lines)))
    assert solver.answer(Measure("unreliability", f"g{depth}", (1.0,))).value[0] == close(sum(given) / 2)
    assert solver.answer(Measure("cut_sets", f"g{depth}")).value[0] == depth // 2 + 1


@pytest.mark.parametrize(("limit", "size"), [("MAX_NODES", 1024), ("MAX_STEPS", 500)])
def test_a_diagram_past_its_limit_is_refused(monkeypatch, limit, size):
    for module in (bdd, unique_table):
        monkeypatch.setattr(module, limit, size)
    text = "event e[100] = weibull(scale = 9 h, shape = 2)\ntop vote = atleast(50, e)"
    assert "decision diagram of `vote` would pass the limit" in refusal(text, "cut_sets(top)")
    assert f"{size:,}" in refusal(text, "importance(top, 1 h)")


@pytest.fixture
def steps(monkeypatch):
    """The steps that each diagram has taken."""
    stores, start = [], unique_table.UniqueTable.__init__

    def recorded(self, *arguments):
        stores.append(self)
        start(self, *arguments)

    monkeypatch.setattr(unique_table.UniqueTable, "__init__", recorded)
    return lambda: [each.steps for each in stores]


def test_a_vote_that_cannot_fit_is_refused_before_it_is_built(monkeypatch, steps):
    monkeypatch.setattr(unique_table, "MAX_NODES", 1 << 12)
    text = "event e[200] = probability(0.5)\ntop vote = atleast(100, e)"
    assert refusal(text, "unavailability(top, 1 h)").endswith("steps")  # and no Markov chain was tried
    assert set(steps()) == {0}


def test_a_gate_that_explodes_is_given_up_before_the_limit(monkeypatch, steps):
    monkeypatch.setattr(bdd, "_ROUNDS", ((20_000, 10_000, 6), (50_000, 50_000, 1)))
    monkeypatch.setattr(bdd, "MAX_STEPS", 2_000_000)
    chance = random.Random(1)
    terms = ["and(e[{}], e[{}], e[{}])".format(*chance.sample(range(1, 201), 3)) for _ in range(400)]
    text = f"event e[200] = probability(0.02)\ntop t = or({', '.join(terms)})"
    assert "2,000,000 steps" in refusal(text, "cut_sets(top)")
    assert max(steps()) < 1_500_000

"""Wide votes are counted, and need no diagram."""

import numpy as np
import pytest
from scipy.special import bdtr, bdtrc

import reliadsl
from reliadsl.engines.bdd import bdd, votes
from reliadsl.engines.exact.solution import Probability
from reliadsl_compiler.ir.model import Gate
from reliadsl_compiler.source import Source, Span


def gate(name, kind, inputs, threshold=None):
    span = Span(Source("m.rel", ""), 0, 0)
    return Gate(name=name, kind=kind, inputs=tuple(inputs), threshold=threshold, span=span)


def count_law(chances):
    law = np.ones(1)
    for chance in chances:
        law = np.append(law * (1 - chance), 0) + np.append(0, law * chance)
    return law


@pytest.mark.parametrize("chance", [0.4, 0.5, 0.6])
def test_half_of_ten_thousand_keeps_the_digits_of_both_tails(chance):
    vote = gate("v", "atleast", (f"e{n}" for n in range(10_000)), 5000)
    given = np.full((10_000, 1), chance)
    true, false = votes.circuit_for({"v": vote}, "v", {"v"}).probabilities(Probability(given, 1 - given))
    expected = bdtrc(4999, 10_000, chance), bdtr(4999, 10_000, chance)
    assert (true[0, 0], false[0, 0]) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("least", "count"), [(2, 3), (5, 11), (35, 67)])
def test_the_slopes_of_a_vote_under_another_gate(monkeypatch, least, count):
    monkeypatch.setattr(votes, "WIDE_VOTE", 1)
    gates = {"v": gate("v", "atleast", (f"e{n}" for n in range(count)), least), "t": gate("t", "or", "xv")}
    given = np.random.default_rng(1).random((count + 1, 2))
    slopes = votes.circuit_for(gates, "t", set(gates)).slopes(Probability(given, 1 - given))
    for (*chances, other), found in zip(given.T, slopes.T, strict=True):
        deciding = [count_law(np.delete(chances, n))[least - 1] * (1 - other) for n in range(count)]
        assert found == pytest.approx([*deciding, count_law(chances)[:least].sum()], rel=1e-11)


def test_measures_of_counted_votes(monkeypatch):
    monkeypatch.setattr(votes, "WIDE_VOTE", 1)
    results = reliadsl.loads("""
        event e[7] = exponential(rate = 1 /h)
        event p[4] = powerlaw(xmin = 1 h, alpha = 1.4)
        query life = mttf(atleast(3, e))
        query shared = unreliability(and(atleast(6, e), e[1]), 1 h)
        query finite = mttf(atleast(2, p))
        query endless = mttf(atleast(3, p))
    """).run(method="exact")
    down = 1 - np.exp(-1)
    assert results["life"].value == pytest.approx(1 / 7 + 1 / 6 + 1 / 5)
    assert results["shared"].value == pytest.approx(down * bdtrc(4, 6, down))
    # With s = t ** -0.4, three of four survive with chance 4 s^3 - 3 s^4.
    assert results["finite"].value == pytest.approx(1 + 4 / 0.2 - 3 / 0.6, rel=1e-5)
    assert results["endless"].value is None


@pytest.mark.parametrize("least", [2, 600])
def test_a_gate_over_one_common_cause_takes_few_steps_for_each_member(monkeypatch, least):
    monkeypatch.setattr(bdd, "MAX_STEPS", 10_000)
    gates = {f"m{n}": gate(f"m{n}", "or", (f"e{n}", "c")) for n in range(600)}
    gates["v"] = gate("v", "atleast", list(gates), least)
    given = np.full((601, 1), 0.003)
    true, _ = votes.circuit_for(gates, "v", {"v"}).probabilities(Probability(given, 1 - given))
    assert true[0, 0] == pytest.approx(0.003 + 0.997 * bdtrc(least - 1, 600, 0.003))

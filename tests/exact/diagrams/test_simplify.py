import random

import numpy as np
import pytest
from scipy.special import bdtrc

from exact.diagrams.random_trees import enumerated, random_gates, truth_table
from exact_support import close, value
from reliadsl.engines.bdd import bdd
from reliadsl.engines.bdd.bdd import BDD, events_of
from reliadsl.engines.bdd.ordering import orders
from reliadsl.engines.bdd.simplify import Count, Tree, simplified
from reliadsl.engines.bdd.zbdd import CutSets
from reliadsl.engines.exact.solution import Probability


def under(gates, name):
    return {name}.union(*(under(gates, source) for source in gates[name].inputs)) if name in gates else {name}


def test_simplifying_keeps_every_truth_and_finds_only_true_modules():
    for seed in range(400):
        chance = random.Random(seed)
        gates = random_gates(chance, chance.randint(3, 10), chance.randint(2, 14), negating=seed % 2)
        events, roots = events_of(gates, "top"), ["top", *chance.sample(list(gates), seed % 3)]
        truths = {name: chance.random() < 0.5 for name in events if chance.random() < 0.1}
        simple = simplified(Tree.of(gates, roots, ()), truths)
        before, after = truth_table(gates, events), truth_table(simple.gates, events)
        possible = np.all([before["true"], *(before[name] == truth for name, truth in truths.items())], 0)
        for old, new in zip(roots, simple.roots, strict=True):
            assert (before[old] == after[new])[possible].all(), seed
        assert seed % 2 or not any(gate.negates for gate in simple.gates.values())
        for module in simple.modules:
            inside = under(simple.gates, module)
            outside = [gate.inputs for name, gate in simple.gates.items() if name not in inside]
            assert inside.intersection(sum(outside, simple.roots)) == {module}, seed


def test_a_common_factor_is_taken_out_and_leaves_a_module():
    gates = {"x": Count(2, 2, ("s", "a")), "y": Count(2, 2, ("s", "b")), "t": Count(1, 2, ("x", "y"))}
    simple = simplified(Tree(gates, ("t",), ()), {})
    (inner, either), (_, top) = simple.gates.items()
    assert (either, top) == (Count(1, 2, ("a", "b")), Count(2, 2, ("s", inner)))
    assert inner in simple.modules


@pytest.mark.parametrize("place", range(4))
def test_every_order_of_a_simplified_tree_gives_the_same_figures(monkeypatch, place):
    def in_one_order(tree, truths):
        simple = simplified(tree, truths)
        found = list(orders(simple))
        attempt = bdd._Attempt(simple, found[-place % len(found)], True)
        assert attempt.finishes_within(10_000)
        return attempt

    for seed in range(40 * place, 40 * place + 40):
        chance = random.Random(seed)
        gates = random_gates(chance, 10, 12, negating=seed % 2)
        written = BDD(gates, "top", ())
        with monkeypatch.context() as patch:
            patch.setattr(bdd, "_first_to_finish", in_one_order)
            simple = BDD(gates, "top", ())
        true = np.array([[chance.uniform(0.05, 0.6)] for _ in simple.events])
        given = Probability(true, 1 - true)
        expected = enumerated(gates, simple.events, true[:, 0], "top")
        assert simple.circuit.probabilities(given).true[0, 0] == close(expected)
        assert simple.circuit.slopes(given) == pytest.approx(written.circuit.slopes(given), abs=1e-14)
        ours, theirs = CutSets(simple), CutSets(written)
        assert ours.count() == theirs.count()
        assert ours.probability_containing(given) == close(theirs.probability_containing(given))


def test_an_event_of_probability_zero_switches_off_a_part_that_has_no_diagram(monkeypatch):
    monkeypatch.setattr(bdd, "MAX_STEPS", 500)
    text = """
    event e[100] = probability(0.5)
    event off = probability(0)
    event on = probability(1)
    top t = or(and(off, atleast(50, e)), and(on, e[1], e[2]))
    """
    assert value(text, "unavailability(t, 1 h)") == close(0.25)


def test_an_event_of_probability_one_is_still_a_cause():
    text = "event a = probability(0.3)\nevent z = probability(1)\ntop t = and(a, z)"
    assert value(text, "failure_shares(t, 1 h)") == {"a": 0.0, "z": 1.0}


def test_a_negated_switch_does_not_keep_the_first_failure_from_the_diagram():
    text = "event s = probability(0.3)\nevent e[60] = weibull(scale = 9 h, shape = 2)\n"
    text += "top t = or(and(not(s), atleast(30, e)), and(s, e[1]))"
    failed = -np.expm1(-((8 / 9) ** 2))
    assert value(text, "unreliability(t, 8 h)") == close(0.7 * bdtrc(29, 60, failed) + 0.3 * failed)


@pytest.mark.parametrize(("chance", "mean"), [(0, 50.0), (0.3, np.inf), (1, np.inf)])
def test_the_mean_life_behind_a_negated_switch(chance, mean):
    text = f"event s = probability({chance})\nevent e = exponential(mean = 50 h)\ntop t = and(not(s), e)"
    assert value(text, "mttf(t)") == close(mean)

"""Bounds by truncation, against enumeration and against the whole diagram, under small budgets."""

import json
import random

import numpy as np
import pytest

import reliadsl
from exact.diagrams.random_trees import enumerated, random_gates
from exact_support import close
from reliadsl.diff.deltas import deltas
from reliadsl.engines.bdd import bdd, bounds, truncating_table
from reliadsl.engines.bdd.bdd import events_of
from reliadsl.engines.bdd.frontier import Mesh
from reliadsl.engines.bdd.ordering import orders
from reliadsl.engines.bdd.simplify import Tree, simplified
from reliadsl.engines.bdd.truncated import Truncated, interval
from reliadsl.engines.bdd.truncating_table import TruncatingTable
from reliadsl.engines.bdd.zbdd import CutSets
from reliadsl.engines.exact.solution import NoDiagram, Probability
from reliadsl.results.answers import Result
from support import assert_near


def with_modules(chance, negating):
    """A random tree in which two events are random trees of their own, one inside the other."""
    gates = {}
    for prefix, inner in (("c", None), ("b", "ctop"), ("", "btop")):
        names = {"true": "true", "false": "false"} | ({"e0": inner} if inner else {})
        for name, gate in random_gates(chance, 6 if not prefix else 4, 9, negating).items():
            inputs = tuple(names.get(source, prefix + source) for source in gate.inputs)
            gates[prefix + name] = gate.model_copy(update={"name": prefix + name, "inputs": inputs})
    return gates


def test_the_bounds_hold_whatever_is_left_out_and_at_any_probabilities(monkeypatch):
    monkeypatch.setattr(truncating_table, "_EXACT_REQUESTS", 0)
    inexact = nested = 0
    for seed in range(300):
        chance = random.Random(seed)
        gates = with_modules(chance, seed % 2) if seed % 3 else random_gates(chance, 10, 16, seed % 2)
        events, roots = events_of(gates, "top"), ["top", *chance.sample(list(gates), seed % 4 // 2 * 2)]
        tree = simplified(Tree.of(gates, roots, ()), {})
        order = chance.choice(list(orders(tree)))
        true = np.array(
            [[chance.choice([0.02, 0.3, 0.97]) * chance.random() ** 0.1 for _ in "ab"] for _ in events]
        )
        cut_offs = {name: 10 ** chance.uniform(-4, -0.5) for name in tree.gates}
        typical = Probability(true[:, :1], 1 - true[:, :1])
        truncated = Truncated(tree, order, events, typical, cut_offs, TruncatingTable(len(order.levels)))
        low, high = interval(truncated.terms(Probability(true, 1 - true)))
        exact = np.array([[enumerated(gates, events, column, root) for column in true.T] for root in roots])
        assert (low - 1e-14 <= [exact, 1 - exact]).all(), seed
        assert (high + 1e-14 >= [exact, 1 - exact]).all(), seed
        inexact += (high - low).max() > 1e-6
        nested += bool(truncated.modules)
    assert inexact > 150
    assert nested > 50


def tangle(law, more=""):
    """`a` and `b` are each 40 random triples of 24 events."""
    chance = random.Random(1)
    lines = [law, more]
    for name in "ab":
        terms = ["and(e[{}], e[{}], e[{}])".format(*chance.sample(range(1, 25), 3)) for _ in range(40)]
        lines.append(f"gate {name} = or({', '.join(terms)})")
    return "\n".join([*lines, "gate both = and(a, b)", "gate only = and(a, not(b))", ""])


@pytest.fixture
def solved(monkeypatch, tmp_path):
    """The results with the whole diagram, and with a budget in which it does not fit."""

    def run(text, **options):
        (path := tmp_path / "model.rel").write_text(text)
        exact = reliadsl.load(path).run(method="exact")
        with monkeypatch.context() as patch:
            patch.setattr(bdd, "MAX_STEPS", 300)
            return exact, reliadsl.load(path).run(**options)

    return run


def assert_within(exact, bounded, share):
    assert (bounded.method, bounded.std_error, bounded.runs) == ("bounds", None, None)
    assert np.all((bounded.low <= exact.value) & (exact.value <= bounded.high))
    assert np.all(bounded.high - bounded.low <= share * np.minimum(exact.value, 1 - exact.value) + 1e-15)


WEARING = "event e[24] = weibull(scale = 2000 h, shape = 1.5)"
REPAIRED = "event e[24] { life exponential(rate = 1e-3 /h); repair exponential(mean = 8 h) }"
TESTED = (
    "component C { mode m { life exponential(rate = 1e-4 /h); repair fixed(0 h); hidden } }\nunit e[24]: C\n"
    "inspection test on e { every 100 h }"
)


@pytest.mark.parametrize(
    ("law", "measures"),
    [
        ("event e[24] = probability(0.004)", "unavailability(only, 1 h); unreliability(only, 1 h)"),
        (
            WEARING,
            "unreliability(a, 0 h .. 200 h step 25 h); reliability(both, 50 h); mean_availability(b, 90 h)",
        ),
        (REPAIRED, "availability(only, 5 h); steady_unavailability(both); mean_availability(a, 30 h)"),
        (TESTED, "unavailability(a, 190 h); mean_unavailability(only, 250 h); steady_unavailability(a)"),
    ],
    ids=["on demand", "wearing", "repaired", "tested"],
)
def test_each_measure_is_bounded_within_one_percent(solved, law, measures):
    exact, bounded = solved(
        tangle(law, "\n".join(f"query q{n} = {m}" for n, m in enumerate(measures.split(";"))))
    )
    for name in exact:
        assert_within(exact[name], bounded[name], 0.01)
        assert not bounded[name].warnings


RARE = "event e[24] = probability(0.004)"
LEAK = (
    "event_tree leak { initiator 2 /y; outcomes safe, small, large; paths if(a, if(b, large, small), safe) }"
)


def test_the_outcomes_of_an_event_tree_share_one_diagram(monkeypatch):
    built, build = [], bdd._first_to_finish
    monkeypatch.setattr(
        bdd, "_first_to_finish", lambda tree, truths: built.append(tree) or build(tree, truths)
    )
    text = tangle(
        WEARING, LEAK + "\nquery at = sequences(leak, 90 h)\nquery rates = outcome_rates(leak, 1 y)"
    )
    together = reliadsl.loads(text).run(method="exact")
    assert [len(tree.roots) for tree in built] == [3]
    queries = "query large = unavailability(both, 90 h)\nquery small = 2 /y * mean_unavailability(only, 1 y)"
    alone = reliadsl.loads(tangle(WEARING, queries)).run(method="exact")
    assert together["at"].value["large"] == close(alone["large"].value)
    assert together["rates"].value["small"] == close(alone["small"].value)


def test_every_outcome_is_bounded_to_the_precision_asked_for(solved):
    exact, bounded = solved(tangle(RARE, LEAK + "\nquery q = sequences(leak, 1 h)"), precision=0.001)
    assert bounded["q"].method == "bounds"
    for key, value in exact["q"].value.items():
        low, high = bounded["q"].low[key], bounded["q"].high[key]
        assert low <= value <= high <= low + 0.001 * min(value, 1 - value)


def test_arithmetic_and_targets_go_by_the_bounds(solved):
    text = tangle(RARE, "query q = unavailability(a, 1 h)\nquery r = 1 / q - unavailability(e[1], 1 h)")
    exact, bounded = solved(text)
    assert (bounded["r"].low, bounded["r"].high) == close(
        (1 / bounded["q"].high - 0.004, 1 / bounded["q"].low - 0.004)
    )
    assert bounded["r"].method == "bounds"
    value = exact["q"].value
    targets = "".join(f"require q < {target!r}\n" for target in (1.02 * value, value, 0.98 * value))
    verdicts = solved(text + targets)[1].requirements
    assert [verdict.status for verdict in verdicts] == ["met", "undecided", "not met"]
    assert "--precision" in verdicts[1].warnings[0]


def test_bounds_that_the_budget_leaves_wide_still_hold_and_say_so(solved, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_TRUNCATED_STEPS", 70_000)
    exact, bounded = solved(tangle(RARE, "query q = unavailability(both, 1 h)"))
    result = bounded["q"]
    assert result.method == "bounds"
    assert result.low <= exact["q"].value <= result.high
    assert result.high > 1.01 * result.low
    assert "ended before the bounds on `both` reached a `--precision` of 1%" in result.warnings[0]


def test_a_common_event_is_simulated_where_that_is_far_narrower(solved, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_TRUNCATED_STEPS", 30_000)
    monkeypatch.setattr(bounds, "_FIRST_CUT_OFF", 0.01)
    exact, found = solved(
        tangle("event e[24] = probability(0.2)", "query q = unavailability(a, 1 h)"), runs=4000
    )
    assert "decision diagram of `a` would pass the limit" in found["q"].why_simulated
    assert_near(found["q"], exact["q"].value)


def test_what_needs_the_whole_diagram_is_refused(monkeypatch):
    monkeypatch.setattr(bdd, "MAX_STEPS", 300)
    with pytest.raises(reliadsl.ModelError, match="`--method auto` gives proved bounds"):
        reliadsl.loads(tangle(RARE, "query q = unavailability(a, 1 h)")).run(method="exact")
    for measure, says in (
        ("cut_sets(a)", "needs the complete decision diagram"),
        ("importance(a, 1 h)", "would pass the limit"),
    ):
        with pytest.raises(reliadsl.ModelError, match=says):
            reliadsl.loads(tangle(RARE, f"query q = {measure}")).run()


def test_every_output_shows_bounds_as_bounds(solved):
    _, results = solved(tangle(RARE, "query q = unavailability(a, 1 h)"))
    document = json.loads(results.to_json())["results"]["q"]
    assert list(document) == ["value", "method", "low", "high"]
    header, row = str(results).splitlines()[:2]
    assert header.split() == ["Query", "Value", "Unit", "Bounds", "Method"]
    _, _, low, _, high, method = row.split()
    assert (method, float(low) <= document["low"], float(high) >= document["high"]) == ("bounds", True, True)
    assert "Proved bounds" in results._repr_html_()


def test_a_change_within_the_bounds_has_not_moved():
    def result(low, high):
        return Result(value=(low + high) / 2, method="bounds", low=low, high=high)

    (overlapping,), (apart,) = (deltas(result(1.0, 2.0), result(low, low + 1)) for low in (1.95, 2.05))
    assert (overlapping.verdict, overlapping.low, overlapping.high) == (
        "within noise",
        close(-0.05),
        close(1.95),
    )
    assert (apart.verdict, apart.basis) == ("moved", "bounds")


def grid(size):
    """Corner to corner. Each of the first 24 lines also needs one of three supplies."""
    ends = [((r, c), end) for r in range(size) for c in range(size) for end in ((r, c + 1), (r + 1, c))]
    ends = [(a, b) for a, b in ends if max(b) < size]
    lines = [f"or(e[{n}], supply[{n % 3 + 1}])" if n < 25 else f"e[{n}]" for n in range(1, len(ends) + 1)]
    links = [f"n{a[0]}{a[1]} <-> {line} <-> n{b[0]}{b[1]}" for (a, b), line in zip(ends, lines, strict=True)]
    names = [f"n{r}{c}" for r in range(size) for c in range(size)]
    body = "\n".join([f"junction {', '.join(names)}", f"source -> n00; {names[-1]} -> sink", *links])
    events = f"event e[{len(ends)}] = exponential(rate = 1e-3 /h)\nevent supply[3] = probability(1e-4)"
    return f"{events}\nnetwork net {{\n{body}\n}}\n"


@pytest.mark.parametrize(
    "query", ["unavailability(net, 1 h .. 201 h step 100 h)", "availability(and(not(net), e[1]), 50 h)"]
)
def test_a_mesh_is_bounded_by_its_own_search(solved, monkeypatch, query):
    searches, search = [], Mesh.truncated
    monkeypatch.setattr(Mesh, "truncated", lambda *given: searches.append(1) or search(*given))
    exact, bounded = solved(f"{grid(5)}query q = {query}")
    assert_within(exact["q"], bounded["q"], 0.01)
    assert len(searches) > 1


BY_PARAM = "event e[24] = probability(p)"


def test_a_sweep_is_bounded_at_each_value(solved):
    sweep = "query q = sweep unavailability(both, 1 h) over p in (0.001, 0.004)"
    exact, bounded = solved(tangle(f"param p = 0.5\n{BY_PARAM}", sweep))
    assert_within(exact["q"], bounded["q"], 0.01)


def test_an_uncertain_initiator_keeps_the_bounds_of_its_tree(solved, monkeypatch):
    monkeypatch.setattr("reliadsl.estimation.bayes.ensemble.COLUMN_DRAWS", 1000)  # they are all alike
    exact, plain = (each["q"] for each in solved(tangle(RARE, "query q = unavailability(a, 1 h)")))
    text = "param f ~ uniform(low = 2, high = 2 + 1e-12)\nquery q = f * unavailability(a, 1 h)\n"
    text += f"require q < {2.001 * plain.high}\nrequire q < {plain.value + plain.high}"
    _, found = solved(tangle(RARE, text))
    assert found["q"].value == pytest.approx(2 * exact.value, rel=0.005)
    assert "midpoint of its proved bounds" in found["q"].warnings[0]
    assert [verdict.status for verdict in found.requirements] == ["met", "undecided"]


@pytest.mark.parametrize(
    ("param", "query"),
    [
        ("p ~ lognormal(mean = 0.001, error_factor = 2)", "unavailability(both, 1 h)"),
        ("p = 0.001", "minimize unavailability(both, 1 h) over p in 0.001 .. 0.002"),
    ],
)
def test_a_sample_that_stands_in_for_bounds_says_why_it_shows_nothing(monkeypatch, param, query):
    monkeypatch.setattr(bdd, "MAX_STEPS", 300)
    found = reliadsl.loads(tangle(f"param {param}\n{BY_PARAM}", f"query q = {query}")).run(runs=2000)
    said = " ".join(found["q"].warnings)
    assert all(words in said for words in ("too few to resolve", "decision diagram of `both`", "`--set`"))


def test_importance_outlives_cut_sets_that_do_not_fit(monkeypatch):
    def too_large(*_):
        raise NoDiagram("they are too many")

    model = reliadsl.loads("event e[2] = probability(0.1)\nquery q = importance(or(e), 1 h)")
    monkeypatch.setattr(CutSets, "probability_containing", too_large)
    found = model.run(method="exact")["q"]
    assert (found.value["e[1]"]["birnbaum"], found.value["e[1]"]["fussell_vesely"]) == (close(0.9), None)
    assert "they are too many" in found.reason

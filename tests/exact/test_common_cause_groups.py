"""`mgl`, `alpha_factor` and `phi_factor`, against a sum over the events of all subsets."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm

import reliadsl
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.source import Source
from support import assert_near, simulated, warnings_of

# For a group of four, the share of one event that takes one, two, three or four members.
SHARES = {
    "mgl(0.1, 0.3, 0.5, p)": (0.9, 0.07 / 3, 0.015 / 3, 0.015),
    "mgl(0.1, p)": (0.9, 0.1 / 3, 0, 0),
    "alpha_factor(0.9, 0.06, 0.03, 0.01, p)": (0.9 / 1.15, 0.12 / 3 / 1.15, 0.09 / 3 / 1.15, 0.04 / 1.15),
    "phi_factor(0.7, 0.2, 0.1, p)": (0.7, 0.2, 0.1, 0),
}


def three_of_four(by_size):
    """Adds one subset's event after another to the distribution of the set of failed members."""
    failed = {frozenset(): 1.0}
    for size, probability in enumerate(by_size, 1):
        for subset in map(frozenset, itertools.combinations(range(4), size)):
            before, failed = failed, {}
            for members, weight in before.items():
                for after, share in ((members | subset, probability), (members, 1 - probability)):
                    failed[after] = failed.get(after, 0) + weight * share
    return sum(weight for members, weight in failed.items() if len(members) >= 3)


@pytest.mark.parametrize("group", SHARES)
@pytest.mark.parametrize(
    ("law", "part"),
    [
        ("probability(0.2)", lambda s: 0.2 * s),
        ("exponential(rate = 0.3 /h)", lambda s: -math.expm1(-0.3 * s)),
    ],
)
def test_unrepaired_members_in_every_format(tmp_path, group, law, part):
    text = f"event p[4] = {law}\ncommon_cause g = {group}\ntop t = atleast(3, p)\n"
    expected = three_of_four(map(part, SHARES[group]))
    assert not warnings_of(text)
    for suffix in (".rel", ".xml", ".dft"):
        (path := tmp_path / f"m{suffix}").write_text(convert(Source("m.rel", text), suffix)[0])
        result = reliadsl.load(path).with_queries(q="unreliability(top, 1 h)").run(method="exact")["q"]
        assert result.value == pytest.approx(expected, rel=1e-9)
    assert ("define-CCF-group" in (tmp_path / "m.xml").read_text()) == law.startswith("probability")


REPAIRED = """
event p[3] { life exponential(rate = 0.2 /h); repair exponential(rate = 1 /h) }
common_cause g = mgl(0.4, 0.25, p)
top t = atleast(2, p)
query down = unavailability(top, 3 h)
query blame = first_failure_shares(top)
"""


def test_repaired_members_are_struck_again():
    one, two, three = 0.2 * 0.6, 0.2 * 0.3 / 2, 0.2 * 0.1
    # By the number of members that are down.
    rates = np.array(
        [[0, 3 * one, 3 * two, three], [1, 0, 2 * one + 2 * two, two + three], [0, 2, 0, 0.2], [0, 0, 3, 0]]
    )
    down = expm(3 * (rates - np.diag(rates.sum(axis=1))))[0, 2:].sum()
    # The share of the event that takes all three, among the ways out of the states 0 and 1.
    times = np.linalg.inv(np.diag(rates.sum(axis=1)[:2]) - rates[:2, :2])[0]
    results = reliadsl.loads(REPAIRED).run(threads=1, runs=20_000)
    assert (results["down"].method, results["down"].value) == ("exact", pytest.approx(down, rel=1e-9))
    assert_near(simulated(REPAIRED, 20_000)["down"], down)
    assert "common causes of `p[1]`" in results["blame"].why_simulated
    assert_near(results["blame"], three * times.sum(), "g(1,2,3)")


def test_cut_sets_importance_and_a_search_over_a_factor():
    results = reliadsl.loads("""
        param b = 0.1
        event p[3] = probability(0.2)
        common_cause g = mgl(b, 0.3, p)
        query sets = cut_sets(and(p[1], p[2]))
        query ranks = importance(and(p[1], p[2]), 1 h)
        query struck = sweep unavailability(g, 1 h) over b in 0 .. 0.5 step 0.1
    """).run(method="exact")
    found = {tuple(row["events"]): row["probability"] for row in results["sets"].details["sets"]}
    pair, alone = 0.007, 0.18
    assert found == pytest.approx(
        {
            ("p[1]", "p[2]"): alone**2,
            ("g(1,2)",): pair,
            ("g(1,2,3)",): 0.006,
            ("g(1,3)", "p[2]"): pair * alone,
            ("g(2,3)", "p[1]"): pair * alone,
            ("g(1,3)", "g(2,3)"): pair**2,
        }
    )
    otherwise = 1 - (1 - pair) * (1 - (1 - (1 - pair) * (1 - alone)) ** 2)
    assert results["ranks"].value["g(1,2,3)"]["birnbaum"] == pytest.approx(1 - otherwise)
    b = np.arange(6) / 10
    assert results["struck"].value == pytest.approx(1 - (1 - 0.07 * b) ** 3 * (1 - 0.06 * b))


def test_alpha_factors_that_do_not_add_up_to_one_are_warned_of():
    [warning] = warnings_of("event p[3] = probability(0.1)\ncommon_cause g = alpha_factor(0.04, 0.01, p)")
    assert "add up to 0.05" in warning.message


def test_a_group_on_demand_under_an_event_tree_is_no_tie():
    assert not warnings_of("""
        event v[3] = probability(0.05)
        common_cause g = mgl(0.1, 0.3, v)
        event_tree e { outcomes a, b, c; paths if(and(v[1], v[2]), if(v[3], c, b), a) }
    """)

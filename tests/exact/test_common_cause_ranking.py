"""Cut sets and importance where a cause and its dependents are down for different times."""

from math import exp, expm1

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

import reliadsl
from exact_support import close
from support import simulated

YEAR, OWN, SHOCK = 8760, 9e-6, 1e-6
HIDDEN = "repair fixed(0 h); hidden"
MODES = """
    component Valve {
      mode stuck { life exponential(rate = 1e-5 /h); repair fixed(0 h); hidden }
      mode leak { life exponential(rate = 1e-5 /h); repair exponential(mean = 10 h) }
    }
    unit v[2]: Valve
    common_cause c = beta_factor(10%, v.stuck)
    inspection proof on v { every 0.5 y }
"""
STAGGERED = "inspection a on v[1] { every 1 y }\ninspection b on v[2] { every 1 y from 0.5 y }\n"


def group(lines, count=2, rate=1e-5):
    members = f"event v[{count}] {{ life exponential(rate = {rate} /h); {lines} }}\n"
    return members + "common_cause c = beta_factor(10%, v)\n"


def exact(text, query):
    return reliadsl.loads(f"{text}\nquery asked = {query}").run(method="exact")["asked"]


def ranked(text, subject):
    sets = exact(text, f"cut_sets({subject})").details["sets"]
    return {" ".join(row["events"]): row["probability"] or ("about", row["estimate"]) for row in sets}


def failed(rate, time):
    return -expm1(-rate * time)


@pytest.mark.parametrize(
    ("text", "since"),
    [
        (group("repair lognormal(median = 8 h, sigma = 1); hidden") + "inspection p on v { every 1 y }", 1),
        (group(HIDDEN) + "inspection p on v { every 0.25 y }", 0.25),
        (group(HIDDEN) + STAGGERED, 0.5),
        (group("cost 1") + "policy p on v { every 0.5 y }", 0.5),
    ],
)
def test_a_common_cause_lasts_until_the_work_that_finds_it(text, since):
    found = ranked(text, "and(v)")
    assert list(found) == ["c", "v[1] v[2]"]
    assert found["c"] == close(failed(SHOCK, since * YEAR))


def test_a_vote_from_the_library():
    text = "use std.proof_tested\nunit s: TwoOutOfThree(rate = 1e-5 /h, beta = 10%, interval = 0.5 y)"
    assert list(ranked(text, "s").values()) == close([failed(SHOCK, 4380)] + [failed(OWN, 4380) ** 2] * 3)


def test_modes_as_members():
    assert ranked(MODES, "and(v.stuck)")["c"] == close(failed(SHOCK, 4380))
    assert next(iter(ranked(MODES, "and(v)"))) == "c"


def test_revealed_members_are_down_until_enough_are_mended():
    def shock(lines, count=2, before=""):
        return ranked(before + group(lines, count), "atleast(2, v)")["c"]

    assert shock("repair fixed(10 h)") == close(1e-5 / (1 + 1e-5))
    assert shock("repair exponential(mean = 10 h)") == close(SHOCK * 5, 1e-4)
    assert shock("repair exponential(mean = 10 h); crew f", before="crew f = 1\n") == close(SHOCK * 10, 1e-4)
    left = stats.lognorm(1, scale=10).sf
    lasts = quad(lambda s: 3 * left(s) ** 2 - 2 * left(s) ** 3, 0, np.inf)[0]
    assert shock("repair lognormal(median = 10 h, sigma = 1)", 3) == close(SHOCK * lasts, 1e-4)


def test_a_set_without_an_exact_probability_has_an_estimate():
    text = group("repair lognormal(median = 8 h, sigma = 1); hidden") + "inspection p on v { every 0.25 y }"
    assert ranked(text, "and(v)")["c"] == ("about", close(SHOCK * 2190, 0.01))


def test_the_dependents_of_a_trigger_outlast_its_cause():
    text = """
        event v[2] = exponential(rate = 1e-6 /h)
        event surge { life exponential(rate = 1e-5 /h); repair fixed(0 h) }
        event guard = probability(0.1)
        trigger surge fails v[1] with 0.5
        trigger surge fails v[2] with 0.01
    """
    found = ranked(text, "or(and(v[1], guard), v[2])")
    assert found["(coin of surge) guard surge"] == close(0.1 * failed(0.5e-5, YEAR))
    assert found["(coin of surge)' surge"] == close(failed(1e-7, YEAR))


def test_the_listed_sets_are_the_most_probable_though_a_cause_strikes_often():
    text = group("repair exponential(mean = 1 h)", rate=1e-3) + "event x[30] = probability(0.1)\n"
    found = ranked(text + "event y[19] = probability(0.001)", "or(and(v[1], v[2], or(x)), or(y))")
    assert [name[0] for name in found] == ["y"] * 19 + ["c"]


def test_a_misleading_ranking_time_is_pointed_out():
    def warnings(text):
        return " ".join(exact(text, "cut_sets(and(v))").warnings)

    assert "only 24 h after `p`" in warnings(group(HIDDEN) + "inspection p on v { every 52 week }")
    assert "failure_shares" in warnings(group("repair fixed(0 h)"))
    assert not warnings(group(HIDDEN) + STAGGERED)


def test_importance_agrees_with_the_fault_tree_of_basic_events():
    found = exact(group(HIDDEN) + "inspection p on v { every 1 y }", "importance(and(v), 2.5 y)").value
    own, common = failed(OWN, 4380), failed(SHOCK, 4380)
    top = common + (1 - common) * own**2
    for name, chance, true, false in ("c", common, 1, own**2), ("v[1]", own, failed(1e-5, 4380), common):
        share = (true - false) * chance / top
        expected = {"birnbaum": true - false, "criticality": share, "raw": true / top, "rrw": top / false}
        assert found[name] == close(expected | {"fussell_vesely": share})


def test_importance_of_revealed_members_under_an_outer_gate():
    def pair(first, second, shock):
        """The probabilities of none, the first, the second and both being down."""
        rates = np.array(
            [
                [0, first, second, shock],
                [0.1, 0, 0, second + shock],
                [0.1, 0, 0, first + shock],
                [0, 0.1, 0.1, 0],
            ]
        )
        return expm((rates - np.diag(rates.sum(axis=1))) * 20)[0]

    def top(both):
        return 0.01 + 0.99 * both

    text = group("repair exponential(mean = 10 h)", rate=0.01) + "event x = probability(0.01)"
    found = exact(text, "importance(or(x, and(v)), 20 h)").value
    states = pair(0.009, 0.009, 0.001)
    whole, without = top(states[3]), top(pair(0, 0.009, 0.001)[3])
    assert found["c"]["rrw"] == close(whole / top(pair(0.009, 0.009, 0)[3]))
    assert found["c"]["raw"] == close(1 / whole)
    assert found["v[1]"]["criticality"] == close(1 - without / whole)
    assert found["v[1]"]["birnbaum"] == close(top(0.01 / 0.11 * (1 - exp(-2.2))) - without)
    assert found["x"]["birnbaum"] == close(1 - states[3])


@pytest.mark.parametrize(
    ("text", "subject"),
    [
        (MODES, "and(v.stuck)"),
        (MODES, "and(v)"),
        (group(HIDDEN) + STAGGERED, "and(v)"),
        ("crew f = 1\n" + group("repair exponential(mean = 5000 h); crew f", 3), "atleast(2, v)"),
        (
            """event v[2] { life exponential(rate = 1e-4 /h); repair exponential(mean = 1000 h) }
            event s { life exponential(rate = 1e-4 /h); repair exponential(mean = 100 h) }
            trigger s fails v with 0.3""",
            "and(v)",
        ),
    ],
)
def test_simulated_importance_agrees(text, subject):
    query = f"importance({subject}, 1 y)"
    found, expected = simulated(f"{text}\nquery asked = {query}")["asked"], exact(text, query).value
    assert list(found.value) == list(expected)
    for name, row in expected.items():
        for key in "birnbaum", "criticality":
            assert abs(found.value[name][key] - row[key]) <= 4.5 * found.std_error[name][key] + 1e-4
            assert found.std_error[name][key] < 0.1


def test_simulated_importance_resolves_a_rare_brief_outage():
    text = group("repair fixed(10 h)") + "event x { life exponential(rate = 1e-6 /h); repair fixed(30 h) }\n"
    found = simulated(text + "query asked = importance(or(x, and(v)), 1 y)", runs=100_000)["asked"]
    for name, share in ("c", 0.25), ("x", 0.75):
        assert abs(found.value[name]["criticality"] - share) < 4 * found.std_error[name]["criticality"] < 0.06
    assert found.value["v[1]"]["birnbaum"] == close(OWN * 10, 0.1)


def test_planned_work_as_an_event_is_ranked_by_its_dates():
    text = """
        event e { life weibull(scale = 1 y, shape = 2); repair exponential(mean = 10 h) }
        policy overhaul on e { every 8700 h; duration 100 h }
        event x = probability(0.1)
    """
    assert ranked(text, "and(e.overhaul, x)") == {"e.overhaul x": ("about", close(0.1))}


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_dependent_events_under_negation_have_no_fussell_vesely(method):
    """The trigger ties `d` and `e`. The only cut set that holds `x` is `x` itself."""
    found = reliadsl.loads("""
        crew c = 1
        event d { life exponential(rate = 0.1 /h); repair exponential(rate = 0.2 /h); crew c }
        event e { life exponential(rate = 0.1 /h); repair exponential(rate = 0.2 /h); crew c }
        event x = probability(0.5)
        trigger d fails e with 0.5
        top t = and(x, or(not(d), not(e)))
        query q = importance(top, 10 h)
    """).run(method=method, seed=1, threads=1)["q"]
    assert [found.value[name]["fussell_vesely"] for name in "de"] == [None, None]
    assert "`fussell_vesely` has no value" in found.reason
    assert found.value["d"]["criticality"] < 0
    assert found.value["x"]["fussell_vesely"] == pytest.approx(1)

"""Policies with a known answer, their table, and the errors of a decision model."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import reliadsl
from decision_support import best_of, text_of
from reliadsl.engines.mdp import horizon, policy_iteration
from reliadsl.engines.mdp.following import following_best
from reliadsl.results.table import policy_rows
from reliadsl_compiler.diagnostics import ModelError
from support import checked, errors_of

EXAMPLE = Path(__file__).parents[2] / "examples" / "weekly_decision.rel"
SWING = {0: {0: (1, {1: 1})}, 1: {0: (0, {0: 1})}}


def test_weekly_decision():
    """The figures are from value iteration; the shares solve the balance of three states by hand."""
    results = json.loads(reliadsl.load(EXAMPLE).run().to_json())["results"]
    best = results["long_run"]
    assert list(best["policy"].values()) == ["run", "service", "service", "overhaul", "overhaul", "rebuild"]
    assert list(best["shares"].values()) == pytest.approx([1 / 1.38, 0.33 / 1.38, 0.05 / 1.38, 0, 0, 0])
    values = [results[name]["value"] for name in ("long_run", "four_weeks", "discounted")]
    assert values == pytest.approx([0.2172982294, 0.6780127636, 2.057487277], rel=1e-9)


def test_waiting_for_ever_forgoes_a_reward_though_it_ties_once():
    result, policy = best_of({0: {0: (0, {0: 1}), 1: (-1, {1: 1})}, 1: {0: (0, {1: 1})}})
    assert policy == (1, 0)
    assert result.details["alternatives"]["s0"] == {"a0_0": 0, "a0_1": 0}


def test_of_two_states_that_wait_for_each_other_the_first_keeps_its_first_action():
    table = {0: {0: (0, {1: 1}), 1: (-1, {2: 1})}, 1: {0: (0, {0: 1}), 1: (-1, {2: 1})}, 2: {0: (0, {2: 1})}}
    assert best_of(table)[1] == (0, 1, 0)


@pytest.mark.parametrize("arguments", ["", ", discount = 0.9", ", periods = 50"])
@pytest.mark.parametrize("costs", [("0.1 + 0.2", "0.3"), ("0.3", "0.1 + 0.2"), (0, 0)])
def test_rounding_does_not_decide_a_tie(costs, arguments):
    table = {0: {0: (0, {1: 1}), 1: (0, {2: 1})}, 1: {0: (costs[0], {1: 1})}, 2: {0: (costs[1], {2: 1})}}
    assert best_of(table, arguments)[1] == (0, 0, 0)


@pytest.mark.parametrize("arguments", ["", ", discount = 0.999999", ", periods = 50"])
def test_a_small_saving_counts_beside_a_vast_cost(arguments):
    table = {0: {0: (1e12, {0: 1})}, 1: {0: (2e-6, {1: 1}), 1: (1e-6, {1: 1})}}
    assert best_of(table, arguments)[1] == (0, 1)


def test_three_rare_steps_to_ruin_are_ruin():
    """In floats the chance of 1e-27 is lost, and running free looks best."""
    table = {state: {0: (0, {0: "0.999999999", state + 1: 1e-9})} for state in range(3)}
    table[0][1], table[3] = (1, {0: 1}), {0: (2, {3: 1})}
    result, policy = best_of(table)
    assert (result.value, policy) == (1, (1, 0, 0, 0))
    assert result.details["alternatives"]["s0"]["a0_0"] is None


@pytest.mark.parametrize("up", [Fraction(2, 5), Fraction(1, 10**9)])
def test_a_long_walk_keeps_the_digits_of_small_shares(up):
    """The shares of a walk between two walls are geometric."""
    table = {s: {0: (s, {max(s - 1, 0): 1 - up, min(s + 1, 99): up})} for s in range(100)}
    weights = [(up / (1 - up)) ** s for s in table]
    shares = [float(weight / sum(weights)) for weight in weights]
    result, _ = best_of(table)
    assert list(result.details["shares"].values()) == pytest.approx(shares, rel=1e-12, abs=1e-300)
    assert result.value == pytest.approx(sum(s * share for s, share in enumerate(shares)), rel=1e-12, abs=0)


def test_a_long_climb_against_the_drift_is_worth_it_in_the_end():
    table = {s: {0: (1, {s: 1}), 1: (5, {max(s - 1, 0): 0.8, s + 1: 0.2})} for s in range(99)}
    result, policy = best_of(table | {99: {0: (0.5, {99: 1})}})
    assert (result.value, policy) == (0.5, (1,) * 99 + (0,))
    assert result.details["shares"]["s99"] == pytest.approx(1)


def test_a_free_climb_against_the_drift_is_worth_a_single_reward():
    table = {s: {0: (0, {s: 1}), 1: (0, {max(s - 1, 0): 0.8, s + 1: 0.2})} for s in range(99)}
    assert best_of(table | {99: {0: (-1, {100: 1})}, 100: {0: (0, {100: 1})}})[1] == (1,) * 99 + (0, 0)


@pytest.mark.parametrize("discount", [1, 0.999999])
def test_a_million_periods(discount):
    """The chance of state 1 in period k is (1 - 0.5 ^ k) / 2."""
    table = {0: {0: (0, {0: 0.75, 1: 0.25})}, 1: {0: (1, {0: 0.25, 1: 0.75})}}
    annuity = 10**6 if discount == 1 else (1 - discount**10**6) / (1 - discount)
    result, _ = best_of(table, f", periods = 1000000, discount = {discount}")
    assert result.value == pytest.approx((annuity - 1 / (1 - discount / 2)) / 2, rel=1e-10)


def test_too_long_a_horizon_is_refused(monkeypatch):
    monkeypatch.setattr(horizon, "MAX_WORK", 100_300)
    apart = {**SWING, 2: {0: (7, {2: 1})}}  # its totals drift apart for ever
    assert best_of(apart, ", periods = 99")[0].value == 50
    with pytest.raises(ModelError, match="horizon of more than 100 periods"):
        best_of(apart, ", periods = 1000")


@pytest.mark.parametrize("periods", [1000, 1003, 999_999])
def test_a_periodic_chain_is_solved_within_the_limit_of_work(monkeypatch, periods):
    monkeypatch.setattr(horizon, "MAX_WORK", 400_000)
    ring = {state: {0: (state / 10, {(state + 1) % 37: 1})} for state in range(37)}
    laps, rest = divmod(periods, 37)
    expected = (laps * sum(range(37)) + sum(range(rest))) / 10
    assert best_of(ring, f", periods = {periods}")[0].value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("periods", [300, 301, 302, 303])
def test_the_first_action_in_a_periodic_chain_depends_on_where_the_horizon_ends(periods):
    table = {0: {0: (0, {1: 1}), 1: (0, {2: 1})}, 1: {0: (1, {2: 1})}, 2: {0: (3, {1: 1})}}
    result, policy = best_of(table, f", periods = {periods}")
    assert (result.value, policy[0]) == ((periods - 1) // 2 * 4 + (periods - 1) % 2, 0)
    assert result.details["alternatives"]["s0"]["a0_1"] == 2 * ((periods - 1) % 2)


@pytest.mark.parametrize("arguments", [", periods = 1000", ", discount = 0.999"])
def test_a_total_that_overflows_is_refused(arguments):
    with pytest.raises(ModelError, match="range of floating point"):
        best_of({0: {0: (1e308, {0: 1})}}, arguments)


def test_a_unit_past_a_limit_matters_only_where_it_is_measured(monkeypatch):
    monkeypatch.setattr(policy_iteration, "MAX_STATES", 1)
    text = text_of(SWING) + "event e = exponential(mean = 4 h)\n"
    assert reliadsl.loads(text + "query q = mttf(e)").run()["q"].value == pytest.approx(4)
    with pytest.raises(ModelError, match="`m` has 2 states, and the limit is 1"):
        reliadsl.loads(text + "query q = mttf(or(e, m))").run()


def test_following_replaces_the_actions_by_the_best_transitions():
    plain = checked("event e = exponential(mean = 4 h)")
    assert following_best(plain) is plain
    table = {1: {0: (9, {1: 1}), 1: (3, {0: 1})}, 0: {0: (1, {1: 1})}}
    component = following_best(checked(text_of(table))).unit("m").component
    assert component.decision is None
    assert [(t.source, t.branches, t.cost, t.law.arguments, t.is_review) for t in component.transitions] == [
        ("s0", (("s1", 1),), 1, (2,), True),
        ("s1", (("s0", 1),), 3, (2,), True),
    ]


def test_the_table_gives_what_each_other_action_would_cost():
    table = {0: {0: (1, {0: 1}), 1: (1.25, {0: 1}), 2: (0, {1: 1}), 3: (1, {0: 1})}, 1: {0: (2, {1: 1})}}
    header, *rows = policy_rows(best_of(table)[0].details)
    assert header[2:5] == ("Cost per period", "Relative value", "Long-run share")
    assert rows == [
        ("s0", "a0_0", "1", "0", "1", "a0_1 +0.25, a0_2 without limit, a0_3 0"),
        ("s1", "a1_0", "2", "0", "0", ""),
    ]
    header, first, _ = policy_rows(best_of(table, ", periods = 1")[0].details)
    assert (header[1], first) == ("First action", ("s0", "a0_2", "0", "a0_0 +1, a0_1 +1.25, a0_3 +1"))


@pytest.mark.parametrize(
    ("table", "line", "message"),
    [
        ({0: {0: (1, {1: 1})}, 1: {}}, 4, "no action is allowed in the state `s1`"),
        ({0: {0: (1, {1: 1})}, 1: {0: (1, {0: 0.5, 1: 0.4})}}, 6, "sum to 0.9"),
    ],
)
def test_an_error_is_at_its_line(table, line, message):
    [error] = errors_of(text_of(table))
    assert error.line == line
    assert message in error.message

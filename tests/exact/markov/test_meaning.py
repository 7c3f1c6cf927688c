"""Each rule of docs/language/fault-trees.md, against a closed form."""

from math import comb, e, exp, inf

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from reliadsl.engines.ctmc.solve import solve
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.diagnostics import ModelError
from support import checked

ONE = np.array([1.0])
EVER = np.array([inf])


def solved(*lines, subject=None):
    model = checked("\n".join(lines))
    subject = subject or model.top
    return solve(model.structure.part([subject]), subject)


def rate(value):
    return f"exponential(rate = {value} /h)"


def event(name, life, repair=None, more=None):
    laws = {"life": life, "repair": repair}
    lines = [
        f"{word} {law if isinstance(law, str) else rate(law)}"
        for word, law in laws.items()
        if law is not None
    ]
    return f"event {name} {{ {'; '.join([*lines, *filter(None, [more])])} }}"


def ever(solution):
    return solution.first_failure(EVER).true[0]


def test_one_repairable_event_by_every_measure():
    solution = solved(event("a", 2, 3), subject="a")
    down, mean = 0.4 * (1 - e**-5), 0.4 * (1 - (1 - e**-5) / 5)
    assert not solution.absorbing
    assert np.ravel(solution.state(ONE)) == approx([down, 1 - down])
    assert solution.mean_state(np.array([1.0, 0.0])).true == approx([mean, 0])
    assert solution.first_failure(ONE).false == approx([e**-2])
    assert solution.density(ONE) == approx([2 * e**-2])
    assert solution.steady_state().true == approx([0.4])
    assert solution.mttf() == approx(0.5)
    assert solution.failures(np.array([1.0, inf])) == approx([2 * (1 - mean), inf])
    assert solution.occupancy(ONE) == {"up": approx([1 - mean]), "a": approx([mean])}


def test_states_with_a_branching_transition():
    pump = f"""
        component Pump {{
          state good; state worn; state broken down
          good -> worn 80%, broken 20% after {rate(1)}
          worn -> broken after {rate(2)}
          broken -> good after {rate(4)}
        }}
        unit p: Pump"""
    solution = solved(pump, subject="p")
    assert solution.mttf() == approx(1 + 0.8 / 2)
    assert solution.steady_state().true == approx([0.25 / 1.65])
    assert solution.first_failure_by_cause() == approx({"p.broken": 1})
    assert solved(pump, "top t = p.worn").mttf() == approx((1 + 0.2 / 4) / 0.8)


def test_modes_share_failures_by_their_rates():
    unit = f"component C {{ mode x {{ life {rate(1)}; repair {rate(5)} }}; mode y = {rate(3)} }}\nunit u: C"
    solution = solved(unit, subject="u")
    assert solution.first_failure_by_cause() == approx({"u.x": 0.25, "u.y": 0.75})
    assert solution.failures_by_cause(EVER) == {"u.x": approx([1 / 3]), "u.y": approx([1])}


def test_a_hidden_failure_is_not_repaired():
    solution = solved(event("a", 1, 5, "hidden"), subject="a")
    assert solution.absorbing
    assert solution.state(ONE).false == approx([1 / e])


def test_negation_is_true_from_the_start():
    solution = solved(event("a", 1, 1), "top t = not(a)")
    assert solution.mttf() == 0
    later = 0.5 * (1 - (1 - e**-2) / 2)
    assert solution.failures_by_cause(ONE) == {"(start)": approx([1]), "a": approx([later])}


def test_xor_fails_once_and_recovers():
    solution = solved(event("a", 1), event("b", 2), "top t = xor(a, b)")
    assert solution.state(ONE).true == approx([e**-1 + e**-2 - 2 * e**-3])
    assert solution.first_failure(ONE).false == approx([e**-3])
    assert solution.steady_state().true[0] == 0


@pytest.mark.parametrize(("kind", "expected"), [("pand", 1 / 6 * 2 / 5), ("por", 1 / 6)])
def test_priority_gates(kind, expected):
    solution = solved(event("a", 1), event("b", 2), event("c", 3), f"top t = {kind}(a, b, c)")
    assert ever(solution) == approx(expected)
    assert solution.mttf() == inf


@pytest.mark.parametrize(("kind", "alone"), [("pand", 0), ("por", 1 / 4 * 5 / 7)])
def test_priority_with_repair_goes_by_the_last_failures(kind, alone):
    # Looking back from a moment when both are down, each has been so for a time like its repair.
    solution = solved(event("a", 1, 3), event("b", 2, 5), f"top t = {kind}(a, b)")
    assert solution.steady_state().true == approx([1 / 4 * 2 / 7 * 5 / 8 + alone])


def test_ties_count_as_in_order():
    both = "event a = probability(0.5)", "event b = probability(0.2)"
    assert ever(solved(*both, "top t = pand(b, a)")) == approx(0.1)
    assert ever(solved(event("x", 1), "top t = pand(or(x, false), x)")) == 1


@pytest.mark.parametrize(("gate", "expected"), [("pand(a, b)", 1), ("pand(b, a)", 0), ("pand(a, x)", 0)])
def test_triggered_failures_come_one_after_another(gate, expected):
    lines = event("x", 1), event("a", 0), event("b", 0), "trigger x fails a, b"
    assert ever(solved(*lines, f"top t = {gate}")) == expected


def test_one_coin_for_all_dependents_each_time():
    lines = event("a", 0), event("b", 0), "trigger x fails a, b with 0.25", "top t = and(a, b)"
    assert ever(solved(event("x", 1), *lines)) == approx(0.25)
    assert solved(event("x", 1, 2), *lines).mttf() == approx(4 + 3 / 2)


@pytest.mark.parametrize("dormancy", [0, 0.5, 1])
def test_a_spare_ages_at_its_dormancy(dormancy):
    solution = solved(event("a", 1), event("s", 2, more=f"dormancy {dormancy}"), "top t = spare(a, s)")
    assert solution.mttf() == approx(1 + 1 / (1 + 2 * dormancy) / 2)


def test_a_repaired_input_waits_as_a_spare():
    solution = solved(event("p[2]", 1, 10, "dormancy 0"), "top t = spare(p)")
    assert solution.mttf() == approx(2 + 10)
    assert solution.steady_state().true == approx([0.005 / 1.105])


def test_a_shared_spare_goes_to_the_first_that_needs_it():
    lines = event("a", 1), event("b", 3), event("s", 0), "gate g = spare(a, s)", "gate h = spare(b, s)"
    assert ever(solved(*lines, subject="g")) == approx(0.75)


def test_rivals_claim_by_name():
    lines = event("x", 1), event("s", 0), "gate g = spare(or(x), s)", "gate h = spare(and(x), s)"
    assert [ever(solved(*lines, subject=gate)) for gate in "gh"] == [0, 1]


def test_a_spare_gate_inside_a_waiting_subtree_waits():
    cold = event("a", 1), event("s[2]", 2, more="dormancy 0"), event("r", 4, more="dormancy 0")
    assert solved(*cold, "top t = spare(a, spare(or(s), r))").mttf() == approx(1 + 1 / 4 + 1 / 4)


def test_a_failure_to_start():
    standby = event("s", "probability(0.1)", more=f"standby {rate(3)}")
    assert ever(solved(event("a", 1), standby, "top t = spare(a, s)")) == approx(0.75 + 0.25 * 0.1)


def test_seq_holds_clocks_and_phases():
    solution = solved(event("a", 1), "event b = gamma(scale = 1 h, shape = 2)", "top t = seq(a, b)")
    assert solution.first_failure(ONE).false == approx([2.5 / e])


def test_held_failures_stay_pending():
    waits = solved(event("a", 1), "event b = probability(0.3)", "gate s = seq(a, b)", subject="b")
    assert waits.state(np.array([0.0, 1.0])).true == approx([0, 0.3 * (1 - 1 / e)])
    lines = event("a", 1), event("b", 0), event("x", 2), "trigger x fails b", "top t = seq(a, b)"
    assert solved(*lines).mttf() == approx(1 + 1 / 2 - 1 / 3)


def test_a_pending_failure_is_no_tie_with_what_released_it():
    lines = "event a = probability(1)", "event b = probability(1)", "gate s = seq(a, b)"
    assert [ever(solved(*lines, f"top t = pand({order})")) for order in ("a, b", "b, a")] == [1, 0]


def test_a_long_run_of_pending_failures_is_no_loop():
    backwards = ", ".join(f"p[{number}]" for number in range(80, 0, -1))
    assert solved("event p[80] = probability(1)", f"top t = seq({backwards})").mttf() == 0


def test_mutex_holds_a_failure_that_would_break_it_by_a_tie():
    lines = "event a = probability(1)", "event b = probability(1)", "gate g = pand(b, a)", "mutex(g, a)"
    assert ever(solved(*lines, "top t = and(g, a)")) == 0


def test_mutex_with_repair():
    solution = solved(event("a", 1, 2), event("b", 3, 4), "mutex(a, b)", subject="a")
    assert solution.steady_state().true == approx([0.5 / (1 + 0.5 + 0.75)])


def test_a_common_cause_comes_again_and_takes_the_blame():
    solution = solved(event("p[2]", 1, 9), "common_cause flood = beta_factor(0.2, p)", "top t = and(p)")
    # With one down, the other fails at rate 1 from either cause.
    assert solution.mttf() == approx((1 + 1.6 / 10) / (1.8 - 1.6 * 0.9))
    alone = 1.6 * 0.08 / (1.8 - 1.6 * 0.9)
    assert solution.first_failure_by_cause() == approx(
        {"p[1]": alone / 2, "p[2]": alone / 2, "flood": 1 - alone}
    )


def test_a_failure_that_lasts_no_time_still_counts():
    solution = solved(event("a", 2, "fixed(0 h)"), subject="a")
    assert solution.state(ONE).true[0] == 0
    assert solution.failures(ONE) == approx([2])
    assert solution.first_failure(ONE).false == approx([e**-2])


def test_a_coin_ends_a_loop():
    solution = solved(event("a", "probability(0.5)", "fixed(0 h)"), subject="a")
    assert solution.failures(ONE) == approx([1], rel=1e-12)


def test_a_loop_in_which_no_time_passes_is_an_error():
    solution = solved(event("a", 1, "fixed(0 h)"), "trigger a fails a", subject="a")
    with pytest.raises(ModelError, match="`a` is caught in a loop in which no time passes"):
        solution.state(ONE)


def test_probability_is_drawn_again_after_a_repair():
    solution = solved(event("a", "probability(0.2)", 1, "restore minimal"), subject="a")
    assert solution.state(ONE).true == approx([0.2 * e**-0.8])


def test_several_closed_classes():
    lines = (
        "event c = probability(0.3)",
        event("a", 1, 3),
        event("b", 1, 1),
        "top t = or(and(c, a), and(not(c), b))",
    )
    assert solved(*lines).steady_state().true == approx([0.3 / 4 + 0.7 / 2])


def test_many_coins_at_time_zero():
    solution = solved("event p[40] = probability(0.1)", "top t = atleast(39, p)")
    assert ever(solution) == approx(comb(40, 39) * 0.1**39 * 0.9 + 0.1**40, rel=1e-9, abs=0)


def test_erlang_lives_and_repairs():
    solution = solved(
        event("a", "gamma(scale = 2 h, shape = 3)", "gamma(scale = 1 h, shape = 2)"), subject="a"
    )
    assert solution.steady_state().true == approx([2 / 8])


@pytest.mark.parametrize(
    ("law", "shift"),
    [
        ("weibull(scale = 2 h, shape = 1)", 0),
        ("qweibull(scale = 2 h, shape = 1, q = 1)", 0),
        ("qexponential(scale = 2 h, q = 1)", 0),
        ("gamma(scale = 2 h, shape = 1)", 0),
        ("weibull(scale = 2 h, shape = 1, shift = -1 h)", 1),
    ],
)
def test_exponentials_in_disguise(law, shift):
    assert solved(event("a", law), subject="a").state(ONE).false == approx([exp(-(1 + shift) / 2)])


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ([event("a", "weibull(scale = 1 h, shape = 2)"), "top t = a"], "the life of `a` is `weibull`"),
        ([event("a", "gamma(scale = 1 h, shape = 2.5)"), "top t = a"], "the life of `a` is `gamma`"),
        (
            [event("a[2]", 1, more="standby fixed(1 h)"), "top t = spare(a)"],
            "standby life of `a.1.` is `fixed`",
        ),
        ([event("a[2]", 1), "top t = ordered(a)"], "`t` is `ordered`"),
        ([event("a", "gamma(scale = 1 h, shape = 1e6)"), "top t = a"], "more than 2,000 phases"),
    ],
)
def test_refused_at_once(lines, reason):
    with pytest.raises(NotExact, match=reason) as caught:
        solved(*lines)
    assert caught.value.span


@pytest.mark.parametrize(
    ("declared", "reason"),
    [
        (event("a", 0.5, "fixed(8 h)"), "the repair of `a` is `fixed`"),
        (event("a", "gamma(scale = 1 h, shape = 2)", 1, "restore minimal"), "`restore minimal` leaves `a`"),
    ],
)
def test_a_repair_that_comes_too_late_does_not_bar_the_first_failure(declared, reason):
    solution = solved(declared, subject="a")
    assert solution.mttf() == approx(2)
    with pytest.raises(NotExact, match=reason):
        solution.state(ONE)
    with pytest.raises(NotExact, match=reason):
        solved(declared, event("b", 1), "top t = and(a, b)").mttf()


def test_too_many_states(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 100)
    names = [f"e{number}" for number in range(10)]
    solution = solved(
        *(event(name, n + 1, 1) for n, name in enumerate(names)), f"top t = and({', '.join(names)})"
    )
    with pytest.raises(NotExact, match="the Markov chain of `t` has more than 100 states"):
        solution.mttf()


def test_a_deep_chain_of_gates():
    gates = [f"gate g{depth + 1} = or(g{depth})" for depth in range(1500)]
    assert solved(event("e[2]", 1, 8), "gate g0 = and(e)", *gates, subject="g1500").mttf() == approx(11 / 2)

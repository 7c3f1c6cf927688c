"""std.iec61508 against the simplified equations of IEC 61508-6, Annex B, which hold to some percent."""

from math import exp, factorial, prod

import numpy as np
import pytest

import reliadsl
from support import errors_of, warnings_of

YEAR = 8760
VOTES = [(1, 1), (1, 2), (2, 2), (2, 3), (1, 3), (2, 4)]
# The rate, diagnostic coverage, beta, beta_d and proof coverage. With no beta, the channels' own term counts.
SETTINGS = [
    (5e-7, 0.9, 0.02, 0.01, 1),
    (1e-6, 0, 0, 0, 1),
    (2.5e-6, 0.6, 0, 0, 1),
    (2.5e-6, 0.99, 0.2, 0.1, 1),
    (5e-7, 0.6, 0.1, 0.05, 0.9),
]


def voted(m, n, rate, diagnosed, beta, beta_d, proved, interval=YEAR, repair=8):
    return f"""
        use std.iec61508
        unit x: Voted(m = {m}, n = {n}, rate = {rate} /h, interval = {interval} h, repair_time = {repair} h,
          diagnostic_coverage = {diagnosed}, beta = {beta}, beta_d = {beta_d}, proof_coverage = {proved},
          overhaul = 10 y)
    """


def annex_b(m, n, rate, diagnosed, beta, beta_d, proved, interval=YEAR, repair=8):
    """PFDavg and PFH."""
    detected, undetected = diagnosed * rate, (1 - diagnosed) * rate

    def hidden_for(order):
        return (proved * interval + (1 - proved) * 10 * YEAR) / (order + 1) + repair

    def down_for(order):  # t_CE, t_GE and t_G2E
        return (undetected * hidden_for(order) + detected * repair) / rate

    if m == n:
        return n * rate * down_for(1), n * undetected
    own, ways = (1 - beta_d) * detected + (1 - beta) * undetected, factorial(n) / factorial(m - 1)
    all_but_one = ways * prod(own * down_for(order) for order in range(1, n - m + 1))
    common = beta_d * detected * repair + beta * undetected * hidden_for(1)
    pfd = all_but_one * own * down_for(n - m + 1) + common
    return pfd, all_but_one * (1 - beta) * undetected + beta * undetected


def answers(text):
    model = reliadsl.loads(f"""{text}
        query pfd = mean_unavailability(x, 10 y)
        query causes = failure_shares(x, 10 y, by = mode)
        query pfh = (1 - causes.detected) * failures(x, 10 y) / 10 y
    """)
    assert all("has no effect where" in warning.message for warning in model.warnings)
    found = model.run(method="exact")
    return found["pfd"].value, found["pfh"].value


@pytest.mark.parametrize("vote", VOTES, ids="{0[0]}oo{0[1]}".format)
@pytest.mark.parametrize("setting", SETTINGS)
def test_pfd_and_pfh(vote, setting):
    assert answers(voted(*vote, *setting)) == pytest.approx(annex_b(*vote, *setting), rel=0.05)


def test_frequent_tests_leave_the_detected_failures_to_count():
    arguments = (1, 2, 2.5e-6, 0.99, 0.1, 0.05, 1, 730)
    assert answers(voted(*arguments)) == pytest.approx(annex_b(*arguments), rel=0.01)


def test_a_repair_may_take_no_time():
    pfd, _ = answers(voted(1, 1, 1e-5, 0, 0, 0, 1, repair=0))
    assert pfd == pytest.approx(1 - (1 - exp(-0.0876)) / 0.0876, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, 2, 1e-6, 0, 0, 0, 1), "`m` must be from 1 to `n`"),
        ((1, 2, 1e-6, 90, 0, 0, 1), "`diagnostic_coverage` must be from 0 to 1"),
        ((1, 1, 1e-6, 0, 5, 0, 1), "`beta` must be from 0 to 1"),
    ],
)
def test_impossible_arguments_are_refused(arguments, message):
    assert [error.message for error in errors_of(voted(*arguments))] == [message]


def test_a_test_that_may_miss_is_told_from_proof_coverage():
    text = (
        "use std.proof_tested\nunit s: OneOutOfOne(rate = 1e-6 /h, interval = 1 y, coverage = {})\ntop t = s"
    )
    [warning] = warnings_of(text.format("90%"))
    assert "proof_coverage" in warning.help
    assert not warnings_of(text.format("100%"))


@pytest.mark.parametrize("years", [3, 15])
def test_an_overhaul_between_two_proof_tests_is_not_a_third(years):
    text = voted(1, 1, 1e-6, 0, 0, 0, 1, interval=years * YEAR, repair=0)
    found = reliadsl.loads(f"{text}query q = mean_unavailability(x, 30 y)").run(method="exact")
    expected = 1e-6 * years * YEAR
    assert found["q"].value == pytest.approx(1 - (1 - exp(-expected)) / expected, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "line", "says"),
    [
        ((2, 2, 1e-6, 0, 0.1, 0, 1), "top t = x", "`beta` has no effect"),
        ((1, 2, 1e-6, 0, 0.1, 0.1, 1), "top t = x", None),
        ((1, 1, 1e-6, 0, 0, 0, 0.9), "require mean_unavailability(x, 1 y) < 1e-2", "understates the PFDavg"),
        ((1, 1, 1e-6, 0, 0, 0, 0.9), "query q = mean_unavailability(x, 10 y)", None),
        ((1, 1, 1e-6, 0, 0, 0, 1), "query q = mean_unavailability(x, 1 y)", None),
        ((1, 2, 1e-6, 0.9, 0, 0, 1), "query q = failures(x, 10 y) / 10 y", "PFH of IEC 61508 leaves out"),
        ((1, 2, 1e-6, 0.9, 0, 0, 1), "query q = frequency(x)", "PFH of IEC 61508 leaves out"),
        ((1, 2, 1e-6, 0, 0, 0, 1), "query q = frequency(x)", None),
    ],
)
def test_what_only_looks_like_the_standard_draws_a_warning(arguments, line, says):
    found = [warning.message for warning in warnings_of(voted(*arguments) + line)]
    assert [says in message for message in found] == [True] if says else not found


def test_a_loop_that_is_not_exact_names_the_part_at_fault():
    text = f"""{voted(1, 2, 1e-6, 0.9, 0.1, 0.1, 1)}
        event valve {{ life weibull(scale = 9 y, shape = 2); repair lognormal(mean = 8 h, sd = 4 h); hidden }}
        inspection stroke on valve {{ every 1 month }}
        inspection proof on valve {{ every 1 y; duration 4 h }}
        query q = mean_unavailability(or(x, valve), 10 y)
    """
    with pytest.raises(reliadsl.ModelError) as refusal:
        reliadsl.loads(text).run(method="exact")
    assert "valve" in refusal.value.diagnostics[0].message
    assert "channel" not in refusal.value.diagnostics[0].message


def test_the_modes_that_a_group_does_not_use_draw_no_warning_in_its_cut_sets():
    text = """use std.iec61508
unit group: Voted(m = 1, n = 1, rate = 1e-6 /h, interval = 1 y, repair_time = 8 h)
query ways = cut_sets(group, 1 y)
"""
    ways = reliadsl.loads(text).run()["ways"]
    assert [each["events"] for each in ways.details["sets"] if each["probability"]] == [
        ["channel[1].undetected"]
    ]
    assert ways.warnings == ()


def test_modes_that_are_switched_off_do_not_fill_the_tables():
    results = reliadsl.loads("""
        use std.iec61508
        unit x: Voted(m = 2, n = 3, rate = 1e-6 /h, interval = 1 y, repair_time = 8 h)
        query ways = cut_sets(x, 1 y)
        query causes = failure_shares(x, 1 y)
    """).run()
    pairs = {(f"channel[{a}].undetected", f"channel[{b}].undetected") for a, b in ((1, 2), (1, 3), (2, 3))}
    assert {tuple(each["events"]) for each in results["ways"].details["sets"]} == pairs
    assert "9 others 0" in " ".join(str(results).split())


def test_draws_of_a_voted_group_follow_from_its_tests(monkeypatch):
    """Two kinds of unit, each with a chain and 20 tests, and the 6 nodes of the group."""
    monkeypatch.setattr("reliadsl.estimation.bayes.ensemble.SOLVING_WORK", 6000)
    found = reliadsl.loads("""
        use std.iec61508
        param rate ~ uniform(low = 1e-6 /h, high = 3e-6 /h)
        unit x: Voted(m = 1, n = 2, rate = rate, interval = 1 y, repair_time = 0 h, beta = 10%)
        query pfd = mean_unavailability(x, 20 y)
    """).run()["pfd"]
    assert found.details["draws"] == 6000 // (2 * (35 + 20) + 6)
    assert "draws were taken" in found.warnings[0]
    rates, times = np.meshgrid(1e-6 + 2e-6 * (midpoints := (np.arange(500) + 0.5) / 500), YEAR * midpoints)
    up = np.exp(-0.1 * rates * times) * (1 - np.expm1(-0.9 * rates * times) ** 2)
    assert found.value == pytest.approx(1 - up.mean(), rel=2e-3)


def test_subjects_that_share_a_group_each_get_their_own_answer():
    model = reliadsl.loads(f"""{voted(2, 3, *SETTINGS[-1])}
        event demand = probability(0.25)
        gate both = and(x, demand)
    """)
    found = model.with_queries(a="mean_unavailability(x, 10 y)", b="mean_unavailability(both, 10 y)").run()
    assert found["a"].value == pytest.approx(annex_b(2, 3, *SETTINGS[-1])[0], rel=0.02)
    assert found["b"].value == pytest.approx(0.25 * found["a"].value, rel=1e-9)


@pytest.mark.parametrize("query", ["sensitivity(pfd)", "sweep pfd over interval in (1 y, 2 y)"])
def test_queries_at_several_values_say_when_they_take_few_draws(monkeypatch, query):
    for module in ("ensemble", "sensitivity"):
        monkeypatch.setattr(f"reliadsl.estimation.bayes.{module}.SOLVING_WORK", 100)
    results = reliadsl.loads(f"""
        param rate ~ uniform(low = 1e-6 /h, high = 3e-6 /h)
        param interval = 1 y
        event valve {{ life exponential(rate = rate); repair fixed(0 h); hidden }}
        inspection proof on valve {{ every interval }}
        query pfd = mean_unavailability(valve, 20 y)
        query asked = {query}
    """).run()
    assert "asked: only 50 draws were taken at each value" in str(results)

"""Queries over a gamma posterior for a rate, where the answers have closed forms."""

import numpy as np
import pytest
from scipy import special

import reliadsl
from reliadsl.estimation.bayes import ensemble
from reliadsl_compiler.diagnostics import ModelError
from tests.estimation.bayes.conjugate import gamma_rates, run_over
from tests.support import assert_near

SHAPE, HOURS = 8, 800
MODEL = """
data d from "d.csv" { time "t" in h }
event a { life exponential(rate = ?) from d using bayes; repair fixed(0 h) }
event b { life exponential(rate = ?) from d using bayes }
event sure = exponential(rate = 0.01 /h)
"""


@pytest.fixture(autouse=True, scope="module")
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ensemble, "SOLVED_DRAWS", 200)
        patch.setattr(ensemble, "SIMULATED_DRAWS", 200)
        yield


def rate_at(*levels):
    return special.gammaincinv(SHAPE, levels) / HOURS


def run(text, **options):
    return run_over(gamma_rates(SHAPE, HOURS), MODEL + text, **options)


def ends(result):
    return [result.low, result.value, result.high]


@pytest.fixture(scope="module")
def solved():
    return run("""
        event other { life exponential(rate = ?) from d using bayes }
        query curve = reliability(b, 0 h .. 300 h step 150 h)
        query both = reliability(or(b, other), 100 h)
        query life = mttf(b)
        query inverse = 1 / life
        query shares = first_failure_shares(or(b, other))
        query band = credible(life)
        query twice = 2 * band
        query plain = mttf(sure)
        require life >= 100 h
        require band >= 100 h
        require band >= 55 h and twice < 450 h
        require band < 50 h
        require plain > 99 h
    """)


def test_a_query_is_its_mean_over_the_posterior(solved):
    assert_near(solved["curve"], (1 + np.array([0, 150, 300]) / HOURS) ** -SHAPE, sigmas=1)
    assert_near(solved["life"], HOURS / (SHAPE - 1), sigmas=1)
    assert_near(solved["inverse"], SHAPE / HOURS, sigmas=1)
    assert (solved["life"].method, solved["life"].runs) == ("simulation", None)


def test_fits_are_independent(solved):
    assert_near(solved["both"], (1 + 100 / HOURS) ** (-2 * SHAPE), sigmas=2)
    assert_near(solved["shares"], 0.5, key="b", sigmas=2)
    spread = solved["shares"].std_error["b"] * solved["shares"].details["draws"] ** 0.5
    assert spread == pytest.approx(0.5 / (2 * SHAPE + 1) ** 0.5, rel=0.15)  # of a beta law


def test_credible_and_what_refers_to_it(solved):
    assert ends(solved["band"]) == pytest.approx(1 / rate_at(0.95, 0.5, 0.05), rel=0.015)
    assert ends(solved["twice"]) == pytest.approx(2 / rate_at(0.95, 0.5, 0.05), rel=0.015)
    assert [line.status for line in solved.requirements] == ["met", "undecided", "met", "not met", "met"]


def test_what_takes_no_draws(solved):
    assert (solved["plain"].method, solved["plain"].warnings) == ("exact", ())


def test_noise_within_a_draw_does_not_widen_a_credible_interval():
    """With 30 histories a draw, noise would add a fifth to the width."""
    found = run("query n = failures(a, 60 h)\nquery band = credible(n)", method="simulate", runs=6001)
    assert found["n"].runs == 6001
    assert_near(found["n"], 60 * SHAPE / HOURS, sigmas=2)
    low, high = 60 * rate_at(0.05, 0.95)
    assert found["band"].high - found["band"].low == pytest.approx(high - low, rel=0.12)


def test_an_event_that_no_history_shows_meets_no_small_target():
    text = "query p = unreliability(b, 1e-6 h)\nquery band = credible(p)\nrequire band < 1e-9"
    found = run(text, method="simulate", runs=2000)
    assert found["p"].value == 0
    assert found["p"].high > 1e-3
    assert found.requirements[0].status == "undecided"
    assert "too few" in found["band"].warnings[0]


def test_draws_without_a_finite_value():
    """The logarithm has no value where the mean life is under 50 h, nor the inverse a finite one."""
    found = run("""
        query undefined = log(mttf(b) / 50 h - 1)
        query infinite = 1 / max(mttf(b) - 50 h, 0 h)
        query ranked = credible(infinite)
    """)
    for name in ("undefined", "infinite"):
        assert found[name].value is None
        assert "of 200 draws" in found[name].reason
    assert ends(found["ranked"]) == pytest.approx(1 / (1 / rate_at(0.05, 0.5, 0.95) - 50), rel=0.06)


def test_precision_takes_more_draws_and_reports_progress():
    calls = []
    found = run("query r = reliability(b, 100 h)", precision=0.03, progress=lambda *call: calls.append(call))[
        "r"
    ]
    assert (found.high - found.low) / 2 <= 0.03 * found.value
    assert calls[-1] == (found.details["draws"],) * 2
    assert found.details["draws"] > 200


def test_runs_cap_the_histories_that_a_precision_takes():
    found = run("query n = failures(a, 60 h)", method="simulate", precision=0.001, runs=5000)["n"]
    assert found.runs == 5000
    assert "was not reached" in found.warnings[0]


@pytest.mark.parametrize(("gate", "work"), [("or", 4), ("pand", 4 + 2**3)])
def test_draws_follow_from_the_size_of_the_model(monkeypatch, gate, work):
    monkeypatch.setattr(ensemble, "SOLVING_WORK", 720)
    found = run(f"""
        event c = exponential(mean = 70 h)
        event e = exponential(mean = 40 h)
        gate g = {gate}(b, c, e)
        query r = reliability(g, 100 h)
    """)["r"]
    assert found.details["draws"] == 720 // work
    assert "slow to solve" in found.warnings[0]


def test_shares_survive_draws_whose_histories_hold_no_failure():
    text = """
        query s = failure_shares(or(b, sure), 0 h .. 20 h step 10 h)
        query t = failure_shares(or(b, sure), 20 h)
    """
    found = run(text, method="simulate", runs=2000)
    rates = rate_at(*(np.arange(2000) + 0.5) / 2000)
    expected, late = np.mean(rates / (rates + 0.01)), found["t"]
    assert late.value["b"] == pytest.approx(expected, abs=0.07)
    assert late.value["b"] + late.value["sure"] == pytest.approx(1)
    assert late.low["b"] < expected < late.high["b"]
    assert any("other draws" in warning for warning in late.warnings)
    assert np.isnan(found["s"].value["b"][0])
    assert found["s"].value["b"][1:] == pytest.approx([expected] * 2, abs=0.09)


def test_exact_refuses_what_it_cannot_solve():
    text = """
        event w { life weibull(scale = 9 h, shape = 2); repair fixed(1 h); restore kijima1(q = 0.5) }
        query n = failures(or(a, w), 100 h)
    """
    with pytest.raises(ModelError, match="no exact answer"):
        run(text, method="exact")


def test_from_a_file_to_a_cost(tmp_path):
    (tmp_path / "d.csv").write_text("t\n100\n250\n350\n")
    (tmp_path / "m.rel").write_text("""
        data d from "d.csv" { time "t" in h }
        param wear = exponential(rate = ? ~ gamma(scale = 0.01 /h, shape = 5)) from d using bayes
        event a { life wear; repair fixed(0 h); cost 10 }
        event b { life wear; repair fixed(0 h); cost 30 }
        query spent = cost(or(a, b), 100 h)
    """)
    spent = reliadsl.load(tmp_path / "m.rel").run(method="simulate", runs=100)["spent"]
    assert_near(spent, 4000 * SHAPE / HOURS, sigmas=3)
    assert sum(spent.details["by_unit"].values()) == pytest.approx(spent.value)


def test_a_chain_of_queries_deeper_than_python_can_recurse(monkeypatch):
    monkeypatch.setattr(ensemble, "SOLVED_DRAWS", 4)
    names = "".join(f"query q{n + 1} = q{n}\n" for n in range(1100))
    found = run(f"query q0 = 1 / mttf(b)\n{names}")
    assert found["q1100"].value == found["q0"].value == pytest.approx(SHAPE / HOURS, rel=0.3)

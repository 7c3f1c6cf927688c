"""A fitted power law in a model: the data's own times below xmin, and the tail above."""

import pickle

import numpy as np
import pytest

import reliadsl
from reliadsl.estimation.tails import bootstrap
from reliadsl_compiler.diagnostics import ModelError
from support import assert_near, errors_of
from tail_support import durations, fitted

TIMES = np.array([0.1] * 20 + [0.7] * 30 + [2.0] * 10 + list(5 / np.linspace(0.02, 1, 40) ** 0.25))
ALPHA = 1 + 1 / np.log(TIMES[60:] / 5).mean()
MEAN = TIMES[:60].sum() / 100 + 0.4 * 5 * (ALPHA - 1) / (ALPHA - 2)
LAW = "powerlaw(xmin = 5 h, alpha = ?) from jobs"
REPAIRED = f"event e {{ life exponential(mean = 10 h); repair {LAW} }}\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(bootstrap, "DRAWS", 10)
    (tmp_path / "jobs.csv").write_text("\n".join(["t", *map(str, TIMES)]))

    def run(text, method="auto", **queries):
        lines = ['data jobs from "jobs.csv" { time "t" in h }', text]
        lines += [f"query {name} = {measure}" for name, measure in queries.items()]
        (tmp_path / "m.rel").write_text("\n".join(lines))
        runs = None if method == "exact" else 40_000
        return reliadsl.load(tmp_path / "m.rel").run(method=method, runs=runs, seed=1)

    return run


def test_a_life_has_the_mean_and_quantiles_of_the_data(run):
    queries = {
        "mean": "mttf(e)",
        "curve": "reliability(e, 0 h .. 4 h step 1 h)",
        "late": "reliability(e, 9 h)",
    }
    expected = {"mean": MEAN, "curve": [1, 0.5, 0.4, 0.4, 0.4], "late": 0.4 * 1.8 ** (1 - ALPHA)}
    simulated = run(f"event e = {LAW}", "simulate", **queries, low="b_life(e, 30%)", high="b_life(e, 90%)")
    exact = run(f"event e = {LAW}", "exact", **queries)
    for name, value in expected.items():
        assert_near(simulated[name], value)
        assert exact[name].value == pytest.approx(value)
    assert simulated["low"].value == pytest.approx(0.7)
    assert simulated["high"].value == pytest.approx(np.quantile(TIMES, 0.9), rel=0.03)


def test_minimal_repair_passes_each_observed_time_once(run):
    text = f"event e {{ life {LAW}; repair fixed(0 h); restore minimal }}"
    found = run(text, count="failures(e, 10 h)")["count"]
    assert_near(found, 20 / 100 + 30 / 80 + 10 / 50 + (ALPHA - 1) * np.log(2))


def test_a_repair(run):
    assert_near(run(REPAIRED, "simulate", up="steady_availability(e)")["up"], 10 / (10 + MEAN))
    text = REPAIRED + "event f = exponential(mean = 10 h)\ntop either = or(e, f)"
    exact = run(text, "exact", up="steady_availability(e)", mean="mttf(top)", sets="cut_sets(top)")
    assert [result.value for result in exact.values()] == pytest.approx([10 / (10 + MEAN), 5, 2])


def test_a_transition_a_standby_and_a_duration(run):
    text = f"""param slow = {LAW}
        component C {{ state a; state b down; a -> b after slow }}
        unit c: C
        event main = fixed(1 h)
        event backup {{ life fixed(9 h); standby slow }}
        gate both = spare(main, backup)
        event kept = fixed(99 h)
        policy service on kept {{ every 50 h; duration slow }}"""
    found = run(text, a="reliability(c, 1 h)", b="reliability(both, 2 h)", k="availability(kept, 51 h)")
    for result in found.values():
        assert result.method == "simulation"
        assert_near(result, 0.5)


@pytest.mark.parametrize("measure", ["availability(e, 5 h)", "mttf(both)", "failures(e, 5 h)"])
def test_what_depends_on_the_observed_times_is_not_exact(run, measure):
    with pytest.raises(ModelError, match="keeps the observed times"):
        run(REPAIRED + "event f = exponential(mean = 10 h)\ngate both = and(e, f)", "exact", asked=measure)


def test_the_law_is_a_value_without_a_name():
    law = fitted("powerlaw(xmin = 5 h, alpha = ?)", durations(TIMES)).estimated.law
    assert {pickle.loads(pickle.dumps(law))} == {law}
    assert "spliced" in errors_of("event e = spliced(xmin = 1 h, alpha = 3)")[0].message

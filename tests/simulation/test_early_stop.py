"""A default run of a large model stops once it is precise enough, and no sooner."""

from math import exp

import pytest

import reliadsl
from reliadsl.engines.simulation import precision, study

HORIZON, FAILURE, REPAIR = 2000.0, 0.1, 1.9
PUMP = f"event pump {{ life exponential(rate = {FAILURE} /h); repair exponential(rate = {REPAIR} /h) }}\n"
RATES = FAILURE + REPAIR
DOWN = FAILURE / RATES * (1 - (1 - exp(-RATES * HORIZON)) / (RATES * HORIZON))
FAILURES = FAILURE * HORIZON * (1 - DOWN)
COUNT = f"query n = failures(pump, {HORIZON} h)\n"
FULL = 20_000


@pytest.fixture(autouse=True)
def pump_is_large(monkeypatch):
    monkeypatch.setattr(study, "_LARGE_WORK", 100_000)
    monkeypatch.setattr(study, "DEFAULT_RUNS", FULL)


def run(text, **options):
    return reliadsl.loads(PUMP + text).run(method="simulate", **options)


def half_width(result):
    return (result.high - result.low) / 2


def test_it_stops_within_the_precision_alike_on_any_threads():
    one, three = (run(COUNT, threads=threads)["n"] for threads in (1, 3))
    assert one.runs < FULL / 2
    assert 0.001 < half_width(one) / one.value <= 0.002
    assert (one.value, one.low, one.high, one.runs) == (three.value, three.low, three.high, three.runs)


def test_the_intervals_of_stopped_runs_cover_the_closed_form(monkeypatch):
    monkeypatch.setattr(precision, "DEFAULT_PRECISION", 0.007)
    found = [run(COUNT, seed=seed)["n"] for seed in range(40)]
    assert max(result.runs for result in found) < FULL
    assert sum(result.low <= FAILURES <= result.high for result in found) >= 35


def test_a_regular_figure_stops_soon_after_its_interval_allows():
    """Each end allows for 3.7 / N of the value, so ±0.2% takes about 1,850 histories."""
    text = "event clock { life fixed(10 h); repair uniform(low = 0 h, high = 1 min) }\n"
    assert 1840 < run(text + "query n = failures(clock, 2005 h)")["n"].runs < 2500


def test_a_figure_near_one_needs_a_precise_complement():
    up = run(f"query up = mean_availability(pump, {HORIZON} h)")["up"]
    assert up.runs < FULL
    assert half_width(up) <= 0.002 * (1 - up.value)


@pytest.mark.parametrize(
    "line",
    [
        "query rough = unavailability(pump, 10 h)",
        "query unseen = unreliability(pump, 1e-9 h)",
        "query certain = reliability(pump, 1e-9 h)",
        f"require n <= {FAILURES}",
    ],
)
def test_one_rough_figure_or_open_verdict_keeps_it_going(line):
    assert run(COUNT + line)["n"].runs == FULL


@pytest.mark.parametrize(("target", "status"), [(1.02 * FAILURES, "met"), (0.98 * FAILURES, "not met")])
def test_a_clear_verdict_lets_it_stop(target, status):
    results = run(f"{COUNT}require n <= {target}")
    assert results["n"].runs < FULL
    assert results.requirements[0].status == status


def test_a_given_number_of_runs_is_kept():
    assert run(COUNT, runs=FULL - 1)["n"].runs == FULL - 1


def test_a_small_model_runs_to_the_end(monkeypatch):
    monkeypatch.setattr(study, "_LARGE_WORK", 10_000_000)
    assert run(COUNT)["n"].runs == FULL

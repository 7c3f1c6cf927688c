"""A simulated peak hazard is only a lower bound, so no search may rest on it in silence."""

import pytest

from tests.support import simulated

MODEL = """
param n = 1
event a = exponential(rate = n * 0.01 /h)
event spare[n] = fixed(1 h)
"""


def run(text):
    return simulated(MODEL + text, runs=20_000, threads=1)


def test_an_upper_limit_gives_a_value_with_a_warning_and_decides_no_requirement():
    found = run("""
        query best = maximize n over n in 1 .. 4 where peak_hazard(a, 20 h) <= 0.027 /h
        require best >= 1
    """)
    assert found["best"].at == 2
    assert "no value is shown to meet" in found["best"].warnings[-1]
    assert found.requirements[0].status == "undecided"


def test_a_lower_limit_can_be_shown():
    best = run("query best = minimize n over n in 1 .. 4 where peak_hazard(a, 20 h) >= 0.025 /h")["best"]
    assert best.at == 3
    assert not any("no value is shown" in warning for warning in best.warnings)


@pytest.mark.parametrize("search", ["minimize", "maximize"])
def test_an_objective_in_doubt_keeps_its_bounds(search):
    found = run(f"query best = {search} peak_hazard(a, 20 h) over n in 1 .. 2\nrequire best < 1 /h")
    assert (found["best"].at_low, found["best"].at_high) == (1, 2)
    assert found.requirements[0].status == "undecided"

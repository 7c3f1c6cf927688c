import pytest

import reliadsl

MODEL = """
time_unit km = 1 y / 15000
param t = 1 y
event e = exponential(mean = 2 y)
query best = maximize t * reliability(e, t) over t in 1 y .. 5 y step 1 y
query far = sweep reliability(e, t) over t in (3000 km, 6000 km)
"""


def test_a_param_is_printed_in_the_unit_of_its_range_and_kept_in_hours():
    """t exp(-t / m) is greatest at t = m."""
    results = reliadsl.loads(MODEL).run()
    assert (results["best"].at, results["best"].at_unit) == (pytest.approx(2 * 8760), "h")
    printed = " ".join(str(results).split())
    assert "at t 2 y" in printed
    assert "t = 6000 km" in printed

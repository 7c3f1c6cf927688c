import re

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


def test_so_are_a_reason_a_curve_and_the_report():
    results = reliadsl.loads(
        MODEL
        + """
        query never = maximize t over t in 2 month .. 9 month where reliability(e, t) > 99%
        query curve = reliability(e, 0 month .. 2 month step 1 month)
        """
    ).run()
    assert "from 2 month to 9 month" in results["never"].reason
    assert "`t = 2 month`" in results["never"].reason
    assert "at 1 month" in str(results)
    page = results._repr_html_().replace("\N{NO-BREAK SPACE}", " ")
    assert "t (km)" in page
    assert "t = 2 y" in page
    assert not re.search(r"17,?520", page)


def test_months_on_an_axis_of_years_have_six_digits():
    results = reliadsl.loads(MODEL + "query curve = reliability(e, 0 y .. 1 y step 4 month)").run()
    assert ">0.333333<" in results._repr_html_()

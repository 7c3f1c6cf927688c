"""`sensitivity`, against derivatives worked out by hand."""

import math
import re

import pytest

from reliadsl.options import Options
from reliadsl.report.cards import Cards
from reliadsl.runner import run_model
from reliadsl_compiler.diagnostics import ModelError
from tests.support import checked


def run(text, **options):
    return run_model(checked(text), Options(threads=1, **options))


def test_exact_entries():
    found = run("""
        param scale = 1000 h
        param shape = 2
        param t = 500 h
        param n = 2
        param shift = 0 h
        param found = 100%
        event e[n] = weibull(scale = scale, shape = shape, shift = shift)
        event p = probability(found)
        query levers = sensitivity(reliability(and(or(e), p), t))
        query life = sensitivity(mttf(or(e)))
        query twice = 2 * levers.t
        require levers.scale > 0.99
    """)
    expected = {"scale": 1, "shape": -math.log(0.5), "t": -1, "shift": 0, "found": 1 - math.exp(0.5)}
    assert found["levers"].value == pytest.approx(expected, abs=1e-6)
    assert "no entry for `n`: a whole number has no slope" in found["levers"].notes
    assert found["life"].value["scale"] == pytest.approx(1, abs=1e-6)
    assert (found["twice"].method, found["twice"].value) == ("exact", pytest.approx(-2))
    assert found.requirements_met


def test_kinks_jumps_and_zero():
    found = run("""
        param x = 1
        param t = 5 h
        event e = fixed(5 h)
        query kink = sensitivity(max(x, 1))
        query near = sensitivity(max(x, 0.999))
        query jump = sensitivity(1 + unreliability(e, t))
        query zero = sensitivity(x - 1)
    """)
    assert found["kink"].value["x"] == pytest.approx(0.5)
    assert "0 below and 1 above" in found["kink"].warnings[0]
    assert found["near"].value["x"] == pytest.approx(1)
    assert ["kink" in text for text in found["near"].warnings] == [False]
    assert found["jump"].value == {"t": None, "x": 0}
    assert "jumps" in found["jump"].warnings[0]
    assert (found["zero"].value["x"], "is 0" in found["zero"].reason) == (None, True)


def test_a_simulated_figure_has_paired_histories():
    text = """
        param life = 1000 h
        param other = 3
        event e = exponential(mean = life)
        query levers = sensitivity(unreliability(e, 1000 h))
        query scaled = sensitivity(mttf(e))
    """
    found = run(text, method="simulate", runs=20_000)
    levers, scaled = found["levers"], found["scaled"]
    assert levers.low["life"] < -1 / (math.e - 1) < levers.high["life"] < levers.low["life"] + 0.12
    assert (levers.value["other"], levers.runs) == (0, 20_000)
    assert scaled.value["life"] == pytest.approx(1, abs=1e-9)  # as only the same histories can give


def test_under_uncertainty_it_is_that_of_the_average():
    levers = run("""
        param sigma = 0.5
        param x ~ lognormal(median = 1, sigma = sigma)
        query levers = sensitivity(x * x)
    """)["levers"]
    assert levers.value == pytest.approx({"sigma": 1, "x": 2}, abs=0.01)  # the mean is exp(2 sigma ^ 2)


def test_a_law_that_reaches_the_end_of_its_domain_is_scaled_down():
    text = "param p ~ beta(2,2)\nevent e = probability(p)"
    text += "\nquery levers = sensitivity(unavailability(or(e), 1 h))"
    assert run(text)["levers"].value["p"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("2 * sensitivity(x)", "must be the whole of a query"),
        ("sensitivity(reliability(e, 0 h .. 2 h step 1 h))", "this is a curve"),
        ("sensitivity(levers.x)", "searches do not nest"),
        ("levers.y", "no entry `y`"),
    ],
)
def test_refusals(query, message):
    with pytest.raises(ModelError, match=message):
        checked(f"param x = 1\nevent e = never()\nquery levers = sensitivity(x)\nquery q = {query}")


def test_the_report_draws_a_tornado():
    model = checked("param a = 2\nparam b = 3\nparam idle = 1\nquery levers = sensitivity(a / b ^ 2)")
    [section] = Cards(run_model(model, Options()), model, ()).sections
    assert [row[0] for row in section.cards[0].tables[0].rows] == ["b", "a", "idle"]
    assert re.findall(r">([a-z]+)</text>", section.cards[0].charts[0].svg) == ["b", "a"]


def test_a_slope_that_holds_only_very_near_is_pointed_out():
    """PFDavg is about rate * interval / 2, but over exactly ten intervals it is flat in the interval."""
    levers = run("""
        param interval = 1 y
        param rate = 1e-6 /h
        event valve { life exponential(rate = rate); repair exponential(mean = 3 d); hidden }
        inspection proof on valve { every interval }
        query levers = sensitivity(mean_unavailability(valve, 10 y))
    """)["levers"]
    [warning] = (text for text in levers.warnings if "very small changes" in text)
    assert levers.value["interval"] < 0.2
    assert float(re.search(r"`interval`.* the slope is ([\d.]+)", warning)[1]) == pytest.approx(1, abs=0.1)

import json
from math import exp

import numpy as np
import pytest

import reliadsl
from reliadsl.results.text import exact_text, interval_text
from support import simulated

TEXT = """
param life = 10 h
param k = 1
event e = exponential(mean = k * life)
query curve = reliability(e, 0 h .. 10 h step 5 h)
query mean "Mean life" = mttf(e)
"""


def test_curves_are_arrays_and_params_make_a_new_model():
    model = reliadsl.loads(TEXT)
    longer = (
        model.with_params(life="1 d").with_params(k=np.float64(2)).with_queries(u="unreliability(e, 2 d)")
    )
    np.testing.assert_allclose(model.run()["curve"].value, np.exp(-np.array([0, 0.5, 1])))
    assert longer.run()["u"].value == pytest.approx(1 - exp(-1))
    assert (model.queries, longer.queries) == (("curve", "mean"), ("curve", "mean", "u"))


def test_added_queries_share_the_reading_of_a_file_only_where_it_does_not_depend_on_them(tmp_path):
    (tmp_path / "m.xml").write_text(
        '<opsa-mef><define-gate name="g" colour="red"><basic-event name="e"/></define-gate>'
        '<define-basic-event name="e"><uniform-deviate><float value="0.1"/><float value="0.3"/>'
        "</uniform-deviate></define-basic-event></opsa-mef>"
    )
    model = reliadsl.load(tmp_path / "m.xml")
    with pytest.raises(reliadsl.ModelError, match="`h1` is not declared"):
        model.with_queries(wrong="unavailability(h1, 1 h)")
    plain = model.with_queries(mean="unavailability(g, 1 h)")
    assert [warning.message for warning in plain.warnings] == [
        "`colour` is ignored on `<define-gate>`",
        "a random deviate counts as its mean: `uniform-deviate`",
    ]
    assert plain.run()["mean"].value == pytest.approx(0.2)
    drawn = plain.with_queries(drawn="credible(unavailability(g, 1 h))").run()["drawn"]
    assert (drawn.low, drawn.high) == pytest.approx((0.105, 0.295), abs=0.005)


def test_load_takes_a_path_and_params(tmp_path):
    (tmp_path / "m.rel").write_text(TEXT)
    result = reliadsl.load(tmp_path / "m.rel", params={"k": 3}).run()["mean"]
    assert (result.value, result.unit, result.method, result.low) == (pytest.approx(30), "h", "exact", None)


def test_errors_carry_their_places():
    with pytest.raises(reliadsl.ModelError) as caught:
        reliadsl.loads("event e = fixed(1)\nevent f = fixd(1 h)")
    assert [(found.line, found.column) for found in caught.value.diagnostics] == [(1, 17), (2, 11)]


@pytest.mark.parametrize(
    "options", [{"runs": 0}, {"runs": 1.5}, {"method": "fast"}, {"precision": 2}, {"seed": -1}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        reliadsl.loads(TEXT).run(**options)


def test_json_keys():
    document = json.loads(simulated(TEXT).to_json())
    assert list(document) == ["format", "seed", "results"]
    assert set(document["results"]["curve"]) == {
        "times",
        "value",
        "method",
        "std_error",
        "low",
        "high",
        "runs",
    }
    assert document["results"]["mean"]["unit"] == "h"


def test_a_formula_without_a_finite_value_is_null_with_a_reason():
    result = reliadsl.loads("event e = fixed(5 h)\nquery q = 1 / unreliability(e, 1 h)").run()["q"]
    assert (result.value, result.reason) == (None, "a division by zero")


def test_a_simulated_target_needs_its_whole_interval():
    lines = ["mean > 9 h", "mean >= 10 h", "mean < 9 h", "curve >= 30% and mean <= 11 h", "curve >= 50%"]
    results = simulated(TEXT + "".join(f"require {line}\n" for line in lines))
    assert [line.status for line in results.requirements] == ["met", "undecided", "not met", "met", "not met"]


def test_auto_says_why_it_simulates_and_exact_refuses():
    model = reliadsl.loads("""
        event worn { life weibull(scale = 9 h, shape = 2); repair fixed(1 h); restore kijima1(q = 0.3) }
        query up = availability(worn, 30 h)
        query mixed = up * reliability(worn, 1 h)
    """)
    results = model.run(runs=100)
    assert "worn" in results["up"].why_simulated
    assert results["mixed"].method == "simulation"
    with pytest.raises(reliadsl.ModelError, match="`availability` has no exact answer here"):
        model.run(method="exact")


@pytest.mark.parametrize(
    ("figures", "texts"),
    [
        ((0.94099891, 0.940871, 0.941127), ("0.94100", "0.94087", "0.94113")),
        ((459.763, 456.2, 463.3), ("460", "456", "464")),
        ((123456.0, 118000.0, 129000.0), ("123000", "118000", "129000")),
        ((0.0, 0.0, 0.003682), ("0", "0", "0.004")),
        ((2.04e-7, 1.5e-7, 2.71e-7), ("2.0e-7", "1.5e-7", "2.8e-7")),
    ],
)
def test_no_more_digits_than_are_known(figures, texts):
    assert interval_text(*figures) == texts


def test_an_exact_figure_near_one_shows_what_is_missing():
    assert [exact_text(x) for x in (1 - 2.5e-9, 9166.666667, 1e-24)] == ["0.9999999975", "9166.67", "1e-24"]


def test_printed_results_include_their_warnings():
    results = reliadsl.loads("param x = 1\nquery levers = sensitivity(max(x, 1))").run()
    assert "warning: `levers`: the figure has a kink" in str(results)

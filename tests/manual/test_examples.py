"""The examples run, and give the figures of the manual's table of validation."""

import re
from functools import cache

import pytest

import reliadsl
from manual_support import DOCS, ROOT, rows_of, text_of

EXAMPLES = ROOT / "examples"
RUNS = 20_000
ALL_MODES = "availability over 5,640 h, a repair acting on all modes"
ONE_MODE = "the same, a repair acting on the failed mode"


@cache
def results_of(name):
    model = reliadsl.load(EXAMPLES / f"{name}.rel")
    assert not model.warnings
    with pytest.MonkeyPatch.context() as patch:
        if (
            name == "ageing_fleet"
        ):  # its interval repeats a search many times, for the one edge of a condition
            patch.setattr("reliadsl.search.exact.CELLS", 8)
        return model.queries, model.run(runs=200)


def assert_stated(study, figure, independent):
    """Our column of the row gives the independent value, to its digits or its stated error."""
    (row,) = [row for row in rows_of(text_of(DOCS / "methods.md")) if row[:2] == [study, figure]]
    for cell in row[3:5]:
        value, *error = re.findall(r"\d+\.\d+", cell)
        rounding = 0.5 * 10 ** -len(value.partition(".")[2])
        assert float(value) == pytest.approx(independent, abs=rounding + sum(map(float, error)))


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.rel")))
def test_an_example_answers_every_query_and_meets_its_targets(name):
    queries, results = results_of(name)
    assert [name for name, result in results.items() if result.value is not None] == list(queries)
    assert results.requirements_met


# The independent values are from quadrature and root finding, and from value iteration for Minho.
@pytest.mark.parametrize(
    ("study", "figure", "example", "query", "part", "independent"),
    [
        ("Assis 1", "interval for a reliability", "interval_study", "by_reliability", "at", 172.5377),
        ("Assis 1", "interval for a hazard", "interval_study", "by_hazard", "at", 399.03816),
        ("Assis 1", "cheapest interval", "interval_study", "by_cost", "at", 353.03234),
        ("Assis 1", "its cost an hour", "interval_study", "by_cost", "value", 2.401959838),
        ("Minho", "days lost a week, in the long run", "weekly_decision", "long_run", "value", 0.2172982294),
    ],
)
def test_a_published_figure(study, figure, example, query, part, independent):
    assert getattr(results_of(example)[1][query], part) == pytest.approx(independent, rel=1e-6)
    assert_stated(study, figure, independent)


def test_the_median_life_of_the_centrifuge():
    text = re.sub(r"(?m)^query .*", "", text_of(EXAMPLES / "centrifuge.rel"))
    median = reliadsl.loads(text).with_queries(median="b_life(cf, 50%)").run()["median"]
    assert median.value == pytest.approx(357.50022, rel=1e-6)  # the seven cumulative hazards sum to ln 2
    assert_stated("Lima", "median time to the first stop", 357.50022)


# From separate programs; the second is known to four digits.
@pytest.mark.parametrize(
    ("figure", "left_out", "independent"), [(ALL_MODES, "", 0.940999), (ONE_MODE, " on any repair", 0.9328)]
)
def test_the_availability_of_the_centrifuge(figure, left_out, independent):
    text = text_of(EXAMPLES / "centrifuge.rel").replace(left_out, "")
    uptime = reliadsl.loads(text).run(runs=RUNS)["uptime"]
    assert uptime.value == pytest.approx(independent, abs=4.5 * uptime.std_error + 5e-5)
    assert_stated("Lima", figure, 100 * independent)


# From SciPy, by tracing the contour of the likelihood, with each figure in closed form.
@pytest.mark.parametrize(
    ("query", "size", "independent"),
    [("next_year", 1, (3.94158, 2.70637, 5.50467)), ("best_age", 8760, (27.4853, 24.4394, 30.4746))],
)
def test_the_ageing_fleet(query, size, independent):
    found = results_of("ageing_fleet")[1][query]
    assert [end / size for end in (found.value, found.low, found.high)] == pytest.approx(
        independent, rel=1e-3
    )

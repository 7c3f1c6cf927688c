"""`month`, a model's own `time_unit`, and the unit in which a query is shown."""

import csv
import io
import json
import math

import pytest

import reliadsl
from reliadsl.results.spreadsheet import to_csv
from reliadsl.results.table import tabulate
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.source import Source
from support import checked, errors_of, warnings_of

KM = "time_unit km = 1 y / 17520\n"  # half an hour
PART = "event e { life exponential(mean = 100 h); repair exponential(mean = 25 h); cost 7 }\n"


def value_of(expression, head=KM, overrides=()):
    query = checked(f"{head}query q = {expression}", overrides).queries["q"]
    return query.formula, query.dimension


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("6 month", (4380, 1)),
        ("73 /month", (0.1, -1)),
        ("1 / 2 /month", (365, 1)),
        ("8 km", (4, 1)),
        ("1 / 8 km", (0.25, -1)),
        ("8 km ^ 2", (16, 2)),
        ("3 /km", (6, -1)),
        ("1 / 4 /km", (0.125, 1)),
        ("(1 / 4) /km", (0.5, -1)),
    ],
)
def test_a_unit_binds_as_h_does(expression, expected):
    assert value_of(expression) == pytest.approx(expected)


def test_month_still_serves_as_a_name():
    assert value_of("rate", "param rate = 6 / 2/month\nparam month = 30 d\n") == (3 / 720, -1)
    assert value_of("12/month", "query month = 4\n") == (3, 0)


def test_a_keyword_may_be_a_unit():
    assert value_of("3 demand + 1 / (1 /demand)", "time_unit demand = 2 h\n") == (8, 1)


def test_a_unit_follows_its_params():
    head = "param yearly = 8760\ntime_unit km = 1 y / yearly\nparam far = 1 h\n"
    assert value_of("far", head, ["yearly=876", "far=3 km"]) == (30, 1)
    added = checked(head, queries=["q = 2 km in km"]).queries["q"]
    assert added.formula / added.shown.size == 2
    assert not warnings_of(head + "query q = far + 1 km")


def test_a_used_file_brings_its_unit_to_data_and_ranges(tmp_path):
    (tmp_path / "fleet.rel").write_text("time_unit km = 1 y / yearly\nparam yearly = 17520\n")
    (tmp_path / "odometer.csv").write_text("reading (km)\n100\n200\n600\n")
    (tmp_path / "m.rel").write_text(
        'use "fleet.rel"\ndata d from "odometer.csv" { time "reading (km)" in km }\n'
        "event e = exponential(mean = ?) from d\nquery r = reliability(e, 0 km .. 600 km step 300 km)\n"
        "query m = mttf(e) in km\n"
    )
    for params, hours in (({}, 0.5), ({"yearly": 4380}, 2)):
        results = reliadsl.load(tmp_path / "m.rel", params=params).run()
        assert results["r"].value == pytest.approx([1, math.exp(-1), math.exp(-2)], rel=1e-5)
        assert results["m"].value == pytest.approx(300 * hours, rel=1e-5)
        assert results["m"].shown == {"value": pytest.approx(300, rel=1e-5), "unit": "km"}
        assert not results.warnings


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("time_unit km = 15000", "must be a time"),
        ("time_unit km = 0 h", "above 0"),
        ("time_unit month = 30 d", "already a unit"),
        ("time_unit step = 1 h", "already a keyword"),
        ("time_unit a = 2 b\ntime_unit b = 2 a", "a cycle"),
        ("param km = 1 h\nquery q = 2 km", "`km` is not a unit"),
        (KM + "component C(km = 1 h) { mode m = fixed(2 km) }\nunit c: C", "`km` is not a unit"),
        (PART + "query q = mttf(e) in /y", "this query is a time, but `/y` is for a rate"),
        (PART + "query q = mttf(e) in km", "`km` is not a unit"),
    ],
)
def test_a_mistake(text, says):
    assert says in errors_of(text)[0].message


def test_the_formatter_keeps_a_rate_together():
    for head in (KM, 'use "fleet.rel"\n'):
        text = head + "\nquery a = 2 /km * 3 km + 1 /month * 1 y in %\nquery b = 2 / km in /km\n"
        assert format_source(Source("m.rel", text)) == text


def test_a_query_in_another_unit():
    text = (
        f"{KM}{PART}query rate = cost_rate(e) in /y\nquery up = availability(e, 0 h .. 20 h step 20 h) in %"
    )
    results = reliadsl.loads(
        text + "\nquery f = hazard(e, 1 h) in FIT\nquery area = mttf(e) ^ 2 in km ^ 2"
    ).run()
    document = json.loads(results.to_json())["results"]
    assert (document["rate"]["value"], document["rate"]["unit"]) == (pytest.approx(7 / 125), "/h")
    assert document["rate"]["shown"] == {"value": pytest.approx(490.56), "unit": "/y"}
    assert document["up"]["shown"]["value"] == pytest.approx([100, 80 + 20 / math.e])
    assert [document[name]["shown"]["value"] for name in ("f", "area")] == pytest.approx([1e7, 4e4])
    assert "490.56 /y" in " ".join(tabulate(results).split())
    rows = [row for row in csv.DictReader(io.StringIO(to_csv(results)[1:])) if row["name"] == "rate"]
    assert {(round(float(row["value"]), 2), row["unit"]) for row in rows if float(row["value"])} == {
        (490.56, "/y")
    }


def test_an_interval_is_shown_too():
    result = reliadsl.loads(f"{KM}{PART}query q = mttf(e) in km").run(method="simulate", runs=100)["q"]
    for name in ("value", "low", "high", "std_error"):
        assert result.shown[name] == pytest.approx(2 * getattr(result, name))


def test_a_search_cannot_vary_the_unit_that_shows_it():
    text = f"param n = 1\ntime_unit km = 1 h / n\n{PART}query q = sweep mttf(e) over n in (1, 2) in km"
    with pytest.raises(reliadsl.ModelError, match="depends on a param that the search varies"):
        reliadsl.loads(text).run()

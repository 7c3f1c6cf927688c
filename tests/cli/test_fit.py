import json
import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import reliadsl
from reliadsl.cli.commands import app
from reliadsl.data.cells import as_string
from reliadsl.data.column_names import time_unit
from reliadsl.data.layout import Layout, guess_layout
from reliadsl.estimation import first_look
from reliadsl.results.table import tabulate
from reliadsl_compiler.diagnostics import ModelError


@pytest.fixture
def file(tmp_path):
    def write(text):
        path = tmp_path / "pump's data.csv"
        path.write_text(text, encoding="utf-8")
        return str(path)

    return write


def invoke(*arguments):
    return CliRunner().invoke(app, ["fit", *arguments], catch_exceptions=False)


def test_the_printed_lines_are_models_that_agree(file):
    days = np.random.default_rng(2).lognormal(math.log(40), 1.2, 400)
    path = file(
        'Wells\n\nid;"Life ""A"" (days)"\n'
        + "".join(f"{i};{t:.9f}\n".replace(".", ",") for i, t in enumerate(days))
    )
    printed = invoke(path).stdout
    assert "400 read, 400 used" in printed
    numbers, fitted = printed.split("# With the numbers:")[1].split(
        "# Or fitted on every run, with intervals:"
    )
    for lines in (numbers, fitted):
        median = reliadsl.loads(lines + "\nquery median = b_life(part, 50%)").run()["median"].value
        assert median == pytest.approx(24 * math.exp(np.log(days).mean()), rel=1e-5)


def test_counts_and_censoring_are_noticed(file):
    result = invoke(file("t,Qty,Status\n10,2,F\n25,1,S\n40,3,f\n70,2,F\n90,1,S\n"), "--json")
    document = json.loads(result.stdout)
    assert "hours are assumed" in result.stderr
    assert (document["failures"], document["rows"]["censored"]) == (7, 2)
    (row,) = (row for row in document["candidates"] if row["law"] == "exponential")
    assert row["parameters"]["rate"] == pytest.approx(7 / 395)
    assert document["best"] == min(document["candidates"], key=lambda row: row.get("aicc", math.inf))["law"]


@pytest.mark.parametrize(
    ("text", "rate", "has_block"),
    [
        ("hours status\n10 F\n25\n40 F\n70 F\n90\n", 3 / 235, True),
        ("10,1\n25,0\n40,1\n70,1\n90,0\n", 3 / 235, True),
        ("kh,status\n10,F\n25,S\n40,F\n70,F\n90,S\n", 3 / 235_000, True),
        ("failure hours,suspension hours\n10,25\n40,90\n70,\n", 3 / 235, False),
        ("hours,event,count\n10,Left,3\n10,Right,5\n", math.log(8 / 5) / 10, True),
        ("hours,entry,status\n10,4,F\n25,0,S\n40,31,F\n", 2 / 40, True),
        ("Life (1000 km)\n1\n2\n6\n", 3 / 9000, True),
        ("installed,failed\n2020-01-01,2020-01-03\n2020-01-02,\n2020-01-01,2020-01-05\n", 2 / 216, True),
    ],
)
def test_a_block_is_printed_only_if_it_reads_what_was_fitted(file, monkeypatch, text, rate, has_block):
    monkeypatch.setattr(first_look, "COMPARED", ("exponential",))
    document = json.loads(invoke(file(text), "--json").stdout)
    assert document["candidates"][0]["parameters"]["rate"] == pytest.approx(rate, rel=1e-5)
    lines = document["rel"]["with_data"]
    if has_block:
        mean = reliadsl.loads(lines + "\nquery mean = mttf(part)").run()["mean"].value
        assert mean == pytest.approx(1 / rate, rel=1e-5)
    else:
        assert all(line.startswith("#") for line in lines.splitlines())


def test_laws_that_a_zero_time_drops_are_named_with_the_fix(file):
    path = file("hours\n40\n0\n70\n90\n130\n")
    model = f'data d from {as_string(path)} {{ time "hours" in h }}\n'
    model += "query best = compare(d, weibull, gamma, normal)"
    in_model = reliadsl.loads(model).run()["best"].warnings
    for warnings in (json.loads(invoke(path, "--json").stdout)["warnings"], in_model):
        (warning,) = (text for text in warnings if "zero" in text)
        assert all(part in warning for part in ("row 3", "`weibull`", "`gamma`", "interval from 0"))


def row_of(document, law):
    return next(row for row in document["candidates"] if row["law"] == law)


def test_b10_and_its_interval_are_in_hours_and_shown_in_the_unit_of_the_data(file):
    path = file("months\n3\n5\n8\n13\n21\n")
    row = row_of(json.loads(invoke(path, "--json").stdout), "exponential")
    assert row["shown"]["unit"] == "month"
    assert row["shown"]["parameters"]["rate"] == pytest.approx(0.1)
    assert row["b10"]["value"] == pytest.approx(-7300 * math.log(0.9))
    for end in ("low", "high"):
        ratio = row["b10"]["value"] / row["b10"][end]
        assert 5 * (ratio - 1 - math.log(ratio)) == pytest.approx(1.92073, rel=1e-3)
    assert "B10 (month)" in invoke(path).stdout


def test_one_failure_still_gives_a_rate(file):
    document = json.loads(invoke(file("hours,status\n100,F\n300,S\n"), "--json").stdout)
    assert document["best"] == "exponential"
    assert row_of(document, "exponential")["parameters"]["rate"] == pytest.approx(1 / 400)
    assert "too few to rank" in document["warnings"][0]


def test_cumulative_ages_give_the_power_law_process(file, monkeypatch):
    monkeypatch.setattr(first_look, "COMPARED", ("weibull",))
    ages = np.array([[300, 700, 800], [550, 900, 990], [450, 620, 860]])
    rows = [f"T{k},{age},repair\n" for k, own in enumerate(ages) for age in own]
    path = file("truck,odometer (km),event\n" + "".join(rows) + "T0,1000,end\nT1,1000,end\nT2,1000,end\n")
    document = json.loads(invoke(path, "--json", "-o", f"{path}.svg").stdout)
    assert "Failures of a unit" in Path(f"{path}.svg").read_text()
    shape = 9 / np.log(1000 / ages).sum()  # Crow's estimate
    expected = {"shape": shape, "scale": 1000 / 3 ** (1 / shape)}
    assert {name: row_of(document, "weibull")["parameters"][name] for name in expected} == pytest.approx(
        expected
    )
    fit = reliadsl.loads(document["rel"]["with_data"]).run().fits["part.life"]
    assert {name: each.value for name, each in fit.parameters.items()} == pytest.approx(expected)


def test_groups_are_compared_by_their_likelihoods(file, monkeypatch, tmp_path):
    monkeypatch.setattr(first_look, "COMPARED", ("exponential",))
    path = file("hours,site,state\n10,North,F\n30,north ,F\n20,North,F\n90,South,F\n70,South,S\n80,West,S\n")
    document = json.loads(invoke(path, "--by", "site", "--json", "-o", str(tmp_path / "plot.svg")).stdout)
    assert {name: group["failures"] for name, group in document["groups"].items()} == {
        "North": 3,
        "South": 1,
        "West": 0,
    }
    statistic = 2 * (3 * math.log(3 / 60) + math.log(1 / 160) - 4 * math.log(4 / 300))
    assert document["comparison"]["p_value"] == pytest.approx(math.exp(-statistic / 2))
    model = reliadsl.loads(document["rel"]["with_data"] + "\nquery south = mttf(part_south)")
    assert model.run()["south"].value == pytest.approx(160)
    assert "North: exponential" in (tmp_path / "plot.svg").read_text()


def test_a_run_shows_a_fit_in_the_unit_of_its_data(file):
    path = as_string(file("pump,days\nA,10\nA,15\nA,18\nA,19\nA,20\n"))
    results = reliadsl.loads(
        f'data d from {path} {{ time "days" in d; unit "pump"; cumulative }}\n'
        "event e = exponential(rate = ?) from d\nquery lean = trend(d)"
    ).run()
    rate = json.loads(results.to_json())["fits"]["e.life"]["parameters"]["rate"]
    assert (rate["value"], rate["shown"]["value"]) == pytest.approx((0.25 / 24, 0.25))
    assert rate["shown"]["low"] == pytest.approx(24 * rate["low"])
    assert ["rate", "0.25", "/d"] in [line.split()[:3] for line in tabulate(results).splitlines()]
    for text in (tabulate(results), results._repr_html_()):
        assert f"worsening, but within chance: Laplace statistic {22 / math.sqrt(1600 / 12):.3g}" in text


def test_options_overrule_the_guess(file):
    path = file("a,b,hours,count,why\n1,2,0,9,x\n2,4,0,9,y\n3,3,0,9,x\n5,,0,9,z\n")
    options = ["--time", "a", "--in", "weeks", "--upper", "b", "--count", "none", "--censored", "why=z,w"]
    document = json.loads(invoke(path, *options, "--json").stdout)
    assert document["failures"] == 3
    assert (
        'time "a" in week\n  upper "b"\n  censored when "why" is "z" or "w"' in document["rel"]["with_data"]
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12\n15\n", {"time": "column 1", "symbol": "h"}),
        ("Pumps\nhours\n12,5\n15\n", {"time": "hours"}),
        ("part,x,y\n-,d,-\nA,5,3\n", {"time": "x", "symbol": "d"}),
        ("n,x\n1,5\n2,7\n", {"time": "x", "count": None}),
        ("x,n\n5,1\n7,1\n", {"time": "x", "count": "n"}),
        ("serial,year,cost,TTF\n7,2015,3,4\n", {"time": "TTF"}),
        ("from (d),to (d),count\n0,1,5\n", {"time": "from (d)", "upper": "to (d)", "symbol": "d"}),
        ("x,failed\n5,1\n7,0\n", {"censored": ("failed", "0")}),
        ("x,censored\n5,1\n7,0\n", {"censored": ("censored", "1")}),
        ("x,Suspended?\n5,Yes\n7,\n", {"censored": ("Suspended?", "Yes")}),
        ("x,grade\n5,C\n7,C\n", {"censored": None}),
        ("date\trepair\n2020-01-01\t24:45:00\n", {"time": "repair"}),
    ],
)
def test_evident_columns(file, text, expected):
    layout = guess_layout(file(text), Layout())
    assert {key: getattr(layout, key) for key in expected} == expected


@pytest.mark.parametrize(
    "text", ["hours,K\n5,1\n7,0\n", "hours,end\n5,failed\n7,sold\n", "hours,failures\n5,2\n7,3\n"]
)
def test_a_doubtful_column_is_said_to_be_unused(file, text):
    layout = guess_layout(file(text), Layout())
    assert (layout.censored, layout.count) == (None, None)
    assert "not used" in layout.warnings[0].message


@pytest.mark.parametrize(
    ("stamp", "is_log"), [("06/04/2015", True), ("2015-04-06 08:00", True), ("A", False)]
)
def test_a_stop_log_is_sent_to_a_data_block(file, stamp, is_log):
    with pytest.raises(ModelError, match="--time") as caught:
        guess_layout(file(f"start,up (h),down (h)\n{stamp},5,1\n"), Layout())
    assert ("like a stop log" in str(caught.value)) == is_log


def test_the_sheet_with_the_table(tmp_path):
    book, path = openpyxl.Workbook(), str(tmp_path / "d.xlsx")
    book.active.append(["Read me"])
    for name in ("north", "south"):
        sheet = book.create_sheet(name)
        sheet.append(["hours"])
        sheet.append([5])
        book.save(path)
        assert guess_layout(path, Layout(sheet="south" if name == "south" else None)).sheet == name
    with pytest.raises(ModelError, match="--sheet"):
        guess_layout(path, Layout())


def test_units_in_headers():
    headers = ["Tempo (h)", "life_d", "AgeDays", "Horas", "t [min]", "y", "pump's age", "hours per day"]
    assert [time_unit(header).symbol for header in headers] == ["h", "d", "d", "h", "min", None, None, None]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("up,down\n1,2\n", [], "`up` or `down`"),
        ("start,end\n2020-01-01,2020-01-02\n", [], "a log of dates"),
        ("hours\n1\n", ["--time", "huors"], "did you mean `hours`"),
        ("hours\n1\n-2\n", [], "data.csv:3:1"),
        ("hours\n1,250\n", [], "--decimal comma"),
        ("hours,status\n1,S\n2,S\n", [], "none of the laws"),
        ("hours\n1\n", ["--in", "furlongs"], "--in"),
        ("hours,status\n1000,S\n2000,S\n", [], "mean life is over 1001 h"),
        ("hours\n1\n", ["--from", "hours"], "both of its dates"),
        ("hours\n1\n", ["--observed", "..2020-01-01"], "lives between two dates"),
        ("hours\n1\n", ["--observed", "2021-01-01..2020-01-01"], "two dates in order"),
        ("hours\n1\n", ["--restore", "perfect"], "give --cumulative"),
        ("hours,site\n1,a\n2,A\n", ["--by", "site"], "one value only"),
        ("hours\n1\n", ["-o", "plot.gif"], ".png"),
        ("hours\n1\n", ["--censored", "S"], "status=S"),
    ],
)
def test_refusals(file, text, options, cause):
    result = invoke(file(text), *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "data block:" not in result.stderr

import json
import math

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
        ("kh,status\n10,F\n25,S\n40,F\n70,F\n90,S\n", 3 / 235_000, False),
        ("failure hours,suspension hours\n10,25\n40,90\n70,\n", 3 / 235, False),
        ("hours,event,count\n10,Left,3\n10,Right,5\n", math.log(8 / 5) / 10, False),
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
        ("hours\n1\n", ["--in", "km"], "--in"),
        ("hours\n1\n", ["--censored", "S"], "status=S"),
    ],
)
def test_refusals(file, text, options, cause):
    result = invoke(file(text), *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "data block:" not in result.stderr

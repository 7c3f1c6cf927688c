"""Ages of entry, pairs of dates and cumulative ages, as `reliadsl fit` finds them without being told."""

from datetime import datetime

import pytest

from reliadsl.data.column_names import time_unit
from reliadsl.data.layout import Layout, guess_layout
from reliadsl.data.records import read_records
from reliadsl.estimation.first_look import read_layout
from reliadsl_compiler.diagnostics import ModelError
from support import checked


def guess(folder, text, **given):
    """The layout, the durations, and the messages of the warnings."""
    (folder / "d.csv").write_text(text, encoding="utf-8")
    layout = guess_layout(str(folder / "d.csv"), Layout(**given))
    durations, _, warnings = read_layout(layout)
    return layout, durations, "\n".join(found.message for found in [*layout.warnings, *warnings])


@pytest.mark.parametrize(
    ("entry", "time", "is_doubtful"),
    [
        ("entry", "years", False),
        ("Age at entry (y)", "Age (y)", False),
        ("left_truncation", "life_y", False),
        ("entry", "follow-up (y)", True),
        ("initial age", "years", True),
        ("start (y)", "end (y)", True),
    ],
)
def test_an_age_of_entry(tmp_path, entry, time, is_doubtful):
    _, lives, warnings = guess(tmp_path, f"{entry},{time},failed\n30,45,0\n0,16,1\n27,33,1\n")
    assert (lives.entry / 8760).tolist() == [30, 0, 27]
    assert (lives.hours / 8760).tolist() == [45, 16, 33]
    assert (f"`{entry}`" in warnings) == is_doubtful == bool(warnings)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("entry", (1, 2, 3)),
        ("entry", (1995, 2004, 1999)),
        ("entry (d)", (30, 0, 27)),
        ("entry", (30, 9000, 27)),
        ("initial load", (30, 0, 27)),
        ("previous failures", (3, 0, 7)),
    ],
)
def test_what_only_looks_like_one_is_left_with_a_warning(tmp_path, name, cells):
    _, lives, warnings = guess(tmp_path, "{},hours\n{},4500\n{},3600\n{},3300\n".format(name, *cells))
    assert lives.entry is None
    assert f"`{name}`" in warnings


REGISTER = "tag,kV,{},{}\nA,110,2020-01-01,2020-01-31\nB,220,2020-01-11,\nC,110,2020-02-01,2020-02-15\n"


@pytest.mark.parametrize(
    "names", [("installed", "failed"), ("Date in service", "Date of failure"), ("start", "failure_date")]
)
def test_lives_between_dates_end_with_the_records(tmp_path, names):
    _, lives, warnings = guess(tmp_path, REGISTER.format(*names))
    assert (lives.hours / 24).tolist() == [30, 35, 14]
    assert lives.failures == 2
    assert "censored at the table's latest date, 2020-02-15" in warnings
    period = datetime(2020, 1, 21), datetime(2020, 3, 1)
    _, lives, warnings = guess(tmp_path, REGISTER.format(*names), observed=period)
    assert ((lives.entry / 24).tolist(), (lives.hours / 24).tolist()) == ([20, 10, 0], [30, 50, 14])
    assert not warnings


def test_a_removal_need_not_be_a_failure(tmp_path):
    assert "`removed` is taken for a failure" in guess(tmp_path, REGISTER.format("installed", "removed"))[2]
    text = "installed,removed,state\n2020-01-01,2020-01-31,F\n2020-01-11,2020-01-13,S\n"
    _, lives, warnings = guess(tmp_path, text)
    assert (lives.failures, warnings) == (1, "")


def test_records_that_begin_long_after_the_fleet_did(tmp_path):
    rows = "".join(f"{1980 + 2 * k}-01-01,{2020 + k % 3}-06-01\n" for k in range(20))
    assert "if earlier failures were not recorded" in guess(tmp_path, "installed,failed\n" + rows)[2]


@pytest.mark.parametrize("names", [("start", "end"), ("failed", "repaired"), ("on", "off")])
def test_the_dates_of_a_stop_are_no_life(tmp_path, names):
    with pytest.raises(ModelError, match="--from and --to"):
        guess(tmp_path, "{},{}\n2020-01-01,2020-01-02\n".format(*names))


def fleet(time, failed="F", ended="S", unit="truck"):
    rows = [
        f"T{truck},{age + truck},{failed if age < 900 else ended}\n"
        for truck in range(3)
        for age in (100, 400, 500, 900)
    ]
    return f"{unit},{time},event\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "is_doubtful"),
    [
        (fleet("odometer (km)", "repair", "end"), False),
        (fleet("cumulative hours", "1", "0"), False),
        (fleet("age (h)"), False),
        (fleet("hours"), True),
    ],
)
def test_cumulative_ages(tmp_path, text, is_doubtful):
    layout, gaps, warnings = guess(tmp_path, text)
    assert (layout.unit, gaps.failures, gaps.hours[:4].tolist()) == ("truck", 9, [100, 300, 100, 400])
    assert bool(warnings) == is_doubtful
    assert guess(tmp_path, text, cumulative=False)[1].hours[:4].tolist() == [100, 400, 500, 900]


@pytest.mark.parametrize(
    ("text", "is_doubtful"),
    [
        (fleet("hours between failures"), False),
        (fleet("hours", unit="batch"), True),
        ("pump,hours\nA,500\nA,100\nA,300\nB,200\nB,900\nB,50\n", False),
        ("pump,hours\nA,50\nB,100\nA,200\nB,300\nA,500\nB,900\nA,950\nB,990\n", True),
        ("vehicle,odometer (km)\nA,500\nB,100\nC,300\n", False),
        ("cumulative hours\n100\n400\n500\n", True),
    ],
)
def test_lives_are_not_taken_for_ages(tmp_path, text, is_doubtful):
    layout, _, warnings = guess(tmp_path, text)
    assert not layout.cumulative
    assert ("may give the successive ages" in warnings) == is_doubtful


@pytest.mark.parametrize(
    ("title", "symbol", "factor"),
    [
        ("Distance (km)", "km", 1),
        ("kilocycles", "cycles", 1e3),
        ("Life (1000 km)", "km", 1e3),
        ("millions of revolutions", "revolutions", 1e6),
        ("cycles (10^6)", "cycles", 1e6),
        ("age_months", "month", 1),
        ("hours a month", "h", 1),
    ],
)
def test_measures_of_use(title, symbol, factor):
    assert (time_unit(title).symbol, time_unit(title).factor) == (symbol, factor)


def test_rows_are_chosen_before_anything_is_guessed(tmp_path):
    (tmp_path / "d.csv").write_text("site,hours\nA,5\nB,7\nA,*\nA,9\n")
    layout = guess_layout(str(tmp_path / "d.csv"), Layout(keep=(("Site", "a"),), skip=(("hours", "*"),)))
    lives, tally, _ = read_layout(layout)
    assert (lives.hours.tolist(), tally["read"], tally["skipped"]) == ([5, 9], 4, 2)


@pytest.mark.parametrize(
    ("cell", "hours"), [("1200+", [1200, 5]), ("<1200", [0, 5]), ("*", [5]), ("n/a", [5])]
)
def test_a_refused_mark_names_the_line_that_reads_it(tmp_path, cell, hours):
    (tmp_path / "d.csv").write_text(f"hours\n{cell}\n5\n")

    def read(line):
        model = checked(f'data d from "{(tmp_path / "d.csv").as_posix()}" {{\ntime "hours" in h\n{line}\n}}')
        return read_records(model.data["d"]).lives(None)

    with pytest.raises(ModelError) as caught:
        read("")
    assert read(caught.value.diagnostics[0].help.split("`")[1]).hours.tolist() == hours


YEAR = "observed 2023-01-01 .. 2024-01-01"
LIVES = f'time from "a" to "b"; {YEAR}; censored when "s" is "PM"'
ALARMS = "a,b\n" + "".join(f"2023-0{k}-10 08:00,2023-0{k}-10 09:00\n" for k in range(1, 8))


@pytest.mark.parametrize(
    ("text", "block", "warning"),
    [
        ("a,b,s\n2023-02-01,,\n2023-02-01,2023-03-01,PM\n2023-02-01,2023-04-01,CM\n", LIVES, None),
        ("a,b,s\n2023-02-01,,failed\n2023-02-01,2023-03-01,PM\n", LIVES, "says that the row failed"),
        ("a,b,s\n1900-01-01,2023-03-01,PM\n", LIVES, "often stands for none"),
        ("t,e\n5,1.0E+00\n6,0.00E+00\n7,0.00\n", 'time "t" in h; censored when "e" is "0"', None),
        ("t,e\n5,1\n6,0\n7,n/a\n8,1\n", 'time "t" in h; censored when "e" is "0"', "does not say how"),
        (ALARMS + "2023-01-10 08:30,2023-01-11 08:00\n", f'start "a"; end "b"; overlaps join; {YEAR}', None),
        (
            ALARMS + "2023-02-01 08:00,2023-06-01 08:00\n",
            f'start "a"; end "b"; overlaps join; {YEAR}',
            "far longer",
        ),
        (ALARMS, f'start "a"; {YEAR}; keep when "a" >= 2023-04-01', "counts as free of failures"),
        (ALARMS, f'start "a"; {YEAR}; keep when "a" >= 2023-01-01', None),
    ],
)
def test_what_real_records_hide_draws_a_warning(tmp_path, text, block, warning):
    (tmp_path / "d.csv").write_text(text)
    model = checked(f'data d from "{(tmp_path / "d.csv").as_posix()}" {{ {block} }}')
    messages = [found.message for found in read_records(model.data["d"]).warnings]
    assert [warning in message for message in messages] == [True] if warning else not messages


@pytest.mark.parametrize(
    "text",
    [
        "truck;odometer (km);event\nA;1.200,5;F\nA;1.900;S\nB;900;F\nB;2.000;S\n",
        "truck,odometer,event\n,km,\nA,1200.5,F\nA,1900,S\nB,900,F\nB,2000,S\n",
    ],
)
def test_readings_as_a_spreadsheet_saves_them(tmp_path, text):
    layout, gaps, _ = guess(tmp_path, text)
    assert (layout.symbol, gaps.hours.tolist()) == ("km", [1200.5, 699.5, 900, 1100])


def test_a_register_of_dates_with_the_names_of_months(tmp_path):
    assert guess(tmp_path, "tag,installed,failed\nA,9 May 2023,11 May 2023\n")[1].hours.tolist() == [48]


def test_a_date_that_has_not_come_ends_no_life(tmp_path):
    _, lives, _ = guess(tmp_path, "installed,failed\n2020-01-01,2020-01-05\n2020-01-02,9999-12-31\n")
    assert (lives.hours.tolist(), lives.failures) == ([96, 72], 1)


def test_the_failures_of_one_unit_are_not_silently_lives(tmp_path):
    text = "pump,installed,failed\nA,2020-01-01,2020-06-01\nA,2020-01-01,2020-09-01\n"
    assert "share their date" in guess(tmp_path, text)[2]

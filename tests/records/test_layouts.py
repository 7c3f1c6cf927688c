"""The ways in which life data are kept, as `reliadsl fit` reads them without being told anything."""

import sys

import openpyxl
import pytest

from records_support import fault_of, hours_of, records_of, warned
from reliadsl.data.column_names import time_unit
from reliadsl.data.durations import FAILURE
from reliadsl.data.layout import Layout, guess_layout
from reliadsl.estimation.first_look import read_layout
from reliadsl_compiler.diagnostics import ModelError

ROWS = [(444, True), (1200, False), (563, True), (950, False), (1310, True)]
END = float("inf")
# Each unit, as the interval in which it fails.
UNITS = sorted((hours, hours if failed else END) for hours, failed in ROWS)


def read(folder, text, name="d.txt", **given):
    """The units, and the messages of the warnings."""
    if text is not None:
        (folder / name).write_text(text, encoding="utf-8")
    layout = guess_layout(str(folder / name), Layout(**given))
    durations, _, warnings = read_layout(layout)
    rows = zip(durations.hours, durations.upper, durations.ending, durations.count, strict=True)
    units = [
        (round(low, 6), round(high, 6) if ending == FAILURE else END)
        for low, high, ending, count in rows
        for _ in range(int(count))
    ]
    return sorted(units), "\n".join(found.message for found in [*layout.warnings, *warnings])


def table(header, failure, suspension):
    """`{h}` stands for the hours, `{k}` for thousands of them and `{n}` for the row's number."""
    rows = (
        (failure if failed else suspension).format(h=hours, k=hours / 1000, n=number)
        for number, (hours, failed) in enumerate(ROWS, 1)
    )
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def flag(name, failure, suspension):
    return table(f'hours,"{name}"', "{h}," + failure, "{h}," + suspension)


EVIDENT_FLAGS = [
    *(
        (name, "1", "0")
        for name in ("dead", "Died", "fail", "Failed?", "is_failed", "event", "delta", "broken")
    ),
    *(
        (name, "0", "1")
        for name in ("censored", "Suspension", "still running", "not failed", "alive", "runout")
    ),
    ("Ausfall", "ja", "nein"),
    ("Falhou (S/N)", "S", "N"),
    ("défaillance", "oui", "non"),
    ("failed", "TRUE", "FALSE"),
    ("event", "T", "F"),
    ("failed", "x", ""),
    ("Failed (Y/N)", "Y", "N"),
    ("failure_flag", "1.0", "0.0"),
    ("suspended", "", "x"),
    ("status", "F", ""),
    ("status", "failed", "-"),
    ("status", "", "S"),
    ("status", "", "+"),
    ("State F or S", "F", "S"),
    ("Censoring Indicator", "Failed", "Censored"),
    ("Censor", "Exact", "Right"),
    ("censoring", "none", "right"),
    ("event_observed", "True", "False"),
    ("Zustand", "ausgefallen", "in Betrieb"),
    ("estado", "Falla", "Suspensión"),
    ("x", "Failure", "No failure"),
    ("result", "Fracture", "Run-out"),
    ("status (0 = failed, 1 = running)", "0", "1"),
    ("code (2=censored)", "1", "2"),
    ("Failed (2) or suspended (1)", "2", "1"),
    ("code (failed=0, censored=1)", "0", "1"),
]
DOUBTFUL_FLAGS = [
    ("status", "1", "0"),
    ("status", "2", "1"),
    ("cens", "0", "1"),
    ("Censor", "0", "1"),
    ("d", "1", "0"),
    ("Failure Mode", "Mode {n}", "Censored"),
    ("cause", "seal {n}", ""),
    ("status", "failed", "sold"),
    ("status", "F", "R"),
    ("failure", "seal {n}", ""),
    ("event", "seal {n}", "end of test"),
    ("comment", "leak {n}", "still running"),
    ("remark", "failed", ""),
]
EVIDENT = {
    **{"/".join(own): flag(*own) for own in EVIDENT_FLAGS},
    "two flags": table("hours,failed,suspended", "{h},1,0", "{h},0,1"),
    "a flag without a name": table("hours,", "{h},F", "{h},S"),
    "a group beside the flag": table("hours,status,side", "{h},F,left", "{h},S,right"),
    "entry at 0": table("entry age,hours,status", "0,{h},F", "0,{h},S"),
    "hours beside other numbers": table("month,km,hours since start,state", "{n},7{n},{h},F", "3,8,{h},S"),
    "plus": table("hours", "{h}", "{h}+"),
    "greater": table("unit,hours", "A{n},{h}", "A{n},> {h}"),
    "letters beside": table("hours", "{h} F", "{h} S"),
    "words beside": table("unit;hours", "{n};{h}", "{n};{h} (suspended)"),
    "spaces": table("hours status", "{h} F", "{h} S"),
    "spaces, F or blank": table("hours status", "{h} F", "{h}"),
    "spaces, S or blank": table("hours status", "{h}", "{h} S"),
    "spaces, 0 and 1": table("hours failed", "{h} 1", "{h} 0"),
    "spaces, a long name": table("Hours to failure Status", "{h} F", "{h} S"),
    "spaces, a long value": table("id hours status", "P{n} {h} failed", "P{n} {h} still running"),
    "spaces, a unit": table("Life (1000 h) status", "{k} F", "{k} S"),
    "spaces, a comment": table("# Rig 4, 2020\n# hours status", "{h} F", "{h} S"),
    "spaces, quoted": table('"hours" "event"', '"{n}" {h} 1', '"{n}" {h} 0'),
    "spaces, dates": table("removed hours state", "2020-01-0{n} 08:00 {h} F", "2020-01-0{n} 09:30 {h} S"),
    "no-break spaces": table("hours\xa0status", "{h}\xa0F", "{h}\xa0S"),
    "spaces, capitals": table("Serial Hours to failure Status", "A{n} {h} F", "A{n} {h} S"),
    "tabs that align": "hours\t\tstatus\n444\t\tF\n1200\tS\n563\t\tF\n950\t\tS\n1310\tF\n",
    "aligned": table(
        "Test 7\n\nSerial no   Running hours   Final state\n---------   -------------   -----------",
        "P {n}         {h:>13}   failed",
        "P {n}         {h:>13}   in service",
    ),
    "aligned, gaps": table(
        "Unit  Suspended  Time to failure (h)", "{n:>4}             {h:>8}", "{n:>4}      x      {h:>8}"
    ),
    "aligned closely": table("  Life in h failed", "{n} {h:>9}      1", "{n} {h:>9}      0"),
    "aligned, thousands": "hours    status\n  444    F\n1 200    S\n  563    F\n  950    S\n1 310    F\n",
    "lists": "failure hours,suspension hours\n444,1200\n563,950\n1310,\n",
    "lists turned round": "Censored (h);Failed (h)\n1200;444\n950;563\nNA;1310\n",
    "lists, a row each": table("id,hours at failure,running hours", "{n},{h},", "{n},,{h}"),
    "lists, aligned": "Failure hours  Suspension hours\n"
    "444\n563\n1310\n               1200\n               950\n",
    "lists, counted": "Failures,,Suspensions,\nhours,qty,hours,qty\n444,1,1200,1\n563,1,950,1\n1310,1,,\n",
    "stacked": "Pump failures\n\nFailures (h)\n444\n563\n1310\n\nSuspensions (h)\n1200\n950\n",
    "stacked, headers": "Failures\nid,hours\nA,444\nB,563\nC,1310\nSuspensions\nid,hours\nD,1200\nE,950\n",
    "stacked, counts": "failure hours;count\n444;1\n563;1\n1310;1\nsuspension hours;count\n1200;1\n950;1\n",
    "lines": "Failures (h): 444, 563, 1310\nSuspensions (h): 1200, 950\n",
    "lines of cells": "failure hours,444,563,1310\nsuspension hours,1200,950,\n",
    "lines under headings": "Failure times, hours\n444 563 1310\nStill running\n1200 950\n",
    "one line": "hours\n444, 1200+, 563, 950+, 1310\n",
    "counts of both": table("hours,failures,suspensions", "{h},1,0", "{h},,1") + "2000,0,0\n",
    "state first": table("state,hours", "Failed,{h}", "Suspended,{h}"),
    "kh": table("kh,State", "{k},F", "{k},S"),
    "1000 h": table("1000 h,State", "{k},F", "{k},S"),
}
DOUBTFUL = {
    **{"/".join(own): (flag(*own), f"`{own[0]}`") for own in DOUBTFUL_FLAGS},
    "lists, units below": ("Failures,Suspensions\nh,h\n444,1200\n563,950\n1310\n", "row 2"),
    "a row of units": (table("Life,State\n(1000 h),", "{k},F", "{k},S"), "row 2"),
    "markdown": (table("| hours | state |\n|---:|:---|", "| {h} | F |", "| {h} | S |"), "row 2"),
    "lists, short names": ("F,S\n444,1200\n563,950\n1310,\n", "hours are assumed"),
    "a list beside the hours": ("hours,suspended\n444,1200\n563,950\n1310,\n", "two lists"),
    "one heading": ("hours\n444\n563\n1310\nSuspended\n1200\n950\n", "first list"),
    "a gap in a list": ("failure hours,suspension hours\n444,1200\nn/a,950\n563,\n1310,\n", "has a gap"),
    "no header, spaced commas": (table("", "{h}, 1,", "{h}, 0,"), "`column 2` could be read either way"),
    "spaces, two lists": ("failure hours suspension hours\n444 1200\n563 950\n1310\n", "too few cells"),
    "star": (table("hours", "{h}", "{h}*"), "`*` as censored"),
    "small s": (table("hours", "{h}", "{h}s"), "`s` as censored"),
    "no header": (table("", "{h},1", "{h},0"), "decimal comma"),
    "no header, letters": (table("", "{h},F", "{h},S"), "hours are assumed"),
    "no header, spaces": (table("", "{n} {h} F", "{n} {h} S"), "hours are assumed"),
    "no header, state first": (table("", "Failed;{h}", "Suspended;{h}"), "hours are assumed"),
    "no header, 0 and 1": (table("", "{h}\t1", "{h}\t0"), "`column 2` could be read either way"),
    "panels": ("hours,state,hours,state\n444,F,950,S\n1200,S,1310,F\n563,F,,\n", "one sample"),
    "a factor above": (table("Times in thousands of hours\nlife,state", "{k},F", "{k},S"), "1,000 h"),
    "a factor after": (table("Hours x1000,state", "{k},F", "{k},S"), "`Hours x1000`"),
    "age at entry": (table("age at entry (d),age (h),state", "{n},{h},F", "{n},{h},S"), "entry age"),
    "start and stop": (table("start,stop,event", "{n}0,{h},1", "{n}0,{h},0"), "`start` is taken for the age"),
    "inspection": (table("hours,state,inspection hours", "{h},F,2000", "{h},S,2000"), "`inspection hours`"),
    "inspected": (table("inspection time (h),state", "{h},F", "{h},S"), "exactly then"),
    "inspected, beside a load": (
        table("inspection hours,load,state", "{h},7{n},F", "{h},8,S"),
        "exactly then",
    ),
    "two flags": (table("hours,failed,censored", "{h},1,1", "{h},0,0"), "`censored` may tell"),
    "units in a column": (table("hours,state,in", "{h},F,days", "{h},S,h"), "`in` looks like the unit"),
}
INTERVALS = [(0, 500), (0, 500), (500, 900), (900, END), (900, END), (900, END)]
INSPECTED = [(0, 500), (0, 500), (0, 900), (500, END), (900, END), (900, END)]
GROUPED = [(12, 12)] * 300 + [(26, 26)] * 100
OTHERS = {
    "left and right": ("hours,event,count\n500,Left,2\n500,Right,1\n900,Left,1\n900,Right,2\n", INSPECTED),
    "L and R": ("hours,type,qty\n500,L,2\n500,R,1\n900,L,1\n900,R,2\n", INSPECTED),
    "left in words": ("hours,x,qty\n500,left-censored,2\n500,S,1\n900,left-censored,1\n900,S,2\n", INSPECTED),
    "failed before": (
        "hours,x,qty\n500,failed before,2\n500,survived,1\n900,failed before,1\n900,survived,2\n",
        INSPECTED,
    ),
    "a flag for each": (
        "hours,left censored,right censored,qty\n500,1,0,2\n500,0,1,1\n900,1,0,1\n900,0,1,2\n",
        INSPECTED,
    ),
    "less and greater": ("hours\n<500\n<500\n>500\n<900\n>900\n>900\n", INSPECTED),
    "inspected once": ("hours,inspected,cracked\n500,3,2\n900,3,1\n", INSPECTED),
    "samples": ("hours,units,failed\n500,3,2\n900,3,1\n", INSPECTED),
    "at risk": ("from,to,at risk,failed\n0,500,6,2\n500,900,4,1\n", INTERVALS),
    "stars": ("Start,End,Frequency\n*,500,2\n500,900,1\n900,*,3\n", INTERVALS),
    "kinds": (
        "Lower,Upper,Censoring,Number of units\n,500,Left,2\n500,900,Interval,1\n900,NA,Right,3\n",
        INTERVALS,
    ),
    "last inspected": (
        "Number in State,Last Inspected,State F or S,State End Time\n2,0,F,500\n1,500,F,900\n3,500,S,900\n",
        INTERVALS,
    ),
    "found failed": ("last ok (h),found failed (h),qty\n,500,2\n500,900,1\n900,,3\n", INTERVALS),
    "life table": ("from,to,failed,withdrawn\n0,500,2,0\n500,900,1,3\n", INTERVALS),
    "failures in intervals": ("from to failures\n0 500 2\n500 900 1\n900 - 3\n", INTERVALS),
    "spaced counts": ("hours count\n12 300\n26 100\n", GROUPED),
    "failures at times": ("hours,failures\n12,300\n26,100\n", GROUPED),
    "thousands": ("running hours\n12 300\n800\n", [(800, 800), (12300, 12300)]),
    "thousands to failure": ("hours to failure\n12 300\n1 800\n", [(1800, 1800), (12300, 12300)]),
    "indented": ("  running  hours\n   12\n  300\n", [(12, 12), (300, 300)]),
    "numbered": ("unit hours\n1 444\n2 563\n3 701\n", [(444, 444), (563, 563), (701, 701)]),
    "units in cells": ("repair time\n2 d\n90 min\n36 s\n", [(0.01, 0.01), (1.5, 1.5), (48, 48)]),
    "months": ("age (months)\n6\n12\n", [(4380, 4380), (8760, 8760)]),
}


@pytest.mark.parametrize("way", EVIDENT)
def test_an_evident_layout_is_read_in_silence(tmp_path, way):
    assert read(tmp_path, EVIDENT[way]) == (UNITS, "")


@pytest.mark.parametrize("way", DOUBTFUL)
def test_a_guess_that_could_be_wrong_is_named(tmp_path, way):
    text, warning = DOUBTFUL[way]
    units, warnings = read(tmp_path, text)
    assert units == UNITS
    assert warning in warnings


@pytest.mark.parametrize("way", OTHERS)
def test_intervals_counts_and_units(tmp_path, way):
    text, units = OTHERS[way]
    assert read(tmp_path, text)[0] == units


@pytest.mark.parametrize("name", ["cens", "status", "K"])
@pytest.mark.parametrize(("failed", "running"), ["01", "10"])
def test_the_end_of_a_test_shows_which_value_is_censored(tmp_path, name, failed, running):
    units, warnings = read(tmp_path, f"hours,{name}\n5,{failed}\n7,{failed}\n" + f"9,{running}\n" * 3)
    assert units == [(5, 5), (7, 7), *[(9, END)] * 3]
    assert f"`{name}` could be read either way" in warnings


@pytest.mark.parametrize(
    "column",
    [
        ("K", "1", "0"),
        ("status", "", ""),
        ("stan", "zepsuty", "sprawny"),
        ("code", "1", "2"),
        ("status", "3", "7"),
        ("q", "", "x"),
    ],
)
def test_a_column_that_may_be_a_flag_is_named(tmp_path, column):
    units, warnings = read(tmp_path, flag(*column))
    assert END not in dict(units).values()
    assert f"`{column[0]}` may tell failures from censored rows" in warnings


@pytest.mark.parametrize(
    "column",
    [
        ("side", "Left", "Right"),
        ("site", "north", "south"),
        ("cause", "seal failure", "wear"),
        ("C", "80", "120"),
    ],
)
def test_a_group_is_no_flag(tmp_path, column):
    assert read(tmp_path, flag(*column)) == (sorted((hours, hours) for hours, _ in ROWS), "")


def test_options_overrule_the_guesses(tmp_path):
    assert read(tmp_path, "5,1\n7,0\n", decimal="comma")[0] == [(5.1, 5.1), (7, 7)]
    assert read(tmp_path, "5,1\n7,2\n", count="column 2")[0] == [(5, 5), (7, 7), (7, 7)]
    assert read(tmp_path, "kh\n5\n", symbol="h")[0] == [(5000, 5000)]
    assert read(tmp_path, "kh\n5\n", symbol="h", factor=1.0)[0] == [(5, 5)]
    assert read(tmp_path, "hours,a\n5,u\n7,v\n", left_censored=("A", "u"))[0] == [(0, 5), (7, 7)]
    assert read(tmp_path, "hours,a\n5,Left\n7,Right\n", censored=("a", "Right"))[0] == [(0, 5), (7, END)]
    assert read(tmp_path, flag("status", "1", "0"), censored=("status", "0")) == (UNITS, "")
    only = {"time": "failure hours", "censored": ("none",)}
    assert read(tmp_path, "failure hours,suspension hours\n5,7\n", **only)[0] == [(5, 5)]


def test_lists_on_two_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", "")
    book = openpyxl.Workbook()
    for name, state in (("Failures", True), ("Suspensions", False)):
        sheet = book.create_sheet(name)
        for cell in ("hours", *(hours for hours, failed in ROWS if failed == state)):
            sheet.append([cell])
    book.save(tmp_path / "d.xlsx")
    assert read(tmp_path, None, "d.xlsx") == (UNITS, "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("failure days,suspension hours\n5,7\n6,\n", "different units"),
        ("Failures (days)\n5\nSuspensions (h)\n7\n", "different units"),
        ("failure hours,suspension hours\n5,7\n6,8\n9,#N/A\n4,\n", "`#N/A` in `suspension hours`"),
        ("hours,status\n5,F\n6,\n7,#N/A\n", "spreadsheet's error"),
        ("hours,failed\n5,1\n6,0\n7,#REF!\n", "spreadsheet's error"),
        ("hours,failed\n5,yes\n6,no\n,running\n7,yes\n", "row 4"),
        ("entry age,load\n5,70\n6,80\n", "could be in"),
        ("hours,status\nNaN,F\n6,S\n7,F\n8,F\n", "row 2: `NaN` in `hours`"),
        ("hours,inspected,failed\n5,3,4\n6,3,2\n", "more than `inspected`"),
        ("hours status\n5 F\nsoon S\n7 F\n8 F\n", "row 3"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(ModelError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "title",
    [
        "Life (1000 h)",
        "Life [1,000 hrs]",
        "life_1000h",
        "kh",
        "kHours",
        "life_khr",
        "Time (10^3 h)",
        "t / 10³ h",
        "Life (1e3 hours)",
        "Hours (x1000)",
        "Life (\u00d7 1000 h)",
        "Thousands of hours",
        "Hours (000s)",
        "'000 hours",
        "Hours/1000",
        "Hours (k)",
        "Life (1000 flight hours)",
        "1000s of hours",
        "Vida (mil horas)",
        "milliers d'heures",
        "Laufzeit in 1.000 h",
        "Hours (thousands)",
        "Operating time, 1000 h",
    ],
)
def test_thousands_of_hours(title):
    unit = time_unit(title)
    assert (unit.symbol, unit.factor) == ("h", 1000)


@pytest.mark.parametrize(
    "title",
    [
        "Hours at 100 C",
        "B10 life (h)",
        "Hours (max 1000 h)",
        "Life at 1000 h",
        "Hours (100)",
        "hours_2010",
        "Life (10,000 h test)",
        "Hours at 10^3 rpm",
        "Hours (1000 units)",
        "Life (2100 h)",
        "Hours x 10^-3",
        "kWh",
        "Miles",
    ],
)
def test_a_number_in_a_name_that_is_no_factor(title):
    assert time_unit(title).factor == 1


def test_a_data_block_reads_spaces_and_a_table_without_a_header(tmp_path):
    for text, time, state in (
        (EVIDENT["spaces"], "hours", "status"),
        ("444,F\n1200,S\n", "column 1", "column 2"),
    ):
        block = f'time "{time}" in h; censored when "{state}" is "S"'
        lives = records_of(tmp_path, text, block).lives(None)
        assert (lives.hours[:2].tolist(), (lives.ending[:2] == FAILURE).tolist()) == (
            [444, 1200],
            [True, False],
        )
    assert hours_of(tmp_path, "Pump hours\nhours\n1 200\n") == [1200]
    assert "did you mean `hours`" in fault_of(tmp_path, EVIDENT["spaces"], 'time "huors" in h').help


@pytest.mark.parametrize(
    ("text", "block", "warning"),
    [
        ("Life (1000 h)\n1.5\n", 'time "Life (1000 h)" in h', "units of 1,000 h"),
        ("life (months)\n1.5\n", 'time "life (months)" in h', "another unit"),
        ("hours count\n12 100\n26 150\n", 'time "hours count" in h', "the space could separate two columns"),
        ("444,1\n1200,0\n", 'time "column 1" in h', "the comma could separate two columns"),
        ("hours\n444\n1200 S\n", 'time "hours" in h', "could mark a suspension"),
        ("hours,e\n5,Left\n7,Right\n", 'time "hours" in h; censored when "e" is "Right"', "left-censored"),
    ],
)
def test_a_data_block_that_misreads_is_warned_of(tmp_path, text, block, warning):
    assert warning in warned(records_of(tmp_path, text, block))

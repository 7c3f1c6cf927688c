"""The lines of a data block that real records need. Every expected time is worked out by hand."""

import math
import re

import numpy as np
import pytest

import reliadsl
from records_support import HOURS, LOG, fault_of, records_of, warned
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, STILL_RUNNING
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.source import Source
from support import checked, errors_of

PERIOD = "observed 2020-01-01 .. 2020-02-01"  # 744 h
AGES = f'{HOURS}; unit "id"; cumulative; censored when "event" is "end"'
DATES = 'time from "in" to "out"'


def rows(durations):
    entry = np.zeros(len(durations.hours)) if durations.entry is None else durations.entry
    return list(zip(entry.tolist(), durations.hours.tolist(), durations.ending.tolist(), strict=True))


def assert_all_counted(tally):
    parts = ("used", "unmatched", "outside", "zero_count", "notes", "skipped", "joined", "without_stop")
    assert tally["read"] == sum(tally.get(part, 0) for part in parts)


def test_entry_ages_and_left_censoring(tmp_path):
    block = 'time "days" in d; entry "since"; censored when "s" is "S"; left_censored when "s" is "L"'
    records = records_of(tmp_path, "days,since,s\n10,4,F\n9,0,S\n8,2,L\n7,,F\n", block)
    lives = records.lives(None)
    assert rows(lives) == [(96, 240, FAILURE), (0, 216, STILL_RUNNING), (48, 48, FAILURE), (0, 168, FAILURE)]
    assert lives.upper.tolist() == [240, 216, 192, 168]
    assert (records.tally["truncated"], records.tally["left_censored"]) == (2, 1)
    assert "row 5" in warned(records)


def test_cumulative_ages_in_any_order(tmp_path):
    text = "id,hours,event,seen\nb,50,end,\na,30,x,\na,100,end,\na,10,x,5\nb,50,x,\nc,7,x,\n"
    records = records_of(tmp_path, text, AGES + '; entry "seen"')
    assert rows(records.lives(None)) == [
        *((5, 10, FAILURE), (0, 20, FAILURE), (0, 70, STILL_RUNNING)),
        *((0, 50, FAILURE), (0, 0, STILL_RUNNING), (0, 7, FAILURE)),
    ]
    assert re.search("row 7 .* no censored row ends", warned(records))


def test_cumulative_ages_without_a_unit_are_of_one(tmp_path):
    lives = records_of(tmp_path, "hours\n9\n4\n", f"{HOURS}; cumulative").lives(None)
    assert (lives.hours.tolist(), lives.unit.tolist()) == ([4, 5], [0, 0])


def test_lives_between_dates(tmp_path):
    text = "in,out\n2020-01-02,2020-01-05\n2020-01-30,\n2019-12-30,2020-01-02\n2020-01-31,2020-03-01\n"
    records = records_of(tmp_path, text + "2019-01-01,2019-06-01\n2021-01-01,\n", f"{DATES}; {PERIOD}")
    assert rows(records.lives(None)) == [
        *((0, 72, FAILURE), (0, 48, STILL_RUNNING), (48, 72, FAILURE), (0, 24, STILL_RUNNING))
    ]
    assert records.tally["outside"] == 2
    assert_all_counted(records.tally)


@pytest.mark.parametrize(
    ("lines", "hours"),
    [
        ('keep when "site" is "north"', [1, 2, 3]),
        ('keep when "site" is "north"; skip when "load" is "*"; skip when "load" > 1.5', [1]),
        ('keep when "load" >= -1; skip when "load" is "*"', [1, 2]),
        ('keep when "day" <= 2020-01-02', [1, 2]),
        ('keep when "day" < 2020-01-02', [1]),
        ('skip when "day" > 2020-01-02 09:00; keep when "day" >= 2020-01-01', [1]),
    ],
)
def test_choosing_rows(tmp_path, lines, hours):
    text = (
        "hours,site,load,day\n1,north,1,2020-01-01\n2,North,2,2020-01-02 14:00\n3,north,*,2020-01-03\n"
        "unknown,south,-3,2020-01-04\n"
    )
    records = records_of(tmp_path, text, f"{HOURS}; {lines}")
    assert records.lives(None).hours.tolist() == hours
    assert records.tally["skipped"] == 4 - len(hours)
    assert_all_counted(records.tally)


def test_modes_in_a_table(tmp_path):
    text = "id,hours,cause\na,1,seal\na,2,shaft\na,3,none\nb,4,shaft\n"
    block = f'{HOURS}; mode seal when "cause" is "seal"; censored when "cause" is "none"'
    records = records_of(tmp_path, text, block)
    assert records.lives("seal").ending.tolist() == [FAILURE, *[STILL_RUNNING] * 3]
    assert records.repairs("seal").hours.tolist() == [1]
    assert records.tally["by_mode"] == {"seal": 1}
    assert_all_counted(records.tally)
    by_unit = records_of(tmp_path, text, block + '; unit "id"').lives("seal")
    assert by_unit.ending.tolist() == [FAILURE, OTHER_REPAIR, STILL_RUNNING, STILL_RUNNING]


def test_stresses(tmp_path):
    lines = 'stress "c" arrhenius at 40; stress "v" power at 2; stress "rh" exponential at 50'
    stress = (
        records_of(tmp_path, "hours,c,v,rh\n1,40,2,50\n2,100,6,45\n", f"{HOURS}; {lines}").lives(None).stress
    )
    assert stress[0].tolist() == [0, 0, 0]
    assert stress[1] == pytest.approx([11604.518 * (1 / 313.15 - 1 / 373.15), math.log(3), -5])


def test_overlapping_stops_are_one_of_the_first_mode(tmp_path):
    text = (
        "start,end,text\n2020-01-02 01:00,2020-01-02 09:00,low\n2020-01-02 00:00,2020-01-02 02:00,leak\n"
        "2020-01-02 03:00,2020-01-02 04:00,leak\n2020-01-02 09:00,2020-01-02 10:00,leak\n"
    )
    records = records_of(tmp_path, text, f'{LOG}; overlaps join; mode leak when "text" is "leak"')
    assert records.repairs("leak").hours.tolist() == [9, 1]
    assert records.lives("leak").hours.tolist() == [24, 0, 710]
    assert records.tally["joined"] == 2
    assert_all_counted(records.tally)


def test_a_log_without_ends_and_units_without_rows(tmp_path):
    records = records_of(
        tmp_path, "id,day\na,2020-01-02\na,2020-01-02\n", f'start "day"; unit "id"; units 3; {PERIOD}'
    )
    assert records.lives(None).hours.tolist() == [24, 0, 720, 744, 744]
    assert len(records.units) == 3


def test_the_age_of_a_unit_at_the_start_of_a_log(tmp_path):
    text = (
        "id,new,start,end\na,2019-12-22,2020-01-02,2020-01-03\na,,2020-01-05,2020-01-05\n"
        "b,2020-01-11,2020-01-12,2020-01-13\nc,2019-12-31,,\nd,2019-12-29,2019-12-31,2020-01-02\n"
    )
    records = records_of(tmp_path, text, f'{LOG}; unit "id"; in_service "new"')
    assert rows(records.lives(None)) == [
        *((240, 264, FAILURE), (0, 48, FAILURE), (0, 648, STILL_RUNNING)),
        *((0, 24, FAILURE), (0, 456, STILL_RUNNING), (24, 768, STILL_RUNNING), (48, 768, STILL_RUNNING)),
    ]
    assert records.repairs(None).entry is None
    assert_all_counted(records.tally)


STOPS = "start,end\n2020-01-02,%s\n2020-01-03,2020-01-04\n"


@pytest.mark.parametrize(
    ("text", "lines", "line"),
    [
        (STOPS % "2020-01-05", "", "overlaps join"),
        (STOPS % "", "", 'skip when "end" is ""'),
        (STOPS % "", "; overlaps join", 'skip when "end" is ""'),
        (STOPS % "*", "", 'skip when "end" is "*"'),
        (STOPS % "2020-01-02 10:00*", "", 'skip when "end" contains "*"'),
    ],
)
def test_a_refused_log_names_the_line_that_reads_it(tmp_path, text, lines, line):
    assert f"`{line}`" in fault_of(tmp_path, text, LOG + lines).help
    assert records_of(tmp_path, text, f"{LOG}{lines}; {line}").tally["used"] == 1


@pytest.mark.parametrize(
    ("text", "block", "words"),
    [
        ("hours,e\n5,6\n", f'{HOURS}; entry "e"', "later than the row's own time"),
        ("id,hours,event\na,5,end\na,6,x\n", AGES, "at that age or later"),
        ("id,hours,event,e\na,5,x,1\na,9,x,7\n", AGES + '; entry "e"', "differs from the entry"),
        ("in,out\n2020-01-02,\n", DATES, "gives the life no end"),
        ("in,out\n2020-01-02,2020-01-01\n", DATES, "is before the date"),
        ("in,out\n13/01/20,2020-02-01\n", DATES, "year of two digits"),
        ("hours,c\n1,\n", f'{HOURS}; stress "c" power at 1', "gives no stress"),
        ("hours,c\n1,0\n", f'{HOURS}; stress "c" power at 1', "not above 0"),
        ("hours,c\n1,x\n", f'{HOURS}; keep when "c" > 1', "is not a number"),
        ("hours,c\n1,x\n", f'{HOURS}; skip when "c" is "x"', "leaves no row"),
        ("id,d\na,2020-01-02\nb,2020-01-02\n", f'start "d"; unit "id"; units 1; {PERIOD}', "names 2"),
        ("n,d\n2020-01-03,2020-01-02\n", f'start "d"; in_service "n"; {PERIOD}', "before its unit went"),
        (
            "n,d\n2019-01-03,2020-01-02\n2019-01-04,2020-01-05\n",
            f'start "d"; in_service "n"; {PERIOD}',
            "differs",
        ),
    ],
)
def test_a_fault_in_the_file(tmp_path, text, block, words):
    assert words in fault_of(tmp_path, text, block).message


@pytest.mark.parametrize(
    ("block", "rest", "words"),
    [
        (f'{HOURS}; cumulative; upper "u"', "", "only an interval"),
        (f'{DATES}; entry "e"', "", "`observed` says"),
        (f"{HOURS}; overlaps join", "", "is for a stop log"),
        (f"{LOG}; overlaps drop", "", "takes `join`"),
        (f"{LOG}; units 4", "", "which unit each stop is of"),
        (f'{HOURS}; stress "c" eyring at 1', "", "`arrhenius`"),
        (f'{HOURS}; stress "c" power at 0', "", "above 0"),
        (
            f'{HOURS}; stress "c" power at k',
            "param k = weibull(scale = ?, shape = 2) from d",
            "not rest on data",
        ),
        (f'{HOURS}; keep when "d" > 2020-13-01', "", "is not a date"),
        (
            f'start "d"; {PERIOD}',
            "event e { life fixed(1 h); repair exponential(mean = ?) from d }",
            "no `end`",
        ),
        (HOURS, "query t = trend(d)", "each row is a unit of its own"),
        (LOG, "query t = trend(repairs(d))", "only in `compare`"),
    ],
)
def test_a_mistake_in_the_block(block, rest, words):
    assert words in errors_of(f'data d from "d.csv" {{ {block} }}\n{rest}')[0].message


def test_the_reference_stress_may_be_a_param():
    text = f'param t = 40\nparam u = t + 1\ndata d from "d.csv" {{ {HOURS}; stress "c" arrhenius at u }}'
    assert checked(text, ["t=55"]).data["d"].stresses[0].at == 56


def test_the_formatter_keeps_dates_and_signs_whole():
    text = 'data d from "d.csv" {\n'
    text += '  time "t" in h\n  keep when "d" <= 2020-01-02 09:00\n  skip when "x" < -1\n}\n'
    assert format_source(Source("m.rel", text.replace('" <', '"<'))) == text


def test_the_laplace_test(tmp_path):
    (tmp_path / "d.csv").write_text("id,hours,event\na,60,x\na,80,x\na,90,x\na,100,end\nb,30,x\nb,40,x\n")
    (tmp_path / "m.rel").write_text(f'data d from "d.csv" {{ {AGES} }}\nquery p = trend(d)')
    result = reliadsl.load(tmp_path / "m.rel").run()["p"]
    z = (60 + 80 + 90 - 3 * 50 + 30 - 20) / math.sqrt((3 * 100**2 + 40**2) / 12)
    assert result.details["statistic"] == pytest.approx(z)
    assert result.value == pytest.approx(0.0794574, rel=1e-3)  # two tails of the normal law beyond 1.7538

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from records_support import LOG, fault_of, faults_of, records_of, warned
from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, STILL_RUNNING

MODES = '; unit "u"; planned when "why" contains "plan"; mode seal when "why" contains "seal"'
MODES += '; mode leak when "why" contains "leak"'
APART = 'start "d1" "t1"; end "d2" "t2"; observed 2020-01-01 .. 2020-02-01'


def log(*stops):
    """Each stop's start and end are hours into an observation of 744."""

    def at(hours):
        return "" if hours is None else datetime(2020, 1, 1) + timedelta(hours=hours)

    return "u,start,end,why\n" + "".join(f"{u},{at(a)},{at(b)},{why}\n" for u, a, b, why in stops)


def listing(durations):
    return list(
        zip(durations.unit.tolist(), durations.hours.tolist(), durations.ending.tolist(), strict=True)
    )


def test_spells_end_at_every_stop(tmp_path):
    stops = [("B", 700, None, "seal"), ("A", 10, 12, "Seal leak"), ("A", 20, 30, "planned seal change")]
    stops += [("A", 35, 36, "leak"), ("A", 40, 40, "noise"), ("A", 50, 53, "seal")]
    records = records_of(tmp_path, log(*stops), LOG + MODES)
    endings = [FAILURE, PLANNED, OTHER_REPAIR, OTHER_REPAIR, FAILURE, STILL_RUNNING, FAILURE]
    lives = records.lives("seal")
    assert listing(lives) == list(zip([0] * 6 + [1], [10, 8, 5, 4, 10, 691, 700], endings, strict=True))
    assert lives.row.tolist() == [3, 4, 5, 6, 7, 0, 2]
    assert listing(records.repairs("seal")) == [(0, 2, FAILURE), (1, 3, FAILURE), (2, 44, STILL_RUNNING)]
    assert records.lives(None).failures == 5
    assert records.repairs(None).hours.tolist() == [2, 1, 0, 3, 44]
    by_mode = {"seal": 3, "leak": 1}
    assert records.tally == {
        "read": 6,
        "used": 5,
        "unmatched": 1,
        "planned": 1,
        "by_mode": by_mode,
        "open": 1,
    }


def test_the_edges_of_the_observed_period(tmp_path):
    stops = [("A", -9, -8), ("A", -5, 4), ("A", 740, 750), ("B", 800, 801), ("C", -1, None), ("D", 744, 745)]
    records = records_of(tmp_path, log(*((*stop, "seal") for stop in stops)), LOG + MODES)
    assert listing(records.lives("seal")) == [(0, 736, FAILURE), (1, 744, STILL_RUNNING), (3, 744, FAILURE)]
    assert listing(records.repairs("seal")) == [(0, 4, STILL_RUNNING)]
    assert (records.tally["outside"], records.tally["used"]) == (4, 2)
    assert "rows 2, 5 " in warned(records)
    assert "rows 3, 6 " in warned(records)


def test_a_mode_with_no_row_and_a_failure_at_once(tmp_path):
    records = records_of(tmp_path, log(("A", 1, 2, "seal"), ("A", 2, 3, "seal")), LOG + MODES)
    assert records.lives("seal").hours.tolist() == [1, 0, 741]
    assert (records.lives("leak").failures, len(records.repairs("leak").hours)) == (0, 0)
    assert "`mode leak` matches no row" in warned(records)
    assert "no operating time" in warned(records)


def test_random_logs_against_an_hourly_count(tmp_path):
    generator = random.Random(3)
    for _ in range(20):
        edges = {unit: sorted(generator.sample(range(-100, 850), 16)) for unit in "ABC"}
        stops = [(u, *at[i : i + 2], "seal") for u, at in edges.items() for i in range(0, 16, 2)]
        generator.shuffle(stops)
        lives = records_of(tmp_path, log(*stops), LOG + MODES).lives("seal")
        for number, unit in enumerate("ABC"):
            own = sorted(stop[1:3] for stop in stops if stop[0] == unit)
            running = [not any(a <= hour < b for a, b in own) for hour in range(744)]
            ages = np.cumsum(lives.hours[lives.unit == number])
            failed = lives.ending[lives.unit == number] == FAILURE
            assert ages[failed].tolist() == [sum(running[:a]) for a, _ in own if 0 <= a <= 744]
            assert ages[-1] == sum(running)


@pytest.mark.parametrize(
    ("stops", "cause"),
    [
        ([("A", 1, 5), ("A", 4, 6)], "row 3: the stop at 2020-01-01 04:00 overlaps that in row 2"),
        ([("A", 4, 6), ("A", 1, None)], "row 3, which has no end"),
        ([("A", 1, 1), ("A", 1, 1)], "overlaps"),
        ([("A", -9, 9), ("A", -5, -4), ("A", 2, 3)], "overlaps"),
        ([("A", 5, 4)], "before it starts"),
        ([("A", None, 4)], "no start"),
        ([("A", 800, 801)], "no stop in"),
    ],
)
def test_logs_that_are_refused(tmp_path, stops, cause):
    assert cause in fault_of(tmp_path, log(*((*stop, "x") for stop in stops)), LOG + MODES).message


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2020-01-13T14:30", "2020-01-14T00:00:00.000"),
        ("13/01/2020 14:30", "13/01/2020 24:00"),
        ("1/13/2020 2:30 PM", "1/14/2020 12:00:00 a.m."),
        ("13.01.20 14:30:00", "14.1.20"),
        ("13-Jan-20 14:30", "14 de janeiro de 2020 0:00"),
        ("Monday, January 13th, 2020, 2:30pm", "Jan 14, 2020"),
        ("43843,6041666667", "43844"),
        ("2020/1/13 14:30", "20200114"),
        ("2020-01-13T14:30Z", "2020-01-14 00:00 UTC"),
        ("2020-01-13T14:30:00-03:00", "2020-01-14T01:00-0200"),
    ],
)
def test_ways_of_writing_a_moment(tmp_path, start, end):
    records = records_of(tmp_path, f"start;end\n{start};{end}\n", LOG)
    assert records.lives(None).hours.tolist() == [302.5, 432]
    assert records.repairs(None).hours.tolist() == [9.5]


def test_dates_that_fit_both_orders(tmp_path):
    text, block = "start,end\n01/02/2020,01/02/2020 1:00\n", LOG.replace("02-01", "03-01")
    fault = fault_of(tmp_path, text, block)
    assert (fault.line, "01 February 2020 or 02 January 2020" in fault.message) == (2, True)
    assert records_of(tmp_path, text, block + "; dates day_first").lives(None).hours[0] == 744
    assert records_of(tmp_path, text, block + "; dates month_first").lives(None).hours[0] == 24
    assert "four digits" in fault_of(tmp_path, "start,end\n20-01-13,20-01-14\n", LOG).help


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("01/13/2020,10:00,15/01/2020,11:00", "not a date with the day first"),
        ("31/02/2020,10:00,15/01/2020,11:00", "not a date"),
        ("14/01/2020,24:01,15/01/2020,11:00", "time of day"),
        ("14/01/2020,13:00 PM,15/01/2020,11:00", "time of day"),
        ("14/01/2020,10:00,15/01/2020,", "without a time of day"),
        ("14/01/2020,10:00,,11:00", "without a date"),
        ("14/01/2020 09:00,10:00,15/01/2020,11:00", "gives another"),
        ("14/01/2020,10:00Z,15/01/2020,11:00Z", "no time zone"),
    ],
)
def test_moments_that_are_refused(tmp_path, row, cause):
    faults = faults_of(tmp_path, f"d1,t1,d2,t2\n20/01/2020,8h,20/01/2020,9h30\n{row}\n", APART)
    assert all(cause in fault.message for fault in faults)


def test_one_date_for_the_start_and_the_end(tmp_path):
    text = "d1,t1,t2\n20/01/2020,08:00,09:30\n31/01/2020,20:00,\n"
    records = records_of(tmp_path, text, APART.replace("d2", "d1"))
    assert listing(records.repairs(None)) == [(0, 1.5, FAILURE), (1, 4, STILL_RUNNING)]

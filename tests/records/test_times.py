import pytest

from records_support import HOURS, fault_of, records_of, warned
from reliadsl.data.durations import FAILURE, PLANNED, STILL_RUNNING

CENSORED = HOURS + '; censored when "state" is "suspensão" or "1"'
INTERVALS = 'time "from" in d; upper "to"'


def test_the_rows_of_a_unit_are_its_successive_intervals(tmp_path):
    text = "u,hours,state\nV 2,1,SUSPENSAO \nV1,2,f\nv2,3,f\nV1,4,1.0\nV 2,5,1\nV1,6,f\n"
    records = records_of(tmp_path, text, CENSORED + '; unit "u"')
    lives, repairs = records.lives(None), records.repairs(None)
    assert records.units == ("V1", "V 2")
    assert lives.unit.tolist() == [0, 0, 0, 1, 1, 1]
    assert lives.hours.tolist() == [2, 4, 6, 1, 3, 5]
    assert lives.ending.tolist() == [FAILURE, PLANNED, FAILURE, PLANNED, FAILURE, STILL_RUNNING]
    assert repairs.unit.tolist() == list(range(6))
    assert PLANNED not in repairs.ending
    assert records.tally == {"read": 6, "used": 6, "unmatched": 0, "censored": 3, "planned": 2}
    assert "`v2` is taken for `V 2`" in warned(records)


def test_intervals(tmp_path):
    text = "from,to,n\n0,1,2\n,2,1\n1,2,3\n2,2,1\n3,,4\n4,Inf,1\n"
    lives = records_of(tmp_path, text, INTERVALS + '; count "n"').lives(None)
    assert lives.hours.tolist() == [0, 0, 24, 48, 72, 96]
    assert lives.upper.tolist() == [24, 48, 48, 48, 72, 96]
    assert lives.ending.tolist() == [FAILURE] * 4 + [STILL_RUNNING] * 2
    assert lives.failures == 7


@pytest.mark.parametrize(
    ("text", "block", "cause"),
    [
        ("from,to\n3,2\n", INTERVALS, "below the lower end"),
        ("from,to\n3,-1e999\n", INTERVALS, "below the lower end"),
        ("from,to\n3,#N/A\n", INTERVALS, "not a number"),
        ("from,to,s\n1,2,S\n", INTERVALS + '; censored when "s" is "S"', "says it failed"),
        ("hours,n\n1,2.5\n", HOURS + '; count "n"', "not a count"),
        ("hours,n\n1,-1\n", HOURS + '; count "n"', "not a count"),
        ("hours,n\n1,\n", HOURS + '; count "n"', "no count"),
        ("hours,n\n1,0\n", HOURS + '; count "n"', "every count"),
        ("hours,state\n1,#REF!\n", CENSORED, "spreadsheet's error"),
        ("hours,u\n1,\n", HOURS + '; unit "u"', "names no unit"),
    ],
)
def test_rows_that_are_refused(tmp_path, text, block, cause):
    assert cause in fault_of(tmp_path, text, block).message


def test_a_test_that_matches_nothing_lists_what_is_there(tmp_path):
    text = warned(records_of(tmp_path, "hours,state\n1,F\n2,Suspensa\n3,F\n4,\n", CENSORED))
    assert "holds `F`, `Suspensa` and empty cells" in text
    assert "did you mean `Suspensa`" in text
    assert "row 5 " in text

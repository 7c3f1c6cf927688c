import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from records_support import HOURS, LOG, fault_of, hours_of, records_of, warned

BOOK = "d.xlsx"


def save(folder, formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, style in formats:
            sheet[cell].number_format = style
    book.save(folder / BOOK)


def test_numbers_durations_and_flags(tmp_path):
    cells = [1.234, "2,5", timedelta(hours=24, minutes=45), time(1, 30), 1.25, 2]
    rows = [[], [None, "Pumps"], [None, "Hours", "off"], *([None, cell, cell == 2] for cell in cells)]
    save(tmp_path, [("B8", "h:mm"), ("B9", "h:mm")], one=rows)
    lives = records_of(tmp_path, None, HOURS + '; censored when "off" is "true"', BOOK).lives(None)
    assert lives.hours.tolist() == [1.234, 2.5, 24.75, 1.5, 30, 48]
    assert (lives.row[0], lives.failures) == (4, 5)


def test_dates_and_clock_times(tmp_path):
    rows = [["d", "t", "end"], [date(2020, 1, 2), time(6), datetime(2020, 1, 2, 7, 30)]]
    rows += [[43833, 0.5, "2020-01-03 14:00"], [date(2020, 1, 4), 1, 43835.125]]
    save(tmp_path, [("B4", "h:mm")], one=rows)
    records = records_of(tmp_path, None, LOG.replace('"start"', '"d" "t"'), BOOK)
    assert records.lives(None).hours.tolist() == [30, 28.5, 34, 645]
    assert records.repairs(None).hours.tolist() == [1.5, 2, 3]


def test_dates_that_a_spreadsheet_may_have_turned_round(tmp_path):
    save(tmp_path, one=[["start", "end"], [date(2020, 1, 2), date(2020, 1, 3)], ["13/01/2020", "14/01/2020"]])
    assert "day and month" in warned(records_of(tmp_path, None, LOG, BOOK))


def test_the_choice_of_a_sheet(tmp_path):
    save(tmp_path, cover=[["Pumps"]], north=[["hours"], [1]], south=[["hours", "days"], [2, 3]])
    assert "`north` and `south`" in fault_of(tmp_path, None, name=BOOK).message
    assert hours_of(tmp_path, None, HOURS + '; sheet "South"', BOOK) == [2]
    assert hours_of(tmp_path, None, 'time "days" in d', BOOK) == [72]
    assert fault_of(tmp_path, None, HOURS + '; sheet "nort"', BOOK).help == "did you mean `north`?"
    assert "no sheets" in fault_of(tmp_path, "hours\n1\n", HOURS + '; sheet "a"').message


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#N/A", "`#N/A`"), ("=A2+1", "formula"), (date(2020, 1, 1), "is a date"), (-0.5, "negative")],
)
def test_a_faulty_cell_is_not_taken_for_an_empty_one(tmp_path, cell, cause):
    save(tmp_path, [("B2", "h:mm")] * (cell == -0.5), one=[["hours", "to"], [1, cell]])
    fault = fault_of(tmp_path, None, HOURS + '; upper "to"', BOOK)
    assert fault.message.startswith("row 2 of sheet `one`")
    assert cause in fault.message


def test_empty_and_sprawling_workbooks(tmp_path):
    save(tmp_path, one=[])
    assert "is empty" in fault_of(tmp_path, None, name=BOOK).message
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD2000"] = "hours", 1
    book.save(tmp_path / BOOK)
    assert "stray cells" in fault_of(tmp_path, None, name=BOOK).help


def test_a_number_cell_that_holds_nan(tmp_path):
    save(tmp_path, one=[["hours"], [4321]])
    with zipfile.ZipFile(tmp_path / BOOK) as book, zipfile.ZipFile(tmp_path / "nan.xlsx", "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b"<v>4321", b"<v>NaN"))
    assert "`NaN` in `hours` is not a number" in fault_of(tmp_path, None, name="nan.xlsx").message

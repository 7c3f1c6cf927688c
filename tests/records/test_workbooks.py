import sys
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from records_support import HOURS, LOG, fault_of, hours_of, records_of, warned
from reliadsl.data import workbook_cells

BOOK = "d.xlsx"
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(autouse=True)
def _in_this_process(request, monkeypatch):
    """As where no process can be started. It is also quicker."""
    if "own_process" not in request.node.name:
        monkeypatch.setattr(sys, "executable", "")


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


def altered(folder, old, new, part=SHEET):
    """A workbook of the times 1 and 4321, with a change to its markup."""
    save(folder, one=[["hours"], [1], [4321]])
    with zipfile.ZipFile(folder / BOOK) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(folder / BOOK, "w", zipfile.ZIP_DEFLATED) as book:
        for name, text in parts.items():
            book.writestr(name, text)


def test_an_empty_workbook(tmp_path):
    save(tmp_path, one=[])
    assert "is empty" in fault_of(tmp_path, None, name=BOOK).message


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ('<c r="A3"><v>NaN</v></c>', "`NaN` in `hours` is not a number"),
        ("<c t='e' r='A3'><v>#N/A</v></c>", "row 3 of sheet `one`: `#N/A`"),
        ('<c t="e"><v>#REF!</v></c>', "row 3 of sheet `one`: `#REF!`"),
        ('<c s="0" r="A3"><f t="shared" si="0"/></c>', "formula"),
        ('<c r="XFD1048576"><v>1</v></c><c r="A3"><v>1</v></c>', "limit of 20,000,000 cells"),
        ('<c t="n" r="XFD2000"><v>1</v></c>', "limit of 20,000,000 cells"),
        (f'<c r="A3" t="str"><v>{"1" * 140_000}</v></c>', "limit of 131,072 characters"),
    ],
    ids=lambda value: value[:24],
)
def test_markup_as_other_programs_write_it(tmp_path, cell, cause):
    altered(tmp_path, '<c r="A3" t="n"><v>4321</v></c>', cell)
    assert cause in fault_of(tmp_path, None, name=BOOK).message


def test_the_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_cells, "MAX_UNPACKED_BYTES", 10**6)
    altered(tmp_path, "<sheetData>", "<sheetData>" + " " * 10**6)
    assert "unpacks to more than the limit of 1 MB" in fault_of(tmp_path, None, name=BOOK).message


@pytest.mark.parametrize(
    ("part", "tag", "before"),
    [
        (SHEET, "<worksheet", '<!DOCTYPE worksheet [<!ENTITY x "1">]>'),
        (SHEET, "<worksheet", '<!DOCTYPE worksheet SYSTEM "URL">'),
        (SHEET, "<sheetData", '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="URL"/>'),
        ("xl/workbook.xml", "<workbook ", '<!DOCTYPE workbook [<!ENTITY x SYSTEM "URL">]>'),
        ("xl/styles.xml", "<styleSheet", '<!DOCTYPE styleSheet [<!ENTITY % x SYSTEM "URL">%x;]>'),
        ("xl/_rels/workbook.xml.rels", "<Relationships", '<!DOCTYPE Relationships [<!ENTITY x "1">]>'),
    ],
)
def test_entities_and_includes_are_refused(tmp_path, part, tag, before):
    (tmp_path / "other.txt").write_text("7")
    altered(tmp_path, tag, before.replace("URL", (tmp_path / "other.txt").as_uri()) + tag, part)
    assert f"a DTD or an XInclude, in `{part}`" in fault_of(tmp_path, None, name=BOOK).message


def test_a_workbook_is_read_in_its_own_process(tmp_path):
    save(tmp_path, one=[["hours"], [1.5], [timedelta(hours=30)]])
    assert hours_of(tmp_path, None, name=BOOK) == [1.5, 30]


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the limit on memory sure to act")
def test_running_out_of_memory_ends_only_the_workbooks_own_process(tmp_path, monkeypatch):
    script, source = tmp_path / "script.py", Path(workbook_cells.__file__).read_text(encoding="utf-8")
    script.write_text(source.replace("4_000_000_000", "200_000_000"), encoding="utf-8")
    monkeypatch.setattr(workbook_cells, "__file__", str(script))
    altered(tmp_path, "4321", "2")
    assert hours_of(tmp_path, None, name=BOOK) == [1, 2]
    altered(tmp_path, 'r="A3"', 'r="S1000000"')
    assert "in the memory there is" in fault_of(tmp_path, None, name=BOOK).message

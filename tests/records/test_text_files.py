import shlex

import pytest

from records_support import HOURS, fault_of, faults_of, hours_of, records_of, warned
from reliadsl.data import opening, table
from reliadsl.data.layout import Layout, guess_layout
from reliadsl.estimation.model_lines import data_block
from reliadsl_compiler.diagnostics import ModelError
from support import checked

PLAIN = "peça;duração\nA;12,5\nB;1.300\nC;7\n"
SAME = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(";", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "sep": "sep=;\n" + PLAIN,
    "own sep": "sep=~\n" + PLAIN.replace(";", "~"),
    "bars": PLAIN.replace(";", " | "),
    "title": "Duração;\nUsina, 2020\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n;\n\n"),
    "trailing": PLAIN.replace("\n", ";\n"),
    "trailing in records": "peça;duração\nA;12,5;\nB;1.300;;\nC;7",
    "header": PLAIN.replace("duração", " DURACAO "),
    "decomposed": PLAIN.replace("ç", "c\u0327"),
    "quoted": '"peça","duração"\n"A ""x""","12,5"\n"B\nb","1.300,0"\nC,7\n',
    "curly quotes": PLAIN.replace("duração", "\u201cduração\u201d").replace("12,5", "\u201e12,5\u201c"),
    "total": PLAIN + "\nTotal;1.319,5\nExported by the night shift\n",
    "row of units": PLAIN.replace("A;", "-;[h]\nA;"),
    "full width": "duração\n\uff11\uff12\uff0e5\n1300\n7\n",
    "header again": PLAIN.replace("B;", "peça;duração\nB;"),
    "other duplicates": "x;x;duração\n1;2;12,5\n1;2;1300\n1;2;7\n",
    "one column": "duração\n12,5\n1300\n7\n",
    "spaces": "duração\n12.5\n1 300\n7\n",
    "no-break spaces": "duração\n12,5\n1\u00a0300,0\n7\u202f\n",
    "apostrophe": "duração\n12.5\n1'300\n7\n",
    "comma groups": 'a,duração\nA,12.5\nB,"1,300"\nC,7\n',
    "exponents": "duração\n1,25E+01\n1,3e3\n+7\n",
    "durations": "duração\n12:30\n1300:00:00\n0 days 07:00:00\n",
    "units": "duração\n750 min\n1300 h\n7h\n",
}


@pytest.mark.parametrize("way", SAME)
def test_ways_of_saving_the_same_times(tmp_path, way):
    assert hours_of(tmp_path, SAME[way], 'time "Duração" in h') == [12.5, 1300, 7]


def test_every_row_is_accounted_for(tmp_path):
    records = records_of(
        tmp_path, "part,hours,n\nA,5,2\n,,\nB,6,0\nC,7,1\nTotal,18,3\n", HOURS + '; count "n"'
    )
    assert records.tally == {"read": 4, "used": 2, "unmatched": 0, "zero_count": 1, "notes": 1, "empty": 1}
    assert "row 6 " in warned(records)
    assert records.lives(None).row.tolist() == [2, 5]


@pytest.mark.parametrize(
    "text", ["a;hours\nA;1.250\nB;300\n", "hours\n1,250\n300\n", 'a,hours\nA,"1,250"\nB,300\n']
)
def test_numbers_that_read_both_ways(tmp_path, text):
    fault = fault_of(tmp_path, text)
    assert (fault.line, "1.25 or 1250" in fault.message, "decimal comma" in fault.help) == (2, True, True)
    firsts = [hours_of(tmp_path, text, f"{HOURS}; decimal {mark}")[0] for mark in ("point", "comma")]
    assert firsts == ([1.25, 1250] if "." in text else [1250, 1.25])


def test_what_settles_the_decimal_mark(tmp_path):
    assert hours_of(tmp_path, "a,hours\nA,1.250\n") == [1.25]
    assert hours_of(tmp_path, "hours;to\n1.250;1300,5\n", HOURS + '; upper "to"') == [1250]
    assert hours_of(tmp_path, "hours\n0.250\n1.250\n") == [0.25, 1.25]


def test_each_faulty_row_is_shown_with_its_place(tmp_path):
    text = 'part;hours\n"A\na";1,5\nB;-2\nC;soon\nD;\nE;2.5\nF;nan\nG;1e999\nH;3,5\nI;1_0\n'
    faults = faults_of(tmp_path, text)
    assert [(fault.line, fault.column) for fault in faults][:2] == [(4, 3), (5, 3)]
    assert {fault.file for fault in faults} == {str(tmp_path / "d.csv")}
    causes = ["negative", "not a number", "no time", "decimal comma", "not a number", "limit", "not a number"]
    assert all(cause in fault.message for cause, fault in zip(causes, faults, strict=True))


def test_faults_are_capped(tmp_path):
    faults = faults_of(tmp_path, "hours\n" + "-1\n" * 500)
    assert len(faults) == 20
    assert "480 more rows" in faults[-1].message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\ufeff \n\n", "is empty"),
        ("hours\n\n", "no records"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text"),
        (b"PK\x03\x04 broken", "as a workbook"),
        ("<html><table></table></html>", "web page"),
        ("hours,é\n1,é\n2,".encode() + b"\xe9\n", "row 3: this UTF-8 file"),
        (b"\xef\xbb\xbfhours\n1\n\xe9\n", "row 3: this UTF-8 file"),
        ("hours,a\n1,x\0\n2,y\0\n", "row 2: it holds the control character U+0000"),
        ("hours,Hours \n1,2\n".replace("hours", "HOURS"), "2 columns named"),
        ("a,hours\nA,12,5\n", "row 2: it has 3 cells"),
        ('hours,a\n1,"5 inch\n2,b\n', "row 2: a quotation mark"),
        ('hours,a,b\n1,x,"pipe\n2,y,z\n3,y,5"\n', "row 2: a quotation mark"),
        ("hours\n10\n20\nabc\n", "row 4: `abc`"),
        ("part,hours\nA,10\nB,\n", "row 3: the empty cell"),
        ("10\n20\n", "it has no header"),
        ("part,huors\nA,1\n", "did you mean `huors`"),
        ("Plant 4\npart;Running hours (total)\nA;1,5\n", "did you mean `Running hours (total)`"),
        (None, "there is no file"),
    ],
)
def test_files_that_are_refused(tmp_path, content, cause):
    assert cause in str(fault_of(tmp_path, content))


def test_a_folder_and_a_near_name(tmp_path):
    (tmp_path / "d.csv").mkdir()
    assert "is a folder" in fault_of(tmp_path, None).message
    assert fault_of(tmp_path, None, name="D.cvs").help == "did you mean `d.csv`?"


@pytest.mark.parametrize(
    ("module", "limit", "unit"),
    [
        (opening, "MAX_ROWS", "3 rows"),
        (opening, "MAX_FILE_BYTES", "MB"),
        (opening, "MAX_COLUMNS", "3 columns"),
        (table, "MAX_CELLS_USED", "3 cells"),
    ],
)
def test_limits(tmp_path, monkeypatch, module, limit, unit):
    monkeypatch.setattr(module, limit, 3)
    message = fault_of(tmp_path, "hours,a,b,c\n1\n2\n3\n4\n").message
    assert "over the limit" in message
    assert message.endswith(unit)


@pytest.mark.parametrize("row", [1, 3])
def test_a_cell_that_is_too_long(tmp_path, row):
    lines = ["hours", "1", "2", "3"]
    lines[row - 1] += "0" * 140_000
    fault = fault_of(tmp_path, "\n".join(lines))
    assert fault.message.startswith(f"row {row}:")
    assert "131,072 characters" in fault.message


@pytest.mark.parametrize("first", ["7", "Pump 7"])
def test_odd_rows_far_down_a_long_table(tmp_path, first):
    stretch = f"{first},2\n" * 450
    text = stretch.join(["part,hours\n", "part,hours\n", " ,\n", f"{first},2,\n", "Total,3602\n"])
    assert records_of(tmp_path, text).tally == {
        "read": 1803,
        "used": 1801,
        "unmatched": 0,
        "notes": 2,
        "empty": 1,
    }
    assert fault_of(tmp_path, stretch.join(["part,hours\n", "Total,900\n", ""])).line == 452


def test_curly_quotes_and_dashes_in_some_cells_change_nothing(tmp_path):
    text = "u;hours;why\nP-1;5;fuite d'huile\nP\u20131;1e\u22121;fuite d\u2019huile\nP-1;7;autre\n"
    records = records_of(tmp_path, text, HOURS + '; unit "u"; censored when "why" contains "d\'huile"')
    assert (records.units, records.tally["censored"]) == (("P-1",), 2)
    assert records.lives(None).hours.tolist() == [5, 0.1, 7]


def test_a_spreadsheet_error_is_no_unit(tmp_path):
    assert "spreadsheet's error" in fault_of(tmp_path, "u,hours\nA,1\n#N/A,2\n", HOURS + '; unit "u"').message


def test_a_name_with_decomposed_accents_and_spaces(tmp_path):
    (tmp_path / "pe\u0301 1.CSV").write_text("hours\n4")
    assert hours_of(tmp_path, None, name="p\xe9 1.CSV") == [4]


def test_a_cell_cannot_command_the_terminal(tmp_path):
    shown = str(fault_of(tmp_path, "hours\n1\n\x1b]0;x\x1b[2J\x9b\u202e\n"))
    assert "is not a number" in shown
    assert shown.replace("\n", "").isprintable()


def test_a_column_name_stays_text_in_a_printed_block_and_in_a_suggested_option(tmp_path):
    name = "t\\\" in h }; event x = probability(1) #'; $(ls) '"
    path = tmp_path / "d.csv"
    path.write_text('"' + name.replace('"', '""') + '",age\n1,2\n3,4\n')
    with pytest.raises(ModelError) as caught:
        guess_layout(str(path), Layout())
    assert shlex.split(caught.value.diagnostics[0].help)[-2:] == ["--time", name]
    model = checked(data_block(str(path), guess_layout(str(path), Layout(time=name))))
    assert (model.nodes, model.data["field"].time.name) == ({}, name)


def test_a_total_is_told_from_a_record(tmp_path):
    assert hours_of(tmp_path, "risk,hours\nMédia,1\nAlta,2\nMédia,4\n") == [1, 2, 4]
    assert hours_of(tmp_path, "fault,hours\nLeak,1\nNoise,2\nTotal loss of oil,4\n") == [1, 2, 4]
    assert fault_of(tmp_path, "a,hours\nA,1\nSubtotal,1\nB,4\nTotal,5\n").line == 3
    assert "sum of the times" in warned(records_of(tmp_path, "hours\n1\n2\n3\n5\n11\n"))


def test_records_above_the_header_are_reported(tmp_path):
    records = records_of(tmp_path, "Pumps\nA,5\npart,hours\nZ,6\n")
    assert (records.tally["title"], len(records.warnings)) == (2, 1)
    assert "row 2 " in warned(records)


def test_units_of_time(tmp_path):
    assert hours_of(tmp_path, "t\n24:45:00\n", 'time "t"') == [24.75]
    assert "without a unit" in fault_of(tmp_path, "t\n24\n", 'time "t"').message
    assert "minutes and seconds" in fault_of(tmp_path, "t\n24:45\n", 'time "t" in min').message
    assert "`in d`" in warned(records_of(tmp_path, "Life (days)\n24\n", 'time "Life (days)" in h'))

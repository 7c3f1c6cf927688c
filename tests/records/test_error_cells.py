"""An error cell in each kind of workbook. Taken for an empty upper end, it would censor its row.

Each file has a sheet of notes, then `from` and `to` over the rows (1, 2), (3, empty) and (5, the cell).
"""

import io
import struct
import sys
import zipfile

import pytest

from records_support import fault_of, records_of

BLOCK = 'time "from" in h; upper "to"'
ROWS = [["from", "to"], [1, 2], [3], [5]]


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    monkeypatch.setattr(sys, "executable", "")


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def ods(last):
    def cell(value):
        kind = (
            f'"string" office:string-value="{value}"'
            if value == str(value)
            else f'"float" office:value="{value}"'
        )
        return f"<table:table-cell office:value-type={kind}/>"

    rows = ["".join(map(cell, row)) for row in ROWS]
    rows[-1] += last
    indent = '<table:table-cell table:number-columns-repeated="2"/>'
    body = "".join(f"<table:table-row>{indent}{row}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="notes"><table:table-row>{cell("none")}</table:table-row></table:table>'
        f'<table:table table:name="lives">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def ods_formula(attributes, shown):
    text = f"<text:p>{shown}</text:p>" if shown else ""
    return ods(f'<table:table-cell table:formula="of:=X()" {attributes}>{text}</table:table-cell>')


def xlsb(kind, value):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def sheet(rows, last=b""):
        cells = b""
        for number, row in enumerate(rows):
            cells += record(0, struct.pack("<I13x", number))
            for place, own in enumerate(row):
                kind, body = (6, text(own)) if own == str(own) else (5, struct.pack("<d", own))
                cells += record(kind, struct.pack("<I4x", place) + body)
        extent = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1))
        return record(129) + extent + record(145) + cells + last + record(146) + record(130)

    names = ("notes", "lives")
    sheets = b"".join(record(156, bytes(8) + text(f"r{name}") + text(name)) for name in names)
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(
        f'<Relationship Id="r{name}" Type="{kinds}/worksheet" Target="worksheets/{name}.bin"/>'
        for name in names
    )
    book = f'<Relationship Id="r" Type="{kinds}/officeDocument" Target="xl/workbook.bin"/>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{book}</Relationships>",
            "xl/workbook.bin": record(131) + record(143) + sheets + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
            "xl/worksheets/notes.bin": sheet([["none"]]),
            "xl/worksheets/lives.bin": sheet(ROWS, record(kind, struct.pack("<I4x", 1) + value)),
        }
    )


def xls(kind, value, short=False):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def substream(kind, records):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + records + record(0x0A)

    def cell(row, column, own):
        place = struct.pack("<HH2x", row, column)
        if own == str(own):
            return record(0x204, place + struct.pack("<HB", len(own), 1) + own.encode("utf-16-le"))
        return record(0x203, place + struct.pack("<d", own))

    def book(starts):
        names = zip(starts, (b"notes", b"lives"), strict=True)
        return substream(5, b"".join(record(0x85, struct.pack("<I2xBx", at, 5) + name) for at, name in names))

    def entry(name, kind, child, first, length):
        name = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBx3i36xiI4x", name, len(name), kind, -1, -1, child, first, length)

    def links(*numbers):
        return struct.pack(f"<{len(numbers)}i", *numbers).ljust(512, b"\xff")

    cells = b"".join(
        cell(down, across, own) for down, row in enumerate(ROWS) for across, own in enumerate(row)
    )
    notes = substream(16, cell(0, 0, "none"))
    lives = substream(16, cells + record(kind, struct.pack("<HH2x", 3, 1) + value))
    start = len(book([0, 0]))
    stream = (book([start, start + len(notes)]) + notes + lives).ljust(4096, b"\0")
    # The sectors are the table of links, the directory, the table for short streams, and the stream.
    root = entry("Root Entry", 5, 1, *((3, 4096) if short else (-2, 0)))
    directory = root + entry("Workbook", 2, -1, *((0, 1024) if short else (3, 4096)))
    mark = bytes.fromhex("d0cf11e0a1b11ae1")
    header = struct.pack("<8s16x5H10x9i", mark, 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, -2, 0, 0)
    tables = links(-3, -2, -2, *range(4, 11), -2), directory.ljust(512, b"\0"), links(*range(1, 16), -2)
    return header.ljust(512, b"\xff") + b"".join(tables) + stream


TYPED = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
ZERO = 'office:value-type="float" office:value="0"'
NO_TOKENS = bytes(10)
FAULTY = {
    "typed.ods": (ods_formula(TYPED, "#N/A"), "#N/A"),
    "german.ods": (ods_formula(TYPED, "#WERT!"), "#ERROR!"),
    "zero.ods": (ods_formula(ZERO, "Err:502"), "#ERROR!"),
    "unsaved.ods": (ods_formula("", ""), "#formula-without-a-saved-value"),
    "cell.xlsb": (xlsb(3, b"\x2a"), "#N/A"),
    "formula.xlsb": (xlsb(11, b"\x07" + NO_TOKENS), "#DIV/0!"),
    "cell.xls": (xls(0x205, b"\x2a\x01"), "#N/A"),
    "short.xls": (xls(0x205, b"\x17\x01", short=True), "#REF!"),
    "formula.xls": (xls(0x06, b"\x02\x00\x0f\x00\x00\x00\xff\xff" + NO_TOKENS), "#VALUE!"),
}
SOUND = {
    "d.ods": ods_formula(ZERO.replace("0", "6"), "6"),
    "d.xlsb": xlsb(9, struct.pack("<d", 6) + NO_TOKENS),
    "d.xls": xls(0x06, struct.pack("<d", 6) + NO_TOKENS),
}


@pytest.mark.parametrize("name", FAULTY)
def test_an_error_cell_is_refused_with_its_row(tmp_path, name):
    content, shown = FAULTY[name]
    fault = fault_of(tmp_path, content, BLOCK, name)
    assert fault.message == f"row 4 of sheet `lives`: `{shown}` in `to` is not a number"


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_formula_and_an_empty_cell_are_read(tmp_path, name):
    lives = records_of(tmp_path, SOUND[name], BLOCK, name).lives(None)
    assert (lives.upper.tolist(), lives.failures) == ([2, 3, 6], 2)

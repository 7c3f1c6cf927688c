"""A data file's bytes to its sheets, if it is a table and within the limits."""

import codecs
import csv
import io
import os
import re
import stat
import sys
from itertools import islice
from pathlib import Path

from reliadsl.data.cells import Cell
from reliadsl.data.sheets import DELIMITERS, ONE_COLUMN, Sheet, TextSheet, Worksheet
from reliadsl_compiler.diagnostics import ModelError, did_you_mean, refusal
from reliadsl_compiler.files import decode, stray_byte
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax.tokens import code_point

MAX_FILE_BYTES = 200_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 100_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile("[\0-\x08]")
_SAVE_AGAIN = "save the table as CSV (UTF-8) or .xlsx"
_NEEDS_ROWS = "it needs a header, and a row for each record"


def open_sheets(path: Path, place: Span | str) -> list[Sheet]:
    """A workbook's sheets, or a text under each delimiter that it may have."""
    content = _content(path, place)
    if content.startswith(_WORKBOOK_MARKS):
        sheets = _read_workbook(content, str(path), place)
        if not any(grid for _, grid in sheets):
            raise refusal(place, f"`{path}` is empty", _NEEDS_ROWS)
        return [Worksheet(str(path), *sheet) for sheet in sheets]
    text = _text(content, path, place)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise refusal(place, f"`{path}` is over the limit of {MAX_ROWS:,} rows", "count equal times together")
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8").readlines()
    delimiters = ONE_COLUMN + DELIMITERS
    if declared := re.match(r'(?i)"?sep=([^"\n])"?[\t;,]*$', lines[0]):
        lines[0], delimiters = "\n", declared[1].replace(" ", "\t")
    longest = max(map(len, lines))
    if longest >= MAX_COLUMNS:
        _check_columns(lines, delimiters, path)
    is_simple = '"' not in text and longest < csv.field_size_limit()
    return [TextSheet(str(path), lines, delimiter, is_simple) for delimiter in delimiters]


def _check_columns(lines: list[str], delimiters: str, path: Path) -> None:
    for number, line in enumerate(lines, 1):
        if max(map(line.count, delimiters)) >= MAX_COLUMNS:
            message = f"row {number}: it is over the limit of {MAX_COLUMNS:,} columns"
            raise refusal(f"{path}:{number}", message, "give each record a row of its own")


def _content(path: Path, place: Span | str) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise refusal(place, f"`{path}` is {kind}, not a data file", "name a CSV, TSV or .xlsx file")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (FileNotFoundError, ValueError):
        neighbours = [other.name for other in path.parent.glob("*")] if path.parent.is_dir() else []
        help = did_you_mean(path.name, neighbours)
        if isinstance(place, Span):
            help = help or "the path is taken from the model's folder"
        raise refusal(place, f"there is no file `{path}`", help) from None
    except OSError as error:
        raise refusal(place, f"cannot read `{path}`: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        message = f"`{path}` is over the limit of {MAX_FILE_BYTES // 10**6} MB"
        raise refusal(place, message, "remove the columns that the model does not use")
    return content


def _text(content: bytes, path: Path, place: Span | str) -> str:
    text = decode(content)
    if text is None and content.startswith(codecs.BOM_UTF8):
        raise _mixed_encodings(content, path)
    controls = list(islice(_CONTROL.finditer(text or ""), 2))
    # In a binary file they come thick; a fixed-width export may leave one in each row.
    if text is None or (len(controls) > 1 and "\n" not in text[controls[0].end() : controls[1].start()]):
        raise refusal(place, f"`{path}` is neither text in a known encoding nor a workbook", _SAVE_AGAIN)
    if controls:
        row = text.count("\n", 0, controls[0].start()) + 1
        message = f"row {row}: it holds the control character {code_point(controls[0][0])}"
        raise refusal(f"{path}:{row}", message, f"remove it, or {_SAVE_AGAIN}")
    if stray_byte(content, text):
        raise _mixed_encodings(content, path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise refusal(place, f"`{path}` is empty", _NEEDS_ROWS)
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table)|%PDF)", text):
        raise refusal(place, f"`{path}` is a web page, XML or PDF, not a table", _SAVE_AGAIN)
    return text


def _mixed_encodings(content: bytes, path: Path) -> ModelError:
    read = content.decode("utf-8", errors="replace")
    row = read.count("\n", 0, read.index("\N{REPLACEMENT CHARACTER}")) + 1
    message = f"row {row}: this UTF-8 file holds a character from another encoding"
    return refusal(f"{path}:{row}", message, "type the character again, and save as UTF-8")


def _read_workbook(content: bytes, file: str, place: Span | str) -> list[tuple[str, list[list[Cell]]]]:
    """Each sheet's name and rows, from row 1, read in a separate process.

    The library ends its process when memory runs out, and a small file can ask for any amount of memory:
    through one long text that a million cells share, or a row that is to be repeated.
    """
    import pickle
    import subprocess

    from reliadsl.data import workbook_cells

    try:
        # -P, or numbers.py in the script's folder would hide the standard module.
        done = subprocess.run(
            [sys.executable or "", "-P", "-S", workbook_cells.__file__],
            input=content,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=False,
        )
    except OSError:  # an embedded Python, or one that may start no process
        answer = workbook_cells.sheets_or_refusal(content)
    else:
        answer = workbook_cells.OVER_THE_LIMITS if done.returncode else pickle.loads(done.stdout)
    if isinstance(answer, tuple):
        raise refusal(place, answer[0].replace("{}", f"`{file}`", 1), answer[1])
    return answer

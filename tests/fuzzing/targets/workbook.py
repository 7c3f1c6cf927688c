"""Workbooks with damaged markup or damaged bytes."""

import io
import zipfile
from datetime import datetime, time, timedelta
from functools import cache

import openpyxl

from ..mutation import mutated
from . import table

SUFFIX = ".xlsx"
QUICK_CASES = 5

_BLOCK = 'start "start" "t"; end "end"; observed 2020-01-01 .. 2020-02-01; planned when "s" is "S"'
_WORDS = [
    "XFD1048576",
    "A4294967295",
    "ZZZZ1",
    "A0",
    "e",
    "b",
    "d",
    "s",
    "str",
    "inlineStr",
    "_x0000_",
    "&x;",
]


@cache
def _parts():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["hours", "s", "start", "t", "end", "note"])
    book.active.append([12.5, "F", datetime(2020, 1, 2), time(6), datetime(2020, 1, 3, 7), "#N/A"])
    book.active.append([timedelta(hours=30), "S", 43840, 0.5, "2020-01-13 14:00", "=A2+1"])
    book.active.append([7, "F", datetime(2020, 1, 20), time(1), None, True])
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {
            name: archive.read(name).decode() for name in archive.namelist() if name.startswith(("xl", "_"))
        }


def generate(random):
    parts, file = dict(_parts()), io.BytesIO()
    name = random.choice([*parts, *["xl/worksheets/sheet1.xml"] * 12])
    if random.random() < 0.85:
        # Without its quotation marks a value is open to change, being no longer one token.
        parts[name] = mutated(random, [parts[name].replace('"', "'")], _WORDS).replace("'", '"')
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    data = bytearray(file.getvalue())
    for _ in range(random.choice([0] * 8 + [1, 3])):
        data[random.randrange(len(data))] = random.randrange(256)
    return bytes(data)


def check(path):
    return table.check(path, [_BLOCK])

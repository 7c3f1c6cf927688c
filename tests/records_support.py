"""Helpers for tests that read data files."""

import pytest

from reliadsl.data.records import read_records
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

HOURS = 'time "hours" in h'
LOG = 'start "start"; end "end"; observed 2020-01-01 .. 2020-02-01'


def records_of(folder, content, block=HOURS, name="d.csv"):
    """`content` is text, bytes, or None to leave the file as it is."""
    if content is not None:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    model, _ = load_model(Source(str(folder / "m.rel"), f'data d from "{name}" {{ {block} }}'))
    return read_records(model.data["d"])


def hours_of(folder, content, block=HOURS, name="d.csv"):
    return records_of(folder, content, block, name).lives(None).hours.tolist()


def faults_of(folder, content, block=HOURS, name="d.csv"):
    with pytest.raises(ModelError) as caught:
        records_of(folder, content, block, name)
    return caught.value.diagnostics


def fault_of(folder, content, block=HOURS, name="d.csv"):
    (fault,) = faults_of(folder, content, block, name)
    return fault


def warned(records):
    return "\n".join(map(str, records.warnings))

"""Random small .rel models, traced, drawn, compared and converted."""

import json
from xml.etree import ElementTree

import reliadsl

from ..harness import command
from . import rel_exact

SUFFIX = ".rel"
QUICK_CASES = 4
CASE_SECONDS = 90

generate = rel_exact.generate


def check(path):
    reliadsl.load(path)
    command("diagram", path, "-o", path.parent)
    if printed := command("trace", path, "--until", "60 h", "--json", "-o", path.with_suffix(".svg")):
        times = [event["time"] for event in json.loads(printed, parse_constant=int)["events"]]
        assert times == sorted(times)
        assert all(0 <= time <= 60 for time in times)
    for picture in path.parent.glob("*.svg"):
        ElementTree.parse(picture)
    assert not json.loads(command("diff", path, path, "--json"))["changes"]
    for suffix in (".dft", ".xml"):
        command("convert", path, "-o", path.with_suffix(suffix))
    return bool(printed)

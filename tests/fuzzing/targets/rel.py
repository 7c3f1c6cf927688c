"""Damaged .rel files, through the parser, the checks and the formatter."""

import re
from pathlib import Path

from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model

from ..mutation import mutated, saved

SUFFIX = ".rel"
QUICK_CASES = 200

_ROOT = Path(__file__).parents[3]
_SAMPLES = [
    re.sub("#.*", "", path.read_text(encoding="utf-8")) for path in sorted(_ROOT.glob("examples/*.rel"))
]


def generate(random):
    return saved(random, mutated(random, _SAMPLES))


def check(path):
    load_model(read_source(path))
    return True

"""Damaged .rel files, through the parser, the checks and the formatter."""

import re
from pathlib import Path

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.files import read_source
from reliadsl_compiler.formatter.storage import format_bytes
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.syntax import words

from ..harness import assert_sound
from ..meaning import plain
from ..mutation import mutated, saved
from ..rel_models import random_model
from ..study_models import random_study

SUFFIX = ".rel"
QUICK_CASES = 80

_ROOT = Path(__file__).parents[3]
_SAMPLES = [
    re.sub("(?m)^#.*", "", path.read_text(encoding="utf-8"))
    for pattern in ("examples/*.rel", "stdlib/*.rel", "tests/compiler/checks/mistakes/*.txt")
    for path in sorted(_ROOT.glob(pattern))
]
_WORDS = sorted(words.ALL_LINE_STARTS | words.RESERVED | {"h", "d", "min", "from", "step", "ordered", "down"})


def generate(random):
    model = random.choice([random_model, random_model, random_study])(random, 0.03)
    return saved(
        random, random.choice([model, mutated(random, [model], _WORDS), mutated(random, _SAMPLES, _WORDS)])
    )


def check(path):
    source = read_source(path)
    before = _meaning(source)
    try:
        tidy = format_bytes(path.read_bytes(), source)
    except ModelError as error:
        if before is None or re.search("limit|encoding", str(error)):
            raise
        raise AssertionError("a sound model cannot be formatted") from error
    path.write_bytes(tidy)
    source = read_source(path)
    assert format_bytes(tidy, source) == tidy
    assert _meaning(source) == before
    return before is not None


def _meaning(source):
    try:
        return plain(load_model(source)[0])
    except ModelError as error:
        assert_sound(error)
        return None

"""Each file in mistakes/ holds many mistakes. One pass must find them all, and nothing else."""

import re
from pathlib import Path

import pytest

from support import errors_of

FILES = sorted((Path(__file__).parent / "mistakes").glob("*.txt"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_mistake_is_found_in_one_pass(path):
    text = path.read_text(encoding="utf-8")
    expected = {
        (number, int(mark[1])): mark[2]
        for number, line in enumerate(text.splitlines(), 1)
        if (mark := re.search(r"#! (\d+) (.*)", line))
    }
    found = errors_of(text)
    assert [(error.line, error.column) for error in found] == list(expected)
    for error in found:
        assert expected[error.line, error.column] in f"{error.message} {error.help}"


def test_a_message_has_place_line_caret_and_mend():
    [error] = errors_of("event pump = fixed(1 h)\ntop t = or(pumpp)")
    assert str(error).splitlines() == [
        "m.rel:2:12: error: `pumpp` is not declared",
        "    2 | top t = or(pumpp)",
        "      |            ^^^^^",
        "      = help: did you mean `pump`?",
    ]


def test_a_missing_brace_is_blamed_on_its_own_block():
    [error] = errors_of("component P {\n  mode m {\n    life fixed(1 h)\n}\nunit p: P")
    assert (error.line, error.column) == (2, 10)


def test_a_fault_from_an_argument_names_the_unit():
    [error] = errors_of("component P(x = 1 h) { mode m = fixed(x) }\nunit ok: P\nunit bad: P(x = -1 h)")
    assert "as `bad` is made, at m.rel:3:6" in str(error)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("waer=1 h", "did you mean `wear`"),
        ("wear=5", "is a time"),
        ("wear", "NAME=VALUE"),
        ("e=1", "an event"),
    ],
)
def test_bad_overrides(override, words):
    [error] = errors_of("param wear = 1 h\nevent e = fixed(wear)", [override])
    assert error.file == "--set"
    assert words in str(error)

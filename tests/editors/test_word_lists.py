"""The TextMate grammar and the glossary know the same words as the compiler."""

import json
import re
from pathlib import Path

import pytest

from reliadsl.lsp import vocabulary
from reliadsl_compiler import units
from reliadsl_compiler.syntax import words

FOLDER = Path(__file__).parents[2] / "grammar"
RULES = json.loads((FOLDER / "rel.tmLanguage.json").read_text())["repository"]
KEYWORDS = set(re.findall(r'"([a-z_]+)"', (FOLDER / "rel.lark").read_text()))


def listed_in(rule):
    """The last group of plain alternatives in its pattern."""
    lists = re.findall(r"\(((?:[\w/%]+\|)+[\w/%]+)\)", RULES[rule]["match"])
    return set(lists[-1].split("|"))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("line-start", words.ALL_LINE_STARTS),
        ("search", words.SEARCHES),
        ("number", units.SYMBOLS),
        ("law", vocabulary.LAWS),
        ("rule-line", [*vocabulary.RULES, *vocabulary.DATA_CHOICES["restore"]]),
        ("gate", vocabulary.GATES),
        ("measure", vocabulary.MEASURES),
        ("function", vocabulary.FUNCTIONS | vocabulary.OF_STATE | vocabulary.COMMON_CAUSES),
        ("method", vocabulary.METHODS),
    ],
)
def test_the_grammar_lists_what_the_compiler_does(rule, expected):
    assert listed_in(rule) == set(expected)


def test_the_grammar_has_every_keyword():
    in_phrases = {"any"}
    plain = listed_in("line-start") | listed_in("inner-keyword") | listed_in("search")
    assert plain | in_phrases == KEYWORDS
    assert plain | listed_in("constant") >= words.RESERVED


def test_every_word_has_a_meaning():
    assert [name for name, each in vocabulary.BUILTINS.items() if not each.meaning] == []
    choices = {word for each in vocabulary.DATA_CHOICES.values() for word in each} - set(vocabulary.RULES)
    known = KEYWORDS | words.RESERVED | {"->", *vocabulary.METHODS} | choices
    assert vocabulary.KEYWORDS.keys() | vocabulary.DATA_KEYWORDS.keys() == known

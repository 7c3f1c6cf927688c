"""Sound models, with their layout scrambled at random."""

import random
import re
from functools import cache
from pathlib import Path

import pytest

from fuzzing.meaning import plain
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

ROOT = Path(__file__).parents[3]
AWKWARD = """
use std.repairable
param d = 4
param step = 2 / d + 3 /min * 1 h + 6 / min(2, 3) - -1 - - -.5 ^ -2 + 1. + 5%
param cost = (d * 1.0e+2 - 3) * (step + 100000 + 200000 + 300000 + 400000 + 500000 + 600000 + 700000 + 800000
  + 900000 + 1000000 + 2000000 + 3000000 + 4000000)
component Válvula "a # b ; \\" { (" (life = 1 y, p = 0.25) {
  state ok
  state bad down
  ok -> ok (1 - p), bad +p after (fixed(life)) { cost (cost - 1) }
}
unit v "labelled" [d - 1]: Válvula(life = 2 week)
unit r: Repairable(life = exponential(rate = 120 FIT), repair = fixed(1 h))
event a = exponential(rate = 1 /y)
event b = exponential(rate = 2 /y)
mutex(a, b)
top t = or(v[1].bad, and(v[2], v[3], not(a)), atleast(2, a, b, r), xor(a, b), pand(a, b), por(b, a),
  and(r, b))
query q = unreliability(top, 1. h .. 9 h step step * 1 h)
require mttf(top) > -1 h and (mttf(a)) >= 1 s
"""
MODELS = {
    "awkward": AWKWARD,
    **{
        path.stem: path.read_text(encoding="utf-8")
        for folder in ("examples", "stdlib")
        for path in sorted((ROOT / folder).glob("*.rel"))
    },
}
# Written apart from the compiler's tokeniser. A date, and a rate's unit, are one word each.
WORD = re.compile(
    r""" "(?:[^"\\\n]|\\.)*" | \#.* | \n | \d{4}-\d\d-\d\d | /[a-z]+
       | (?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)? | \w+ | -> | \.\. | [<>]= | \S """,
    re.VERBOSE,
)
REMARKS = ["", " a, b)", "}", ' "', "# ;", " \u00e9\tx", " ("]
models = pytest.mark.parametrize("name", MODELS)


def formatted(text):
    return format_source(Source("m.rel", text))


def comments(text):
    return [word for word in WORD.findall(text) if word.startswith("#")]


def words(text):
    return [word for word in WORD.findall(text) if word not in ("\n", ";", ",") and word[0] != "#"]


def scrambled(text, generator, remarks):
    """With `remarks`, blank lines and numbered comments are put in too."""
    parts, depth, last = [], 0, "\n"

    def line_break():
        ends = ["\n"]
        if remarks:
            ends = generator.choices(["\n", " \n", f"#{len(parts)}{generator.choice(REMARKS)}\n"], k=3)
        return "".join(ends[: generator.randint(1, 3)])

    for word in WORD.findall(text):
        if word.startswith("#"):
            continue
        if word == "\n":
            if depth == 0 and last != "\n":
                parts.append(generator.choice([";", ";;", line_break(), ";" + line_break()]))
                last = word
            continue
        if (depth or word == "{") and generator.random() < 0.2:
            parts.append(line_break())
        # Without a space, these would run together into other tokens.
        touching = last == "/" or (re.match(r"[\w.]", word) and re.search(r"[\w.]$", last))
        parts += [generator.choice([" ", "\t", "   "] + [""] * (0 if touching else 3)), word]
        depth += (word in "([") - (word in ")]")
        last = word
    return "".join(parts)


@cache
def meaning(text):
    return plain(load_model(Source(str(ROOT / "examples" / "m.rel"), text))[0])


@models
def test_formatting_is_idempotent_and_keeps_the_model_and_every_comment(name):
    generator = random.Random(name)
    for _ in range(5):
        text = scrambled(MODELS[name], generator, remarks=True)
        tidy = formatted(text)
        assert formatted(tidy) == tidy
        assert comments(tidy) == comments(text)
        assert words(tidy) == words(MODELS[name])
        assert meaning(tidy) == meaning(text)


@models
def test_every_layout_of_a_model_gives_the_same_text(name):
    generator = random.Random(name)
    texts = [scrambled(MODELS[name], generator, remarks=False) for _ in range(4)]
    assert len(set(texts)) == 4
    assert len(set(map(formatted, texts))) == 1


def test_damaged_lines_are_refused_or_formatted_for_good():
    generator = random.Random(1)
    lines = [
        line for line in AWKWARD.splitlines() if line.startswith(("param", "unit", "top", "query", "req"))
    ]
    vocabulary = [*"()[],-+/%;", "\n", "# c\n", "h", "min", "step", "2", ".", "..", " "]
    accepted = 0
    for _ in range(1000):
        parts = re.findall(r"\w+|.", generator.choice(lines))
        for _ in range(generator.randint(1, 2)):
            place = generator.randrange(len(parts))
            parts[place : place + generator.randint(0, 1)] = [generator.choice(vocabulary)]
        try:
            tidy = formatted("".join(parts))
        except ModelError:
            continue
        accepted += 1
        assert formatted(tidy) == tidy
    assert 50 < accepted < 950

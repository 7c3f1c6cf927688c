"""The LALR grammar in grammar/rel.lark, applied to the shape of a line.

A shape is a line's keywords and marks, with only the kinds of its names, numbers and labels. A large model
has few shapes, so lark parses each once, into a recipe that then builds the statement of every such line.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from io import BytesIO
from operator import itemgetter
from typing import Any

import lark

from reliadsl_compiler.cache_files import read_entry, write_entry
from reliadsl_compiler.syntax import tree, words
from reliadsl_compiler.syntax.builder import Builder
from reliadsl_compiler.syntax.tokens import NAME, NUMBER, Token

OVERRIDE, ADDED_QUERY = "override", "added_query"
END = "$END"
_LONGEST_KEPT = 200  # tokens
_EXPRESSIONS = frozenset({"number", "path", "call", "binary", "sign", "range", "unknown", "fitted"})

Shape = tuple[str, ...]


@dataclass(frozen=True)
class Recipe:
    # Each step picks its children from the tokens, a None after them, and the results of earlier steps.
    steps: list[tuple[Callable[[Any], Any], Callable[[list[Any]], Any]]]
    depth: int  # of its expressions
    numbers: list[int]  # their positions

    def build(self, tokens: list[Token]) -> tree.Statement:
        values: list[Any] = [*tokens, None]
        for make, pick in self.steps:
            values.append(make(pick(values)))
        statement: tree.Statement = values[-1]
        return statement


@dataclass(frozen=True)
class Misfit:
    position: int  # of the first token that cannot be accepted; past the last if the line stops short
    expected: frozenset[str]  # keywords and marks as written, and other tokens by kind


def recipe_for(tokens: list[Token], start: str) -> Recipe | Misfit:
    """`start` is the rule for the lines of their block."""
    shape = _shape(tokens)
    return (_remembered if len(shape) <= _LONGEST_KEPT else _parsed)(shape, start)


def expected_at(tokens: list[Token], position: int, start: str) -> frozenset[str] | None:
    """What may stand at this position. None after a mistake in the line."""
    state, fed = _fed(_shape(tokens), position, start)
    return _expected(state) if fed == position else None


def _shape(tokens: list[Token]) -> Shape:
    terminals = _grammar()[1]
    return tuple([token.text if token.text in terminals else token.kind for token in tokens])


def _parsed(shape: Shape, start: str) -> Recipe | Misfit:
    state, fed = _fed(shape, len(shape), start)
    try:
        if fed == len(shape):
            return _recipe(state.feed_token(lark.Token(END, "")), shape)
    except lark.UnexpectedToken:
        pass
    return Misfit(fed, _expected(state))


_remembered = lru_cache(maxsize=4096)(_parsed)


def _fed(shape: Shape, count: int, start: str) -> tuple[Any, int]:
    """The parser after up to `count` tokens, and how many it took."""
    parser, terminals = _grammar()
    state = parser.parse_interactive(start=start)
    for position, word in enumerate(shape[:count]):
        kind = terminals.get(word, word)
        if word in terminals and word.isidentifier() and word != "after":
            is_source = position == 0 and shape[1:2] in (("->",), ("<->",))
            kind = NAME if is_source or kind not in state.choices() else kind
        try:
            state.feed_token(lark.Token(kind, "", position))
        except lark.UnexpectedToken:
            return state, position
    return state, count


def _expected(state: Any) -> frozenset[str]:
    spelling = {name: text for text, name in _grammar()[1].items()}
    return frozenset(spelling.get(name, name) for name in state.accepts())


def _recipe(parsed: lark.Tree[lark.Token], shape: Shape) -> Recipe:
    builder, length = Builder(), len(shape)
    steps: list[Any] = []
    places, depths = {id(None): length}, [0] * (length + 1)
    for node in parsed.iter_subtrees():  # children first, and without recursion
        picks: list[Any] = [
            c.start_pos if isinstance(c, lark.Token) else places[id(c)] for c in node.children
        ]
        places[id(node)] = len(depths)
        depths.append(max(map(depths.__getitem__, picks)) + (node.data in _EXPRESSIONS))
        pick = itemgetter(*picks) if len(picks) > 1 else itemgetter(slice(picks[0], picks[0] + 1))
        steps.append((getattr(builder, node.data), pick))
    return Recipe(steps, depths[-1], [position for position, word in enumerate(shape) if word == NUMBER])


@cache
def _grammar() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the terminal for each keyword and mark."""
    parser = _parser(resources.files("reliadsl_compiler.grammar").joinpath("rel.lark").read_text("utf-8"))
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def _parser(grammar: str) -> lark.Lark:
    """Its table is slow to build. Lark's own cache has no checksum, and would take a damaged one."""
    starts = [*words.LINE_STARTS, OVERRIDE, ADDED_QUERY]
    options: dict[str, Any] = {"parser": "lalr", "lexer": "basic", "start": starts, "keep_all_tokens": True}
    key = repr((grammar, options, lark.__version__, sys.version_info[:2]))
    if stored := read_entry(key):
        return lark.Lark.load(BytesIO(stored))
    parser, table = lark.Lark(grammar, **options), BytesIO()
    parser.save(table)
    write_entry(key, table.getvalue())
    return parser

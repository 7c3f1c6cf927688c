"""The LALR grammar in grammar/rel.lark, applied to the shape of a line.

A shape is a line's keywords and marks, with only the kinds of its names, numbers and labels. A large model
has few shapes, so each is parsed once, into a recipe that then builds the statement of every such line.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any

from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.builder import Builder
from reliadsl_compiler.syntax.table import ABSENT, END, Parser, table
from reliadsl_compiler.syntax.tokens import NAME, NUMBER, Token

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
    parser, fed = _fed(_shape(tokens), position, start)
    return _expected(parser) if fed == position else None


def _shape(tokens: list[Token]) -> Shape:
    terminals = table().terminals
    return tuple([token.text if token.text in terminals else token.kind for token in tokens])


def _parsed(shape: Shape, start: str) -> Recipe | Misfit:
    parser, fed = _fed(shape, len(shape), start)
    if fed == len(shape) and parser.feed(END, fed):
        return _recipe(parser.nodes, shape)
    return Misfit(fed, _expected(parser))


_remembered = lru_cache(maxsize=4096)(_parsed)


def _fed(shape: Shape, count: int, start: str) -> tuple[Parser, int]:
    """The parser after up to `count` tokens, and how many it took."""
    parser, terminals = Parser(start, len(shape)), table().terminals
    for position, word in enumerate(shape[:count]):
        kind = terminals.get(word, word)
        if word in terminals and word.isidentifier() and word != "after":
            is_source = position == 0 and shape[1:2] in (("->",), ("<->",))
            kind = NAME if is_source or not parser.may_take(kind) else kind
        if not parser.feed(kind, position):
            return parser, position
    return parser, count


def _expected(parser: Parser) -> frozenset[str]:
    spelling = {name: text for text, name in table().terminals.items()}
    return frozenset(spelling.get(name, name) for name in parser.accepted())


def _recipe(nodes: list[tuple[str, list[int]]], shape: Shape) -> Recipe:
    builder, length = Builder(), len(shape)
    steps: list[Any] = []
    depths = [0] * (length + 1)
    for name, children in nodes:
        picks = [length if child == ABSENT else child for child in children]
        depths.append(max(map(depths.__getitem__, picks)) + (name in _EXPRESSIONS))
        pick = itemgetter(*picks) if len(picks) > 1 else itemgetter(slice(picks[0], picks[0] + 1))
        steps.append((getattr(builder, name), pick))
    return Recipe(steps, depths[-1], [position for position, word in enumerate(shape) if word == NUMBER])

"""A token in its line: what the grammar allows there, and which call it stands in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from reliadsl.lsp.outline import Outline, Statement, nesting
from reliadsl_compiler.syntax.shapes import expected_at
from reliadsl_compiler.syntax.tokens import MARK, NAME, UNIT_SYMBOL, Token, with_units


@dataclass(frozen=True)
class Call:
    name: str  # `[` for an index
    start: int  # where its bracket is in the line
    position: int  # of the argument, from 0


@dataclass
class Cursor:
    statement: Statement
    tokens: list[Token]
    index: int

    @classmethod
    def at(cls, outline: Outline, offset: int) -> Cursor | None:
        """On the word that holds the offset, or ends at it."""
        if not (statement := outline.statement_at(offset)):
            return None
        tokens = with_units(statement.line.tokens)
        touched = [
            index
            for index, token in enumerate(tokens)
            if token.span.start <= offset <= token.span.end and (token.kind != MARK or token.text == "->")
        ]
        return cls(statement, tokens, touched[-1]) if touched else None

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    def text(self, step: int) -> str:
        """Of the token so many steps away, if there is one."""
        return self.tokens[self.index + step].text if 0 <= self.index + step < len(self.tokens) else ""

    def moved(self, index: int) -> Cursor:
        return Cursor(self.statement, self.tokens, index)

    @cached_property
    def expected(self) -> frozenset[str] | None:
        """The keywords, marks and kinds of token that may stand here. None after a mistake in the line."""
        return expected_at(self.tokens, self.index, self.statement.block)

    @property
    def is_keyword(self) -> bool:
        if self.index == 0 and self.statement.keyword == "->":
            return False
        return self.token.text in (self.expected or ()) and self.token.text not in (NAME, UNIT_SYMBOL)

    @cached_property
    def call(self) -> Call | None:
        """The innermost around it. Brackets that only group are passed over."""
        depth = commas = 0
        for index in reversed(range(self.index)):
            token = self.tokens[index]
            depth += nesting(token)
            commas += depth == 0 and token.text == ","
            if depth > 0:
                before = self.tokens[index - 1]
                if token.text == "[" or (index and before.kind == NAME and not self._only_groups(index)):
                    return Call("[" if token.text == "[" else before.text, index, commas)
                depth = commas = 0
        return None

    def _only_groups(self, bracket: int) -> bool:
        return bracket == 1 and self.statement.keyword != "mutex"

    @property
    def starts_argument(self) -> bool:
        call = self.call
        return bool(call and call.name != "[" and (call.start == self.index - 1 or self.text(-1) == ","))

    @property
    def named_arguments(self) -> set[str]:
        """Those that its call already has."""
        found, depth = set(), 0
        for index in range(self.call.start if self.call else len(self.tokens), len(self.tokens)):
            depth += nesting(self.tokens[index])
            if depth <= 0:
                break
            if depth == 1 and self.tokens[index].text == "=" and index - 1 != self.index:
                found.add(self.tokens[index - 1].text)
        return found

    @property
    def path(self) -> list[str]:
        """The names that lead to it, without their indices: `train` and `pump` in `train[2].pump.leak`."""
        found: list[str] = []
        index = self.index
        while index > 1 and self.tokens[index - 1].text == ".":
            index -= 2
            depth = nesting(self.tokens[index])
            while depth < 0 and index > 1:
                index -= 1
                depth += nesting(self.tokens[index])
            index -= self.tokens[index].text == "["
            found.append(self.tokens[index].text)
        return found[::-1]

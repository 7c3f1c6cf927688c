"""The symbol table of a file, and the cursor in it.

The table is built from lines and tokens, so a half-typed line still declares its name.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from reliadsl.lsp.documents import Documents, UsedFiles, identity
from reliadsl_compiler.diagnostics import ModelError, Report
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree, words
from reliadsl_compiler.syntax.layout import Line, lay_out
from reliadsl_compiler.syntax.parser import parse
from reliadsl_compiler.syntax.shapes import expected_at
from reliadsl_compiler.syntax.tokens import MARK, NAME, UNIT_SYMBOL, Token, tokenize, with_units

PARAMETER = "parameter"
VALUES = ("param", "time_unit", PARAMETER)
NODES = ("unit", "event", "gate", "top", "network", "common_cause", "event_tree")
FLOWS = ("flow", "stock", "buffer")
TYPES = ("component", "system")
STATES = ("state", "mode")
WORK = ("policy", "inspection")
_DECLARING = {
    words.FILE: ("param", "time_unit", *NODES, *FLOWS, *TYPES, *WORK, "crew", "data", "query", "plot"),
    words.SYSTEM: ("param", *NODES, *FLOWS, *WORK, "crew"),
    words.COMPONENT: (*STATES, "action"),
    words.DATA: ("mode",),
}
# The lines that list names for their block, with the kind of those names.
_LISTING = {(words.NETWORK, "junction"): "junction", (words.EVENT_TREE, "outcomes"): "outcome"}
IMPORTED = ("param", "time_unit", *TYPES)  # what a `use` line brings in


@dataclass(eq=False)
class Symbol:
    kind: str  # the keyword that declares it, or PARAMETER
    name: Token
    tokens: list[Token]  # of its declaration
    statement: Statement


@dataclass(eq=False)
class Statement:
    line: Line
    block: str  # the kind of block that holds it
    parent: Statement | None
    table: SymbolTable
    symbol: Symbol | None = None
    parameters: dict[str, Symbol] = field(default_factory=dict)
    members: dict[str, Symbol] = field(default_factory=dict)

    @property
    def keyword(self) -> str:
        if self.block == words.NETWORK:
            first, *rest = (token.text for token in self.line.tokens)
            return first if first == "junction" and not {"->", "<->"} & set(rest) else "->"
        return "->" if self.line.opens == words.TRANSITION else self.line.tokens[0].text

    @property
    def span(self) -> Span:
        return self.line.tokens[0].span.to(self.line.tokens[-1].span)

    @property
    def owner(self) -> Statement | None:
        """The component or system that it stands in, or declares."""
        outermost = self
        while outermost.parent:
            outermost = outermost.parent
        return outermost if outermost.keyword in TYPES else None

    def parsed(self) -> tree.Statement:
        """The line alone, without its block, as if it stood at the top level."""
        span = self.span
        return parse(Source(span.source.name, span.source.text[span.start : span.end]), Report())[0]


class SymbolTable:
    def __init__(self, source: Source, project: Project) -> None:
        self.source = source
        self.project = project
        self.statements: list[Statement] = []
        self.own: dict[str, Symbol] = {}
        waiting: list[tuple[Line, Statement | None]]
        waiting = [(line, None) for line in reversed(lay_out(tokenize(source), Report()))]
        while waiting:
            line, parent = waiting.pop()
            block = (parent.line.opens or parent.block) if parent else words.FILE
            self.statements.append(statement := Statement(line, block, parent, self))
            self._declare(statement)
            waiting += [(inner, statement) for inner in reversed(line.block)]

    def _declare(self, statement: Statement) -> None:
        tokens, parent = statement.line.tokens, statement.parent
        if statement.keyword in _DECLARING.get(statement.block, ()) and tokens[1:] and tokens[1].kind == NAME:
            statement.symbol = Symbol(statement.keyword, tokens[1], tokens, statement)
            (parent.members if parent else self.own).setdefault(tokens[1].text, statement.symbol)
        if parent and (listed := _LISTING.get((statement.block, statement.keyword))):
            for name in (token for token in tokens[1:] if token.kind == NAME):
                statement.parameters[name.text] = Symbol(listed, name, [tokens[0], name], statement)
            parent.members |= statement.parameters
        if statement.keyword in TYPES:
            for part in _parameters(tokens):
                statement.parameters.setdefault(part[0].text, Symbol(PARAMETER, part[0], part, statement))

    def statement_at(self, offset: int) -> Statement | None:
        index = bisect_right(self.statements, offset, key=lambda each: each.span.start) - 1
        return self.statements[index] if index >= 0 and offset <= self.statements[index].span.end else None

    @cached_property
    def used(self) -> list[SymbolTable]:
        """The tables of the files that it uses, directly or indirectly."""
        found: list[SymbolTable] = [self]
        for table in found:
            for statement in table.statements:
                path = self.project.used_by(statement)
                if path and (other := self.project.table(path)) and other not in found:
                    found.append(other)
        return found[1:]

    @cached_property
    def names(self) -> dict[str, Symbol]:
        """The names of the top level, with those that `use` brings in."""
        brought = {
            name: symbol
            for table in self.used
            for name, symbol in table.own.items()
            if symbol.kind in IMPORTED or (symbol.kind in ("crew", "stock", "data") and table._needs(name))
        }
        return brought | self.own

    def _needs(self, name: str) -> bool:
        """Whether a component, a system or a param mentions it."""
        offered = (each for each in self.statements if each.owner or each.keyword == "param")
        return any(token.text == name for each in offered for token in each.line.tokens)


class Project:
    """The symbol tables that one request needs, each read once."""

    def __init__(self, documents: Documents, source: Source) -> None:
        self._documents = documents
        self.root = SymbolTable(source, self)
        self._tables: dict[Path, SymbolTable | None] = {identity(source.name): self.root}

    def table(self, path: Path) -> SymbolTable | None:
        key = identity(path)
        if key not in self._tables:
            self._tables[key] = None
            with suppress(ModelError):
                self._tables[key] = SymbolTable(self._documents.read(path), self)
        return self._tables[key]

    def is_open(self, path: Path) -> bool:
        return self._documents.buffer(path) is not None

    def used_by(self, statement: Statement) -> Path | None:
        if statement.keyword != "use" or not isinstance(line := statement.parsed(), tree.Use):
            return None
        return UsedFiles(self._documents, Report()).path_of(line, statement.table.source)


def _parameters(tokens: list[Token]) -> Iterator[list[Token]]:
    """The tokens of each parameter in the declaration of a type."""
    depth = 0
    parts: list[list[Token]] = []
    for token in tokens:
        depth += nesting(token)
        if depth == 1 and token.text in ("(", ","):
            parts.append([])
        elif depth > 0 and parts:
            parts[-1].append(token)
    return (part for part in parts if part and part[0].kind == NAME)


def nesting(token: Token) -> int:
    return (token.text in ("(", "[")) - (token.text in (")", "]"))


def comment_above(statement: Statement) -> str:
    """The comment lines that end just before it."""
    source, number = statement.span.source, statement.span.position[0]
    lines: list[str] = []
    while number > 1 and (match := re.fullmatch(r"\s*#+(.*)", source.line(number := number - 1))):
        lines.append(match[1].strip())
    return "\n".join(reversed(lines))


@dataclass(frozen=True)
class Call:
    name: str  # `[` for an index
    start: int  # where its bracket is in the line
    position: int  # of the argument, from 0


@dataclass
class Cursor:
    """A token in its line, with what the grammar allows there and the call that it stands in."""

    statement: Statement
    tokens: list[Token]
    index: int

    @classmethod
    def at(cls, table: SymbolTable, offset: int) -> Cursor | None:
        """The cursor on the word that holds the offset, or ends at it."""
        if not (statement := table.statement_at(offset)):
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
        """The text of the token so many steps away, if there is one."""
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
        """The innermost call around the cursor. Brackets that only group are passed over."""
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
        """The names of the arguments that the enclosing call already has."""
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

"""Lines to statements, by the LALR grammar in grammar/rel.lark."""

import math
from dataclasses import fields
from functools import cache
from importlib import resources

import lark

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, closest, quote
from reliadsl_compiler.files import cache_folder
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import mistakes, tree, words
from reliadsl_compiler.syntax.builder import Builder
from reliadsl_compiler.syntax.layout import Line, lay_out, split_lines
from reliadsl_compiler.syntax.tokens import MARK, NAME, NUMBER, Token, tokenize

MAX_NESTING = 150  # later passes recurse over expressions
_OVERRIDE, _ADDED_QUERY = "override", "added_query"


def parse(source: Source, report: Report) -> list[tree.Statement]:
    return _statements(lay_out(list(tokenize(source)), report), words.FILE, report)


def parse_override(text: str, report: Report) -> tree.Param | None:
    statement = _option("--set", text, _OVERRIDE, "NAME=VALUE", report)
    return statement if isinstance(statement, tree.Param) else None


def parse_query(text: str, report: Report) -> tree.Query | None:
    statement = _option("--query", text, _ADDED_QUERY, "'NAME = EXPRESSION'", report)
    return statement if isinstance(statement, tree.Query) else None


def _option(option: str, text: str, start: str, form: str, report: Report) -> tree.Statement | None:
    source = Source(option, text)
    lines = split_lines(list(tokenize(source)))
    if len(lines) == 1 and "=" in [token.text for token in lines[0].tokens[:3]]:
        return _parse_line(lines[0], start, report)
    report.error(Span(source, 0, len(source.text)), f"{option} takes one {form}", f"write {option} {form}")
    return None


def _table_file() -> str | bool:
    """Where lark keeps its parse table. It builds the table again if the file is stale or damaged."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):  # read-only, or no home folder
        return False
    return str(cache_folder() / "grammar.cache")


@cache
def line_grammar() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the terminal for each keyword and mark."""
    parser = lark.Lark(
        resources.files("reliadsl_compiler.grammar").joinpath("rel.lark").read_text(encoding="utf-8"),
        parser="lalr",
        lexer="basic",
        start=[*words.LINE_STARTS, _OVERRIDE, _ADDED_QUERY],
        keep_all_tokens=True,
        transformer=Builder(),
        cache=_table_file(),
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def _statements(lines: list[Line], block: str, report: Report) -> list[tree.Statement]:
    statements = []
    for line in lines:
        statement = _parse_line(line, block, report)
        if line.brace and isinstance(statement, tree.WithBlock):
            if statement.body:
                help = "drop the `=`, and put the law on a `life` line in the block"
                report.error(line.brace, "this line has both `= LAW` and a block", help)
            statement.body += _statements(line.block, line.opens or block, report)
        elif line.brace and not isinstance(statement, tree.Unreadable):
            help = "remove the braces, or check the line before them"
            report.error(line.brace, "this line takes no block", help)
        elif line.brace and line.opens and words.starts_line(line.tokens[0].text.lower(), block):
            _statements(line.block, line.opens, report)  # for the mistakes in it
        statements.append(statement)
    return statements


def _parse_line(line: Line, start: str, report: Report) -> tree.Statement:
    parser, terminals = line_grammar()
    line.tokens = tokens = with_units(line.tokens)
    state = parser.parse_interactive(start=start)
    feed, position = state.parser_state.feed_token, 0
    try:
        for position, token in enumerate(tokens):
            kind = terminals.get(token.text, token.kind) if token.kind in (NAME, MARK) else token.kind
            if token.kind == NAME and kind != NAME and token.text != "after":
                is_source = position == 0 and line.opens == words.TRANSITION
                kind = NAME if is_source or kind not in state.choices() else kind
            fed = lark.Token(kind, "")
            fed.value = token  # given to the constructor, it would be turned into text
            feed(fed)
        position = len(tokens)
        statement: tree.Statement = state.feed_token(lark.Token(mistakes.END, ""))
    except lark.UnexpectedToken:
        spelling = {name: text for text, name in terminals.items()}
        expected = {spelling.get(name, name) for name in state.accepts()}
        report.error(*mistakes.explain(line, position, expected, start))
        return _unreadable(line, start)
    if mistake := _beyond_limits(statement, tokens):
        report.error(*mistake)
        return _unreadable(line, start)
    return statement


def with_units(tokens: list[Token]) -> list[Token]:
    """Mark the unit symbols: they are such only straight after a number."""
    marked: list[Token] = []
    skip = False
    for position, token in enumerate(tokens):
        if skip:
            skip = False
            continue
        if marked and marked[-1].kind == NUMBER:
            if token.text in units.SYMBOLS:
                token = token._replace(kind="UNIT_SYMBOL")
            elif token.text == "/" and _is_rate_symbol(token, tokens[position + 1 : position + 3]):
                symbol, skip = tokens[position + 1], True
                token = Token("UNIT_SYMBOL", "/" + symbol.text, token.span.to(symbol.span))
        marked.append(token)
    return marked


def _is_rate_symbol(slash: Token, following: list[Token]) -> bool:
    if not following or following[0].text not in units.HOURS or following[0].span.start != slash.span.end:
        return False
    return [token.text for token in following] != ["min", "("]


def _beyond_limits(statement: tree.Statement, tokens: list[Token]) -> mistakes.Mistake | None:
    for token in tokens:
        if token.kind == NUMBER:
            value = float(token.text)
            if math.isinf(value) or (value == 0 and token.text.lower().partition("e")[0].strip("0.")):
                help = "numbers run from about 1e-308 to 1e308"
                return mistakes.Mistake(token.span, f"{quote(token.span)} is out of range", help)
    if len(tokens) > MAX_NESTING and _depth(statement) > MAX_NESTING:
        message = f"this line is nested deeper than the limit of {MAX_NESTING}"
        return mistakes.Mistake(tokens[0].span, message, "give its parts names of their own")
    return None


def _depth(statement: tree.Statement) -> int:
    deepest = 0
    waiting: list[tuple[object, int]] = [(statement, 0)]
    while waiting:
        item, depth = waiting.pop()
        deepest = max(deepest, depth)
        if isinstance(item, list):
            waiting += [(member, depth) for member in item]
        elif hasattr(item, "__dataclass_fields__"):
            depth += isinstance(item, tree.Expression)
            waiting += [(getattr(item, field.name), depth) for field in fields(item)]  # type: ignore[arg-type]
    return deepest


def _unreadable(line: Line, block: str) -> tree.Unreadable:
    first, *rest = line.tokens
    keyword = first.text
    if keyword not in words.ALL_LINE_STARTS:
        keyword = closest(keyword, words.LINE_STARTS.get(block, ())) or keyword
    named = first if rest and rest[0].text == "=" else rest[0] if rest else None
    name = tree.Name(named.text, named.span) if named and named.kind == NAME else None
    return tree.Unreadable(keyword, name, first.span)

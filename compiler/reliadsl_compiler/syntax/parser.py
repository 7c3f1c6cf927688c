"""The parser's entry points. Each line is parsed alone, so one syntax error hides no other."""

import math
import re

from reliadsl_compiler.diagnostics import Report, closest, quote
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import mistakes, tree, words
from reliadsl_compiler.syntax.layout import Line, lay_out, split_lines
from reliadsl_compiler.syntax.mistakes import QUOTES
from reliadsl_compiler.syntax.shapes import Misfit, expected_at, recipe_for
from reliadsl_compiler.syntax.table import ADDED_QUERY, OVERRIDE
from reliadsl_compiler.syntax.tokens import BAD, NAME, NUMBER, Token, tokenize, warn_of_controls, with_units

MAX_NESTING = 150  # later passes recurse over expressions


def parse(source: Source, report: Report) -> list[tree.Statement]:
    warn_of_controls(source, report)
    return _statements(lay_out(tokenize(source), report), words.FILE, report)


def parse_override(text: str, report: Report) -> tree.Param | None:
    statement = _option("--set", text, OVERRIDE, "NAME=VALUE", report)
    return statement if isinstance(statement, tree.Param) else None


def parse_query(text: str, report: Report) -> tree.Query | None:
    statement = _option("--query", text, ADDED_QUERY, "'NAME = EXPRESSION'", report)
    return statement if isinstance(statement, tree.Query) else None


def _option(option: str, text: str, start: str, form: str, report: Report) -> tree.Statement | None:
    source = Source(option, text)
    lines = split_lines(tokenize(source))
    help = f"write {option} {form}"
    if text.strip().startswith(tuple(QUOTES + '"')):
        help = "the shell passed the quotes on; use straight ones, which on Windows must be double"
    elif len(lines) == 1 and any(token.text == "=" or token.kind == BAD for token in lines[0].tokens[:3]):
        return _parse_line(lines[0], start, report)
    report.error(Span(source, 0, len(source.text)), f"{option} takes one {form}", help)
    return None


def _statements(lines: list[Line], block: str, report: Report) -> list[tree.Statement]:
    statements = []
    for line in lines:
        statement = _parse_line(line, block, report)
        if line.brace:
            _add_block(statement, line, line.brace, block, report)
        statements.append(statement)
    return statements


def _add_block(statement: tree.Statement, line: Line, brace: Span, outer: str, report: Report) -> None:
    inner = line.opens or outer
    if isinstance(statement, tree.WithBlock):
        if statement.body:
            help = "drop the `=`, and put the law on a `life` line in the block"
            report.error(brace, "this line has both `= LAW` and a block", help)
        statement.body += _statements(line.block, inner, report)
    elif not isinstance(statement, tree.Unreadable):
        report.error(brace, "this line takes no block", "remove the braces, or check the line before them")
    elif inner != outer and line.tokens[0].text.lower() in words.LINE_STARTS[outer]:
        _statements(line.block, inner, report)  # for the mistakes in it


def _parse_line(line: Line, start: str, report: Report) -> tree.Statement:
    line.tokens = tokens = with_units(line.tokens)
    recipe = recipe_for(tokens, start)
    if isinstance(recipe, Misfit):
        recipe = _at_stray_name(tokens, recipe, start)
        report.error(*mistakes.explain(line, recipe.position, recipe.expected, start))
    elif recipe.depth > MAX_NESTING:
        message = f"this line nests or chains operations deeper than the limit of {MAX_NESTING}"
        report.error(tokens[0].span, message, "give its parts names of their own")
    elif number := _out_of_range(tokens, recipe.numbers):
        help = "numbers run from about 1e-308 to 1e308"
        report.error(number.span, f"{quote(number.span)} is out of range", help)
    else:
        return recipe.build(tokens)
    return _unreadable(line, start)


def _at_stray_name(tokens: list[Token], misfit: Misfit, start: str) -> Misfit:
    """A name after a number may be a time unit. If the line fails just after it, it is more likely a slip."""
    last = misfit.position - 1
    if last < 1 or (tokens[last - 1].kind, tokens[last].kind) != (NUMBER, NAME):
        return misfit
    expected = expected_at(tokens, last, start) or frozenset()
    is_declared = re.search(rf"\btime_unit\s+{tokens[last].text}\b", tokens[last].source.text)
    return misfit if is_declared or tokens[last].text in expected else Misfit(last, expected - {NAME})


def _out_of_range(tokens: list[Token], numbers: list[int]) -> Token | None:
    for position in numbers:
        value = float(text := tokens[position].text)
        if value == math.inf or (not value and text.lower().partition("e")[0].strip("0.")):
            return tokens[position]
    return None


def _unreadable(line: Line, block: str) -> tree.Unreadable:
    first, *rest = line.tokens
    keyword = first.text
    if keyword not in words.ALL_LINE_STARTS:
        keyword = closest(keyword, words.LINE_STARTS.get(block, ())) or keyword
    named = first if rest and rest[0].text == "=" else rest[0] if rest else None
    name = tree.Name(named.text, named.span) if named and named.kind == NAME else None
    return tree.Unreadable(keyword, name, first.span)

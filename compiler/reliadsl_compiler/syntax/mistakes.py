"""Syntax errors: the message and the hint for a token that the parser cannot accept."""

import re
import unicodedata
from typing import NamedTuple

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import did_you_mean, listed, quote
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, words
from reliadsl_compiler.syntax.layout import Line
from reliadsl_compiler.syntax.table import END
from reliadsl_compiler.syntax.tokens import BAD, NAME, NUMBER, STRING, UNIT_SYMBOL, Token, code_point

_LOOKALIKES = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{ASTERISK OPERATOR}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DOT OPERATOR}": "*",
    "\N{DIVISION SIGN}": "/",
    "\N{DIVISION SLASH}": "/",
    "\N{FRACTION SLASH}": "/",
    "\N{RIGHTWARDS ARROW}": "->",
    "\N{LEFT RIGHT ARROW}": "<->",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{HORIZONTAL ELLIPSIS}": "..",
    "\N{PER MILLE SIGN}": "/ 1000",
    "&": "and(a, b)",
    "|": "or(a, b)",
    "!": "not(a)",
}
QUOTES = "'`\u00ab\u00bb\u2018\u2019\u201a\u201c\u201d\u201e\u2033"
_SUPERSCRIPTS = re.compile("[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")


class Mistake(NamedTuple):
    span: Span
    message: str
    help: str | None


def _bad_character(token: Token) -> Mistake:
    first, text = token.text[0], token.source.text
    if first == '"':
        curly = any(quote in token.text for quote in "\u201c\u201d")
        help = 'end it with a straight `"`' if curly else 'end it with `"` on the same line'
        return Mistake(token.span, "this label has no closing quote", help)
    if first in QUOTES and text[max(token.start - 1, 0) : token.start].isdigit():
        return Mistake(token.span, "a number cannot hold an apostrophe", "write its digits together")
    if first in QUOTES:
        return Mistake(token.span, "a label needs straight double quotes", 'write it as `"text"`')
    return Mistake(
        token.span,
        f"the character `{first}` ({code_point(first)}) has no meaning here",
        _character_hint(token),
    )


def _character_hint(token: Token) -> str:
    first, text = token.text[0], token.source.text
    if raised := _SUPERSCRIPTS.match(text, token.start):
        power = unicodedata.normalize("NFKC", raised[0]).replace("\N{MINUS SIGN}", "-")
        word = re.search(r"[a-z]*$", text[max(token.start - 5, 0) : token.start])
        if power == "-1" and word and word[0] in units.HOURS:
            return f"for a rate, write `/{word[0]}`"
        return f"write `^{power}`, or a number such as `2.5e{power}`"
    if unicodedata.category(first) == "Sc":
        return "remove it: a cost is a plain number"
    if first.isdecimal():
        return f"write `{int(first)}`"
    meant = "-" if unicodedata.category(first) == "Pd" else _LOOKALIKES.get(first)
    meant = meant or unicodedata.normalize("NFKC", first).replace("\N{FRACTION SLASH}", "/")
    return f"write `{meant}`" if meant != first else "remove it"


def comma_hint(whole: str, rest: str) -> str:
    """For `1,5`, `1,000`, `1,000.5` and `1.000,5`."""
    decimal = f"`{whole.replace('.', '')}.{rest}` for a decimal point"
    if not re.match(r"[0-9]{3}(?![0-9])", rest) or "." in whole or not whole.strip("0"):
        return f"write {decimal}"
    return f"write `{whole}{rest}` for thousands" + ("" if "." in rest else f", or {decimal}")


def _number_slip(tokens: list[Token], position: int) -> Mistake | None:
    """The parser stops at a comma in a number, or just after it where a list may go on."""
    for start in range(max(position - 2, 0), position):
        match tokens[start : start + 3]:
            case [whole, comma, rest] if (whole.kind, comma.text, rest.kind) == (NUMBER, ",", NUMBER):
                if start == position - 1 or rest.start == comma.end:
                    hint = comma_hint(whole.text, rest.text)
                    return Mistake(comma.span, "a number cannot hold a comma", hint)
    before, token = tokens[max(position - 1, 0)], tokens[position]
    if position and before.kind == NUMBER and re.fullmatch(r"[._]?[0-9][0-9_.]*", token.text):
        return Mistake(token.span, "the digits of a number cannot be grouped", "write them together")
    return None


def _unit_slip(tokens: list[Token], position: int, expected: frozenset[str]) -> Mistake | None:
    token, before = tokens[position], tokens[max(position - 1, 0)]
    if before.kind == NUMBER and token.kind == NAME:
        help = _unit_meant(before.text, [each.text for each in tokens[position : position + 2]])
        if (
            not help
            and UNIT_SYMBOL in expected
            and not did_you_mean(token.text, filter(str.islower, expected))
        ):
            help = f"times take {listed(units.HOURS)}; rates take `/h` and the like, or `FIT`; `*` multiplies"
        return Mistake(token.span, f"`{token.text}` is not a unit", help) if help else None
    if token.text in units.SYMBOLS and "*" in expected:
        return Mistake(token.span, "a unit follows only a number", f"multiply instead: `* 1 {token.text}`")
    return None


def _unit_meant(number: str, words: list[str]) -> str | None:
    if words[0].lower() == "per" and (symbol := units.symbol_meant(words[-1])) in units.HOURS:
        return f"did you mean `{number} /{symbol}`?"
    symbol = units.symbol_meant(words[0])
    return symbol and f"did you mean `{number} {symbol}`?"


LINE_FORMS = {
    "param": "param season = 5640 h",
    "time_unit": "time_unit km = 1 y / 15000",
    "component": "component Pump(wear = 4000 h) { ... }",
    "unit": "unit p[3]: Pump(wear = 10 d)",
    "event": "event valve = exponential(mean = 5 y)",
    "gate": "gate no_flow = or(a, b)",
    "top": "top no_flow = or(a, b)",
    "trigger": "trigger power fails a, b with 0.9",
    "mutex": "mutex(a, b)",
    "common_cause": "common_cause flood = beta_factor(0.1, a, b)",
    "event_tree": "event_tree leak { ... }",
    "initiator": "initiator 0.1 /y",
    "outcomes": "outcomes safe, release, fire",
    "paths": "paths if(no_isolation, if(ignition, fire, release), safe)",
    "query": "query uptime = availability(top, 1 y)",
    "require": "require uptime >= 85%",
    "plot": "plot both = first_query, second_query",
    "crew": "crew fitters = 2` in a file, or `crew fitters",
    "flow": "flow output = 50 /h * capacity(train)",
    "stock": "stock seals = 2 { lead fixed(60 d) }",
    "buffer": "buffer tank { size 600; supply inflow; demand 100 /h }",
    "speed": "speed if(other, 2, 1)",
    "while": "while during(7 h, 19 h, every = 1 d)",
    "if_down": "if_down skip",
    "policy": "policy overhaul on a, b { ... }",
    "inspection": "inspection proof on a, b { ... }",
    "every": "every 1 y from 30 d",
    "at": "at age 500 h",
    "review": "review every 1 week",
    "action": "action service { ... }",
    "minimize": "query best = minimize cost_rate(p) over T in 10 h .. 3000 h",
    "maximize": "query best = maximize T over T in 10 h .. 3000 h where reliability(p, 1 y) >= 90%",
    "sweep": "query table = sweep cost_rate(p) over T in 100 h .. 900 h step 100 h",
    "data": 'data stops from "stops.csv" { ... }',
    "time": 'time "column" in d',
    "start": 'start "date column" "time column"',
    "observed": "observed 2015-04-06 .. 2017-04-06 14:30",
    "censored": 'censored when "status" is "S" or "running"',
    "keep": 'keep when "site" is "north"',
    "skip": 'skip when "opened" < 2020-01-01',
    "stress": 'stress "celsius" arrhenius at 40',
    "overlaps": "overlaps join",
    "planned": 'planned when "kind" contains "preventive"',
    "use": 'use "parts/pumps.rel"` or `use std.repairable',
    "system": "system Train(supply, wear = 4000 h) { ... }",
    "state": "state broken down",
    "mode": "mode leak = exponential(mean = 5 y)",
    "life": "life weibull(scale = 1000 h, shape = 2)",
    "repair": "repair fixed(8 h)",
    "restore": "restore kijima1(q = 0.1) on any repair",
    "network": "network bridge { ... }",
    "junction": "junction left, right",
    "<->": "source -> a -> left <-> b <-> right -> sink",
    "->": "good -> worn 80%, broken 20% after exponential(mean = 1 y)",
}
# These may stand in most places, so naming them is no help.
_OPERATORS = {*"+-*/^.[", UNIT_SYMBOL, "from", STRING}


def explain(line: Line, position: int, expected: frozenset[str], block: str) -> Mistake:
    """`expected` holds the keywords and marks as written, and the other tokens by kind."""
    tokens = line.tokens
    # An exponent with a dash for its minus fails at the `e`, but the dash is the cause.
    near = [token for token in tokens[position : position + 2] if token.kind == BAD]
    if near and (near[0] is tokens[position] or near[0].start == tokens[position].end):
        return _bad_character(near[0])
    if position == len(tokens):
        last = tokens[-1].span
        if line.unclosed:
            closer = ")" if line.unclosed.text == "(" else "]"
            is_cut = last.source.text[last.end : last.end + 9].lstrip().startswith(";")
            help = "`;` ends a statement; put `,` between arguments" if is_cut else f"add `{closer}`"
            return Mistake(line.unclosed.span, f"this `{line.unclosed.text}` is never closed", help)
        end = Span(last.source, last.end, last.end)
        return _bad_start(line, block) or Mistake(
            end, f"expected {_describe(expected)}, but the line ends", _form(line, block)
        )
    token = tokens[position]
    return (
        _bad_start(line, block)
        or _number_slip(tokens, position)
        or _known_slip(tokens, position, expected)
        or Mistake(
            token.span,
            f"expected {_describe(expected)}, found {quote(token.span)}",
            (token.kind == NAME and did_you_mean(token.text, filter(str.islower, expected)))
            or _form(line, block),
        )
    )


def _bad_start(line: Line, block: str) -> Mistake | None:
    if block not in words.LINE_STARTS:
        return None
    first = line.tokens[0]
    allowed = words.LINE_STARTS[block]
    is_transition = line.opens == words.TRANSITION
    if first.text in allowed or (is_transition and block in words.WITH_ARROWS):
        return None
    if block == words.NETWORK and {"->", "<->"} & {token.text for token in line.tokens}:
        return None
    if [token.text for token in line.tokens[:2]] == ["/", "/"]:
        return Mistake(first.span, "`//` does not start a comment", "write `#`")
    if is_transition:
        return Mistake(
            first.span, f"a transition cannot stand {words.BLOCK_NAMES[block]}", "move it into a component"
        )
    homes = [words.BLOCK_NAMES[other] for other, starts in words.LINE_STARTS.items() if first.text in starts]
    if homes:
        return Mistake(
            first.span, f"`{first.text}` cannot stand {words.BLOCK_NAMES[block]}", f"it belongs {homes[0]}"
        )
    choices = f"a line here starts with {listed(allowed)}"
    if block == words.COMPONENT:
        choices += f", or is a transition such as `{LINE_FORMS['->']}`"
    elif block == words.NETWORK:
        choices += f", or gives links such as `{LINE_FORMS['<->']}`"
    message = f"{quote(first.span)} does not start a line {words.BLOCK_NAMES[block]}"
    known = next((terms.LINE_STARTS[keyword] for keyword in allowed if keyword in terms.LINE_STARTS), None)
    return Mistake(first.span, message, did_you_mean(first.text, allowed, known) or choices)


def _known_slip(tokens: list[Token], position: int, expected: frozenset[str]) -> Mistake | None:
    token, before = tokens[position], tokens[max(position - 1, 0)]
    if before.text in words.SEARCHES and position > 4:
        help = f"write `query NAME = {before.text} ...`, and use its name here"
        return Mistake(before.span, f"`{before.text}` must be the whole of a query", help)
    if "?" in (token.text, before.text) and token.text != ")":
        help = "write `weibull(scale = ?, shape = ?) from DATA`"
        return Mistake(token.span, "`?` can only be a whole argument of a law or a rule", help)
    if token.text == "after" and NAME in expected and NUMBER not in expected:
        return Mistake(token.span, "expected a name, but `after` is a reserved word", "choose another name")
    if token.kind == NUMBER and NAME in expected and NUMBER not in expected:
        return Mistake(token.span, "a name cannot start with a digit", "start it with a letter or `_`")
    if token.text == "*" and before.text == "*":
        return Mistake(before.span.to(token.span), "`**` is not an operator", "write `^` for a power")
    if token.text == ".." and not {"(", "over"} & {earlier.text for earlier in tokens[:position]}:
        return Mistake(token.span, "a range can only be the time of a measure", "write it inside the measure")
    if token.text.lower() in ("and", "or", "xor") and tokens[0].text in ("gate", "top"):
        return Mistake(
            token.span, "a gate is written before its inputs", f"write `{token.text.lower()}(a, b)`"
        )
    if before.text.lower() == "not" and token.kind == NAME:
        return Mistake(token.span, "a gate's inputs stand in brackets", f"write `not({token.text})`")
    if "step" in expected and token.text in (")", ","):
        return Mistake(token.span, "this range has no step", "write it as `0 h .. 900 h step 100 h`")
    return _unit_slip(tokens, position, expected)


def _describe(expected: frozenset[str]) -> str:
    if NUMBER in expected and "after" not in expected:
        return "a value"
    telling = expected - _OPERATORS - ({"("} if "*" in expected else set()) or expected
    kinds = {NAME: "a name", NUMBER: "a number", STRING: "a text in quotes", END: "the end of the line"}
    choices = [f"`{word}`" for word in sorted(telling) if word not in kinds]
    choices += [name for kind, name in kinds.items() if kind in telling]
    return " or ".join(choices)


def _form(line: Line, block: str) -> str | None:
    word = next((token.text for token in line.tokens if token.text in words.SEARCHES), line.tokens[0].text)
    if block == words.NETWORK and word != "junction":
        word = "<->"
    elif line.opens == words.TRANSITION:
        word = "->"
    form = LINE_FORMS.get(word)
    return form and f"such a line looks like `{form}`"

"""Splits a file into the formatter's pieces: tokens and comments, each with its syntactic role."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, refusal
from reliadsl_compiler.source import INVISIBLE, Source
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import MAX_NESTING, parse
from reliadsl_compiler.syntax.tokens import COMMENT, NAME, NEWLINE, NUMBER, STRING, Token, tokenize

OPENERS, CLOSERS = ("(", "["), (")", "]")


class Role(Enum):
    COMMENT = auto()
    NUMBER = auto()
    LABEL = auto()  # anything in quotes
    VALUE = auto()  # a name in an expression, or a unit
    CALLED = auto()  # a name that its `(` follows
    SIGN = auto()  # `-` or `+` with nothing on its left
    PER = auto()  # the `/` of a rate's unit
    JOINT = auto()  # `-` or `:` within a date or a clock time
    OTHER = auto()


@dataclass(slots=True)
class Piece:
    text: str
    role: Role
    breaks: int  # line breaks since the piece before
    starts: bool = False  # a statement


def with_comments(source: Source) -> list[Token]:
    """The tokens and the comments, and a line break to end them."""
    end = len(source.text)
    return [
        # Not other white space: in a legacy code page, 0xA0 may be a letter.
        token._replace(text=token.text.rstrip(" \t" + INVISIBLE)) if token.kind == COMMENT else token
        for token in (*tokenize(source, comments=True), Token(NEWLINE, "\n", source, end, end))
    ]


def pieces_of(source: Source) -> list[Piece]:
    """Without line breaks, `;` and a list's last comma, which are only layout. Raises ModelError."""
    report = Report(gives_up=True)
    statements = parse(source, report)
    named = _roles_of_names(statements) | _slashes_of_rates(statements)
    report.raise_errors()
    tokens = with_comments(source)
    pieces: list[Piece] = []
    last, after_last = Piece("", Role.OTHER, 0), 0  # the last piece that is no comment
    breaks, depth, ended, dated = 0, 0, True, False
    for position, token in enumerate(tokens):
        text = token.text
        if token.kind == NEWLINE or text == ";":
            breaks += token.kind == NEWLINE
            ended = ended or not depth
            continue
        piece = Piece(text, Role.COMMENT, breaks)
        breaks = 0
        if token.kind == COMMENT:
            pieces.append(piece)
            continue
        depth += (text in OPENERS) - (text in CLOSERS)
        if depth > MAX_NESTING:
            message = f"these brackets are nested deeper than the limit of {MAX_NESTING}"
            raise refusal(token.span, message, "remove those that are not needed")
        piece.starts, ended = ended and text not in ("{", "}"), text in ("{", "}")
        if piece.starts:
            dated = text == "observed" and tokens[position + 1].kind == NUMBER
        dated |= (
            last.role is Role.LABEL
            and text in tree.RELATIONS
            and _starts_date(tokens[position + 1 : position + 3])
        )
        if dated and text in ("-", ":"):
            piece.role = Role.JOINT
        else:
            piece.role = named.get(token.start) or _role(token, last, tokens[position + 1], named)
        if text in CLOSERS and last.text == ",":
            del pieces[after_last - 1]
        # A comma or a `{` stays with what it follows, ahead of any comment between them.
        place = after_last if text in (",", "{") else len(pieces)
        pieces.insert(place, piece)
        last, after_last = piece, place + 1
    return pieces


def _starts_date(pair: list[Token]) -> bool:
    return pair[0].kind == NUMBER and pair[-1].text == "-"


def _role(token: Token, last: Piece, following: Token, named: dict[int, Role]) -> Role:
    if token.kind == NUMBER:
        return Role.NUMBER
    if token.kind == STRING:
        return Role.LABEL
    if last.role is Role.PER or (last.role is Role.NUMBER and token.text in units.SYMBOLS):
        return Role.VALUE
    if token.text in ("-", "+"):
        return Role.OTHER if last.role in (Role.NUMBER, Role.VALUE) or last.text in CLOSERS else Role.SIGN
    # Had the parser read a division, the name would be in the tree.
    if token.text == "/" and following.kind == NAME and following.start not in named:
        return Role.PER
    return Role.OTHER


def _slashes_of_rates(statements: list[tree.Statement]) -> dict[int, Role]:
    """`2 /km` and `2 /month` are parsed as divisions. The unit may be that of a used file."""
    declared = {line.name.text: line for line in statements if isinstance(line, tree.Declaration)}
    has_uses = any(isinstance(line, tree.Use) and line.is_path for line in statements)
    roles = {}
    for item in tree.walk(statements):
        if (
            isinstance(item, tree.Operation)
            and isinstance(unit := item.operands[-1], tree.Path)
            and unit.word
        ):
            written = unit.span.source.text[item.operands[0].span.end - 1 : unit.span.start]
            line = declared.get(unit.word)
            is_unit = isinstance(line, tree.TimeUnit) if line else unit.word == units.MONTH
            if re.fullmatch(r"[0-9.] ?/" if is_unit else r"[0-9.] /", written) and (
                is_unit or (has_uses and not line)
            ):
                roles[unit.span.start - 1] = Role.PER
    return roles


def _roles_of_names(statements: list[tree.Statement]) -> dict[int, Role]:
    """By offset. Only the parser knows the keyword in `cost -x` from the name in `cost - x`."""
    roles = {}
    for item in tree.walk(statements):
        match item:
            case tree.Part():
                roles[item.name.span.start] = Role.VALUE
            case tree.Call(function=name) | tree.Unit(component=name):
                roles[name.span.start] = Role.CALLED
            case tree.Component(name=name) | tree.System(name=name):
                roles[name.span.start] = Role.CALLED
            case tree.Mutex():
                roles[item.span.start] = Role.CALLED
    return roles

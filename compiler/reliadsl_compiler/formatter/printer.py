"""Pieces to lines: spaces, indents, and the wrapping of long brackets."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import accumulate, pairwise

from reliadsl_compiler.formatter.pieces import CLOSERS, OPENERS, Piece, Role

WIDTH = 110
_SHORT = 30  # a long line reads better than one broken inside `cost(pump, 1 y)`
_INDENT = "  "
_BEFORE_COMMENT = "  "


class _Wrap(Enum):
    NONE = auto()
    FILLED = auto()  # as many items on a line as fit
    STACKED = auto()  # one item a line


@dataclass(slots=True)
class _Bracket:
    """What a pair of brackets holds."""

    end: int = 0
    commented: bool = False
    plain: bool = True  # no calls, groups or named arguments


def print_pieces(pieces: list[Piece]) -> str:
    return _Printer(pieces).text() if pieces else ""


def _spaced(left: Piece, right: Piece) -> bool:
    if left.role is Role.SIGN:
        return right.role is Role.SIGN
    if left.role in (Role.PER, Role.JOINT) or right.role is Role.JOINT:
        return False
    if right.text == "%":
        return left.role is not Role.NUMBER
    if left.text in (*OPENERS, ".") or right.text in (*CLOSERS, ".", ",", ":", "}"):
        return False
    if right.text == "(":
        return left.role is not Role.CALLED
    return right.text != "[" or left.role is Role.LABEL


def _adds(piece: Piece) -> bool:
    return piece.role is Role.OTHER and piece.text in ("+", "-")


def _brackets(pieces: list[Piece]) -> dict[int, _Bracket]:
    """By the position of the opener."""
    found = {}
    around = [_Bracket()]
    for position, piece in enumerate(pieces):
        inner = around[-1]
        inner.commented |= piece.role is Role.COMMENT
        inner.plain &= piece.text not in ("(", "=")
        if piece.text in OPENERS:
            found[position] = _Bracket()
            around.append(found[position])
        elif piece.text in CLOSERS:
            around.pop().end = position
            around[-1].commented |= inner.commented
    return found


class _Printer:
    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces = pieces
        self._brackets = _brackets(pieces)
        self._texts = [pieces[0].text, *(" " * _spaced(a, b) + b.text for a, b in pairwise(pieces))]
        self._columns = [0, *accumulate(map(len, self._texts))]  # were it all on one line
        self._lines: list[list[str]] = []
        self._column = 0
        self._level = 0  # the indent of the last line
        self._blocks = 0
        self._open: list[tuple[_Wrap, int]] = []  # each bracket, and the indent of the line that opens it

    def text(self) -> str:
        for position, piece in enumerate(self._pieces):
            before = self._pieces[position - 1] if position else None
            if piece.role is Role.COMMENT and not piece.breaks and before and before.role is not Role.COMMENT:
                self._lines[-1].append(_BEFORE_COMMENT + piece.text)
            elif self._open:
                self._put(position, self._level_in_brackets(position))
            else:
                self._put(position, self._level_outside_brackets(piece, before))
            if piece.text in OPENERS:
                self._open.append((self._wrap_of(position), self._level))
            elif piece.text in CLOSERS:
                self._open.pop()
            elif piece.text == "{":
                self._blocks += 1
        return "".join("".join(line) + "\n" for line in self._lines)

    def _put(self, position: int, level: int | None) -> None:
        """On a new line with this indent, or on the last one."""
        if level is None:
            text = self._texts[position]
        else:
            text = _INDENT * level + self._pieces[position].text
            self._lines.append([])
            self._column, self._level = 0, level
        self._lines[-1].append(text)
        self._column += len(text)

    def _level_outside_brackets(self, piece: Piece, before: Piece | None) -> int | None:
        first = before is None or before.text == "{"
        if piece.text == "}":
            self._blocks -= 1
            return None if first else self._blocks
        if not piece.starts and piece.role is not Role.COMMENT:
            return None
        if piece.breaks > 1 and not first:
            self._lines.append([])
        return self._blocks

    def _level_in_brackets(self, position: int) -> int | None:
        wrap, level = self._open[-1]
        if wrap is _Wrap.NONE:
            return None
        piece, before = self._pieces[position], self._pieces[position - 1]
        if piece.text in CLOSERS:
            return level
        if Role.COMMENT in (piece.role, before.role) or before.text in OPENERS:
            return level + 1
        if before.text == "," and wrap is _Wrap.STACKED:
            return level + 1
        if (before.text == "," or _adds(piece)) and not self._fits(position, position, whole_calls=True):
            return level + 1
        return None

    def _wrap_of(self, position: int) -> _Wrap:
        bracket = self._brackets[position]
        if bracket.commented:
            return _Wrap.STACKED
        if not self._may_wrap(position) or self._fits(position + 1, bracket.end, whole_calls=False):
            return _Wrap.NONE
        return _Wrap.FILLED if bracket.plain else _Wrap.STACKED

    def _may_wrap(self, position: int) -> bool:
        if self._open and self._open[-1][0] is _Wrap.NONE:
            return False
        held = self._columns[self._brackets[position].end] - self._columns[position + 1]
        return self._pieces[position].text == "(" and held > _SHORT

    def _fits(self, first: int, last: int, whole_calls: bool) -> bool:
        """Whether the line can take these pieces, and all that follows until it could next be broken."""
        room = WIDTH - self._column + self._columns[first]
        end = last + 1
        while end < len(self._pieces) and self._columns[end] <= room:
            piece = self._pieces[end]
            if piece.starts or piece.role is Role.COMMENT or piece.text in (*CLOSERS, "}"):
                break
            if self._open and (_adds(piece) or self._pieces[end - 1].text == ","):
                break
            bracket = self._brackets.get(end)
            if bracket and (bracket.commented or (not whole_calls and self._may_wrap(end))):
                end += 1
                break
            end = (bracket.end if bracket else end) + 1
        return self._columns[end] <= room

"""Lines of text, measured and wrapped without asking any font, so that every machine lays them out alike."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from reliadsl.results.text import legible

# Widths in hundredths of the size, from the space to the tilde, of DejaVu Sans. Verdana's are much the same.
_ASCII = """
    32 40 46 84 64 95 78 27 39 39 50 84 32 36 32 34 64 64 64 64 64 64 64 64 64 64 34 34 84 84 84 53
    100 68 69 70 77 63 58 77 75 29 29 66 56 86 75 79 60 79 69 63 61 73 68 99 69 61 69 39 34 39 84 50
    50 61 63 55 63 62 35 63 63 28 28 58 28 97 63 61 63 63 41 52 39 63 59 82 59 59 52 64 34 64 84
"""
_WIDTHS = {chr(32 + place): int(text) / 100 for place, text in enumerate(_ASCII.split())}
_BOLD = 1.16
_MOST_LINES = 14
GLUE = "\N{NO-BREAK SPACE}"  # a space at which a line does not break
# Where a word that is too long breaks, by preference: at glue, after a stop, at a capital, anywhere.
_BREAKS = (f"(?<={GLUE})", r"(?<=[_./-])(?=\D)", r"(?<=[a-z\d])(?=[A-Z])", "")
INK, GREY = "#1a1a1a", "#4a4a4a"


@dataclass(frozen=True)
class Style:
    size: float
    bold: bool = False
    colour: str = INK

    @property
    def pitch(self) -> int:
        return round(self.size) + 3


# Whole pixels at 96 to the inch: Graphviz rounds each letter's width, which spreads other sizes out.
HEADING, PLAIN, STRONG = Style(13.5, bold=True), Style(9.75), Style(9.75, bold=True)
SMALL, SMALL_STRONG = Style(8.25, colour=GREY), Style(8.25, bold=True)


@dataclass(frozen=True)
class Line:
    text: str
    style: Style

    @property
    def width(self) -> float:
        return width_of(self.text, self.style)


def size_of(lines: Sequence[Line]) -> tuple[float, float]:
    return max((line.width for line in lines), default=0), sum(line.style.pitch for line in lines)


def width_of(text: str, style: Style) -> float:
    return sum(map(_advance, text)) * style.size * (_BOLD if style.bold else 1)


def _advance(character: str) -> float:
    if known := _WIDTHS.get(character):
        return known
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    if known := _WIDTHS.get(unicodedata.normalize("NFD", character.replace(GLUE, " "))[0]):
        return known
    if unicodedata.east_asian_width(character) in "WF" or not character.isalpha():
        return 1.05
    return 0.9 if character.isupper() else 0.72


def cleaned(text: str) -> str:
    return re.sub(" +", " ", legible(text)).strip()


def wrapped(texts: str | Iterable[str], style: Style, width: float) -> list[Line]:
    """Each text starts a line. One that would fill a page is cut short."""
    lines = []
    for text in [texts] if isinstance(texts, str) else texts:
        rows = [""]
        for piece in _pieces(cleaned(text)[:2000], style, width):
            if rows[-1] and width_of((rows[-1] + piece).rstrip(" "), style) > width:
                rows.append("")
            rows[-1] += piece
        if len(rows) > _MOST_LINES:
            rows[_MOST_LINES - 1 :] = ["\N{HORIZONTAL ELLIPSIS}"]
        lines += [Line(row.replace(GLUE, " ").strip(), style) for row in rows if row.strip()]
    return lines


def _pieces(text: str, style: Style, width: float) -> list[str]:
    pieces = re.findall(r"[^ ]+ ?", text)
    for places in _BREAKS:
        pieces = [
            part
            for piece in pieces
            for part in (re.split(places, piece) if width_of(piece.rstrip(" "), style) > width else [piece])
        ]
    return pieces

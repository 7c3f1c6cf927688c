"""The canvas on which a diagram is drawn: text, shapes and boxes, in points, with y growing downward.

Text is measured from a table of widths, not from a font, so every machine gives the same layout.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from reliadsl.results.text import legible

# Widths in hundredths of the size, from the space to the tilde, of DejaVu Sans. Verdana's are much the same.
_ASCII = """
    32 40 46 84 64 95 78 27 39 39 50 84 32 36 32 34 64 64 64 64 64 64 64 64 64 64 34 34 84 84 84 53
    100 68 69 70 77 63 58 77 75 29 29 66 56 86 75 79 60 79 69 63 61 73 68 99 69 61 69 39 34 39 84 50
    50 61 63 55 63 62 35 63 63 28 28 58 28 97 63 61 63 63 41 52 39 63 59 82 59 59 52 64 34 64 84
"""
_WIDTHS = {chr(32 + index): int(text) / 100 for index, text in enumerate(_ASCII.split())}
_BOLD = 1.16
_MOST_LINES = 14
NBSP = "\N{NO-BREAK SPACE}"  # a space at which a line does not break
# Where a word that is too long breaks, by preference: at NBSP, after punctuation, at a capital, anywhere.
_BREAKS = (f"(?<={NBSP})", r"(?<=[_./-])(?=\D)", r"(?<=[a-z\d])(?=[A-Z])", "")
INK, GREY = "#1a1a1a", "#4a4a4a"


@dataclass(frozen=True)
class Style:
    size: float
    bold: bool = False
    colour: str = INK

    @property
    def pitch(self) -> int:
        return round(self.size) + 3


# The sizes are whole pixels at 96 dpi: Graphviz rounds each letter's width, which spreads other sizes out.
_PIXEL, _SMALLEST = 0.75, 6.75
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
    if known := _WIDTHS.get(unicodedata.normalize("NFD", character.replace(NBSP, " "))[0]):
        return known
    if unicodedata.east_asian_width(character) in "WF" or not character.isalpha():
        return 1.05
    return 0.9 if character.isupper() else 0.72


def cleaned(text: str) -> str:
    return re.sub(" +", " ", legible(text)).strip()


def wrapped(texts: str | Iterable[str], style: Style, width: float) -> list[Line]:
    """Wrap each text to the width, from a new line. A very long one is cut short."""
    lines = []
    for text in [texts] if isinstance(texts, str) else texts:
        rows, words = [""], cleaned(text)[:2000]
        own = _keeping_names_whole(words, style, width)
        for piece in _pieces(words, own, width):
            if rows[-1] and width_of((rows[-1] + piece).rstrip(" "), own) > width:
                rows.append("")
            rows[-1] += piece
        if len(rows) > _MOST_LINES:
            rows[_MOST_LINES - 1 :] = ["\N{HORIZONTAL ELLIPSIS}"]
        lines += [Line(row.replace(NBSP, " ").strip(), own) for row in rows if row.strip()]
    return lines


def _keeping_names_whole(text: str, style: Style, width: float) -> Style:
    """Smaller type, if that lets the longest word fit on a line and can still be read."""
    widest = max((width_of(word, style) for word in text.split()), default=0.0)
    if widest <= width:
        return style
    size = style.size * width / widest // _PIXEL * _PIXEL
    return Style(size, style.bold, style.colour) if size >= _SMALLEST else style


def _pieces(text: str, style: Style, width: float) -> list[str]:
    pieces = re.findall(r"[^ ]+ ?", text)
    for places in _BREAKS:
        pieces = [
            part
            for piece in pieces
            for part in (re.split(places, piece) if width_of(piece.rstrip(" "), style) > width else [piece])
        ]
    return pieces


Point = tuple[float, float]
Path = tuple[Point, ...]  # cubic Bezier curves: a start, then two controls and an end for each

WHITE, PALE, SAND, BLUE, RED = "#ffffff", "#e6eef7", "#fdf3d0", "#1f4e8c", "#8f1d1d"
PADDING = 6  # between a frame and its text
_MARGIN = 14
_ROUND = 0.5523  # the controls that make a quarter of a circle


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    width: float = 1.0
    dashed: bool = False


PEN = Pen()


@dataclass(frozen=True)
class Shape:
    path: Path
    fill: str | None = None
    pen: Pen = PEN
    role: str = "mark"  # its class in SVG


@dataclass(frozen=True)
class Box:
    """Text, with a frame if it has a pen."""

    key: str
    left: float
    top: float
    width: float
    height: float
    lines: Sequence[Line]
    pen: Pen | None = None
    fill: str = WHITE
    rounded: bool = False
    flush_left: bool = False
    tip: str = ""  # all that it stands for, unwrapped

    @property
    def radius(self) -> float:
        """The radius of its corners, as Graphviz rounds them."""
        return min(12, self.height / 3) if self.rounded else 0


@dataclass(frozen=True)
class Link:
    """A line that joins two boxes, which becomes an edge in DOT."""

    tail: str
    head: str
    path: Path
    pen: Pen = PEN
    role: str = "input"


@dataclass
class Canvas:
    title: str
    shapes: list[Shape] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)

    def write(self, lines: Sequence[Line], x: float, y: float, flush_left: bool = False) -> None:
        """Add text with no frame, centred on the point or starting at it."""
        width, height = size_of(lines)
        width *= 1.04 if flush_left else 1  # Graphviz would centre a line that turned out longer
        left = x if flush_left else x - width / 2
        key = f"text {len(self.boxes)}"
        self.boxes.append(Box(key, left, y - height / 2, width, height, lines, flush_left=flush_left))

    def arrowhead(self, start: Point, tip: Point, pen: Pen) -> None:
        angle = math.atan2(tip[1] - start[1], tip[0] - start[0])
        barbs = [(tip[0] - 9 * math.cos(angle + a), tip[1] - 9 * math.sin(angle + a)) for a in (-0.35, 0.35)]
        self.shapes.append(Shape(polyline(tip, *barbs, tip), pen.colour, Pen(pen.colour, 0.5)))

    def dot(self, x: float, y: float, colour: str = INK, radius: float = 2) -> None:
        self.shapes.append(Shape(circle(x, y, radius), colour, Pen(colour)))

    def caption(self, notes: Sequence[str]) -> None:
        """Add the title above all that is drawn, and the notes below."""
        xs, ys = zip(*self._points(), strict=True)
        room = min(max(max(xs) - min(xs), 340), 900)
        title, below = wrapped(self.title, HEADING, room), wrapped(notes, SMALL, room)
        self.write(title, min(xs), min(ys) - 14 - size_of(title)[1] / 2, flush_left=True)
        if below:
            self.write(below, min(xs), max(ys) + 16 + size_of(below)[1] / 2, flush_left=True)

    def page(self) -> tuple[int, int, int, int]:
        """Left, top, width and height."""
        xs, ys = zip(*self._points(), strict=True)
        left, top = math.floor(min(xs)) - _MARGIN, math.floor(min(ys)) - _MARGIN
        return left, top, math.ceil(max(xs)) + _MARGIN - left, math.ceil(max(ys)) + _MARGIN - top

    def _points(self) -> Iterator[Point]:
        for path in [shape.path for shape in self.shapes] + [link.path for link in self.links]:
            yield from path
        for box in self.boxes:
            yield box.left, box.top
            yield box.left + box.width, box.top + box.height


def polyline(*points: Point) -> Path:
    return (points[0], *(point for start, end in pairwise(points) for point in (start, end, end)))


def rectangle(left: float, top: float, width: float, height: float) -> Path:
    right, bottom = left + width, top + height
    return polyline((left, top), (right, top), (right, bottom), (left, bottom), (left, top))


def circle(x: float, y: float, radius: float) -> Path:
    points = [(x + radius, y)]
    for u, v in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        for along, across in ((1, _ROUND), (_ROUND, 1), (0, 1)):
            points.append((x + radius * (along * u - across * v), y + radius * (along * v + across * u)))
    return tuple(points)


def number(value: float) -> str:
    """A coordinate in a file."""
    return f"{round(value, 2) + 0.0:.2f}".rstrip("0").rstrip(".")

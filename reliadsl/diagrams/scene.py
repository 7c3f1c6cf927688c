"""A diagram once it is laid out. Lengths are points, and y grows downward."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from reliadsl.diagrams.lettering import HEADING, INK, SMALL, Line, size_of, wrapped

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
        """Of its corners, as Graphviz rounds them."""
        return min(12, self.height / 3) if self.rounded else 0


@dataclass(frozen=True)
class Link:
    """A line that belongs to two boxes."""

    tail: str
    head: str
    path: Path
    pen: Pen = PEN
    role: str = "input"


@dataclass
class Scene:
    title: str
    shapes: list[Shape] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)

    def write(self, lines: Sequence[Line], x: float, y: float, flush_left: bool = False) -> None:
        """Text with no frame, centred on the point or starting at it."""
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
        """The title above all that is drawn, and the notes below."""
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

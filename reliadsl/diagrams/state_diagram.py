"""Drawing a state diagram.

The failure modes form a ladder: the state that they leave (the hub) is on the left, the modes are on the
right, and each arrow is a rung. Graphviz places the ladder, as one node, among the other states.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import graphviz

from reliadsl.diagrams.canvas import (
    BLUE,
    GREY,
    PADDING,
    PEN,
    PLAIN,
    RED,
    SAND,
    SMALL,
    SMALL_STRONG,
    STRONG,
    WHITE,
    Box,
    Canvas,
    Line,
    Link,
    Path,
    Pen,
    Point,
    Shape,
    Style,
    polyline,
    size_of,
    wrapped,
)
from reliadsl.diagrams.rendering import run_graphviz
from reliadsl.diagrams.state_graph import Arrow, StateGraph, Vertex

Size = tuple[float, float]
_TABLE = '<<TABLE BORDER="0" CELLPADDING="0" CELLSPACING="0">{}</TABLE>>'
# By kind: the pen, the fill and the word. They differ in corners, line and shade, not in hue alone.
_LOOKS = {
    "up": (Pen(width=1.2), WHITE, "up"),
    "down": (Pen(RED, 2.4), "#efc3bd", "down"),
    "planned": (Pen(BLUE, 1.6, dashed=True), SAND, "planned, down"),
    "any": (Pen("#8a8a8a", 0.7), WHITE, ""),
}
_PENS = {"own": PEN, "planned": Pen(BLUE, 1.1, dashed=True), "trigger": Pen(RED, 1.1, dashed=True)}
_TEXT_WIDTH, _ROWS_WIDTH = 140, 230
_FORK = 7  # across the dot at which a transition branches
_CLEARANCE = 14  # around the rungs of one mode
_START = "the start"  # no state can have this name


@dataclass(frozen=True)
class End:
    node: str
    height: int = 0  # below the node's top, for an end that is fixed on its west side


@dataclass(frozen=True)
class EdgeSpec:
    """An arrow for Graphviz to route, with the size of its label."""

    tail: End
    head: End
    label: Size


@dataclass(frozen=True)
class Route:
    path: Path  # as far as the arrowhead
    tip: Point
    label: Point


def route(sizes: Mapping[str, Size], specs: Sequence[EdgeSpec]) -> tuple[dict[str, Point], list[Route]]:
    """The centre of each node, and each edge's route. Graphviz gets only sizes, so no font affects them."""
    graph = graphviz.Digraph(graph_attr={"rankdir": "LR", "nodesep": "0.3", "ranksep": "0.4"})
    names = {name: f"n{index}" for index, name in enumerate(sizes)}
    fixed = [end for spec in specs for end in (spec.tail, spec.head) if end.height]
    for name, (width, height) in sizes.items():
        rows, done = [], 0
        for level in sorted({end.height for end in fixed if end.node == name}):
            rows += [_row(width, level - done - 1), _row(width, 2, f"p{level}")]
            done = level + 1
        rows.append(_row(width, height - done))
        graph.node(names[name], _TABLE.format("".join(rows)), shape="plain")

    def address(end: End) -> str:
        return f"{names[end.node]}:p{end.height}:w" if end.height else names[end.node]

    for index, spec in enumerate(specs):
        # What meets a node's west side must stand to its left, whichever way the arrow points.
        back = spec.tail.height > 0
        ends = (spec.head, spec.tail) if back else (spec.tail, spec.head)
        label = _TABLE.format(_row(spec.label[0] + 12, spec.label[1] + 6))
        graph.edge(*map(address, ends), label, id=str(index), dir="back" if back else "forward")
    found = json.loads(run_graphviz(graph.source, "dot", "json0"))
    middles = {node["name"]: _points(node["pos"])[0] for node in found["objects"]}
    routes = []
    for edge in sorted(found["edges"], key=lambda edge: int(edge["id"])):
        tip, *path = _points(edge["pos"])
        forward = edge["pos"].startswith("e")
        routes.append(Route(tuple(path if forward else reversed(path)), tip, _points(edge["lp"])[0]))
    return {name: middles[key] for name, key in names.items()}, routes


def _row(width: float, height: float, port: str = "") -> str:
    size = f'WIDTH="{math.ceil(width)}" HEIGHT="{max(math.ceil(height), 1)}"'
    return f'<TR><TD {size} PORT="{port}"></TD></TR>' if port else f"<TR><TD {size}></TD></TR>"


def _points(text: str) -> list[Point]:
    """Parse a Graphviz position. For an edge, the tip of the arrow comes first."""
    pairs = (word.split(",")[-2:] for word in text.split())
    return [(float(x), -float(y)) for x, y in pairs]


def _vertex_lines(vertex: Vertex) -> list[Line]:
    if vertex.kind == "fork":
        return []
    word = _LOOKS[vertex.kind][2]
    lines = wrapped(
        vertex.name, Style(PLAIN.size, colour=GREY) if vertex.kind == "any" else STRONG, _TEXT_WIDTH
    )
    lines += wrapped(vertex.label or "", PLAIN, _TEXT_WIDTH)
    lines += wrapped("" if word == vertex.name else word, SMALL, _TEXT_WIDTH)
    for row, stands_out in vertex.rows:
        lines += wrapped(row, SMALL_STRONG if stands_out else SMALL, _ROWS_WIDTH)
    return lines


def _label(arrow: Arrow, width: float = _ROWS_WIDTH) -> list[Line]:
    return wrapped(arrow.heading, SMALL_STRONG, width) + wrapped(arrow.rows, SMALL, width)


def _size(lines: list[Line]) -> Size:
    if not lines:
        return _FORK, _FORK
    width, height = size_of(lines)
    return max(math.ceil(width) + 4 * PADDING, 76), max(height + 2 * PADDING, 38)


class StateLayout:
    def __init__(self, graph: StateGraph, title: str) -> None:
        self._graph, self.canvas = graph, Canvas(title)
        self._lines = {name: _vertex_lines(vertex) for name, vertex in graph.vertices.items()}
        self._sizes = {name: _size(lines) for name, lines in self._lines.items()}
        self._boxes: dict[str, Box] = {}
        self._rungs: list[tuple[Arrow, float]] = []  # each with its height below the ladder's top
        self._tops: dict[str, float] = {}  # of the modes, likewise
        self._span = 0.0  # the length of a rung
        starts = [Arrow(_START, next(iter(graph.vertices)), "")] * graph.has_start
        curves = [*starts, *(arrow for arrow in graph.arrows if not self._is_rung(arrow))]
        # An arrow between a mode and a state outside the ladder has a lane over its top and down its right.
        self._lanes = [id(a) for a in curves if a.source in graph.modes or a.target in graph.modes]
        self._margin = _CLEARANCE * len(self._lanes) + (_CLEARANCE if self._lanes else 0)
        nodes = {start.source: (8.0, 8.0) for start in starts}
        nodes |= {name: size for name, size in self._sizes.items() if name not in graph.modes}
        if graph.hub:
            nodes[graph.hub] = self._measure_ladder(graph.hub, curves)
        middles, routes = route(nodes, self._edge_specs(curves))
        for name in graph.vertices:
            if name not in graph.modes:
                (x, y), (width, height) = middles[name], nodes[name]
                self._draw_vertex(name, x - width / 2, y - height / 2 + self._margin * (name == graph.hub))
        if graph.hub:
            self._draw_ladder(self._boxes[graph.hub])
        for arrow, found in zip(curves, routes, strict=True):
            if arrow.source == _START:
                self._draw_start(found.path[-1], self._touching(arrow.target, found.tip))
            else:
                self._draw_curve(arrow, found)
        self.canvas.caption(graph.notes)

    def _is_rung(self, arrow: Arrow) -> bool:
        others = {arrow.source, arrow.target} - {self._graph.hub}
        return (
            len(others) < 2
            and others.issubset(self._graph.modes)
            and (arrow.source != arrow.target or not others)
        )

    def _measure_ladder(self, hub: str, curves: list[Arrow]) -> Size:
        """An arrow from the hub to itself is a rung that turns back."""
        rungs = [arrow for arrow in self._graph.arrows if self._is_rung(arrow)]
        width, y = max(self._sizes[mode][0] for mode in self._graph.modes), 0.0
        for mode in self._graph.modes:
            top = self._tops[mode] = y
            for arrow in rungs:
                if mode in (arrow.source, arrow.target):
                    y += size_of(_label(arrow))[1] + 10
                    self._rungs.append((arrow, y))
            y = max(y + _CLEARANCE, top + self._sizes[mode][1])
            self._sizes[mode] = width, y - top
            y += _CLEARANCE
        for arrow in rungs:
            if arrow.source == arrow.target:
                y += size_of(_label(arrow))[1] + 4
                self._rungs.append((arrow, y))
                y += 3 * _CLEARANCE
        visits = sum(hub in (arrow.source, arrow.target) for arrow in curves)
        height = max(y - _CLEARANCE, self._sizes[hub][1], 16 * (visits + 1))
        self._sizes[hub] = self._sizes[hub][0], height
        self._span = math.ceil(max(size_of(_label(arrow))[0] for arrow in rungs)) + 36
        return self._sizes[hub][0] + self._span + width + self._margin, height + self._margin

    def _edge_specs(self, curves: list[Arrow]) -> list[EdgeSpec]:
        hub = self._graph.hub
        visitors = [id(arrow) for arrow in curves if hub in (arrow.source, arrow.target)]

        def end(name: str, arrow: Arrow) -> End:
            if hub and name in self._tops:
                return End(hub, self._margin - self._lane(arrow))
            if name != hub:
                return End(name)
            share = (visitors.index(id(arrow)) + 1) / (len(visitors) + 1)
            return End(name, self._margin + round(share * self._sizes[name][1]))

        return [EdgeSpec(end(a.source, a), end(a.target, a), size_of(_label(a, _TEXT_WIDTH))) for a in curves]

    def _lane(self, arrow: Arrow) -> int:
        """The distance from the ladder at which an arrow runs."""
        return _CLEARANCE * (self._lanes.index(id(arrow)) + 1) + 6

    def _draw_vertex(self, name: str, left: float, top: float) -> None:
        kind, frame = self._graph.vertices[name].kind, (left, top, *self._sizes[name])
        if kind == "fork":
            box = Box(name, *frame, (), rounded=True)
            self.canvas.dot(left + _FORK / 2, top + _FORK / 2, radius=_FORK / 2)
        else:
            pen, fill, _ = _LOOKS[kind]
            box = Box(name, *frame, self._lines[name], pen, fill, rounded=kind != "down")
        self._boxes[name] = box
        self.canvas.boxes.append(box)

    def _draw_ladder(self, hub: Box) -> None:
        left = hub.left + hub.width
        right = left + self._span
        for mode, top in self._tops.items():
            self._draw_vertex(mode, right, hub.top + top)
        for arrow, height in self._rungs:
            y = hub.top + height
            self.canvas.write(_label(arrow), left + self._span / 2, y - 3 - size_of(_label(arrow))[1] / 2)
            if arrow.source == arrow.target:
                back = y + _CLEARANCE
                path = polyline((left, y), (right - 18, y), (right - 18, back), (left + 8, back))
                self._draw_arrow(arrow, path, (left, back))
            elif arrow.source == hub.key:
                self._draw_arrow(arrow, polyline((left, y), (right - 8, y)), (right - 1, y))
            else:
                self._draw_arrow(arrow, polyline((right, y), (left + 8, y)), (left, y))

    def _draw_curve(self, arrow: Arrow, found: Route) -> None:
        def round_to(mode: str, start: Point) -> list[Point]:
            box = self._boxes[mode]
            right, y = box.left + box.width, box.top + 10 + self._lane(arrow) % (box.height - 20)
            return [start, (right + self._lane(arrow), start[1]), (right + self._lane(arrow), y), (right, y)]

        if arrow.source in self._tops:
            path = polyline(*reversed(round_to(arrow.source, found.path[0]))) + found.path[1:]
        else:
            path = (self._touching(arrow.source, found.path[0]), *found.path[1:])
        if arrow.target in self._tops:
            *corners, tip = round_to(arrow.target, found.tip)
            path += polyline(path[-1], *corners, (tip[0] + 8, tip[1]))[1:]
        else:
            tip = self._touching(arrow.target, found.tip)
        self._draw_arrow(arrow, path, tip)
        self.canvas.write(_label(arrow, _TEXT_WIDTH), *found.label)

    def _draw_arrow(self, arrow: Arrow, path: Path, tip: Point) -> None:
        pen = _PENS[arrow.kind]
        self.canvas.links.append(Link(arrow.source, arrow.target, path, pen, f"arrow {arrow.kind}"))
        self.canvas.shapes.append(Shape(polyline(path[-1], tip), None, Pen(pen.colour, pen.width)))
        self.canvas.arrowhead(path[-1], tip, pen)

    def _draw_start(self, before: Point, tip: Point) -> None:
        scale = 28 / math.dist(before, tip)
        dot = (tip[0] + scale * (before[0] - tip[0]), tip[1] + scale * (before[1] - tip[1]))
        self.canvas.shapes.append(Shape(polyline(dot, tip), role="start"))
        self.canvas.dot(*dot, radius=4.5)
        self.canvas.arrowhead(dot, tip, PEN)

    def _touching(self, name: str, point: Point) -> Point:
        """The nearest point of a vertex's rounded border. Graphviz ends its lines on square corners."""
        box = self._boxes[name]
        radius = box.radius
        x = min(max(point[0], box.left + radius), box.left + box.width - radius)
        y = min(max(point[1], box.top + radius), box.top + box.height - radius)
        share = radius / (math.dist(point, (x, y)) or math.inf)
        return x + share * (point[0] - x), y + share * (point[1] - y)

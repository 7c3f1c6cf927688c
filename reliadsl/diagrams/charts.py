"""Laying out a state diagram. Graphviz is given only sizes, so that no installed font can move anything."""

import json
import math
from typing import Any

import graphviz

from reliadsl.diagrams.engine import run_graphviz
from reliadsl.diagrams.lettering import (
    GREY,
    PLAIN,
    SMALL,
    SMALL_STRONG,
    STRONG,
    Line,
    Style,
    size_of,
    wrapped,
)
from reliadsl.diagrams.scene import (
    BLUE,
    PADDING,
    PEN,
    RED,
    SAND,
    WHITE,
    Box,
    Link,
    Pen,
    Point,
    Scene,
    Shape,
    polyline,
)
from reliadsl.diagrams.states import Arrow, Chart, Place

# By kind: the pen, the fill and the word. Each differs in corners, line and shade, not in hue alone.
_LOOKS = {
    "up": (Pen(width=1.2), WHITE, "up"),
    "down": (Pen(RED, 2.4), "#efc3bd", "down"),
    "planned": (Pen(BLUE, 1.6, dashed=True), SAND, "planned, down"),
    "any": (Pen("#8a8a8a", 0.7), WHITE, ""),
}
_PENS = {"own": PEN, "planned": Pen(BLUE, 1.1, dashed=True), "trigger": Pen(RED, 1.1, dashed=True)}
_TEXT_WIDTH, _ROWS_WIDTH = 130, 210
_FORK = 7


def chart_scene(chart: Chart, title: str) -> Scene:
    places = {name: _place_lines(place) for name, place in chart.places.items()}
    sizes = {name: _size(lines) for name, lines in places.items()}
    labels = [_arrow_lines(arrow) for arrow in chart.arrows]
    middles, routes = _layout(chart, sizes, labels)
    scene = Scene(title)
    for name, place in chart.places.items():
        (x, y), (width, height) = middles[name], sizes[name]
        frame = (x - width / 2, y - height / 2, width, height)
        if place.kind == "fork":
            scene.boxes.append(Box(name, *frame, ()))
            scene.dot(x, y, radius=_FORK / 2)
        else:
            pen, fill, _ = _LOOKS[place.kind]
            scene.boxes.append(Box(name, *frame, places[name], pen, fill, rounded=place.kind != "down"))
    for arrow, lines, route in zip(chart.arrows, labels, routes[1:], strict=True):
        pen = _PENS[arrow.kind]
        tip, *path = _points(route["pos"])
        scene.links.append(Link(arrow.source, arrow.target, tuple(path), pen, f"arrow {arrow.kind}"))
        _finish(scene, path[-1], tip, pen)
        scene.write(lines, *_points(route["lp"])[0])
    tip, *path = _points(routes[0]["pos"])
    scene.shapes.append(Shape(tuple(path), role="start"))
    scene.dot(*path[0], radius=5)
    _finish(scene, path[-1], tip, PEN)
    scene.caption(chart.notes)
    return scene


def _finish(scene: Scene, end: Point, tip: Point, pen: Pen) -> None:
    scene.shapes.append(Shape(polyline(end, tip), None, Pen(pen.colour, pen.width)))
    scene.arrowhead(end, tip, pen)


def _place_lines(place: Place) -> list[Line]:
    if place.kind == "fork":
        return []
    lines = wrapped(place.name, Style(10, colour=GREY) if place.kind == "any" else STRONG, _TEXT_WIDTH)
    lines += wrapped(place.label or "", PLAIN, _TEXT_WIDTH) + wrapped(
        _LOOKS[place.kind][2], SMALL, _TEXT_WIDTH
    )
    for row, stands_out in place.rows:
        lines += wrapped(row, SMALL_STRONG if stands_out else SMALL, _ROWS_WIDTH)
    return lines


def _arrow_lines(arrow: Arrow) -> list[Line]:
    return wrapped(arrow.heading, SMALL_STRONG, _ROWS_WIDTH) + wrapped(arrow.rows, SMALL, _ROWS_WIDTH)


def _size(lines: list[Line]) -> tuple[float, float]:
    width, height = size_of(lines)
    return (
        (max(math.ceil(width) + 4 * PADDING, 76), max(height + 2 * PADDING, 38)) if lines else (_FORK, _FORK)
    )


def _layout(
    chart: Chart, sizes: dict[str, tuple[float, float]], labels: list[list[Line]]
) -> tuple[dict[str, Point], list[dict[str, Any]]]:
    """The middle of each place, and the routes: that of the starting arrow, then the chart's."""
    graph = graphviz.Digraph(
        graph_attr={"rankdir": "LR", "nodesep": "0.3", "ranksep": "0.45"},
        node_attr={"shape": "box", "fixedsize": "true", "label": ""},
    )
    names = {name: f"n{place}" for place, name in enumerate(chart.places)}
    graph.node("start", shape="circle", width="0.1")
    for name, (width, height) in sizes.items():
        kind = chart.places[name].kind
        looks = {"shape": "circle"} if kind == "fork" else {} if kind == "down" else {"style": "rounded"}
        graph.node(names[name], width=f"{width / 72:.4f}", height=f"{height / 72:.4f}", **looks)
    graph.edge("start", "n0", id="0", weight="10")
    for place, (arrow, lines) in enumerate(zip(chart.arrows, labels, strict=True), 1):
        width, height = size_of(lines)
        size = f'WIDTH="{math.ceil(width) + 12}" HEIGHT="{height + 6}"'
        blank = f'<<TABLE BORDER="0" CELLPADDING="0" CELLSPACING="0"><TR><TD {size}></TD></TR></TABLE>>'
        graph.edge(names[arrow.source], names[arrow.target], blank, id=str(place))
    found = json.loads(run_graphviz(graph.source, "dot", "json0"))
    middles = {node["name"]: _points(node["pos"])[0] for node in found["objects"]}
    routes = sorted(found["edges"], key=lambda edge: int(edge["id"]))
    return {name: middles[key] for name, key in names.items()}, routes


def _points(text: str) -> list[Point]:
    """Of an edge, the tip of the arrow comes first."""
    pairs = (word.removeprefix("e,").split(",") for word in text.split())
    return [(float(x), -float(y)) for x, y in pairs]

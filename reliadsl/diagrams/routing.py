"""Places and curves from Graphviz. It is given only sizes, so that no installed font can move anything."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import graphviz

from reliadsl.diagrams.engine import run_graphviz
from reliadsl.diagrams.scene import Path, Point

Size = tuple[float, float]
_TABLE = '<<TABLE BORDER="0" CELLPADDING="0" CELLSPACING="0">{}</TABLE>>'


@dataclass(frozen=True)
class End:
    node: str
    height: int = 0  # below the node's top, for an end that is fixed on its west side


@dataclass(frozen=True)
class Wish:
    """For an arrow, with room for its label."""

    tail: End
    head: End
    label: Size


@dataclass(frozen=True)
class Route:
    path: Path  # as far as the arrowhead
    tip: Point
    label: Point


def route(sizes: Mapping[str, Size], wishes: Sequence[Wish]) -> tuple[dict[str, Point], list[Route]]:
    """The middle of each node, and a route for each wish."""
    graph = graphviz.Digraph(graph_attr={"rankdir": "LR", "nodesep": "0.3", "ranksep": "0.4"})
    names = {name: f"n{place}" for place, name in enumerate(sizes)}
    fixed = [end for wish in wishes for end in (wish.tail, wish.head) if end.height]
    for name, (width, height) in sizes.items():
        rows, done = [], 0
        for level in sorted({end.height for end in fixed if end.node == name}):
            rows += [_row(width, level - done - 1), _row(width, 2, f"p{level}")]
            done = level + 1
        rows.append(_row(width, height - done))
        graph.node(names[name], _TABLE.format("".join(rows)), shape="plain")

    def address(end: End) -> str:
        return f"{names[end.node]}:p{end.height}:w" if end.height else names[end.node]

    for place, wish in enumerate(wishes):
        # What meets a node's west side must stand to its left, whichever way the arrow points.
        back = wish.tail.height > 0
        ends = (wish.head, wish.tail) if back else (wish.tail, wish.head)
        label = _TABLE.format(_row(wish.label[0] + 12, wish.label[1] + 6))
        graph.edge(*map(address, ends), label, id=str(place), dir="back" if back else "forward")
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
    """Of an edge, the tip of the arrow comes first."""
    pairs = (word.split(",")[-2:] for word in text.split())
    return [(float(x), -float(y)) for x, y in pairs]

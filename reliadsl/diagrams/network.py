"""The block diagram of a `network`: its elements and junctions, with the links as they were written."""

import math
from dataclasses import replace

from reliadsl.diagrams.canvas import (
    PADDING,
    PALE,
    PEN,
    SMALL,
    SMALL_STRONG,
    WHITE,
    Box,
    Canvas,
    Line,
    Link,
    Pen,
    Shape,
    polyline,
    size_of,
    wrapped,
)
from reliadsl.diagrams.notation import expression_text, is_nested, named
from reliadsl.diagrams.picture import too_large
from reliadsl.diagrams.probabilities import Overlay
from reliadsl.diagrams.tree_view import Item, label_lines, tip_of
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model
from reliadsl_compiler.ir.networks import ENDS, SINK, SOURCE, Network

MOST_LINKS = 1500
_TEXT_WIDTH = 126


def networks_of(model: Model) -> list[Gate]:
    return [node for node in model.nodes.values() if isinstance(node, Gate) and node.network]


def as_written(model: Model) -> Model:
    """For drawing only: each network has its elements as its inputs, and its own gates are left out."""
    if not (networks := networks_of(model)):
        return model
    nodes = dict(model.nodes)
    for gate in networks:
        inputs = tuple(model.elements_of(gate))
        nodes[gate.name] = gate.model_copy(
            update={"inputs": inputs, "kind": GateKind.ATLEAST, "threshold": 1}
        )
    inner = tuple(f"{gate.name}#{kind}" for gate in networks for kind in ("cut", "element"))
    return replace(model, nodes={name: node for name, node in nodes.items() if not name.startswith(inner)})


def network_behind(model: Model, name: str) -> Gate | None:
    """The network that a node is, or that it only repeats, as a system repeats its top."""
    while isinstance(node := model.nodes[name], Gate):
        if node.network or node.kind != GateKind.OR or len(node.inputs) > 1:
            return node if node.network else None
        name = node.inputs[0]
    return None


def check_size(gate: Gate) -> None:
    if gate.network and len(gate.network.links) > MOST_LINKS:
        raise too_large(f"the network `{gate.name}` has more than {MOST_LINKS:,} links to draw", None)


def draw_network(model: Model, gate: Gate, overlay: Overlay | None) -> Canvas:
    """`model` and `gate` are `as_written`."""
    from reliadsl.diagrams.state_diagram import EdgeSpec, End, route  # which loads Graphviz

    network, canvas = gate.network, Canvas(f"Network: {named(gate.name, gate.label)}")
    assert network
    boxes = [_point(number, name) for number, name in enumerate((*ENDS, *network.junctions))]
    boxes += [_block(number, name, model, overlay) for number, name in enumerate(gate.inputs, len(boxes))]
    links = _left_to_right(network)
    specs = [EdgeSpec(End(str(left)), End(str(right)), (0, 0)) for left, right in links]
    middles, routes = route({box.key: (box.width, box.height) for box in boxes}, specs)
    for box in boxes:
        x, y = middles[box.key]
        canvas.boxes.append(replace(box, left=x - box.width / 2, top=y - box.height / 2))
    given = set(network.links)
    for (left, right), found in zip(links, routes, strict=True):
        canvas.links.append(Link(str(left), str(right), found.path, role="wire"))
        canvas.shapes.append(Shape(polyline(found.path[-1], found.tip), role="wire"))
        if (right, left) not in given:
            canvas.arrowhead(found.path[-1], found.tip, PEN)
    notes = [f"{gate.name} is false while a path of working blocks leads from source to sink."]
    if any((head, tail) in given for tail, head in given):
        notes.append("A link without an arrow runs both ways.")
    if overlay:
        notes += [f"{gate.name}: {' '.join(overlay.texts([gate.name])[:1])}", *overlay.notes]
    canvas.caption(notes)
    return canvas


def _point(number: int, name: str) -> Box:
    lines = [Line(name, SMALL_STRONG if number <= SINK else SMALL)]
    return Box(
        str(number), 0, 0, math.ceil(lines[0].width) + 2 * PADDING, 18, lines, PEN, WHITE, rounded=True
    )


def _block(number: int, name: str, model: Model, overlay: Overlay | None) -> Box:
    item = Item(model.nodes[name], (name,), 1)
    lines = label_lines(item, model, overlay, _TEXT_WIDTH)
    if isinstance(item.node, Gate) and is_nested(name):
        lines = wrapped(expression_text(model, item.node), SMALL_STRONG, _TEXT_WIDTH) + lines
    width, height = size_of(lines)
    size = max(math.ceil(width) + 2 * PADDING, 60), max(height + 2 * PADDING, 36)
    fill = overlay.shade([name]) if overlay else PALE
    return Box(str(number), 0, 0, *size, lines, Pen(width=1.3), fill, tip=tip_of(item))


def _left_to_right(network: Network) -> list[tuple[int, int]]:
    """Each linked pair once. A two-way link runs away from the source and towards the sink."""
    around, given = network.neighbours(), set(network.links)

    def distances(start: int) -> dict[int, int]:
        found, waiting = {start: 0}, [start]
        for vertex in waiting:
            waiting += (fresh := sorted(around[vertex] - found.keys()))
            found |= dict.fromkeys(fresh, found[vertex] + 1)
        return found

    behind, ahead = distances(SOURCE), distances(SINK)
    places = {vertex: (behind[vertex] - ahead[vertex], behind[vertex], vertex) for vertex in behind}
    return [
        (tail, head)
        for tail, head in network.links
        if (head, tail) not in given or places[tail] < places[head]
    ]

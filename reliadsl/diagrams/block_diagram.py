"""The reliability block diagram (RBD) of a static coherent tree: `or` is series, and `and` is parallel."""

from dataclasses import dataclass

from reliadsl.diagrams.canvas import (
    PADDING,
    PALE,
    SMALL,
    SMALL_STRONG,
    WHITE,
    Box,
    Canvas,
    Line,
    Pen,
    Point,
    Shape,
    circle,
    polyline,
    rectangle,
    size_of,
    wrapped,
)
from reliadsl.diagrams.notation import named
from reliadsl.diagrams.probabilities import Overlay
from reliadsl.diagrams.tree_view import Item, TreeView, count_text, heading, label_lines, tip_of
from reliadsl_compiler.ir.features import COHERENT, DYNAMIC, OPERATIONS, PLANT, STATIC, TRIGGERS, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Unit

LEAST_RUN = 5  # fewer like units are drawn one by one, as redundancy is what the diagram is for
_WIDTH = 138
_WIRE, _GAP, _INSET = 18, 12, 10
_FRAME = Pen("#8a97a6", 0.8)
SUPPORTS = Supports(
    "a block diagram",
    PLANT - STATIC - DYNAMIC - TRIGGERS | COHERENT | OPERATIONS - {"Gate.reverts"} | {"Unit.unquantified"},
    TRIGGERS - {"Trigger.chance"},
)


def why_impossible(model: Model, subject: str) -> str | None:
    """The reason that the subject has no block diagram, if there is one."""
    part = model.structure.part([subject])
    below = {node.name for node in model.below([subject])}
    if not all(isinstance(model.nodes[name], Gate | Unit | InState | Constant) for name in below):
        return "it reads a flow or the calendar"
    for gate in part.structure.gates(*GateKind):
        if gate.traits.acts_on_inputs or (gate.name in below and not gate.traits.is_vote):
            kind = "negates" if gate.negates else "is a dynamic gate"
            return f"{gate.title} {kind}"
    if part.mutexes:
        return "a `mutex` acts on it"
    if any(trigger.beta is None for trigger in part.triggers):
        return "a `trigger` acts on it"
    return reason[0] if (reason := SUPPORTS.why_not(part)) else None


@dataclass(eq=False)
class _Part:
    """A block, or a group of parts. The wire enters and leaves it at `axis` below its top."""

    item: Item
    lines: list[Line]
    parts: "list[_Part]"
    needed: int = 0  # how many of a parallel group must work; 0 for a series
    count: int = 0
    width: float = 0
    height: float = 0
    axis: float = 0
    left: float = 0
    top: float = 0

    @property
    def voter(self) -> Line | None:
        return Line(f"{self.needed}/{self.count}", SMALL_STRONG) if self.needed > 1 else None

    @property
    def radius(self) -> float:
        return max(14, self.voter.width / 2 + 4) if self.voter else 0

    @property
    def inset(self) -> tuple[float, float]:
        """The room that a group's frame and title take, at its sides and on top."""
        return (_INSET, size_of(self.lines)[1] + _INSET) if self.lines else (0, 0)


def draw_block_diagram(view: TreeView, overlay: Overlay | None) -> Canvas:
    root = view.roots[0]
    parts = _parts(view, overlay)
    whole = parts[root]
    canvas = Canvas(f"Block diagram: {named(root.name, getattr(root.node, 'label', None))}")
    waiting, has_voter = [whole], False
    while waiting:
        part = waiting.pop()
        has_voter |= bool(part.voter)
        if part.parts:
            _draw_group(canvas, part)
            waiting += reversed(part.parts)
        else:
            fill = overlay.shade(part.item.members) if overlay else PALE
            place = (part.left, part.top, part.width, part.height)
            key = f"block {len(canvas.boxes)}"
            canvas.boxes.append(Box(key, *place, part.lines, Pen(width=1.3), fill, tip=tip_of(part.item)))
    for edge, end in ((0, -_WIRE), (whole.width, whole.width + _WIRE)):
        _wire(canvas, (edge, whole.axis), (end, whole.axis))
        canvas.dot(end, whole.axis, radius=3)
    notes = [f"{root.name} is false while a path of working blocks joins the two ends."]
    if has_voter:
        notes.append("k/n: at least k of the n branches must work.")
    if overlay:
        notes += [f"{root.name}: {' '.join(overlay.texts(root.members)[:1])}", *overlay.notes]
    canvas.caption(notes)
    return canvas


def _parts(view: TreeView, overlay: Overlay | None) -> dict[Item, _Part]:
    model = view.model
    parts: dict[Item, _Part] = {}
    failed_by = model.structure.failed_by
    for item in reversed(view.items):
        node = item.node
        if isinstance(node, Gate) and item.inputs and not node.network:
            count = len(node.inputs)
            needed = (count - node.true_counts[0] + 1) % count
            inner = [_counted(parts[s], "in parallel" if needed else "in series") for s in item.inputs]
            title = [] if item is view.roots[0] else _title(item, overlay)
            parts[item] = _group(item, title, inner, needed, count)
        elif item.members:
            parts[item] = _block(item, model, overlay)
            if isinstance(node, Unit | InState):
                # A common cause fails its members, so its block stands in series with each.
                unit = node.unit if isinstance(node, InState) else node.name
                causes = [
                    Item(model.nodes[each.cause], (each.cause,), item.level, repeated=True)
                    for each in failed_by.get(unit, ())
                    if isinstance(node, Unit) or (unit, node.state) in each.dependents
                ]
                if causes:
                    parts[item] = _group(
                        item, [], [parts[item], *(_block(c, model, overlay) for c in causes)]
                    )
    return parts


def _block(item: Item, model: Model, overlay: Overlay | None) -> _Part:
    lines = label_lines(item, model, overlay, _WIDTH - 2 * PADDING)
    if isinstance(item.node, Constant):
        lines += wrapped("always failed" if item.name == "true" else "never fails", SMALL, _WIDTH)
    elif isinstance(item.node, Gate) and item.node.network:
        lines += wrapped("(network)", SMALL, _WIDTH)
    elif isinstance(item.node, Gate):
        lines += wrapped("(not opened)" if item.cut else "(repeated group)", SMALL, _WIDTH)
    height = max(size_of(lines)[1] + 2 * PADDING, 36)
    return _Part(item, lines, [], width=_WIDTH, height=height, axis=height / 2)


def _title(item: Item, overlay: Overlay | None) -> list[Line]:
    label, name = heading(item)
    shown = [f"{item.members[0]} is shown"] if name and item.members[1:] else []
    probability = overlay.texts(item.members)[:1] if overlay and name else []
    return wrapped([named(name, label), *shown, *probability], SMALL, 2 * _WIDTH)


def _counted(part: _Part, how: str) -> _Part:
    if not (count := count_text(part.item)):
        return part
    return _group(part.item, [Line(f"{count} {how}", SMALL_STRONG)], [part])


def _group(item: Item, title: list[Line], parts: list[_Part], needed: int = 0, count: int = 0) -> _Part:
    group = _Part(item, title, parts, needed, count)
    side, above = group.inset
    if needed:
        width = max(part.width for part in parts) + 2 * _WIRE
        width += 2 * group.radius + _WIRE / 2 if group.voter else 0
        height = sum(part.height + _GAP for part in parts) - _GAP
        axis = (parts[0].axis + height - parts[-1].height + parts[-1].axis) / 2
    else:
        width = sum(part.width + _WIRE for part in parts) - _WIRE
        axis = max(part.axis for part in parts)
        height = axis + max(part.height - part.axis for part in parts)
    group.width = max(width, size_of(title)[0]) + 2 * side
    group.height, group.axis = above + height + side, above + axis
    return group


def _draw_group(canvas: Canvas, group: _Part) -> None:
    """Draw a group's frame and wires, and position its parts."""
    side, above = group.inset
    left, right, y = group.left, group.left + group.width, group.top + group.axis
    if group.lines:
        frame = rectangle(left, group.top, group.width, group.height)
        canvas.shapes.append(Shape(frame, None, _FRAME, "group"))
        canvas.write(group.lines, left + side, group.top + above / 2, flush_left=True)
    if not group.needed:
        x = left + side
        for part in group.parts:
            part.left, part.top = x, y - part.axis
            _wire(canvas, (left, y), (x, y))
            left, x = x + part.width, x + part.width + _WIRE
        _wire(canvas, (left, y), (right, y))
        return
    fork = left + side
    join = right - side - (2 * group.radius + _WIRE / 2 if group.voter else 0)
    top = group.top + above
    for part in group.parts:
        part.left, part.top = (fork + join - part.width) / 2, top
        _wire(canvas, (fork, top + part.axis), (part.left, top + part.axis))
        _wire(canvas, (part.left + part.width, top + part.axis), (join, top + part.axis))
        top += part.height + _GAP
    first, last = (part.top + part.axis for part in (group.parts[0], group.parts[-1]))
    for rail, end in ((fork, left), (join, right)):
        _wire(canvas, (rail, first), (rail, last))
        _wire(canvas, (rail, y), (end, y))
    if voter := group.voter:
        middle = right - side - group.radius
        canvas.shapes.append(Shape(circle(middle, y, group.radius), WHITE, Pen(width=1.3), "symbol voter"))
        canvas.write([voter], middle, y)


def _wire(canvas: Canvas, *points: Point) -> None:
    canvas.shapes.append(Shape(polyline(*points), role="wire"))

"""Drawing a fault tree: the gate and event symbols, and a Reingold-Tilford layout with one row per level."""

import math
from collections import defaultdict

from reliadsl.diagrams.canvas import (
    PADDING,
    PALE,
    PEN,
    RED,
    SMALL,
    SMALL_STRONG,
    WHITE,
    Box,
    Canvas,
    Line,
    Link,
    Path,
    Pen,
    Point,
    Shape,
    circle,
    polyline,
    rectangle,
    size_of,
)
from reliadsl.diagrams.notation import named
from reliadsl.diagrams.probabilities import Overlay
from reliadsl.diagrams.tree_view import Item, TreeView, count_text, label_lines, tip_of
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Flow, Stock, Threshold
from reliadsl_compiler.ir.gates import GATES, GateKind
from reliadsl_compiler.ir.model import Constant, Gate, Mutex, Trigger

HEIGHT = 40
RADIUS = 16  # of a basic event
_PEN = Pen(width=1.3)


def _closed(*points: Point) -> Path:
    return polyline(*points, points[0])


_AND = (
    *polyline((19, 19), (19, 40), (-19, 40), (-19, 19)),
    *((-19, 8.5), (-10.5, 0), (0, 0), (10.5, 0), (19, 8.5), (19, 19)),
)
_OR = ((0, 0), (13, 7), (19, 20), (19, 40), (9, 32), (-9, 32), (-19, 40), (-19, 20), (-13, 7), (0, 0))
_OR_FOOT = 34  # the middle of its hollow base
_PRIORITY = polyline((-19, 40), (0, 0), (19, 40))
_POINTED = _closed((-22, 20), (-14, 0), (22, 0), (22, 40), (-14, 40))
_HEXAGON = _closed((0, 0), (19, 10), (19, 30), (0, 40), (-19, 30), (-19, 10))
_BOX = rectangle(-22, 0, 44, 40)

# By kind: the border, the marks on it, and how far down the line to its inputs starts.
_SYMBOLS: dict[str, tuple[Path, list[Path], float]] = {
    "and": (_AND, [], 40),
    "or": (_OR, [], _OR_FOOT),
    "atleast": (_OR, [], _OR_FOOT),
    "xor": (_OR, [_PRIORITY], _OR_FOOT),
    "not": (_closed((0, 8), (17, 40), (-17, 40)), [circle(0, 4, 4)], 40),
    "pand": (_AND, [_PRIORITY], 40),
    "ordered": (_AND, [_PRIORITY], 40),
    "por": (_OR, [((-18.6, 33), (-9, 25), (9, 25), (18.6, 33))], _OR_FOOT),
    "spare": (_BOX, [polyline((-22, 18), (22, 18)), rectangle(-6, 26, 14, 14), rectangle(8, 26, 14, 14)], 40),
    "seq": (_BOX, [polyline((-14, 28), (14, 28)), polyline((8, 24), (14, 28), (8, 32))], 40),
    "mutex": (_BOX, [polyline((-7, 22), (7, 35)), polyline((7, 22), (-7, 35))], 40),
    "trigger": (_POINTED, [], 40),
    "common-cause": (_POINTED, [], 40),
    "event": (circle(0, RADIUS, RADIUS), [], 2 * RADIUS),
    "house": (_closed((0, 0), (17, 12), (17, 32), (-17, 32), (-17, 12)), [], 32),
    "flow": (_HEXAGON, [], 40),
    "comparison": (_HEXAGON, [], 40),
    "buffer": (rectangle(-16, 0, 32, 40), [polyline((-16, 14), (16, 14))], 40),
    "stock": (rectangle(-16, 0, 32, 32), [polyline((-16, 11), (16, 11)), polyline((-16, 21), (16, 21))], 32),
    "transfer": (_closed((0, 0), (19, 32), (-19, 32)), [], 32),
}
_SYMBOLS["backup"] = _SYMBOLS["spare"]
_SYMBOLS["network"] = _BOX, [_closed((-15, 28), (0, 20), (15, 28), (0, 36)), polyline((0, 20), (0, 36))], 40
# A gate that has no symbol of its own is a box with its name beside it.
_BOXED = {kind.value: kind.upper() for kind in GateKind if kind not in _SYMBOLS}
_SYMBOLS.update((kind, (_BOX, [], 40)) for kind in _BOXED)
_WORDS_INSIDE = {"spare": "SPARE", "seq": "SEQ", "mutex": "MUTEX", "trigger": "FDEP", "common-cause": "CCF"}
_WORDS_INSIDE |= {"backup": "BACKUP", "network": "NET"}
_WORDS_BESIDE = {"xor": "XOR", "not": "NOT", "pand": "PAND", "por": "POR", "ordered": "ORDERED"} | _BOXED
_TEXT_PLACES = {"event": (0, RADIUS), "trigger": (3, 20), "common-cause": (3, 20)}
_TEXT_PLACES |= dict.fromkeys(("spare", "backup", "network", "seq", "mutex"), (0, 10))
_TEXT_PLACES |= dict.fromkeys(("flow", "comparison"), (0, 20))
POINT = (-22, 20)  # where a trigger's dashed link starts on its symbol


def draw_symbol(canvas: Canvas, kind: str, x: float, y: float, text: str = "", fill: str = PALE) -> None:
    border, marks, _ = _SYMBOLS[kind]
    canvas.shapes.append(Shape(_moved(border, x, y), fill, _PEN, f"symbol {kind}"))
    canvas.shapes += [Shape(_moved(mark, x, y)) for mark in marks]
    inside = Line(_WORDS_INSIDE.get(kind, text), SMALL_STRONG)
    beside = Line(_WORDS_BESIDE.get(kind, ""), SMALL_STRONG)
    if text and inside.width > 29:
        inside, beside = beside, inside
    if inside.text:
        across, down = _TEXT_PLACES.get(kind, (0, 23))
        canvas.write([inside], x + across, y + down)
    if beside.text:
        canvas.write([beside], x + 23, y + 24, flush_left=True)


def draw_transfer_out(canvas: Canvas, x: float, y: float, number: int) -> None:
    """Draw a transfer triangle beside the line that runs down into the gate at this point."""
    canvas.shapes.append(Shape(_moved(polyline((0, -6), (-36.5, -6)), x, y)))
    triangle = _closed((-44, -18), (-29, 6), (-59, 6))
    canvas.shapes.append(Shape(_moved(triangle, x, y), PALE, _PEN, "symbol transfer-out"))
    canvas.write([Line(str(number), SMALL_STRONG)], x - 44, y - 1)


def _moved(path: Path, x: float, y: float) -> Path:
    return tuple((x + across, y + down) for across, down in path)


_WIDTHS = (100, 118, 138)  # from which that of the label boxes is chosen
_GAP = 12  # between two boxes
_STEM = 12  # from a box to its symbol, and from a symbol to the line that joins its inputs
_DROP = 18  # from that line to a box
_GUTTER = 30  # between trees
_LANE = 12  # between the dashed links of triggers
_MOST_ABREAST, _COLUMN = 24, 5  # events in a tree without columns, and in a column
_RAIL = 10  # from a column to the line that serves it
_ORDERED = [kind for kind, traits in GATES.items() if traits.symmetric_from != 0] + ["backup"]
_DASHED = Pen(RED, 1.1, dashed=True)

Contour = list[tuple[float, float]]  # the middles of the outermost boxes, level by level from the top


def _symbol(item: Item) -> tuple[str, str]:
    """The kind of an item's symbol, and the text on it. An `or` gate with one input has no symbol."""
    node = item.node
    if not item.inputs and (item.transfer or item.cut):
        return "transfer", str(item.transfer or "\N{HORIZONTAL ELLIPSIS}")
    if isinstance(node, Flow | Threshold):
        return ("flow", "f") if isinstance(node, Flow) else ("comparison", node.relation)
    if isinstance(node, Stock | Buffer):
        return type(node).__name__.lower(), ""
    if isinstance(node, During | AtLimit):
        return ("house", "t") if isinstance(node, During) else ("", "")
    if isinstance(node, Gate):
        if node.reverts or node.network:
            return "network" if node.network else "backup", ""
        if node.kind == GateKind.OR and len(node.inputs) == 1:
            return "", ""
        return node.kind, f"{node.threshold}/{len(node.inputs)}" if node.traits.has_threshold else ""
    if isinstance(node, Trigger):
        return "trigger" if node.beta is None else "common-cause", ""
    if isinstance(node, Mutex):
        return "mutex", ""
    return ("house", node.name[0].upper()) if isinstance(node, Constant) else ("event", count_text(item))


def _narrowest(view: TreeView, overlay: Overlay | None) -> tuple[float, dict[Item, list[Line]]]:
    """The width of box that breaks no more words than the widest does, and adds at most a line to any."""

    def lines_at(width: float) -> dict[Item, list[Line]]:
        return {item: label_lines(item, view.model, overlay, width - 2 * PADDING) for item in view.items}

    def as_good(lines: list[Line], best: list[Line]) -> bool:
        words, whole = (" ".join(line.text for line in each).split() for each in (lines, best))
        return words == whole and len(lines) <= len(best) + 1

    widest = lines_at(_WIDTHS[-1])
    for width in _WIDTHS[:-1]:
        found = lines_at(width)
        if all(as_good(found[item], widest[item]) for item in found):
            return width, found
    return _WIDTHS[-1], widest


class TreeLayout:
    def __init__(self, view: TreeView, overlay: Overlay | None) -> None:
        self._view, self._overlay = view, overlay
        items = view.items
        self._keys = {item: f"item {index}" for index, item in enumerate(items)}
        self._width, self._lines = _narrowest(view, overlay)
        self._triggers: dict[Item, list[Item]] = defaultdict(list)  # by dependent
        for root in view.roots:
            for dependent in root.dependents:
                self._triggers[dependent].append(root)
        self._rows = dict.fromkeys(view.roots, 0)
        self._under: dict[Item, list[Item]] = {item: [] for item in items}  # in the next row
        self._stacked: set[Item] = set()  # events that stand under another input of their gate
        self._find_rows()
        self._heights = [0.0] * (max(self._rows.values()) + 1)
        for item, lines in self._lines.items():
            height = max(size_of(lines)[1] + 2 * PADDING, 32) if lines else 12
            self._heights[self._rows[item]] = max(self._heights[self._rows[item]], height)
        self._tops = [0.0]
        for height in self._heights:
            self._tops.append(self._tops[-1] + height + 2 * _STEM + 10 + HEIGHT + _DROP)
        self._x: dict[Item, float] = {}
        self._left: dict[Item, float] = {}  # of each root's tree
        self._place()
        root = view.roots[0]
        kind = "Flow" if isinstance(root.node, Flow | Buffer | Stock) else "Fault tree"
        self.canvas = Canvas(f"{kind}: {named(root.name, getattr(root.node, 'label', None))}")
        for item in items:
            self._draw(item)
        for lane, trigger in enumerate(root for root in view.roots if root.dependents):
            self._link_trigger(trigger, self._tops[-1] - _DROP + lane * _LANE)
        self.canvas.caption(self._notes())

    def _find_rows(self) -> None:
        """In a wide tree, neighbouring events stand in columns wherever their order does not matter."""
        items = self._view.items
        is_wide = sum(not item.inputs for item in items) > _MOST_ABREAST
        for item in items:
            stacks = is_wide and _symbol(item)[0] not in _ORDERED
            tallest = max(_COLUMN, math.isqrt(len(item.inputs)))
            above = None
            for source in item.inputs:
                is_free = stacks and not source.inputs and source not in self._triggers
                if is_free and above and self._rows[above] - self._rows[item] < tallest:
                    self._stacked.add(source)
                else:
                    above = item
                self._under[above].append(source)
                self._rows[source] = self._rows[above] + 1
                above = source if is_free else None

    def _place(self) -> None:
        """Subtrees are pushed together until they meet at some level, as by Reingold and Tilford."""
        contours: dict[Item, Contour] = {}
        offsets: dict[Item, float] = {}
        for item in reversed(self._view.items):
            joined: Contour = []
            under = self._under[item]
            for source in under:
                own = contours.pop(source)
                clearances = (a[1] - b[0] + self._width + _GAP for a, b in zip(joined, own, strict=False))
                shift = offsets[source] = max(clearances, default=0)
                own = [(left + shift, right + shift) for left, right in own]
                shared = [(a[0], b[1]) for a, b in zip(joined, own, strict=False)]
                joined = shared + max(joined, own, key=len)[len(shared) :]
            middle = offsets[under[-1]] / 2 if under else 0
            for source in under:
                offsets[source] -= middle
            # Nothing may stand under a dependent, as its dashed link comes up from below.
            levels = len(self._heights) - self._rows[item] if item in self._triggers else 1
            rail = _RAIL if item in self._stacked or (under and not item.inputs) else 0
            contours[item] = [(-rail, 0)] * levels + [
                (left - middle, right - middle) for left, right in joined
            ]
        edge = 0.0
        for root in self._view.roots:
            self._left[root] = edge
            self._x[root] = edge + self._width / 2 - min(left for left, _ in contours[root])
            edge = self._x[root] + max(right for _, right in contours[root]) + self._width / 2 + _GUTTER
        for item in self._view.items:
            for source in self._under[item]:
                self._x[source] = self._x[item] + offsets[source]

    def _symbol_top(self, item: Item) -> float:
        return self._tops[self._rows[item]] + self._heights[self._rows[item]] + _STEM + 10 * bool(item.inputs)

    def _draw(self, item: Item) -> None:
        canvas, x, y = self.canvas, self._x[item], self._symbol_top(item)
        top, height, lines = self._tops[self._rows[item]], self._heights[self._rows[item]], self._lines[item]
        fill = self._overlay.shade(item.members) if self._overlay else WHITE
        pen = PEN if lines else None
        key = self._keys[item]
        canvas.boxes.append(
            Box(key, x - self._width / 2, top, self._width, height, lines, pen, fill, tip=tip_of(item))
        )
        canvas.shapes.append(Shape(polyline((x, top + height if lines else top), (x, y)), role="stem"))
        kind, text = _symbol(item)
        if kind:
            draw_symbol(canvas, kind, x, y, text, fill if kind in ("event", "house") else PALE)
        if item.inputs and item.transfer:
            draw_transfer_out(canvas, x, y, item.transfer)
        if kind != "event" and item.members[1:]:
            canvas.write([Line(count_text(item), SMALL_STRONG)], x + 8, top + height + 8, flush_left=True)
        foot = y + _SYMBOLS[kind][2] if kind else y
        bar = y + HEIGHT + _STEM
        if item.inputs:
            canvas.shapes.append(Shape(polyline((x, foot), (x, bar)), role="stem"))
            ends = (self._x[item.inputs[0]], bar), (self._x[item.inputs[-1]], bar)
            canvas.shapes.append(Shape(polyline(*ends), role="bar"))
        for source in item.inputs:
            end = self._x[source]
            if source in self._stacked:
                canvas.links.append(Link(key, self._keys[source], self._rail_to(source)))
                continue
            canvas.links.append(Link(key, self._keys[source], polyline((end, bar), (end, bar + _DROP))))
            if kind in _ORDERED:
                canvas.write([Line(_order_text(kind, source), SMALL)], end + 4, bar + 9, flush_left=True)

    def _rail_to(self, item: Item) -> Path:
        """The line to a stacked event, which passes to the left of the event above it."""
        x, row = self._x[item], self._rows[item]
        rail, start, top = x - self._width / 2 - _RAIL, self._tops[row - 1] - _DROP, self._tops[row]
        return polyline((x, start), (rail, start), (rail, top - _DROP), (x, top - _DROP), (x, top))

    def _link_trigger(self, trigger: Item, lane: float) -> None:
        """Draw a dashed line from a trigger, down the gutter, under the trees and up into each dependent."""
        start = (self._x[trigger] + POINT[0], self._symbol_top(trigger) + POINT[1])
        gutter = self._left[trigger] - _GUTTER / 2
        tips = []
        for dependent in trigger.dependents:
            triggers = self._triggers[dependent]
            across = (triggers.index(trigger) - (len(triggers) - 1) / 2) * min(9, 26 / len(triggers))
            down = RADIUS + math.sqrt(RADIUS**2 - across**2)
            tips.append((self._x[dependent] + across, self._symbol_top(dependent) + down))
        # Dashes laid over dashes would fill each other's gaps, so each stretch is drawn once.
        ends = [gutter, *(x for x, _ in tips)]
        for path in (
            polyline(start, (gutter, start[1]), (gutter, lane)),
            polyline((min(ends), lane), (max(ends), lane)),
        ):
            self.canvas.shapes.append(Shape(path, None, _DASHED, "trigger-lane"))
        for dependent, (x, y) in zip(trigger.dependents, tips, strict=True):
            path = polyline((x, lane), (x, y + 4))
            self.canvas.links.append(
                Link(self._keys[trigger], self._keys[dependent], path, _DASHED, "trigger")
            )
            self.canvas.arrowhead((x, lane), (x, y), _DASHED)
            self.canvas.dot(x, lane, RED, 1.5)

    def _notes(self) -> list[str]:
        items, notes = self._view.items, []
        if any(item.members[1:] for item in items):
            notes.append("xN stands for N like inputs, each of which counts on its own.")
        if any(item.transfer for item in items):
            notes.append("A numbered triangle stands for the gate that has the same number beside it.")
        if any(item.cut for item in items):
            notes.append("A triangle with dots stands for a gate whose inputs are not drawn here.")
        if any(isinstance(item.node, Flow | Threshold) for item in items):
            notes.append("A hexagon marks a flow or a comparison. What its expression names stands under it.")
        if self._triggers:
            notes.append("A dashed arrow leads from a trigger or a common cause to an event that it fails.")
        if any(isinstance(item.node, Trigger) and item.node.beta is not None for item in items):
            notes.append("The law of a member of a common cause is that of its own failures alone.")
        return notes + (self._overlay.notes if self._overlay else [])


def _order_text(kind: str, source: Item) -> str:
    has_main = kind in (GateKind.SPARE, "backup")
    first = source.order - has_main
    if not first:
        return "main"
    places = f"{first}-{first + len(source.members) - 1}" if source.members[1:] else str(first)
    return f"spare {places}" if has_main else places

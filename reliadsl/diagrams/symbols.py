"""The symbols of a fault tree. Each hangs from a point, and is HEIGHT high."""

from reliadsl.diagrams.lettering import SMALL_STRONG, Line
from reliadsl.diagrams.scene import PALE, Path, Pen, Point, Scene, Shape, circle, polyline, rectangle
from reliadsl_compiler.ir.gates import GateKind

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
_BOX = rectangle(-22, 0, 44, 40)

# By kind: the outline, the marks on it, and how far down the line to its inputs starts.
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
    "transfer": (_closed((0, 0), (19, 32), (-19, 32)), [], 32),
}
# A gate that has no symbol of its own is a box with its name beside it.
_BOXED = {kind.value: kind.upper() for kind in GateKind if kind not in _SYMBOLS}
_SYMBOLS.update((kind, (_BOX, [], 40)) for kind in _BOXED)
_WORDS_INSIDE = {"spare": "SPARE", "seq": "SEQ", "mutex": "MUTEX", "trigger": "FDEP", "common-cause": "CCF"}
_WORDS_BESIDE = {"xor": "XOR", "not": "NOT", "pand": "PAND", "por": "POR", "ordered": "ORDERED"} | _BOXED
_TEXT_PLACES = {"event": (0, RADIUS), "trigger": (3, 20), "common-cause": (3, 20)}
_TEXT_PLACES |= dict.fromkeys(("spare", "seq", "mutex"), (0, 10))
POINT = (-22, 20)  # of a trigger, where its dashed link starts


def foot_of(kind: str) -> float:
    return _SYMBOLS[kind][2]


def draw_symbol(scene: Scene, kind: str, x: float, y: float, text: str = "", fill: str = PALE) -> None:
    outline, marks, _ = _SYMBOLS[kind]
    scene.shapes.append(Shape(_moved(outline, x, y), fill, _PEN, f"symbol {kind}"))
    scene.shapes += [Shape(_moved(mark, x, y)) for mark in marks]
    inside = Line(_WORDS_INSIDE.get(kind, text), SMALL_STRONG)
    beside = Line(_WORDS_BESIDE.get(kind, ""), SMALL_STRONG)
    if text and inside.width > 29:
        inside, beside = beside, inside
    if inside.text:
        across, down = _TEXT_PLACES.get(kind, (0, 23))
        scene.write([inside], x + across, y + down)
    if beside.text:
        scene.write([beside], x + 23, y + 24, flush_left=True)


def draw_transfer_out(scene: Scene, x: float, y: float, number: int) -> None:
    """Beside the line that runs down into a gate at this point."""
    scene.shapes.append(Shape(_moved(polyline((0, -6), (-36.5, -6)), x, y)))
    triangle = _closed((-44, -18), (-29, 6), (-59, 6))
    scene.shapes.append(Shape(_moved(triangle, x, y), PALE, _PEN, "symbol transfer-out"))
    scene.write([Line(str(number), SMALL_STRONG)], x - 44, y - 1)


def _moved(path: Path, x: float, y: float) -> Path:
    return tuple((x + across, y + down) for across, down in path)

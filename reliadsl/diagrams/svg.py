"""A scene as SVG. It has no ids, style sheets or scripts, so any number of them can share a page."""

from html import escape

from reliadsl.diagrams.lettering import cleaned
from reliadsl.diagrams.scene import WHITE, Box, Path, Pen, Scene, number

_FONTS = "'DejaVu Sans', Verdana, Arial, sans-serif"
_BASELINE = 0.35  # below the middle of a line, as a share of the size


def svg_of(scene: Scene) -> str:
    left, top, width, height = scene.page()
    rows = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="{left} {top} {width} {height}" role="img" font-family="{_FONTS}" stroke-linejoin="round">',
        f"<title>{_text(scene.title)}</title>",
        f'<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="{WHITE}"/>',
        *(_path(shape.path, shape.role, shape.fill, shape.pen) for shape in scene.shapes),
        *(_path(link.path, link.role, None, link.pen) for link in scene.links),
        *(row for box in scene.boxes if box.lines for row in _box(box)),
        "</svg>",
    ]
    return "\n".join(rows) + "\n"


def _text(text: str) -> str:
    return escape(cleaned(text), quote=False)


def _stroke(pen: Pen) -> str:
    dashes = ' stroke-dasharray="6 6"' if pen.dashed else ""
    return f'stroke="{pen.colour}" stroke-width="{number(pen.width)}"{dashes}'


def _path(path: Path, role: str, fill: str | None, pen: Pen) -> str:
    points = [f"{number(x)},{number(y)}" for x, y in path]
    steps = [f"M{points[0]}"]
    for place in range(1, len(points), 3):
        start, first, second, end = points[place - 1 : place + 3]
        steps.append(f"L{end}" if (first, second) == (start, end) else f"C{first} {second} {end}")
    return f'<path class="{role}" d="{"".join(steps)}" fill="{fill or "none"}" {_stroke(pen)}/>'


def _box(box: Box) -> list[str]:
    rows = [f'<g class="{"node" if box.pen else "note"}">']
    if box.tip:
        rows.append(f"<title>{_text(box.tip)}</title>")
    if box.pen:
        corner = f' rx="{number(box.radius)}"' if box.rounded else ""
        rows.append(
            f'<rect x="{number(box.left)}" y="{number(box.top)}" width="{number(box.width)}" '
            f'height="{number(box.height)}"{corner} fill="{box.fill}" {_stroke(box.pen)}/>'
        )
    x, anchor = (box.left, "start") if box.flush_left else (box.left + box.width / 2, "middle")
    y = box.top + (box.height - sum(line.style.pitch for line in box.lines)) / 2
    for line in box.lines:
        style = line.style
        weight = ' font-weight="bold"' if style.bold else ""
        rows.append(
            f'<text x="{number(x)}" y="{number(y + style.pitch / 2 + _BASELINE * style.size)}" '
            f'text-anchor="{anchor}" font-size="{style.size}"{weight} fill="{style.colour}">'
            f"{_text(line.text)}</text>"
        )
        y += style.pitch
    return [*rows, "</g>"]

"""A finished diagram, its SVG, and its other file formats."""

import math
from collections.abc import Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import Literal

from reliadsl.diagrams.canvas import WHITE, Box, Canvas, Pen, Point, cleaned, number
from reliadsl.results.files import Outputs
from reliadsl_compiler.diagnostics import ModelError, listed, refusal

_FONTS = "'DejaVu Sans', Verdana, Arial, sans-serif"
_BASELINE = 0.35  # below the middle of a line, as a share of the size
Kind = Literal["tree", "states", "blocks", "events"]
FORMATS = ("svg", "png", "pdf", "dot")
SMALLER = "draw a part with `--of NAME`, or fewer levels with `--depth N`"

_DPI, _LEAST_DPI = 192, 54
_MOST_PIXELS, _LONGEST_PNG = 40e6, 32_000  # Cairo draws nothing longer
_LONGEST_PDF = 14_390  # points; some readers cut off a page at 200 inches


def svg_of(canvas: Canvas) -> str:
    """The SVG has no ids, style sheets or scripts, so any number of diagrams can share a page."""
    left, top, width, height = canvas.page()
    rows = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="{left} {top} {width} {height}" role="img" font-family="{_FONTS}" stroke-linejoin="round">',
        f"<title>{_text(canvas.title)}</title>",
        f'<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="{WHITE}"/>',
        *(_path(shape.path, shape.role, shape.fill, shape.pen) for shape in canvas.shapes),
        *(_path(link.path, link.role, None, link.pen) for link in canvas.links),
        *(row for box in canvas.boxes if box.lines for row in _box(box)),
        "</svg>",
    ]
    return "\n".join(rows) + "\n"


def _text(text: str) -> str:
    return escape(cleaned(text), quote=False)


def _stroke(pen: Pen) -> str:
    dashes = ' stroke-dasharray="6 6"' if pen.dashed else ""
    return f'stroke="{pen.colour}" stroke-width="{number(pen.width)}"{dashes}'


def _path(path: Sequence[Point], role: str, fill: str | None, pen: Pen) -> str:
    points = [f"{number(x)},{number(y)}" for x, y in path]
    steps = [f"M{points[0]}"]
    for index in range(1, len(points), 3):
        start, first, second, end = points[index - 1 : index + 3]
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


class TooLarge(ModelError):
    """The diagram is past a limit."""


def too_large(message: str, help: str | None = SMALLER) -> TooLarge:
    return TooLarge(refusal(None, message, help).diagnostics)


def format_of(path: Path) -> str:
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        help = f"end the name with {listed(f'.{form}' for form in FORMATS)}"
        raise refusal(str(path), "the name does not end in the suffix of a kind of picture", help)
    return form


class Picture:
    """A diagram that can be saved, and that displays itself in Jupyter."""

    def __init__(
        self, kind: Kind | Literal["action", "timeline"], subject: str, canvas: Canvas, outputs: Outputs
    ) -> None:
        self.kind = kind
        self.subject = subject
        self.title = canvas.title
        self._canvas = canvas
        self._outputs = outputs

    def svg(self) -> str:
        return svg_of(self._canvas)

    def dot(self) -> str:
        from reliadsl.diagrams.dot import dot_of

        return dot_of(self._canvas)

    def render(self, form: str) -> bytes:
        """The contents of a file: `svg`, `png`, `pdf` or `dot`."""
        if form not in FORMATS:
            raise ValueError(f"the format must be {listed(FORMATS)}, not {form!r}")
        if form in ("svg", "dot"):
            return (self.svg() if form == "svg" else self.dot()).encode()
        from reliadsl.diagrams.rendering import run_graphviz

        _, _, width, height = self._canvas.page()
        if form == "pdf":
            return run_graphviz(self.dot(), "nop2", form, 72 * min(1, _LONGEST_PDF / max(width, height)))
        dpi = min(_DPI, 72 * _LONGEST_PNG / max(width, height), 72 * math.sqrt(_MOST_PIXELS / width / height))
        if dpi < _LEAST_DPI:
            message = f"the diagram of `{self.subject}` is too large to be read as .png"
            raise too_large(message, f"write .svg or .pdf, or {SMALLER}")
        return run_graphviz(self.dot(), "nop2", form, dpi)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it in the format that the suffix names, but never over a file that the model reads."""
        self._outputs.write(path, self.render(format_of(Path(path))))

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"<{self.title}>"

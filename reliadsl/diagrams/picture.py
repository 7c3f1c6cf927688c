"""A finished diagram, and its files."""

import math
from os import PathLike
from pathlib import Path
from typing import Literal

from reliadsl.diagrams.scene import Scene
from reliadsl.diagrams.svg import svg_of
from reliadsl.results.files import Outputs
from reliadsl_compiler.diagnostics import ModelError, listed, refusal

Kind = Literal["tree", "states", "blocks"]
FORMATS = ("svg", "png", "pdf", "dot")
SMALLER = "draw a part with `--of NAME`, or fewer levels with `--depth N`"

_DPI, _LEAST_DPI = 192, 54
_MOST_PIXELS, _LONGEST_PNG = 40e6, 32_000  # Cairo draws nothing longer
_LONGEST_PDF = 14_390  # points; some readers cut off a page at 200 inches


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
    """It displays itself in Jupyter."""

    def __init__(self, kind: Kind, subject: str, scene: Scene, outputs: Outputs) -> None:
        self.kind = kind
        self.subject = subject
        self.title = scene.title
        self._scene = scene
        self._outputs = outputs

    def svg(self) -> str:
        return svg_of(self._scene)

    def dot(self) -> str:
        from reliadsl.diagrams.dot import dot_of

        return dot_of(self._scene)

    def render(self, form: str) -> bytes:
        """The contents of a file: `svg`, `png`, `pdf` or `dot`."""
        if form not in FORMATS:
            raise ValueError(f"the format must be {listed(FORMATS)}, not {form!r}")
        if form in ("svg", "dot"):
            return (self.svg() if form == "svg" else self.dot()).encode()
        from reliadsl.diagrams.engine import run_graphviz

        _, _, width, height = self._scene.page()
        if form == "pdf":
            return run_graphviz(self.dot(), "nop2", form, 72 * min(1, _LONGEST_PDF / max(width, height)))
        dpi = min(_DPI, 72 * _LONGEST_PNG / max(width, height), 72 * math.sqrt(_MOST_PIXELS / width / height))
        if dpi < _LEAST_DPI:
            message = f"the diagram of `{self.subject}` is too large to be read as .png"
            raise too_large(message, f"write .svg or .pdf, or {SMALLER}")
        return run_graphviz(self.dot(), "nop2", form, dpi)

    def save(self, path: str | PathLike[str]) -> None:
        """In the format that the suffix names, and never over a file that the model reads."""
        self._outputs.write(path, self.render(format_of(Path(path))))

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"<{self.title}>"

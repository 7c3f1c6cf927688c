"""Running the Graphviz that comes inside pygraphviz."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pygraphviz

from reliadsl.diagrams.fonts import own_fonts

_LOCK = threading.Lock()  # Graphviz keeps its state in globals


def run_graphviz(source: str, engine: str, form: str, dpi: float = 72) -> bytes:
    with _LOCK, own_fonts(), _without_font_chatter():
        graph = pygraphviz.AGraph(string=source)
        graph.graph_attr["dpi"] = f"{dpi:.2f}"
        try:
            return bytes(graph.draw(format=form, prog=engine))
        finally:
            graph.close()


@contextmanager
def _without_font_chatter() -> Iterator[None]:
    """The wheel's fontconfig prints a warning for each newer setting that the system has, used or not."""
    with tempfile.TemporaryFile() as heard:
        real = os.dup(2)
        os.dup2(heard.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real, 2)
            os.close(real)
            heard.seek(0)
            for line in heard:
                if not line.startswith(b"Fontconfig warning"):
                    print(line.decode(errors="replace"), end="", file=sys.stderr)

"""Running the Graphviz that comes inside pygraphviz."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from importlib.util import find_spec
from pathlib import Path

import platformdirs
import pygraphviz

_LOCK = threading.Lock()  # Graphviz keeps its state in globals
_FONT_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts")


def run_graphviz(source: str, engine: str, form: str, dpi: float = 72) -> bytes:
    with _LOCK, _own_fonts(), _without_font_chatter():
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
            os.write(2, b"".join(line for line in heard if not line.startswith(b"Fontconfig warning")))


@contextmanager
def _own_fonts() -> Iterator[None]:
    """The wheel has no fonts. On Linux it gets matplotlib's DejaVu Sans, and the system's for the rest."""
    spec = find_spec("matplotlib")
    if not (sys.platform == "linux" and spec and spec.origin):
        yield
        return
    folders = [str(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf"), *_FONT_FOLDERS]
    cache = Path(os.environ.get("RELIADSL_CACHE") or platformdirs.user_cache_dir("reliadsl")) / "fonts"
    before = os.environ.get("FONTCONFIG_FILE")
    with tempfile.TemporaryDirectory() as scratch:
        settings = Path(scratch) / "fonts.conf"
        entries = [f"<dir>{escape(folder)}</dir>" for folder in folders]
        entries += [f"<cachedir>{escape(str(place))}</cachedir>" for place in (cache, scratch)]
        settings.write_text(f"<fontconfig>{''.join(entries)}</fontconfig>", encoding="utf-8")
        os.environ["FONTCONFIG_FILE"] = str(settings)
        try:
            yield
        finally:
            if before is None:
                del os.environ["FONTCONFIG_FILE"]
            else:
                os.environ["FONTCONFIG_FILE"] = before

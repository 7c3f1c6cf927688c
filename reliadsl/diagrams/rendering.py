"""Running the Graphviz that comes inside pygraphviz, with fonts for PNG and PDF."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html import escape
from importlib.util import find_spec
from pathlib import Path

import pygraphviz

from reliadsl_compiler.files import cache_folder

_SYSTEM_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts")
_SURELY_DRAWN = 0x250  # DejaVu Sans has every Latin letter below this
_LOCK = threading.Lock()  # Graphviz keeps its state in globals


@contextmanager
def own_fonts() -> Iterator[None]:
    """Point fontconfig at our fonts. The wheel brings none, and on Linux does not find the system's."""
    if not (folders := _folders()):
        yield
        return
    before = os.environ.get("FONTCONFIG_FILE")
    with tempfile.TemporaryDirectory() as scratch:
        entries = [f"<dir>{escape(folder)}</dir>" for folder in folders]
        with suppress(RuntimeError):  # the user has no home
            entries.append(f"<cachedir>{escape(str(cache_folder() / 'fonts'))}</cachedir>")
        entries.append(f"<cachedir>{escape(scratch)}</cachedir>")
        settings = Path(scratch) / "fonts.conf"
        settings.write_text(f"<fontconfig>{''.join(entries)}</fontconfig>", "utf-8", "replace")
        os.environ["FONTCONFIG_FILE"] = str(settings)
        try:
            yield
        finally:
            if before is None:
                del os.environ["FONTCONFIG_FILE"]
            else:
                os.environ["FONTCONFIG_FILE"] = before


def undrawable(text: str) -> str:
    """The letters of the text that no font has. It is empty where the system chooses the fonts."""
    wanted = [letter for letter in dict.fromkeys(text) if ord(letter) >= _SURELY_DRAWN and letter.isalnum()]
    if not (wanted and (folders := _folders())):
        return ""
    from matplotlib.ft2font import FT2Font

    for path in (
        path for folder in folders for path in Path(os.path.expanduser(folder)).rglob("*.[ot]t[fc]")
    ):
        if not path.name.startswith("LastResort"):  # it has a box for every letter
            with suppress(OSError, RuntimeError):
                font = FT2Font(str(path))
                wanted = [letter for letter in wanted if not font.get_char_index(ord(letter))]
        if not wanted:
            break
    return "".join(wanted)


def _folders() -> list[str]:
    """matplotlib's font folder, which has DejaVu Sans, and the system's folders for other scripts."""
    spec = find_spec("matplotlib")
    if not (sys.platform == "linux" and spec and spec.origin):
        return []
    return [str(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf"), *_SYSTEM_FOLDERS]


def run_graphviz(source: str, engine: str, form: str, dpi: float = 72) -> bytes:
    with _LOCK, own_fonts(), _without_font_warnings():
        graph = pygraphviz.AGraph(string=source)
        graph.graph_attr["dpi"] = f"{dpi:.2f}"
        try:
            return bytes(graph.draw(format=form, prog=engine))
        finally:
            graph.close()


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """The wheel's fontconfig prints a warning for each newer setting that the system has, used or not."""
    with tempfile.TemporaryFile() as captured:
        real = os.dup(2)
        os.dup2(captured.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real, 2)
            os.close(real)
            captured.seek(0)
            for line in captured:
                if not line.startswith(b"Fontconfig warning"):
                    print(line.decode(errors="replace"), end="", file=sys.stderr)

"""Matplotlib charts as inline SVG: the report's axes, pens and ticks."""

import html
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from matplotlib import colormaps, colors, style, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Plot
from matplotlib.layout_engine import ConstrainedLayoutEngine

from reliadsl.report.elements import Key
from reliadsl.results.estimates import Array
from reliadsl.results.text import legible, shortened

BLUE, ORANGE, INK = "#1f5fa8", "#c2570c", "#22272e"
BAND, BAND_OPACITY = "#c7d8ec", 0.25  # the first is BLUE at that opacity, on white
# Told apart by dashes too, for greyscale.
PENS: tuple[tuple[str, tuple[float, ...]], ...] = (
    (BLUE, ()),
    (ORANGE, (4, 1.5)),
    ("#1b7f5c", (1, 1.2)),
    ("#8a4fa0", (5, 1.5, 1, 1.5)),
    ("#5b6470", (2, 2)),
    ("#b3225c", (7, 1.5)),
    ("#8a7400", (3, 1, 1, 1, 1, 1)),
    ("#0e93ad", (1, 2.5)),
)
SIZE = 4.6, 3.0  # in inches: on a phone the labels are then about as large as small print

_STYLE = {
    "svg.fonttype": "none",  # text stays text, and the reader's fonts draw any script
    "text.parse_math": False,
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8b949e",
    "axes.labelcolor": INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": "#57606a",
    "ytick.color": "#57606a",
    "lines.linewidth": 1.8,
}
_FONTS = 'font-family="Helvetica, Arial, sans-serif"'
# What is left out of a file, so that the same chart has the same bytes.
_METADATA = {"svg": ("Creator", "Date", "Format", "Type"), "png": ("Software",), "pdf": ("CreationDate",)}
_MOST_LABEL = 36
_ROOM_ACROSS = 34  # characters in the labels of a horizontal axis
_LARGEST = 1e150  # the margins of an axis would overflow
_SMALLEST = 1e-250

Artist = Callable[[str, str, Callable[[Axes], None], tuple[float, float]], str]  # such as `inline_svg`
_ARTIST: ContextVar[Artist | None] = ContextVar("artist", default=None)


def picture(name: str, draw: Callable[[Axes], None], size: tuple[float, float], kind: str) -> bytes:
    """A chart as the content of a file, whose `kind` is svg, png or pdf."""
    content = io.BytesIO()
    with (
        style.context(["default", _STYLE | {"svg.hashsalt": name, "savefig.format": kind}]),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Plot(figsize=size, dpi=150 if kind == "png" else 72)
        axes = figure.subplots()
        draw(axes)
        _set_ticks(axes.xaxis, _ROOM_ACROSS)
        _set_ticks(axes.yaxis, math.inf)
        ConstrainedLayoutEngine().execute(figure)  # a figure that owns the engine is drawn twice
        figure.savefig(content, metadata=dict.fromkeys(_METADATA[kind]))
    return content.getvalue()


def svg(name: str, title: str, draw: Callable[[Axes], None], size: tuple[float, float] = SIZE) -> str:
    """`name` is unique within the page. `title` is what a screen reader says."""
    return (_ARTIST.get() or inline_svg)(name, title, draw, size)


@contextmanager
def drawn_by(artist: Artist) -> Iterator[None]:
    """Within this, `artist` gives the SVG of each chart, so that it may keep some and put others off."""
    token = _ARTIST.set(artist)
    try:
        yield
    finally:
        _ARTIST.reset(token)


def inline_svg(name: str, title: str, draw: Callable[[Axes], None], size: tuple[float, float]) -> str:
    drawn = picture(name, draw, size, "svg").decode()
    drawn = drawn[drawn.index("<svg") + len("<svg") :]
    # Its style sheet would act on the whole page, and its groups' ids repeat in every chart.
    drawn = re.sub(r"<style.*?</style>", "", drawn, count=1, flags=re.DOTALL)
    drawn = re.sub(r'<g id="[^"]*"', "<g", drawn)
    drawn = re.sub(r'(<text style="[^"]*?)font(?:-family)?: [^;"]*', r"\1font-size: 11px", drawn)
    label = html.escape(legible(title))
    return f'<svg role="img" aria-label="{label}" {_FONTS} stroke-linejoin="round"' + drawn


def pens(count: int) -> Sequence[tuple[str, tuple[float, ...]]]:
    """A colour and dashes for each line. Many lines take their colours in order from a scale."""
    if count <= len(PENS):
        return PENS[:count]
    scale = colormaps["turbo"](np.linspace(0.03, 0.97, count)) * (0.85, 0.85, 0.85, 1)
    return [(colors.to_hex(colour), PENS[place % 4][1]) for place, colour in enumerate(scale)]


def axis_label(text: str, unit: str | None = None) -> str:
    return shortened(legible(text), _MOST_LABEL) + (f" ({unit})" if unit else "")


def drawable(values: Array, log: bool = False) -> Array:
    """Replace the values that an axis cannot show by NaN, which leaves a gap."""
    return np.where((np.abs(values) < _LARGEST) & ((values > _SMALLEST) | (not log)), values, np.nan)


def suits_log(values: Array) -> bool:
    """Whether a linear axis would press most of the values against zero."""
    shown = drawable(values)
    positive = shown[shown > _SMALLEST]
    if not len(positive) or (shown < 0).any():
        return False
    most = positive.max()
    return bool(most > 1000 * positive.min() and (most < 0.01 or np.median(positive) < most / 100))


def line(axes: Axes, x: Array, y: Array, key: Key, marked: bool = False) -> None:
    dashes = (0, key.dashes) if key.dashes else "-"
    axes.plot(x, y, color=key.colour, linestyle=dashes, marker="o" if marked else "", markersize=3.5)


def band(axes: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    """Draw an interval. Call it last, since an open end runs to the current edge of the axes."""
    bottom, top = axes.set_ylim(axes.get_ylim())
    ends = np.clip(low, bottom, top), np.clip(high, bottom, top)
    if len(x) == 1:
        axes.vlines(x, *ends, color=colour, alpha=BAND_OPACITY, linewidth=8)
    else:
        axes.fill_between(x, *ends, color=colour, alpha=BAND_OPACITY, linewidth=0)


def tick_texts(ticks: Sequence[float]) -> list[str]:
    """Label all the ticks in the same notation."""
    if all(tick == 0 or 0.999e-4 < abs(tick) < 1e7 for tick in ticks):
        return [f"{tick + 0.0:,.14g}" for tick in ticks]
    parts = [f"{tick:.12e}".split("e") for tick in ticks]
    return [
        f"{float(digits) + 0.0:.13g}" + (f"e{int(power)}" if int(power) else "") for digits, power in parts
    ]


def _set_ticks(axis: Axis, room: float) -> None:
    """Set as many ticks as there is room to label."""
    axis.set_minor_locator(ticker.NullLocator())
    if isinstance(axis.get_major_locator(), ticker.FixedLocator):
        return
    low, high = axis.get_view_interval()
    for most in (6, 4, 3, 2):
        ticks = [tick for tick in _ticks(low, high, axis.get_scale() == "log", most) if low <= tick <= high]
        texts = tick_texts(ticks)
        if len(texts) * max(map(len, texts), default=0) <= room:
            break
    axis.set_ticks(ticks, texts)


def _ticks(low: float, high: float, log: bool, most: int) -> list[float]:
    decades = math.log10(high) - math.log10(low) if log else 0.0
    if decades < 0.7:
        ticks = np.asarray(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
        return [0.0 if abs(tick) < 1e-9 * (high - low) else tick for tick in ticks.tolist()]
    step = math.ceil(decades / most)
    powers = range(math.floor(math.log10(low) / step) * step, math.ceil(math.log10(high)) + 1, step)
    between = (1, 2, 5) if 3 * decades < most else (1, 3) if 2 * decades < most else (1,)
    return [float(f"{digit}e{power}") for power in powers for digit in between]

"""A trace as a picture: a row of bars for each unit and gate, and a line for each flow, stock and buffer."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby, pairwise

from reliadsl.diagrams.canvas import (
    BLUE,
    INK,
    SMALL,
    SMALL_STRONG,
    STRONG,
    WHITE,
    Canvas,
    Line,
    Pen,
    Point,
    Shape,
    Style,
    polyline,
    rectangle,
    width_of,
)
from reliadsl.diagrams.picture import too_large
from reliadsl.results.text import exact_text, shortened
from reliadsl.trace.changes import Status, Trace, Track
from reliadsl.trace.wording import ending, explanations, heading, is_down, name_of, quantity_text
from reliadsl_compiler.ir.model import grouped
from reliadsl_compiler.ir.queries import Shown

MOST_TIMELINE_ROWS, MOST_DRAWN_CHANGES = 500, 30_000
_WIDTH, _THINNEST = 720, 1.0  # of the time axis, and of a bar
_FEW_ROWS = 30  # more are drawn closer, and get the axis again after every so many
_LINE_HEIGHT = 34
_GRID = Pen("#d5d9de", 0.5)
_ON_DARK = Style(SMALL.size, colour=WHITE)
# Down states are dark and up states pale, so that the two also differ in greyscale.
_UP, _STANDBY, _FALSE, _TRUE = "#dcebd8", "#f3f4f6", "#eceef1", "#b3261e"
_PALETTES = {
    "up": ("#f7e08b", "#f5c48a", "#d9e48f", "#e8d3b0"),
    "down": (_TRUE, "#d9730d", "#7b3294", "#7a4a21", "#d6418b", "#7c7a0a", "#55606e", "#4d1030"),
    "planned": ("#2f6fc0", "#12868f", "#1c2f73", "#5b8fb0"),
}
_WAITS = {
    "crew": ("waits for a crew", INK),
    "paused": ("work is paused", "#9aa1aa"),
    "part": ("waits for a part", "#00b3e6"),
    "delay": ("delay before the repair", "#2eb84b"),
    "hidden": ("hidden failure", "#ffc400"),
    "held": ("work is held back", "#c9a3ff"),
}
Stretch = tuple[float, float, Status]


def timeline(trace: Trace, unit: Shown) -> Canvas:
    if len(trace.initial) > MOST_TIMELINE_ROWS:
        message = f"the timeline needs {len(trace.initial):,} rows, and a picture holds {MOST_TIMELINE_ROWS}"
        raise too_large(message, "choose what to show with `--only NAME`")
    if len(trace.changes) > MOST_DRAWN_CHANGES:
        message = f"the trace has {len(trace.changes):,} changes, and a picture holds {MOST_DRAWN_CHANGES:,}"
        raise too_large(
            message, "show a shorter time with `--from` and `--until`, or less with `--only NAME`"
        )
    return _Timeline(trace, unit).canvas


def _ticks(start: float, end: float) -> list[float]:
    rough = (end - start) / 10
    if not rough:
        return [start]
    power = 10 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough * (1 - 1e-9))
    return [k * step for k in range(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1)]


class _Timeline:
    def __init__(self, trace: Trace, unit: Shown) -> None:
        self._trace, self._unit, self.canvas = trace, unit, Canvas(heading(trace, unit))
        self._changes = grouped((change.track.name, change) for change in trace.changes)
        self._colours: dict[tuple[str, str], str] = {}  # by kind and state
        self._palettes = {kind: cycle(colours) for kind, colours in _PALETTES.items()}
        self._legend: dict[tuple[int, str], list[str]] = {}  # by group and colour
        kinds = grouped((track.kind, track) for track in trace.initial)
        values = [track for track in trace.initial if track.kind not in ("unit", "gate")]
        self._pitch = 20 if len(trace.initial) - len(values) <= _FEW_ROWS else 12
        self._y = 0.0
        for track in kinds.get("unit", []):  # so that a state has one colour in every history
            for state in track.unit.state_names if track.unit else ():
                self._look(track, Status(state))
        of_values = ", ".join(
            f"{kind}s" for kind in ("flow", "stock", "buffer") if kind in kinds
        ).capitalize()
        sections = {"Gates": kinds.get("gate", []), of_values: values, "Units": kinds.get("unit", [])}
        for title, tracks in sections.items():
            size = _FEW_ROWS if len(tracks) > 1.5 * _FEW_ROWS else 2 * _FEW_ROWS
            for first in range(0, len(tracks), size):
                self._draw_section("" if first else title, tracks[first : first + size])
        self._draw_legend()
        notes = [*explanations(trace, unit), *filter(None, [ending(trace, unit)])]
        self.canvas.caption([*notes, "A bar that would be too thin to see is drawn wider."])

    def _x(self, time: float) -> float:
        return _WIDTH * (time - self._trace.start) / (self._trace.end - self._trace.start or 1)

    def _stretches(self, track: Track) -> list[Stretch]:
        points = [(self._trace.start, self._trace.initial[track])]
        points += [(change.time, change.after) for change in self._changes.get(track.name, [])]
        return [
            (a, b, status) for (a, status), (b, _) in pairwise([*points, (self._trace.end, points[0][1])])
        ]

    def _text(self, text: str, style: Style, x: float, y: float, side: int = 0) -> None:
        """With `side` -1 it ends at x, and with 1 it starts there."""
        self.canvas.write([Line(text, style)], x + side * width_of(text, style) / 2, y)

    def _fill(self, left: float, top: float, width: float, height: float, colour: str, role: str) -> None:
        self.canvas.shapes.append(Shape(rectangle(left, top, width, height), colour, Pen(colour, 0.1), role))

    def _draw_section(self, title: str, tracks: Sequence[Track]) -> None:
        trace, unit, top, first = self._trace, self._unit, self._y + 8, len(self.canvas.shapes)
        if title:
            self._text(title, STRONG, -22, self._y, -1)
        self._y = top + 2
        for track in tracks:
            is_bars = track.kind in ("unit", "gate")
            height = self._pitch if is_bars else _LINE_HEIGHT + 12
            style = SMALL_STRONG if track.kind == "gate" or not is_bars else SMALL
            self._text(shortened(name_of(track), 48), style, -8, self._y + height / 2, -1)
            (self._draw_bars if is_bars else self._draw_line)(track)
            self._y += height
        for tick in _ticks(trace.start / unit.size, trace.end / unit.size):
            x = self._x(tick * unit.size)
            self.canvas.shapes.insert(first, Shape(polyline((x, top - 2), (x, self._y)), None, _GRID, "grid"))
            self._text(f"{tick:.10g} {unit.unit}", SMALL, x, top - 8)
        if trace.search and trace.search.time is not None and trace.start <= trace.search.time <= trace.end:
            x = self._x(trace.search.time)
            self.canvas.shapes.append(Shape(polyline((x, top - 2), (x, self._y)), None, Pen(INK, 0.7, True)))
        self._y += 18

    def _look(self, track: Track, status: Status) -> tuple[str, str]:
        """The words and the colour for a state."""
        if not track.unit:
            if status.planned:
                return "true through planned work", _PALETTES["planned"][0]
            return ("true", _TRUE) if status.state else ("false", _FALSE)
        state, component = str(status.state), track.unit.component
        if not is_down(track, status) and state == component.states[0].name:
            return ("standing by", _STANDBY) if status.standby else (state, _UP)
        kind = "up" if not is_down(track, status) else "down" if state in component.state_names else "planned"
        state = "failed" if track.unit.is_event and kind == "down" else state
        if (kind, state) not in self._colours:
            self._colours[kind, state] = next(self._palettes[kind])
        return state, self._colours[kind, state]

    def _note(self, group: int, colour: str, words: str) -> None:
        if words not in self._legend.setdefault((group, colour), []):
            self._legend[group, colour].append(words)

    def _spans(self, stretches: list[Stretch]) -> tuple[float, float]:
        left = self._x(stretches[0][0])
        return left, max(self._x(stretches[-1][1]) - left, _THINNEST)

    def _draw_bars(self, track: Track) -> None:
        stretches, top, height = self._stretches(track), self._y + 1, self._pitch * 0.85 - 1
        runs = [(look, [*run]) for look, run in groupby(stretches, lambda each: self._look(track, each[2]))]
        # What is down is drawn last, so that nothing covers a short stop.
        for (words, colour), run in sorted(runs, key=lambda pair: is_down(track, pair[1][0][2])):
            (left, width), down = self._spans(run), is_down(track, run[0][2])
            if not down and run[0][0] == run[-1][1] and runs[1:]:
                continue
            self._fill(left, top, width, height, colour, "state")
            self._note(1 + down if track.unit else 0, colour, words)
            if track.unit and colour != _UP and self._pitch > 12 and width > width_of(words, SMALL) + 8:
                self._text(words, _ON_DARK if down else SMALL, left + width / 2, top + height / 2 - 2)
        for reason, waiting in groupby(
            stretches, lambda each: each[2].waits[0].reason if each[2].waits else None
        ):
            if reason:
                (left, width), (words, colour) = self._spans([*waiting]), _WAITS[reason]
                self._fill(left, top + height * 0.7, width, height * 0.3 + 1, colour, "wait")
                self._note(3, colour, words)
        for change in self._changes.get(track.name, []):
            if change.done:
                self._draw_tick(self._x(change.time), top)
                self._note(4, BLUE, "work or an inspection that takes no time")

    def _draw_tick(self, x: float, top: float) -> None:
        corners = polyline((x - 2.5, top), (x + 2.5, top), (x, top + 5), (x - 2.5, top))
        self.canvas.shapes.append(Shape(corners, BLUE, Pen(BLUE, 0.1), "work"))

    def _draw_line(self, track: Track) -> None:
        points = [
            (self._x(time), value)
            for start, end, status in self._stretches(track)
            for time, value in (
                (start, float(status.state)),
                (end, _level_after(status, end - start, track)),
            )
            if math.isfinite(value)
        ]
        values = [value for _, value in points]
        low, high = min([0.0, *values]), track.size or max([0.0, *values])
        bottom = self._y + 6 + _LINE_HEIGHT
        path: list[Point] = [
            (x, bottom - _LINE_HEIGHT * (value - low) / (high - low or 1)) for x, value in points
        ]
        self.canvas.shapes.append(Shape(polyline((0, bottom), (_WIDTH, bottom)), None, _GRID, "grid"))
        if path:
            self.canvas.shapes.append(Shape(polyline(*path), None, Pen(BLUE, 1.0), "flow"))
        self._text(exact_text(float(f"{low:.4g}")), SMALL, _WIDTH + 6, bottom - 2, 1)
        if high > low:
            label = quantity_text(float(f"{high:.4g}"), track.dimension)
            self._text(label, SMALL, _WIDTH + 6, bottom - _LINE_HEIGHT + 2, 1)

    def _legend_rows(self) -> Iterator[tuple[str, list[tuple[int, str, str]]]]:
        for title, groups in {"Gate": (0,), "Up": (1,), "Down": (2,), "Marks": (3, 4)}.items():
            found = [(g, c, ", ".join(words)) for (g, c), words in self._legend.items() if g in groups]
            if found:
                yield title, sorted(found)

    def _draw_legend(self) -> None:
        """Above the rest, where a long picture is first read."""
        placed: list[tuple[str, float, int, int, str, str]] = []
        row = -1
        for title, entries in self._legend_rows():
            row, x = row + 1, 0.0
            for group, colour, words in entries:
                words = shortened(words, 120)
                if x and x + 20 + width_of(words, SMALL) > _WIDTH:
                    row, x = row + 1, 0.0
                placed.append((title, x, row, group, colour, words))
                title, x = "", x + 34 + width_of(words, SMALL)
        for title, x, line, group, colour, words in placed:
            y = 14 * (line - row) - 26
            if title:
                self._text(title, SMALL, -8, y, -1)
            if group == 4:
                self._draw_tick(x + 8, y - 3)
            else:
                self._fill(x, y - (2 if group == 3 else 5), 16, 4 if group == 3 else 10, colour, "key")
            self._text(words, SMALL, x + 20, y, 1)


def _level_after(status: Status, hours: float, track: Track) -> float:
    """Rounding must not take a buffer's content past its ends."""
    level = float(status.state) + status.rate * hours
    return min(max(level, 0.0), track.size) if status.rate else level

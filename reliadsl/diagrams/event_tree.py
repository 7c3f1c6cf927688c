"""An event tree, drawn from left to right, with a column for each fork and a row for each path."""

import math
from collections.abc import Sequence
from itertools import accumulate

from reliadsl.diagrams.canvas import (
    NBSP,
    PADDING,
    PALE,
    PEN,
    PLAIN,
    SMALL,
    SMALL_STRONG,
    STRONG,
    Box,
    Canvas,
    Line,
    Pen,
    Shape,
    polyline,
    size_of,
    wrapped,
)
from reliadsl.diagrams.notation import named
from reliadsl.diagrams.picture import too_large
from reliadsl.diagrams.probabilities import Overlay
from reliadsl.results.text import exact_text
from reliadsl_compiler.ir.event_trees import EventTree, Path, Step, branches
from reliadsl_compiler.units import HOURS

MOST_PATHS = 1000
_TEXT_WIDTH, _OUTCOME_WIDTH, _LEAST_WIDTH = 110, 220, 54
_GUIDE = Pen("#b8b8b8", 0.5, dashed=True)
_LINE = Pen(width=1.25)


def check_size(tree: EventTree) -> None:
    if len(tree.paths) > MOST_PATHS:
        message = f"the event tree `{tree.name}` has more than {MOST_PATHS:,} paths to draw"
        raise too_large(message, "draw one of its fault trees with `--of NAME`")


class EventTreeLayout:
    def __init__(self, tree: EventTree, overlay: Overlay | None) -> None:
        self._tree, self._overlay = tree, overlay
        self._columns = {fork: column + 1 for fork, column in tree.columns().items()}
        self._labels = {outcome.name: outcome.label for outcome in tree.outcomes}
        self.canvas = canvas = Canvas(f"Event tree: {named(tree.name, tree.label)}")
        self._outcomes = [self._outcome_lines(path) for path in tree.paths]
        headings, widths = self._headings()
        self._lefts = [0.0, *accumulate(widths)]
        height = max(size_of(lines)[1] for lines in headings) + 2 * PADDING
        for column, lines in enumerate(headings):
            canvas.boxes.append(
                Box(f"column {column}", self._lefts[column], 0, widths[column], height, lines, PEN, PALE)
            )
        self._rows, self._bottom = 0, height + 4
        self._draw(tree.paths, 0, self._lefts[0], None)
        canvas.shapes[:0] = [
            Shape(polyline((x, height), (x, self._bottom)), None, _GUIDE) for x in self._lefts[1:-1]
        ]
        notes = ["At each fork, the label of a branch is the state of what heads that column."]
        if overlay:
            notes += [*overlay.notes, "Each figure is that of one path, given the initiating event."]
        canvas.caption(notes)

    def _headings(self) -> tuple[list[list[Line]], list[float]]:
        tree = self._tree
        rate = [] if tree.initiator is None else [_rate_text(tree.initiator)]
        headings = {0: _titled(tree.name, tree.label, _TEXT_WIDTH) + wrapped(rate, SMALL, _TEXT_WIDTH)}
        below = dict.fromkeys(range(len(set(self._columns.values())) + 1), 0.0)
        for depth, step in dict.fromkeys(pair for path in tree.paths for pair in enumerate(path.steps)):
            column = self._column(depth, step)
            if column not in headings:
                headings[column] = _titled(step.heading, step.label, _TEXT_WIDTH)
            below[column] = max(below[column], size_of(self._branch_lines(step))[0] + PADDING)
        below[len(below)] = max(size_of(lines)[0] for lines in self._outcomes) + PADDING
        lines = [headings[column] for column in sorted(headings)] + [wrapped("Outcome", STRONG, _TEXT_WIDTH)]
        widths = [
            max(size_of(each)[0], below[column], _LEAST_WIDTH) + 2 * PADDING
            for column, each in enumerate(lines)
        ]
        return lines, widths

    def _column(self, depth: int, step: Step) -> int:
        return self._columns.get((depth, step.heading), 0)

    def _branch_lines(self, step: Step) -> list[Line]:
        weight = [] if step.weight in (None, 1 if step.conditions else None) else [_number(step.weight or 0)]
        return wrapped(" ".join([step.state, *weight]), SMALL, _TEXT_WIDTH)[:2]

    def _outcome_lines(self, path: Path) -> list[Line]:
        lines = _titled(path.outcome, self._labels[path.outcome], _OUTCOME_WIDTH)
        weights = [step.weight for step in path.steps if step.weight is not None]
        texts = self._overlay.texts([path.node]) if self._overlay else []
        if weights and (path.node == "true" or (texts and math.prod(weights) != 1)):
            product = _number(math.prod(weights))
            texts = [f"{texts[0]}, times {product}" if texts else product]
        return lines + wrapped(texts, SMALL_STRONG, _OUTCOME_WIDTH)

    def _draw(self, paths: Sequence[Path], depth: int, left: float, step: Step | None) -> float:
        """Draws a branch from `left` and all that follows it, and returns the height at which it runs."""
        canvas, forks = self.canvas, list(branches(paths, depth))
        if forks:
            right = self._lefts[self._column(depth, forks[0][0])]
            heights = [self._draw(taking, depth + 1, right, each) for each, taking in forks]
            y = heights[0]
            if heights[1:]:
                canvas.shapes.append(Shape(polyline((right, y), (right, heights[-1])), None, _LINE, "fork"))
                canvas.dot(right, y)
        else:
            lines, right = self._outcomes[self._rows], self._lefts[-2]
            room = max(size_of(lines)[1] + 8, 2 * SMALL.pitch + 8)
            y = self._bottom + max(room / 2, 2 * SMALL.pitch)
            self._rows, self._bottom = self._rows + 1, y + size_of(lines)[1] / 2 + 4
            canvas.write(lines, right + PADDING, y, flush_left=True)
        if left < right:
            canvas.shapes.append(Shape(polyline((left, y), (right, y)), None, _LINE, "branch"))
        if step and (lines := self._branch_lines(step)):
            canvas.write(lines, left + PADDING, y - 2 - size_of(lines)[1] / 2, flush_left=True)
        return y


def _titled(name: str, label: str | None, width: float) -> list[Line]:
    return wrapped(label or "", PLAIN, width) + wrapped(name, SMALL_STRONG if label else STRONG, width)


def _number(value: float) -> str:
    return "?" if math.isnan(value) else exact_text(float(f"{value:.6g}"))


def _rate_text(rate: float) -> str:
    return f"{_number(rate * float(HOURS['y']))}{NBSP}/y"

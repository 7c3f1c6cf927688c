"""`first .. last step s`: the times of a curve, or the values of a search."""

import math
from bisect import bisect_right

from reliadsl_compiler import units
from reliadsl_compiler.laws.catalogue import POSITIVE, Parameter
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree

MAX_POINTS = 10_001


def check_range(
    start: tree.Expression, end: tree.Expression, by: tree.Expression | None, what: Parameter, values: Values
) -> tuple[float, ...] | None:
    """Every point, or the two ends if there is no step."""
    report, span = values.report, start.span.to((by or end).span)
    first, last = values.number(start, what), values.number(end, what)
    step = values.number(by, Parameter("step", what.dimension, POSITIVE)) if by else math.inf
    if first is None or last is None or step is None:
        return None
    if last < first:
        report.error(span, "this range ends before it starts", "put the smaller value first")
        return None
    if not by:
        return first, last
    steps = (last - first) / step + 1e-9
    if steps >= MAX_POINTS:
        report.error(span, f"this range has over {MAX_POINTS:,} points, the limit", "take a longer step")
        return None
    points = [first + k * step for k in range(math.floor(steps) + 1)]
    if first % 1 or step % 1 or max(-first, last) >= 1e15:
        points = [float(f"{point:.15g}") for point in points]  # so that three steps of 0.1 h are 0.3 h
    for position in range(bisect_right(points, last), len(points)):
        points[position] = last
    if last - points[-1] > 1e-9 * step:
        message = (
            f"the last step of this range is at {units.show(points[-1], what.dimension)}, short of its end"
        )
        report.warning(span, message, "choose a step that divides the range")
    return tuple(points)

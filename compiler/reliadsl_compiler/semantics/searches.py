"""Checks the ranges of curves and searches, and the unit in which a query is shown."""

import math
from bisect import bisect_right
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.ir.queries import Axis, Comparison, Search, Shown
from reliadsl_compiler.laws.catalogue import ANY, POSITIVE, Parameter
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import Quantity

MAX_POINTS = 10_001
MAX_PARAMS = 6  # of one search


def range_points(
    start: tree.Expression, end: tree.Expression, by: tree.Expression | None, what: Parameter, values: Values
) -> tuple[float, ...] | None:
    """The points of `first .. last step s`, or its two ends if there is no step."""
    report, span = values.report, start.span.to((by or end).span)
    if not all(values.is_certain(each, "a range") for each in (start, end, by) if each):
        return None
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


def checked_search(
    line: tree.Search, conditions: tuple[Comparison, ...] | None, values: Values
) -> Search | None:
    report, errors, last = values.report, values.report.errors, line.axes[-1].param.span
    axes = [axis for each in line.axes if (axis := _axis(each, line.goal, values))]
    for place, each in enumerate(line.axes):
        if any(each.param.text == earlier.param.text for earlier in line.axes[:place]):
            report.error(each.param.span, f"this search varies `{each.param.text}` twice", "remove one")
    if line.goal == "sweep" and len(line.axes) > 1:
        help = "write a sweep for each, or find their best combination with `minimize` or `maximize`"
        report.error(last, "a `sweep` varies one param, and not several", help)
    elif len(line.axes) > MAX_PARAMS:
        report.error(last, f"a search varies at most {MAX_PARAMS} params", "fix some with `--set`")
    elif math.prod(len(axis.values) for axis in axes if axis.is_listed) > MAX_POINTS:
        report.error(last, f"these values have over {MAX_POINTS:,} combinations, the limit", "list fewer")
    if conditions is None or report.errors > errors or len(axes) < len(line.axes):
        return None
    goal: Any = line.goal
    return Search(goal, tuple(axes), conditions)


def _axis(line: tree.Axis, goal: str, values: Values) -> Axis | None:
    report, name = values.report, line.param.text
    param = values.params.get(name) if values.scope.find(line.param, (tree.Param,), "a param") else None
    if isinstance(param, Law):
        report.error(line.param.span, f"`{name}` is a law, and has no range", "search over its argument")
    if not isinstance(param, Quantity):
        return None
    if name in values.scope.uncertain:
        message = f"`{name}` is uncertain, so a search cannot choose its value"
        report.error(line.param.span, message, f"vary an argument of its law, or `--set {name}=VALUE` first")
        return None
    if not all(values.is_certain(each, "what a search tries") for each in line.values):
        return None
    what = Parameter(name, param.dimension, ANY)
    if not line.is_listed:
        if goal == "sweep" and not line.step:
            help = "add `step` and a distance, or list the values: `in (1, 2, 5)`"
            report.error(line.values[0].span.to(line.values[1].span), "a `sweep` needs a `step`", help)
            return None
        points = range_points(line.values[0], line.values[1], line.step, what, values)
        if not points:
            return None
        return Axis(name, param.dimension, points, line.step is not None, _written_unit(line, values))
    found: dict[float, None] = {}
    for expression in line.values:
        if (value := values.number(expression, what)) in found:
            report.error(expression.span, f"the value {quote(expression.span)} is listed twice", "remove one")
        elif value is not None:
            found[float(value)] = None
    if len(found) < len(line.values):
        return None
    return Axis(name, param.dimension, tuple(found), True, _written_unit(line, values))


def _written_unit(line: tree.Axis, values: Values) -> Shown | None:
    """That of the last value, as in `15 y .. 40 y` or `0 km .. 9000 km`."""
    match line.values[-1]:
        case tree.Number(unit=str(symbol)) if (one := units.quantity(1.0, symbol)).dimension:
            return Shown(symbol, one.value)
        case tree.Operation(operator="*", operands=[tree.Number(unit=None), tree.UnitName(parts=[part])]):
            own = values.time_unit(part.name)
            return Shown(part.name.text, own.value) if own else None
    return None


def shown_unit(line: tree.Shown, dimension: float, values: Values) -> Shown | None:
    """`dimension` is that of the query."""
    word, text = line.name.text, "".join(line.span.text.split())
    one = units.quantity(1.0, word) if word in units.SYMBOLS else values.time_unit(line.name)
    if one is None:
        return None
    if not 0 < abs(line.power) <= 8:
        values.report.error(line.span, "the power of a unit must be above 0 and at most 8")
        return None
    if not math.isclose(one.dimension * line.power, dimension):
        own = units.symbol_of(dimension)
        help = f"write a unit such as `{own.replace('h', 'y') if own else '%'}`, or leave out `in {text}`"
        unit_is = units.describe(one.dimension * line.power + 0.0)
        values.report.error(
            line.span, f"this query is {units.describe(dimension)}, but `{text}` is for {unit_is}", help
        )
        return None
    return Shown(text, one.value**line.power)

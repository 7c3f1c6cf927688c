"""Queries and requirements."""

import math

from reliadsl_compiler import units
from reliadsl_compiler.checks import arithmetic
from reliadsl_compiler.checks.arguments import decimal_comma, no_names
from reliadsl_compiler.checks.gates import Gates
from reliadsl_compiler.checks.scope import definition_order
from reliadsl_compiler.checks.values import Term, Value, Values
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.laws.catalogue import LAWS, NOT_NEGATIVE, POSITIVE, Domain, Parameter
from reliadsl_compiler.model import Law, Unit
from reliadsl_compiler.queries import (
    MEASURES,
    Arithmetic,
    Comparison,
    Formula,
    Measure,
    Query,
    Reference,
    Requirement,
)
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import mistakes, tree
from reliadsl_compiler.units import Quantity

MAX_CURVE_POINTS = 10_001
_UNSUPPORTED = ("cost", "cost_rate", "optimal_policy", "compare", "homogeneity", "credible")
_TIME = Parameter("time", units.TIME, NOT_NEGATIVE)
_STEP = Parameter("step", units.TIME, POSITIVE)
_SHARE = Parameter("share", units.PLAIN, Domain("above 0% and below 100%", lambda value: 0 < value < 1))


class Queries(Values):
    """Evaluates expressions that may also hold measures and other queries."""

    def __init__(self, values: Values, gates: Gates) -> None:
        super().__init__(values.scope, values.params)
        self._gates = gates
        self._owner = ""
        self._terms: dict[str, Quantity | Term] = {}

    def check_all(self, statements: list[tree.Statement]) -> dict[str, Query]:
        lines = [statement for statement in statements if isinstance(statement, tree.Query)]
        own = {line.name.text: line for line in lines if self.scope.declared[line.name.text] is line}
        definitions = {name: (line.name, line.value) for name, line in own.items()}
        found = {
            name: self._query(own[name]) for name in definition_order(definitions, "queries", self.report)
        }
        return {name: query for name in own if (query := found[name])}

    def requirement(self, line: tree.Require) -> Requirement:
        self._owner = "#require"
        comparisons = []
        for comparison in line.comparisons:
            if not (found := self.operands([comparison.left, comparison.right])):
                continue
            (left, right), described = found
            dimension = arithmetic.common_dimension(described, "a comparison", self.report)
            if dimension is not None and self._times([left, right], comparison.span) is not False:
                comparisons.append(
                    Comparison(_formula(left), comparison.operator, _formula(right), dimension)
                )
        return Requirement(tuple(comparisons), line.span)

    def _query(self, line: tree.Query) -> Query | None:
        name = self._owner = line.name.text
        value = self.value(line.value)
        if isinstance(value, Law):
            help = "make an event of it, and ask for a measure such as `mttf`"
            self.report.error(line.value.span, "a query must be a number, but this is a law", help)
        if value is None or isinstance(value, Law):
            return None
        times = value.times if isinstance(value, Term) else None
        self._terms[name] = (
            value
            if isinstance(value, Quantity)
            else Term(Reference(name), value.dimension, times, value.keyed)
        )
        return Query(name, line.name.label, _formula(value), value.dimension, times, line.name.span)

    def path(self, path: tree.Path) -> Value | None:
        name = path.parts[0].name
        declared = self.scope.declared.get(name.text)
        if name.text == "top" or isinstance(declared, tree.Gate | tree.Event | tree.Unit | tree.CommonCause):
            self.scope.used.add(name.text)
            help = f"ask for a measure of it, such as `unavailability({path.span.text}, 1 y)`"
            self.report.error(path.span, f"{quote(path.span)} is not a number", help)
            return None
        if declared is None and name.text not in units.HOURS:
            self.scope.find(name, (tree.Param, tree.Query), "a param or a query")
            return None
        if not isinstance(declared, tree.Query):
            return super().path(path)
        if not path.word:
            self.report.error(
                path.span, f"the query `{name.text}` has no parts", f"write `{name.text}` alone"
            )
            return None
        return self._terms.get(name.text)

    def call(self, call: tree.Call) -> Value | None:
        return self._measure(call) if call.function.text in MEASURES else super().call(call)

    def unknown_function(self, name: str) -> tuple[str, str | None]:
        if name in _UNSUPPORTED:
            return mistakes.unsupported_text(f"the measure `{name}`"), None
        help = self.report.suggest(name, [*MEASURES, *arithmetic.FUNCTIONS, *LAWS])
        return f"`{name}` is not a measure", help or f"the measures are {listed(MEASURES, 'and')}"

    def combine(
        self, operator: str, operands: list[Quantity | Term], dimension: float, span: Span
    ) -> Value | None:
        if all(isinstance(operand, Quantity) for operand in operands):
            return super().combine(operator, operands, dimension, span)
        times = self._times(operands, span)
        if isinstance(times, bool):
            return None
        return Term(Arithmetic(operator, tuple(map(_formula, operands))), dimension, times)

    def _times(self, operands: list[Quantity | Term], span: Span) -> tuple[float, ...] | bool | None:
        """The times of the curves among the operands, or False if they disagree."""
        found = {operand.times for operand in operands if isinstance(operand, Term) and operand.times}
        if len(found) > 1:
            self.report.error(span, "these curves have different times", "give them the same range")
            return False
        return found.pop() if found else None

    def _measure(self, call: tree.Call) -> Term | None:
        name = call.function.text
        signature = MEASURES[name]
        arguments = no_names(call.arguments, name, self.report)
        subject = self._subject(arguments[0]) if arguments else None
        if len(arguments) != (2 if signature.second else 1):
            second = {"time": ", 1 y", "share": ", 10%", None: ""}[signature.second]
            help = f"write `{name}({arguments[0].span.text if arguments else 'top'}{second})`"
            wanted = f"a subject and a {signature.second}" if signature.second else "a subject alone"
            comma = decimal_comma(call.arguments, 2) if len(arguments) > 2 else None
            self.report.error(call.span, f"`{name}` takes {wanted}", comma or help)
            return None
        share = self.number(arguments[1], _SHARE) if signature.second == "share" else 0.0
        times = self._points(arguments[1]) if signature.second == "time" else ()
        if subject is None or share is None or times is None:
            return None
        if name == "occupancy" and not isinstance(self._gates.nodes[subject], Unit):
            message = f"`occupancy` needs a unit or an event, but {quote(arguments[0].span)} has no states"
            self.report.error(
                arguments[0].span, message, "use `mean_unavailability` for its share of the time"
            )
            return None
        curve = times if isinstance(arguments[-1], tree.Range) else None
        return Term(
            Measure(name, subject, times, share), signature.dimension, curve, bool(signature.keyed_by)
        )

    def _subject(self, expression: tree.Expression) -> str | None:
        waiting = [expression]
        while waiting:
            part = waiting.pop()
            if isinstance(part, tree.Call) and (kind := part.function.text) in ("seq", "spare"):
                message = f"`{kind}` changes how its inputs behave, and so cannot stand in a query"
                self.report.error(part.span, message, f"declare it: `gate NAME = {kind}(...)`")
                return None
            waiting += tree.children(part)
        return self._gates.one(expression, self._owner)

    def _points(self, expression: tree.Expression) -> tuple[float, ...] | None:
        if not isinstance(expression, tree.Range):
            time = self.number(expression, _TIME)
            return None if time is None else (time,)
        first, last = self.number(expression.first, _TIME), self.number(expression.last, _TIME)
        step = self.number(expression.step, _STEP)
        if first is None or last is None or step is None:
            return None
        steps = (last - first) / step + 1e-9
        if last < first:
            self.report.error(
                expression.span, "this range ends before it starts", "put the earlier time first"
            )
        elif steps >= MAX_CURVE_POINTS:
            message = f"this range has over {MAX_CURVE_POINTS:,} points, the limit"
            self.report.error(expression.span, message, "take a longer step")
        else:
            # Rounded, so that three steps of 0.1 h are 0.3 h.
            times = [min(float(f"{first + k * step:.15g}"), last) for k in range(math.floor(steps) + 1)]
            if not math.isclose(times[-1], last, rel_tol=1e-9):
                message = (
                    f"the last step of this range is at {units.show(times[-1], units.TIME)}, short of its end"
                )
                self.report.warning(expression.span, message, "choose a step that divides the range")
            return tuple(times)
        return None


def _formula(value: Quantity | Term) -> Formula:
    return value.value if isinstance(value, Quantity) else value.formula

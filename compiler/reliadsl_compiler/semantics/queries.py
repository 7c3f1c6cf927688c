"""Queries and requirements."""

from dataclasses import replace
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.ir.queries import (
    DATA_MEASURES,
    MEASURES,
    Arithmetic,
    Comparison,
    Formula,
    MeasureKind,
    Query,
    Reference,
    Requirement,
    Search,
)
from reliadsl_compiler.laws.catalogue import ANY, Parameter
from reliadsl_compiler.semantics import arithmetic
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.data import data_measure
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.semantics.kinds import Term, Value
from reliadsl_compiler.semantics.measures import Measures
from reliadsl_compiler.semantics.ranges import check_range
from reliadsl_compiler.semantics.scope import definition_order
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.units import Quantity


class Queries(Measures):
    """Evaluates expressions that may also hold measures and other queries."""

    def __init__(self, gates: Gates) -> None:
        super().__init__(gates)
        self._searching = False
        self._terms: dict[str, Quantity | Term] = {}

    def check_all(self, statements: list[tree.Statement]) -> dict[str, Query]:
        lines = [statement for statement in statements if isinstance(statement, tree.Query)]
        own = {line.name.text: line for line in lines if self.scope.declared[line.name.text] is line}
        definitions = {name: (line.name, _expressions(line)) for name, line in own.items()}
        found = {
            name: self._query(own[name]) for name in definition_order(definitions, "queries", self.report)
        }
        return {name: query for name in own if (query := found[name])}

    def requirement(self, line: tree.Require) -> Requirement:
        self.query = "#require"
        return Requirement(self._comparisons(line.comparisons) or (), line.span)

    def _comparisons(self, lines: list[tree.Comparison]) -> tuple[Comparison, ...] | None:
        comparisons = []
        for line in lines:
            if not (found := self.operands([line.left, line.right])):
                continue
            (left, right), described = found
            dimension = arithmetic.common_dimension(described, "a comparison", self.report)
            if dimension is not None and self._times([left, right], line.span) is not False:
                comparisons.append(Comparison(_formula(left), line.operator, _formula(right), dimension))
        return tuple(comparisons) if len(comparisons) == len(lines) else None

    def _query(self, line: tree.Query) -> Query | None:
        name = self.query = line.name.text
        self._searching = line.search is not None
        credible = self._credible(line)
        value = self.value(credible or line.value)
        search = self._search(line.search) if line.search else None
        self._searching = False
        if isinstance(value, Law):
            help = "make an event of it, and ask for a measure such as `mttf`"
            self.report.error(line.value.span, "a query must be a number, but this is a law", help)
        if value is None or isinstance(value, Law) or (line.search and not search):
            return None
        term = value if isinstance(value, Term) else Term(value.value, value.dimension)
        if search and (term.times or term.keyed):
            message = f"`{search.goal}` needs one number, but this is a {'table' if term.keyed else 'curve'}"
            self.report.error(line.value.span, message)
            return None
        if search:
            self._terms[name] = Term(Reference(name), term.dimension, None, search.goal == "sweep", True)
        else:
            self._terms[name] = (
                value if isinstance(value, Quantity) else replace(term, formula=Reference(name))
            )
        label, span = line.name.label, line.name.span
        return Query(
            name, label, term.formula, term.dimension, term.times, span, search, credible is not None
        )

    def _credible(self, line: tree.Query) -> tree.Expression | None:
        call = line.value
        if (
            line.search
            or not isinstance(call, tree.Call)
            or call.function.text != "credible"
            or not call.arguments
        ):
            return None
        inner, *extra = no_names(call.arguments, "credible", self.report)
        if extra:
            self.report.error(extra[0].span, "`credible` takes one expression")
        elif not self.report.errors and all(
            fit.method != "bayes" for fit in self.scope.fitting.fits.values()
        ):
            help = "add `using bayes` to a law that is estimated from data"
            self.report.error(
                call.function.span, "`credible` needs a posterior, and this model has none", help
            )
        return inner

    def _search(self, line: tree.Search) -> Search | None:
        conditions = self._comparisons(line.conditions)
        name = line.param.text
        param = self.params.get(name) if self.scope.find(line.param, (tree.Param,), "a param") else None
        if isinstance(param, Law):
            self.report.error(
                line.param.span, f"`{name}` is a law, and has no range", "search over its argument"
            )
        if not isinstance(param, Quantity):
            return None
        values = check_range(line.first, line.last, line.step, Parameter(name, param.dimension, ANY), self)
        if values is None or conditions is None:
            return None
        self.gates.level.plant.budget.add_items(len(values), line.param.span)
        goal: Any = line.goal
        return Search(goal, name, param.dimension, values, conditions)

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
        term = self._terms.get(name.text)
        if self._searching and isinstance(term, Term) and term.searched:
            help = "searches do not nest; fix the other param with `--set`"
            self.report.error(
                path.span, f"`{name.text}` is itself the result of a search, or a fact about data", help
            )
            return None
        return term

    def call(self, call: tree.Call) -> Value | None:
        if call.function.text in DATA_MEASURES:
            measure = data_measure(call, self)
            if self._searching:
                self.report.error(
                    call.span, f"`{call.function.text}` depends on no param, so a search cannot use it"
                )
            if not measure:
                return None
            return Term(measure, measure.traits.dimension, keyed=bool(measure.laws), searched=True)
        if call.function.text == MeasureKind.OPTIMAL_POLICY:
            return self.policy(call)
        return self.measure(call) if call.function.text in MEASURES else super().call(call)

    def unknown_function(self, name: str) -> tuple[str, str | None]:
        if name == "credible":
            return (
                "`credible` must be the whole of a query",
                "write `query NAME = credible(...)`, and use its name",
            )
        help = self.report.suggest(
            name,
            [*MEASURES, *DATA_MEASURES, "credible", *arithmetic.FUNCTIONS],
            terms.MEASURES | terms.FUNCTIONS,
        )
        return f"`{name}` is not a measure", help or f"the measures are {listed(MEASURES, 'and')}"

    def combine(
        self, operator: str, operands: list[Quantity | Term], dimension: float, span: Span
    ) -> Value | None:
        if all(isinstance(operand, Quantity) for operand in operands):
            return super().combine(operator, operands, dimension, span)
        times = self._times(operands, span)
        if isinstance(times, bool):
            return None
        searched = any(isinstance(operand, Term) and operand.searched for operand in operands)
        return Term(Arithmetic(operator, tuple(map(_formula, operands))), dimension, times, searched=searched)

    def _times(self, operands: list[Quantity | Term], span: Span) -> tuple[float, ...] | bool | None:
        """The times of the curves among the operands, or False if they disagree."""
        found = {operand.times for operand in operands if isinstance(operand, Term) and operand.times}
        if len(found) > 1:
            self.report.error(span, "these curves have different times", "give them the same range")
            return False
        return found.pop() if found else None


def _expressions(line: tree.Query) -> list[tree.Expression]:
    conditions = line.search.conditions if line.search else []
    return [line.value, *(side for condition in conditions for side in (condition.left, condition.right))]


def _formula(value: Quantity | Term) -> Formula:
    return value.value if isinstance(value, Quantity) else value.formula

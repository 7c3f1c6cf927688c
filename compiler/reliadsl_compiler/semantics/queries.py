"""Checks queries and requirements: their arithmetic, their references to each other, and their searches."""

from dataclasses import replace

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.breakdown import possible_keys
from reliadsl_compiler.ir.event_trees import TABLES
from reliadsl_compiler.ir.model import Law, Model
from reliadsl_compiler.ir.queries import (
    DATA_MEASURES,
    MEASURES,
    Arithmetic,
    ByOutcome,
    Comparison,
    Entry,
    Measure,
    MeasureKind,
    Query,
    Reference,
    Requirement,
    Search,
)
from reliadsl_compiler.semantics import arithmetic
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.confidence import confidence_measure
from reliadsl_compiler.semantics.data import data_measure
from reliadsl_compiler.semantics.expressions import Term, Value
from reliadsl_compiler.semantics.flows import FLOW_KINDS
from reliadsl_compiler.semantics.gates import NODE_KINDS, Gates
from reliadsl_compiler.semantics.measures import Measures, formula_of
from reliadsl_compiler.semantics.plant import MAX_UNITS
from reliadsl_compiler.semantics.scope import definition_order
from reliadsl_compiler.semantics.searches import checked_search, shown_unit
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.units import Quantity


class Queries(Measures):
    """Evaluates expressions that may also hold measures and other queries."""

    def __init__(self, gates: Gates) -> None:
        super().__init__(gates)
        self._searching = False
        self._sensitivities: set[str] = set()
        self.entries: list[tuple[Entry, Measure]] = []
        self._terms: dict[str, Quantity | Term] = {}

    def check_all(self, statements: list[tree.Statement]) -> dict[str, Query]:
        lines = [statement for statement in statements if isinstance(statement, tree.Query)]
        own = {line.name.text: line for line in lines if self.scope.declared[line.name.text] is line}
        definitions = {name: (line.name, _expressions(line)) for name, line in own.items()}
        found = {
            name: self.check(own[name]) for name in definition_order(definitions, "queries", self.report)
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
                comparisons.append(Comparison(formula_of(left), line.operator, formula_of(right), dimension))
        return tuple(comparisons) if len(comparisons) == len(lines) else None

    def is_table(self, query: str) -> bool:
        return isinstance(term := self._terms[query], Term) and term.keyed

    def check(self, line: tree.Query) -> Query | None:
        name = self.query = line.name.text
        if (
            not line.search
            and isinstance(line.value, tree.Call)
            and line.value.function.text == "sensitivity"
        ):
            return self._sensitivity(line, line.value)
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
        if search and (term.keyed or (term.times and search.goal != "sweep")):
            message = f"`{search.goal}` needs one number, but this is a {'table' if term.keyed else 'curve'}"
            self.report.error(line.value.span, message)
            return None
        shown = shown_unit(line.shown, term.dimension, self) if line.shown else None
        if shown and line.shown and isinstance(term.formula, Measure) and term.formula.laws:
            self.report.error(line.shown.span, "`compare` gives the name of a law, which has no unit")
        if search and term.times:
            self.gates.level.plant.budget.add_items(
                len(term.times) * len(search.axes[0].values), line.name.span
            )
        if search:
            self._terms[name] = Term(Reference(name), term.dimension, None, search.goal == "sweep", True)
        elif isinstance(value, Quantity) and not credible:
            self._terms[name] = value
        else:
            self._terms[name] = replace(term, formula=Reference(name))
            self._formulas |= {} if credible else {name: term.formula}
        label, span = line.name.label, line.name.span
        return Query(
            name,
            label,
            term.formula,
            term.dimension,
            term.times,
            span,
            search,
            credible is not None,
            shown=shown,
        )

    def _sensitivity(self, line: tree.Query, call: tree.Call) -> Query | None:
        name, arguments = line.name.text, no_names(call.arguments, "sensitivity", self.report)
        if len(arguments) != 1:
            self.report.error(
                call.span, "`sensitivity` takes one expression", "write `sensitivity(mttf(top))`"
            )
            return None
        self._searching = True
        found = self.operands(arguments)
        self._searching = False
        if not found:
            return None
        [value] = found[0]
        if isinstance(value, Term) and value.times:
            message = "`sensitivity` needs one number, but this is a curve"
            self.report.error(arguments[0].span, message, "give one time")
            return None
        if not self.numbers():
            help = "declare the numbers in question, as in `param life = 1000 h`"
            self.report.error(call.span, "`sensitivity` is by param, and no param holds a number", help)
        self._sensitivities.add(name)
        self._terms[name] = Term(Reference(name), units.PLAIN, None, True, True)
        shown = shown_unit(line.shown, units.PLAIN, self) if line.shown else None
        search, span = Search("sensitivity", (), ()), line.name.span
        return Query(name, line.name.label, formula_of(value), units.PLAIN, None, span, search, shown=shown)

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
        elif not (
            self.report.errors
            or any(fit.method == "bayes" for fit in self.scope.fitting.fits.values())
            or any(self.scope.names(tree.UncertainParam, tree.Deviate))
        ):
            message = "`credible` needs a posterior or an uncertain param, and this model has none"
            help = "write `param NAME ~ LAW`, or add `using bayes` to a law that is estimated from data"
            self.report.error(call.function.span, message, help)
        return inner

    def _search(self, line: tree.Search) -> Search | None:
        search = checked_search(line, self._comparisons(line.conditions), self)
        if search:
            self.gates.level.plant.budget.add_items(
                sum(len(axis.values) for axis in search.axes), line.axes[0].param.span
            )
        return search

    def path(self, path: tree.Path) -> Value | None:
        name = path.parts[0].name
        declared = self.scope.declared.get(name.text)
        if name.text == "top" or isinstance(declared, NODE_KINDS + FLOW_KINDS):
            self.scope.used.add(name.text)
            measure = "mean" if isinstance(declared, FLOW_KINDS) else "unavailability"
            help = f"ask for a measure of it, such as `{measure}({path.span.text}, 1 y)`"
            self.report.error(path.span, f"{quote(path.span)} is not a number", help)
            return None
        if declared is None and name.text not in units.HOURS:
            self.scope.find(name, (tree.Param, tree.Query), "a param or a query")
            return None
        if not isinstance(declared, tree.Query):
            return super().path(path)
        term = self._terms.get(name.text)
        if term and not path.word and not (self._searching and isinstance(term, Term) and term.searched):
            return self._entry(path, term)
        if self._searching and isinstance(term, Term) and term.searched:
            help = "searches do not nest, and `sensitivity` counts as one; fix the other param with `--set`"
            self.report.error(
                path.span,
                f"`{name.text}` is itself the result of a search, a `confidence` or a fact about data",
                help,
            )
            return None
        return term

    def _entry(self, path: tree.Path, term: Quantity | Term) -> Term | None:
        """Its key is checked by `check_entries`, once the model is whole."""
        name = path.parts[0].name.text
        table = self._spelt_out(Reference(name))
        if isinstance(term, Term) and isinstance(table, Reference) and table.query in self._sensitivities:
            if (key := path.span.text.partition(".")[2].strip()) in (params := self.numbers()):
                return replace(term, formula=Entry("entry", (term.formula,), key, path.span), keyed=False)
            help = self.report.suggest(key, params) or f"it has {listed(params, 'and')}"
            self.report.error(path.span, f"this table has no entry `{key}`", help)
            return None
        if isinstance(term, Term) and term.keyed and isinstance(table, ByOutcome):
            names = [each.name for each in self.gates.level.plant.event_trees[table.event_tree].outcomes]
            if (key := path.span.text.partition(".")[2].strip()) in names:  # the others need not be solved
                alone = replace(table, operands=(table.operands[names.index(key)],), keys=(key,))
                return replace(term, formula=replace(alone, is_entry=True), keyed=False)
            help = self.report.suggest(key, names) or f"it has {listed(names, 'and')}"
            self.report.error(path.span, f"this table has no entry `{key}`", help)
            return None
        if not isinstance(term, Term) or not isinstance(table, Measure) or not table.traits.keyed_by:
            self.report.error(path.span, f"the query `{name}` has no parts", f"write `{name}` alone")
            return None
        if path.parts[0].index:
            self.report.error(path.span, "the entries of a table have names", f"write `{name}.NAME`")
            return None
        words = []
        for part in path.parts[1:]:
            index = self.whole(part.index, "index", MAX_UNITS) if part.index else 0
            if index is None:
                return None
            words.append(f"{part.name.text}[{index}]" if index else part.name.text)
        entry = Entry("entry", (term.formula,), ".".join(words), path.span)
        self.entries.append((entry, table))
        return replace(term, formula=entry, keyed=False)

    def check_entries(self, model: Model) -> None:
        for entry, table in self.entries:
            if (keys := possible_keys(model, table)) is not None and entry.key not in keys:
                help = self.report.suggest(entry.key, keys) or f"it may have {listed(keys, 'and')}"
                self.report.error(entry.span, f"this table has no entry `{entry.key}`", help)

    def not_constant(self, what: str) -> tuple[str, str]:
        return f"{what} follows the state of the plant", "ask for a measure of it, such as `mean(..., 1 y)`"

    def call(self, call: tree.Call) -> Value | None:
        if call.function.text in (MeasureKind.PERCENTILE, MeasureKind.CHANCE):
            return self.outcome(call)
        if call.function.text in TABLES:
            return self._by_outcome(call)
        if call.function.text == MeasureKind.CONFIDENCE:
            return self._confidence(call)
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

    def _confidence(self, call: tree.Call) -> Term | None:
        arguments = no_names(call.arguments, "confidence", self.report)
        if len(arguments) != 1:
            self.report.error(call.span, "`confidence` takes one expression", "write `confidence(mttf(top))`")
        elif self._searching:
            help = "name the search in a query of its own, and ask for `confidence` of that name"
            self.report.error(call.span, "a search or a `sensitivity` does not support `confidence`", help)
        elif self.is_certain(arguments[0], "the expression of `confidence`"):
            if isinstance(value := self.value(arguments[0]), Term):
                fits = self.scope.fitting.fits.values()
                found = confidence_measure(
                    call, value.formula, value.keyed, self._spelt_out, fits, self.report
                )
                return replace(value, formula=found, searched=True) if found else None
            if value is not None:
                message = f"{quote(arguments[0].span)} holds no measure, so it has no interval"
                self.report.error(arguments[0].span, message, "give `confidence` a measure such as `mttf`")
        return None

    def unknown_function(self, name: str) -> tuple[str, str | None]:
        if name in arithmetic.OF_STATE:
            return self.not_constant(f"`{name}`")
        if name in ("credible", "sensitivity"):
            return (
                f"`{name}` must be the whole of a query",
                f"write `query NAME = {name}(...)`, and use its name",
            )
        help = self.report.suggest(
            name,
            [*MEASURES, *DATA_MEASURES, *TABLES, "credible", "sensitivity", *arithmetic.FUNCTIONS],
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
        return Term(
            Arithmetic(operator, tuple(map(formula_of, operands))), dimension, times, searched=searched
        )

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

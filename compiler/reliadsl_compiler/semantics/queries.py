"""Checks queries and requirements, with the measures, ranges and searches in them."""

from dataclasses import replace
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.breakdown import possible_keys
from reliadsl_compiler.ir.event_trees import TABLES
from reliadsl_compiler.ir.flows import Flow, Operator
from reliadsl_compiler.ir.gates import GATES, SYNONYMS
from reliadsl_compiler.ir.model import Law, Model, Unit
from reliadsl_compiler.ir.queries import (
    DATA_MEASURES,
    MEASURES,
    OF_ONE_HISTORY,
    TRAITS,
    Arithmetic,
    ByOutcome,
    Comparison,
    Entry,
    Formula,
    Measure,
    MeasureKind,
    Query,
    Reference,
    Requirement,
    Search,
    leaves,
)
from reliadsl_compiler.laws.catalogue import CHANCE, NOT_NEGATIVE, Domain, Parameter
from reliadsl_compiler.semantics import arithmetic
from reliadsl_compiler.semantics.arguments import bind, decimal_comma, no_names
from reliadsl_compiler.semantics.confidence import confidence_measure
from reliadsl_compiler.semantics.data import data_measure
from reliadsl_compiler.semantics.event_trees import by_outcome
from reliadsl_compiler.semantics.expressions import Term, Value
from reliadsl_compiler.semantics.flows import FLOW_KINDS, Flows
from reliadsl_compiler.semantics.gates import NODE_KINDS, Gates, names_at
from reliadsl_compiler.semantics.plant import MAX_UNITS
from reliadsl_compiler.semantics.scope import definition_order
from reliadsl_compiler.semantics.searches import checked_search, range_points, shown_unit
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.units import Quantity

MAX_PERIODS = 1_000_000
_TIME = Parameter("time", units.TIME, NOT_NEGATIVE)
_DISCOUNT = Parameter("discount", units.PLAIN, CHANCE)
_SHARE = Parameter("share", units.PLAIN, Domain("above 0% and below 100%", lambda value: 0 < value < 1))


class Queries(Values):
    """Evaluates expressions that may also hold measures and other queries."""

    def __init__(self, gates: Gates) -> None:
        super().__init__(gates.level.scope, gates.level.values.params)
        self.gates = gates
        self.query = ""  # the name of the query in hand, after which its nested gates are named
        self._searching = False
        self._sensitivities: set[str] = set()
        self.entries: list[tuple[Entry, Measure]] = []
        self._terms: dict[str, Quantity | Term] = {}
        self._formulas: dict[str, Formula] = {}  # of the queries that have one value in each history

    def measure(self, call: tree.Call) -> Term | None:
        name = MeasureKind(call.function.text)
        traits = TRAITS[name]
        positional = [each for each in call.arguments if not (each.name and traits.options)]
        arguments = no_names(positional, name, self.report)
        options = self._options(call, [each for each in call.arguments if each not in positional])
        subject, dimension = None, traits.dimension
        if arguments and not traits.of_flow:
            subject = self._subject(arguments[0])
        elif arguments and self._only_reads(arguments[0]):
            with_content = name in (MeasureKind.EXPECTED, MeasureKind.MEAN, MeasureKind.STEADY_MEAN)
            subject, own = Flows(self.gates, self.query).node(arguments[0], with_content) or (None, 0.0)
            dimension += 0.0 if traits.keyed_by else own
        at_one_time = "[, t]" in traits.arguments and len(arguments) == 2
        if len(arguments) != (2 if traits.second or at_one_time else 1):
            second = {"time": ", 1 y", "share": ", 10%"}[traits.second] if traits.second else ""
            help = f"write `{name}({arguments[0].span.text if arguments else 'top'}{second})`"
            wanted = f"a subject and a {traits.second}" if traits.second else "a subject alone"
            wanted += ", or with a time" * ("[, t]" in traits.arguments)
            self.report.error(call.span, f"`{name}` takes {wanted}", decimal_comma(call.arguments) or help)
            return None
        share = self.number(arguments[1], _SHARE) if traits.second == "share" else 0.0
        times = self._points(arguments[1]) if traits.second == "time" or at_one_time else ()
        if at_one_time and isinstance(arguments[1], tree.Range):
            self.report.error(
                arguments[1].span, f"`{name}` takes one time", "ask for each in a query of its own"
            )
            return None
        if subject is None or share is None or times is None or options is None:
            return None
        if traits.concern == "unit states" and not isinstance(self.gates.nodes.get(subject), Unit):
            message = f"`{name}` needs a unit or an event, but {quote(arguments[0].span)} has no states"
            self.report.error(
                arguments[0].span, message, "use `mean_unavailability` for its share of the time"
            )
            return None
        curve = times if isinstance(arguments[-1], tree.Range) else None
        return Term(Measure(name, subject, times, share, **options), dimension, curve, bool(traits.keyed_by))

    def _by_outcome(self, call: tree.Call) -> Term | None:
        name, plant = call.function.text, self.gates.level.plant
        arguments = no_names(call.arguments, name, self.report)
        if len(arguments) != 2 or not isinstance(subject := arguments[0], tree.Path):
            meant = call.span.text.partition("(")[2].partition(",")[0].replace("-", "_")  # as it is imported
            is_tree = isinstance(self.scope.declared.get(meant), tree.EventTree)
            help: str | None = f"write `{name}({meant if is_tree else 'leak'}, 1 y)`"
            self.report.error(call.span, f"`{name}` takes an event tree and a time", help)
            return None
        if not (
            subject.parts[1:] or self.scope.find(subject.parts[0].name, (tree.EventTree,), "an event tree")
        ):
            return None
        found, times = names_at(subject, self.gates.level), self._points(arguments[1])
        if found and (found[1:] or found[0] not in plant.written_trees):
            help = f"write `{found[0]}`" if found[0] in plant.written_trees else None
            self.report.error(subject.span, f"{quote(subject.span)} is not one event tree", help)
        elif found and times and (event_tree := plant.event_trees.get(found[0])):
            is_rate, curve = name == "outcome_rates", times if isinstance(arguments[1], tree.Range) else None
            if not is_rate or event_tree.initiator is not None:
                return Term(
                    by_outcome(name, event_tree, times), units.RATE if is_rate else units.PLAIN, curve, True
                )
            help = "give it one, as in `initiator 0.1 /y`, or multiply an entry of `sequences` by the rate"
            self.report.error(
                subject.span, f"the event tree {quote(subject.span)} has no initiator's rate", help
            )
        return None

    def _options(self, call: tree.Call, given: list[tree.Argument]) -> dict[str, Any] | None:
        """The fields of a measure that its named arguments set."""
        errors = self.report.errors
        names = dict.fromkeys(MEASURES[call.function.text].options, False)
        bound = bind(call.function, given, names, self.report)[0]
        found: dict[str, Any] = {}
        if "discount" in bound:
            found["discount"] = self.number(bound["discount"], _DISCOUNT) or None
        if "by" in bound:
            found["by_mode"] = True
            if bound["by"].span.text != "mode":
                self.report.error(
                    bound["by"].span, "shares can only be added up by mode", "write `by = mode`"
                )
        return found if self.report.errors == errors else None

    def outcome(self, call: tree.Call) -> Term | None:
        """`percentile` and `chance`, whose measures are each taken in one history."""
        name = MeasureKind(call.function.text)
        arguments = no_names(call.arguments, name, self.report)
        first = arguments[0] if arguments else None
        test = first if isinstance(first, tree.Operation) and first.operator in tree.RELATIONS else None
        is_chance = name == MeasureKind.CHANCE
        if len(arguments) != 2 - is_chance or bool(test) != is_chance:
            wanted = "one comparison" if is_chance else "a figure of one history and a share"
            example = "failures(top, 1 y)" + (" >= 3" if is_chance else ", 90%")
            self.report.error(
                call.span, f"`{name}` takes {wanted}", f"write, for example, `{name}({example})`"
            )
            return None
        share = 0.0 if is_chance else self.number(arguments[1], _SHARE)
        if not (found := self.operands(test.operands if test else arguments[:1])) or share is None:
            return None
        if (dimension := arithmetic.common_dimension(found[1], "a comparison", self.report)) is None:
            return None
        sides = tuple(self._spelt_out(_formula(side)) for side in found[0])
        formula = Arithmetic(test.operator, sides) if test else sides[0]
        measures = [x for x in leaves(formula) if isinstance(x, Measure) and x.name in OF_ONE_HISTORY]
        span = arguments[0].span
        if not measures or len(measures) < len(list(leaves(formula))):
            help = f"it may hold arithmetic on {listed(OF_ONE_HISTORY, 'and')}"
            self.report.error(span, f"{quote(span)} is not a figure of a single history", help)
            return None
        if any(isinstance(side, Term) and side.times for side in found[0]):
            self.report.error(
                span, f"`{name}` needs one number in each history, but this is a curve", "give one time"
            )
            return None
        subject, times = self._reader_of({m.subject for m in measures}, span), max(m.times for m in measures)
        return Term(Measure(name, subject, times, share, outcome=formula), units.PLAIN if test else dimension)

    def _spelt_out(self, formula: Formula) -> Formula:
        if isinstance(formula, Reference):
            return (
                self._spelt_out(self._formulas[formula.query]) if formula.query in self._formulas else formula
            )
        if isinstance(formula, Arithmetic):
            return replace(formula, operands=tuple(map(self._spelt_out, formula.operands)))
        return formula

    def _reader_of(self, subjects: set[str], span: Span) -> str:
        """One node whose cone of influence holds them all. Its value is of no use."""
        if len(subjects) == 1:
            return subjects.pop()
        inputs = []
        for name in sorted(subjects):
            node = self.gates.nodes.get(name)
            if isinstance(node, Flow) and node.operator == Operator.CONTENT:
                name = self._added(Operator.TAKEN, node.inputs, span)
            elif self.gates.level.plant.kind_of(name) == "a condition":
                name = self._added(Operator.COUNT, (name,), span)
            inputs.append(name)
        return self._added(Operator.MAX, tuple(inputs), span)

    def _added(self, operator: Operator, inputs: tuple[str, ...], span: Span) -> str:
        name = self.gates.nested_name(self.query)
        self.gates.nodes[name] = Flow(name=name, operator=operator, inputs=inputs, dimension=0.0, span=span)
        return name

    def _subject(self, expression: tree.Expression) -> str | None:
        return self.gates.one(expression, self.query) if self._only_reads(expression) else None

    def _only_reads(self, expression: tree.Expression) -> bool:
        waiting, acting = [expression], [kind for kind, traits in GATES.items() if traits.acts_on_inputs]
        while waiting:
            part = waiting.pop()
            if isinstance(part, tree.Call) and SYNONYMS.get(kind := part.function.text, kind) in acting:
                message = f"`{kind}` changes how its inputs behave, and so cannot stand in a query"
                self.report.error(part.span, message, f"declare it: `gate NAME = {kind}(...)`")
                return False
            waiting += tree.children(part)
        return True

    def _points(self, expression: tree.Expression) -> tuple[float, ...] | None:
        if not isinstance(expression, tree.Range):
            time = self.number(expression, _TIME)
            return None if time is None else (time,)
        points = range_points(expression.first, expression.last, expression.step, _TIME, self)
        self.gates.level.plant.budget.add_items(len(points or ()), expression.span)
        return points

    def policy(self, call: tree.Call) -> Term | None:
        subject = self._subject(call.arguments[0].value) if call.arguments else None
        bound, sound = bind(
            call.function, call.arguments[1:], {"periods": False, "discount": False}, self.report
        )
        periods = self.whole(bound["periods"], "periods", MAX_PERIODS) if "periods" in bound else None
        is_given = "discount" in bound and self.is_certain(bound["discount"], "the `discount` of a policy")
        discount = self.number(bound["discount"], _DISCOUNT) if is_given else None
        node = self.gates.nodes.get(subject or "")
        if (node or not call.arguments) and not (isinstance(node, Unit) and node.component.decision):
            help = "give it a unit whose component has `review every ...` and `action` blocks"
            self.report.error(call.span, "`optimal_policy` needs a decision model", help)
            return None
        if not subject or not sound or len(bound) != (periods is not None) + (discount is not None):
            return None
        if discount == 1 and not periods:
            help = "give `periods` too, or leave `discount` out for the long-run average"
            self.report.error(bound["discount"].span, "without a discount the total cost has no end", help)
            return None
        return Term(
            Measure(MeasureKind.OPTIMAL_POLICY, subject, periods=periods, discount=discount), units.PLAIN
        )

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
        return Query(name, line.name.label, _formula(value), units.PLAIN, None, span, search, shown=shown)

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

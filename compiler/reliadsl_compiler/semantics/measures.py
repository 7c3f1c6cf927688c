"""Checks the calls of measures: their subjects, times and options."""

from dataclasses import replace
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.flows import Flow, Operator
from reliadsl_compiler.ir.gates import GATES, SYNONYMS
from reliadsl_compiler.ir.model import Unit
from reliadsl_compiler.ir.queries import (
    MEASURES,
    OF_ONE_HISTORY,
    TRAITS,
    Arithmetic,
    Formula,
    Measure,
    MeasureKind,
    Reference,
    leaves,
)
from reliadsl_compiler.laws.catalogue import CHANCE, NOT_NEGATIVE, Domain, Parameter
from reliadsl_compiler.semantics import arithmetic
from reliadsl_compiler.semantics.arguments import bind, decimal_comma, no_names
from reliadsl_compiler.semantics.event_trees import by_outcome
from reliadsl_compiler.semantics.expressions import Term
from reliadsl_compiler.semantics.flows import Flows
from reliadsl_compiler.semantics.gates import Gates, names_at
from reliadsl_compiler.semantics.searches import range_points
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import Quantity

MAX_PERIODS = 1_000_000
_TIME = Parameter("time", units.TIME, NOT_NEGATIVE)
_DISCOUNT = Parameter("discount", units.PLAIN, CHANCE)
_SHARE = Parameter("share", units.PLAIN, Domain("above 0% and below 100%", lambda value: 0 < value < 1))


class Measures(Values):
    """Gives a term for the call of each kind of measure."""

    def __init__(self, gates: Gates) -> None:
        super().__init__(gates.level.scope, gates.level.values.params)
        self.gates = gates
        self.query = ""  # the name of the query in hand, after which its nested gates are named
        self._formulas: dict[str, Formula] = {}  # of the queries that have one value in each history
        self.outcome_dimensions: dict[str, float] = {}  # by query, of what `percentile` or `chance` reads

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
        sides = tuple(self._spelt_out(formula_of(side)) for side in found[0])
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
        self.outcome_dimensions[self.query] = dimension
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


def formula_of(value: Quantity | Term) -> Formula:
    return value.value if isinstance(value, Quantity) else value.formula

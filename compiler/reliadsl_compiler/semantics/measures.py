"""A call of a measure: its subject, its times and its options."""

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.gates import GATES
from reliadsl_compiler.ir.model import Unit
from reliadsl_compiler.ir.queries import TRAITS, Measure, MeasureKind
from reliadsl_compiler.laws.catalogue import CHANCE, NOT_NEGATIVE, Domain, Parameter
from reliadsl_compiler.semantics.arguments import bind, decimal_comma, no_names
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.semantics.kinds import Term
from reliadsl_compiler.semantics.ranges import check_range
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree

MAX_PERIODS = 1_000_000
_TIME = Parameter("time", units.TIME, NOT_NEGATIVE)
_DISCOUNT = Parameter("discount", units.PLAIN, CHANCE)
_SHARE = Parameter("share", units.PLAIN, Domain("above 0% and below 100%", lambda value: 0 < value < 1))


class Measures(Values):
    def __init__(self, gates: Gates) -> None:
        super().__init__(gates.level.scope, gates.level.values.params)
        self.gates = gates
        self.query = ""  # which names any gates that are written in place

    def measure(self, call: tree.Call) -> Term | None:
        name = MeasureKind(call.function.text)
        traits = TRAITS[name]
        arguments = no_names(call.arguments, name, self.report)
        subject = self._subject(arguments[0]) if arguments else None
        if len(arguments) != (2 if traits.second else 1):
            second = {"time": ", 1 y", "share": ", 10%"}[traits.second] if traits.second else ""
            help = f"write `{name}({arguments[0].span.text if arguments else 'top'}{second})`"
            wanted = f"a subject and a {traits.second}" if traits.second else "a subject alone"
            self.report.error(call.span, f"`{name}` takes {wanted}", decimal_comma(call.arguments) or help)
            return None
        share = self.number(arguments[1], _SHARE) if traits.second == "share" else 0.0
        times = self._points(arguments[1]) if traits.second == "time" else ()
        if subject is None or share is None or times is None:
            return None
        if traits.concern == "unit states" and not isinstance(self.gates.nodes.get(subject), Unit):
            message = f"`{name}` needs a unit or an event, but {quote(arguments[0].span)} has no states"
            self.report.error(
                arguments[0].span, message, "use `mean_unavailability` for its share of the time"
            )
            return None
        curve = times if isinstance(arguments[-1], tree.Range) else None
        return Term(Measure(name, subject, times, share), traits.dimension, curve, bool(traits.keyed_by))

    def _subject(self, expression: tree.Expression) -> str | None:
        waiting, acting = [expression], [kind for kind, traits in GATES.items() if traits.acts_on_inputs]
        while waiting:
            part = waiting.pop()
            if isinstance(part, tree.Call) and (kind := part.function.text) in acting:
                message = f"`{kind}` changes how its inputs behave, and so cannot stand in a query"
                self.report.error(part.span, message, f"declare it: `gate NAME = {kind}(...)`")
                return None
            waiting += tree.children(part)
        return self.gates.one(expression, self.query)

    def _points(self, expression: tree.Expression) -> tuple[float, ...] | None:
        if not isinstance(expression, tree.Range):
            time = self.number(expression, _TIME)
            return None if time is None else (time,)
        points = check_range(expression.first, expression.last, expression.step, _TIME, self)
        self.gates.level.plant.budget.add_items(len(points or ()), expression.span)
        return points

    def policy(self, call: tree.Call) -> Term | None:
        subject = self._subject(call.arguments[0].value) if call.arguments else None
        bound, sound = bind(
            call.function, call.arguments[1:], {"periods": False, "discount": False}, self.report
        )
        periods = self.whole(bound["periods"], "periods", MAX_PERIODS) if "periods" in bound else None
        discount = self.number(bound["discount"], _DISCOUNT) if "discount" in bound else None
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

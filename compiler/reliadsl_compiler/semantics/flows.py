"""Checks flows, their comparisons, `during`, stocks and buffers, and adds them to the model's nodes."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Flow, Operator, Stock, Threshold
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, Law
from reliadsl_compiler.ir.queries import Reference
from reliadsl_compiler.laws.catalogue import NOT_NEGATIVE, POSITIVE, Parameter
from reliadsl_compiler.semantics import arithmetic
from reliadsl_compiler.semantics.arguments import bind, no_names
from reliadsl_compiler.semantics.expressions import Term, Value
from reliadsl_compiler.semantics.plant import Level
from reliadsl_compiler.semantics.scope import dependency_order
from reliadsl_compiler.semantics.values import MAX_PARTS, Values, distinct_settings, read_settings
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, TIME, Quantity

if TYPE_CHECKING:
    from reliadsl_compiler.semantics.gates import Gates

FLOW_KINDS = (tree.Flow, tree.Stock, tree.Buffer)
BUFFER_PARTS = ("empty", "full", "delivered", "taken", "content")


class Flows(Values):
    """Evaluates expressions that follow the state. Each `Term` here refers to a node of the model."""

    def __init__(self, gates: "Gates", owner: str) -> None:
        """`owner` names the operations that have no name of their own."""
        values = gates.level.values
        super().__init__(values.scope, values.params)
        self.local = values.local
        self._gates, self._plant, self._owner = gates, gates.level.plant, owner

    def node(self, expression: tree.Expression, content: bool = False) -> tuple[str, float] | None:
        """One flow and its dimension. With `content`, it may be the content of a buffer."""
        is_path = isinstance(expression, tree.Path)
        value = self.path(expression, content) if is_path else self.value(expression)  # type: ignore[arg-type]
        if isinstance(value, Law):
            self.report.error(expression.span, f"{quote(expression.span)} is a law, but a flow belongs here")
            return None
        return None if value is None else (self._name_of(value, expression.span), value.dimension)

    def path(self, path: tree.Path, content: bool = False) -> Value | None:
        found = self._at(path, content)
        if found and len(found) > 1:
            message = f"{quote(path.span)} stands for {len(found)} flows, but one belongs here"
            self.report.error(path.span, message, f"write `sum({path.span.text})`, or give an index")
            return None
        return found[0] if found else None

    def _at(self, path: tree.Path, content: bool = False) -> list[Value] | None:
        if not self._gates.names_a_node(path):
            word = path.parts[0].name
            is_unknown = word.text not in self.local and word.text not in self.scope.declared
            if is_unknown and word.text not in units.HOURS:
                self.scope.find(word, (tree.Param, *FLOW_KINDS), "a param or a flow", self.local)
                return None
            value = super().path(path)
            return None if value is None else [value]
        found: list[Value] = []
        for name in self._gates.at(path) or ():
            if (kind := self._plant.kind_of(name)) not in ("a flow", "a stock"):
                text = path.span.text
                help = f"write `capacity({text})`, `count({text})` or `if({text}, ..., ...)`"
                if kind == "a buffer":
                    help = f"write `{text}.delivered` or `{text}.taken`"
                self.report.error(path.span, f"{quote(path.span)} is {kind}, but a flow belongs here", help)
                return None
            if not (node := self._plant.built(name, path.span)):
                return None
            if isinstance(node, Flow) and node.operator == Operator.CONTENT and not content:
                message = f"{quote(path.span)} can only be the subject of `expected`, `mean` or `steady_mean`"
                help = f"a flow or a gate may read `{node.inputs[0]}.empty` and `{node.inputs[0]}.full`"
                self.report.error(path.span, message, help)
                return None
            found.append(Term(Reference(name), node.dimension if isinstance(node, Flow) else PLAIN))
        return found

    def call(self, call: tree.Call) -> Value | None:
        name = call.function.text
        if name not in (*arithmetic.OF_STATE, "min", "max"):
            return super().call(call)
        arguments = no_names(call.arguments, name, self.report)
        if not arguments or (name == "if" and len(arguments) != 3):
            wanted = "a condition and two values" if name == "if" else "at least one input"
            self.report.error(call.span, f"`{name}` takes {wanted}")
            return None
        if name in ("capacity", "count"):
            inputs = self._gates.several(arguments, self._owner)
            if inputs and len(set(inputs)) < len(inputs):
                self.report.warning(call.span, f"this `{name}` has an input twice", "it counts twice")
            return self._add(Operator(name), inputs, PLAIN, call.span) if inputs else None
        condition = self._gates.one(arguments.pop(0), self._owner) if name == "if" else ""
        found = self._spread(arguments) if name != "if" else self.operands(arguments)
        if found is None or condition is None:
            return None
        if (dimension := arithmetic.common_dimension(found[1], f"`{name}`", self.report)) is None:
            return None
        if condition:
            inputs = [condition, *(self._name_of(each, call.span) for each in found[0])]
            return self._add(Operator.IF, inputs, dimension, call.span)
        if len(found[0]) == 1:
            return found[0][0]
        return self.combine("+" if name == "sum" else name, found[0], dimension, call.span)

    def _spread(
        self, expressions: Sequence[tree.Expression]
    ) -> tuple[list[Quantity | Term], list[arithmetic.Operand]] | None:
        """As `operands`, but a path may stand for several flows."""
        values: list[Quantity | Term] = []
        described, is_sound = [], True
        for each in expressions:
            if isinstance(each, tree.Path) and self._gates.names_a_node(each):
                terms = [term for term in self._at(each) or () if isinstance(term, Term)]
                values += terms
                described += [arithmetic.Operand(term.dimension, None, each.span) for term in terms]
                is_sound &= bool(terms)
            elif found := self.operands([each]):
                values += found[0]
                described += found[1]
            else:
                is_sound = False
        return (values, described) if is_sound else None

    def combine(
        self, operator: str, operands: list[Quantity | Term], dimension: float, span: Span
    ) -> Value | None:
        if all(isinstance(operand, Quantity) for operand in operands):
            return super().combine(operator, operands, dimension, span)
        if operator == "/" and isinstance(operands[1], Quantity) and operands[1].value == 0:
            self.report.error(span, f"{quote(span)} divides by zero")
            return None
        return self._add(
            Operator(operator), [self._name_of(each, span) for each in operands], dimension, span
        )

    def unknown_function(self, name: str) -> tuple[str, str | None]:
        if self._gates.is_condition(name):
            help = f"write `capacity({name}(...))`, `count({name}(...))` or `if({name}(...), ..., ...)`"
            return f"`{name}` gives a condition, but a flow belongs here", help
        message, hint = super().unknown_function(name)
        if suggestion := self.report.suggest(name, arithmetic.OF_STATE):
            return message, suggestion
        return message, hint

    def _name_of(self, value: Quantity | Term, span: Span) -> str:
        if isinstance(value, Quantity):
            value = self._add(Operator.CONSTANT, (), value.dimension, span, value.value)
        assert isinstance(value.formula, Reference)
        return value.formula.query

    def _add(
        self, operator: Operator, inputs: Sequence[str], dimension: float, span: Span, value: float = 0.0
    ) -> Term:
        name = self._gates.nested_name(self._owner)
        self._plant.nodes[name] = Flow(
            name=name, operator=operator, inputs=tuple(inputs), value=value, dimension=dimension, span=span
        )
        return Term(Reference(name), dimension)

    def comparison(self, operation: tree.Operation, **named: Any) -> Threshold | None:
        if not (found := self.operands(operation.operands)):
            return None
        if arithmetic.common_dimension(found[1], "a comparison", self.report) is None:
            return None
        left, right = (self._name_of(side, operation.span) for side in found[0])
        return Threshold(relation=operation.operator, inputs=(left, right), **named)  # type: ignore[arg-type]

    def during(self, call: tree.Call, **named: Any) -> During | Gate | None:
        values = self._gates.level.values
        needed = {"start": True, "end": True, "every": False}
        bound, is_sound = bind(call.function, call.arguments, needed, self.report, plain=True)
        times = {
            name: values.number(each, Parameter(name, TIME, POSITIVE if name == "every" else NOT_NEGATIVE))
            for name, each in bound.items()
        }
        start, end, period = map(times.get, needed)
        if not is_sound or start is None or end is None or any(time is None for time in times.values()):
            return None
        if end < start:
            help = "for the night from 19 h to 7 h, write `not(during(7 h, 19 h, every = 1 d))`"
            self.report.error(call.span, "this `during` ends before it starts", help)
        elif period is not None and period < end - start:
            message = "this `during` lasts longer than its period"
            self.report.error(bound["every"].span, message, "give it a longer `every`, or none")
        elif end == start or (period == end - start and not start):  # as at the ends of a search
            word: Any = "false" if end == start else "true"
            self._plant.nodes[word] = Constant(name=word)
            return Gate(kind=GateKind.OR, inputs=(word,), **named)
        elif period == end - start:
            before = During(name=self._gates.nested_name(self._owner), start=0.0, end=start, span=call.span)
            self._plant.nodes[before.name] = before
            return Gate(kind=GateKind.NOT, inputs=(before.name,), **named)
        else:
            return During(start=start, end=end, period=period, **named)
        return None


def buffer_part(buffer: str, part: tree.Part, level: Level) -> str | None:
    plant, word, report = level.plant, part.name.text, level.scope.report
    name, span = f"{buffer}.{word}", plant.declared[buffer].name.span
    if word not in BUFFER_PARTS:
        help = report.suggest(word, BUFFER_PARTS) or f"it has {listed(BUFFER_PARTS, 'and')}"
        report.error(part.name.span, f"a buffer has no part `{word}`", help)
        return None
    if word in ("empty", "full"):
        plant.nodes[name] = AtLimit(name=name, limit=word, inputs=(buffer,), span=span)  # type: ignore[arg-type]
    elif isinstance(node := plant.built(buffer, part.span), Buffer):
        supply = plant.nodes[node.inputs[0]]
        dimension = (supply.dimension if isinstance(supply, Flow) else PLAIN) + TIME * (word == "content")
        plant.nodes[name] = Flow(
            name=name, operator=Operator(word), inputs=(buffer,), dimension=dimension, span=span
        )
    return name if name in plant.nodes else None


def declare_flows(gates: "Gates") -> None:
    """Makes a level's flows, stocks and buffers known. Each is built when it is first read."""
    level = gates.level
    for name, line in level.scope.own.items():
        if isinstance(line, FLOW_KINDS):
            level.plant.declared[level.prefix + name] = line
            level.plant.unbuilt[level.prefix + name] = partial(_build, line, gates)


def add_flows(gates: "Gates") -> None:
    """Builds them each after those that it reads, so that a long chain needs no deep recursion."""
    level = gates.level
    lines = {name: line for name, line in level.scope.own.items() if isinstance(line, FLOW_KINDS)}
    reads = {
        name: sorted(
            {path.parts[0].name.text for path in tree.walk(line) if isinstance(path, tree.Path)}
            & lines.keys()
        )
        for name, line in lines.items()
    }
    order, caught = dependency_order(reads, lambda name: lines[name].name.span, "flows", level.scope.report)
    for name in caught:
        level.plant.unbuilt.pop(level.prefix + name, None)
    for name in order:
        level.plant.built(level.prefix + name, lines[name].name.span)


def _build(line: tree.Flow | tree.Stock | tree.Buffer, gates: "Gates") -> None:
    level, name = gates.level, line.name
    report = level.scope.report
    named: dict[str, Any] = {"name": level.prefix + name.text, "label": name.label, "span": name.span}
    context, report.context = report.context, level.context
    if isinstance(line, tree.Flow):
        if found := Flows(gates, name.text).node(line.value):
            gates.christen(found[0], name.text, **named)
    elif node := _stock(line, gates, named) if isinstance(line, tree.Stock) else _buffer(line, gates, named):
        gates.nodes[node.name] = node
    report.context = context


def _stock(line: tree.Stock, gates: "Gates", named: dict[str, Any]) -> Stock | None:
    values = gates.level.values
    initial = values.whole(line.size, "stock", MAX_PARTS, least=0)
    settings, found = read_settings(line.body, values, gates.level.key(line.name.text))
    if initial is None or found is None or tree.Unreadable in map(type, line.body):
        return None
    for keyword in () if "lead" in settings else settings.keys() & {"reorder_at", "order"}:
        message = f"`{keyword}` has no effect without a `lead`, as nothing is ordered"
        values.report.error(settings[keyword].span, message, "add `lead LAW`")
    return Stock(**{"initial": initial, "reorder_at": initial - 1, "order": 1, **found, **named})


def _buffer(line: tree.Buffer, gates: "Gates", named: dict[str, Any]) -> Buffer | None:
    values, flows, report = gates.level.values, Flows(gates, line.name.text), gates.level.scope.report
    given = {word: each.value for word, each in distinct_settings(line.body, values).items() if each.value}
    if tree.Unreadable in map(type, line.body):
        return None
    if missing := [word for word in ("size", "supply", "demand") if word not in given]:
        help = "write, for example, `{ size 600; supply 150 /h * capacity(well); demand 100 /h }`"
        report.error(line.name.span, f"the buffer `{line.name.text}` needs {listed(missing, 'and')}", help)
        return None
    supply, demand = flows.node(given["supply"]), flows.node(given["demand"])
    if not supply or not demand:
        return None
    sides = [arithmetic.Operand(supply[1], None, given["supply"].span)]
    sides.append(arithmetic.Operand(demand[1], None, given["demand"].span))
    if arithmetic.common_dimension(sides, "a buffer", report) is None:
        return None
    size = values.number(given["size"], Parameter("size", supply[1] + TIME, NOT_NEGATIVE))
    start = size
    if "start" in given:
        start = values.number(given["start"], Parameter("start", supply[1] + TIME, NOT_NEGATIVE))
    if size is None or start is None:
        return None
    if start > size:
        report.error(given["start"].span, "a buffer cannot start with more than its `size`")
        return None
    return Buffer(size=size, start=start, inputs=(supply[0], demand[0]), **named)

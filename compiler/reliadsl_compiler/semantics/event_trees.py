"""Checks an event tree, and makes a gate of each outcome."""

from collections.abc import Iterator
from functools import reduce
from operator import mul
from typing import Any

from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.event_trees import EventTree, Outcome, Path, Step
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, grouped
from reliadsl_compiler.ir.queries import Arithmetic, ByOutcome, Formula, Measure, MeasureKind
from reliadsl_compiler.laws.catalogue import NOT_NEGATIVE, Parameter
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree, words
from reliadsl_compiler.units import PLAIN, RATE

_INITIATOR = Parameter("initiator", RATE, NOT_NEGATIVE)
_WEIGHT = Parameter("collect-expression", PLAIN, NOT_NEGATIVE)
_FORM = "if(CONDITION, OUTCOME, OUTCOME)"

Route = tuple[tuple[Step, ...], str]  # the steps of a path, and its outcome


def add_event_trees(gates: Gates) -> None:
    for line in gates.level.statements:
        if isinstance(line, tree.EventTree) and gates.level.scope.own[line.name.text] is line:
            _Builder(line, gates).add()


def by_outcome(function: str, event_tree: EventTree, times: tuple[float, ...]) -> ByOutcome:
    """The formula of `sequences` or `outcome_rates`."""
    rate = None if function == "sequences" else event_tree.initiator
    kind = MeasureKind.UNAVAILABILITY if rate is None else MeasureKind.MEAN_UNAVAILABILITY

    def term(weight: float, node: str) -> Formula:
        return weight if node == "true" else Arithmetic("*", (weight, Measure(kind, node, times)))

    def total(terms: list[Formula]) -> Formula:
        half = len(terms) // 2
        return Arithmetic("+", (total(terms[:half]), total(terms[half:]))) if half else terms[0]

    entries: list[Formula] = []
    for outcome in event_tree.outcomes:
        if rate is None and outcome.terms[0][1] == (node := f"{event_tree.name}.{outcome.name}"):
            entries.append(Measure(kind, node, times))
        else:
            entries.append(total([term(w if rate is None else rate * w, node) for w, node in outcome.terms]))
    keys = tuple(outcome.key for outcome in event_tree.outcomes)
    return ByOutcome(function, tuple(entries), keys, event_tree.name, times)


class _Builder:
    def __init__(self, line: tree.EventTree, gates: Gates) -> None:
        self._line, self._gates = line, gates
        self._plant, self._values, self._report = (
            gates.level.plant,
            gates.level.values,
            gates.level.scope.report,
        )
        self._path = gates.level.prefix + line.name.text
        self._outcomes: dict[str, tree.Name] = {}
        lists = (each.spellings or {} for each in line.body if isinstance(each, tree.Outcomes))
        self._spellings = {name: key for each in lists for name, key in each.items()}
        self._steps: dict[tree.Step, Step] = {}
        self._made: dict[tuple[GateKind, tuple[str, ...]], str] = {}
        self._conditions: dict[tree.Expression, str] = {}

    def add(self) -> None:
        line, report, errors = self._line, self._report, self._report.errors
        settings: dict[str, tree.Setting] = {}
        for each in (each for each in line.body if isinstance(each, tree.Setting)):
            if (first := settings.setdefault(each.keyword, each)) is not each:
                report.error(
                    each.span, f"`{each.keyword}` is given twice", "remove one", ("the first is", first.span)
                )
        for name in line.outcomes:
            self._declare(name)
        if any(isinstance(each, tree.Unreadable) for each in line.body):
            return
        rate = settings["initiator"].value if "initiator" in settings else None
        initiator = self._values.number(rate, _INITIATOR) if rate else None
        routes = [
            (tuple(map(self._step, each.steps)), each.outcome)
            for each in line.body
            if isinstance(each, tree.Sequence)
        ]
        if not self._outcomes:
            report.error(line.name.span, f"`{line.name.text}` has no outcomes", "add `outcomes safe, fire`")
        elif "paths" in settings and (paths := settings["paths"].value):
            routes += self._routes(paths, ())
        elif not routes:
            report.error(line.name.span, f"`{line.name.text}` has no paths", f"add `paths {_FORM}`")
        if report.errors == errors:
            self._plant.event_trees[self._path] = self._tree(initiator, routes)

    def _declare(self, name: tree.Name) -> None:
        if name.text in words.RESERVED:
            self._report.error(name.span, f"`{name.text}` is a reserved word", "choose another name")
        if self._outcomes.setdefault(name.text, name) is not name:
            self._report.error(name.span, f"the outcome `{name.text}` is listed twice", "list each once")

    def _routes(self, expression: tree.Expression, steps: tuple[Step, ...]) -> Iterator[Route]:
        """As in a diagram, the branch on which the condition is false comes first."""
        report, span = self._report, expression.span
        if isinstance(expression, tree.Path) and expression.word in self._outcomes:
            yield steps, expression.word
        elif not (isinstance(expression, tree.Call) and expression.function.text == "if"):
            help = f"a path ends in {listed(self._outcomes)}, or forks with `{_FORM}`"
            meant = report.suggest(span.text, self._outcomes)
            report.error(span, f"{quote(span)} is not an outcome of `{self._line.name.text}`", meant or help)
        elif len(arguments := no_names(expression.arguments, "if", report)) != 3:
            help = "give the condition, what follows while it is true, and what follows while it is false"
            report.error(span, f"`if` takes three arguments, but has {len(arguments)}", help)
        else:
            condition, if_true, if_false = arguments
            node = self._condition(condition)
            fork: dict[str, Any] = {"heading": condition.span.text, "label": self._label(condition, node)}
            false = self._gate(GateKind.NOT, [node], condition.span)
            yield from self._routes(if_false, (*steps, Step(state="false", conditions=(false,), **fork)))
            yield from self._routes(if_true, (*steps, Step(state="true", conditions=(node,), **fork)))

    def _label(self, condition: tree.Expression, node: str) -> str | None:
        """From the text too, since a gate of another level may not be built yet."""
        declared = self._values.scope.declared.get(condition.span.text)
        if isinstance(declared, tree.Gate):
            return declared.name.label
        return getattr(self._plant.nodes.get(node), "label", None)

    def _step(self, step: tree.Step) -> Step:
        if step not in self._steps:
            self._steps[step] = Step(
                heading=step.heading.text if step.heading else "",
                label=step.heading.label if step.heading else None,
                state=step.state,
                conditions=tuple(map(self._condition, step.conditions)),
                weight=self._values.number(step.weight, _WEIGHT) if step.weight else None,
            )
        return self._steps[step]

    def _condition(self, expression: tree.Expression) -> str:
        """All the paths share one negation of a node."""
        if expression not in self._conditions:
            match expression:
                case tree.Call(tree.Name("not"), [tree.Argument(None, inner)]):
                    node = self._gate(GateKind.NOT, [self._condition(inner)], expression.span)
                case _:
                    node = self._gates.one(expression, self._line.name.text) or self._constant("false")
            self._conditions[expression] = node
        return self._conditions[expression]

    def _tree(self, initiator: float | None, routes: list[Route]) -> EventTree:
        line, paths = self._line, []
        for steps, outcome in routes:
            conditions = [node for step in steps for node in step.conditions]
            self._plant.budget.add_items(len(steps) + len(conditions), line.name.span)
            paths.append(
                Path(steps=steps, outcome=outcome, node=self._gate(GateKind.AND, conditions, line.span))
            )
        ending = grouped((path.outcome, path) for path in paths)
        outcomes = [self._outcome(name, ending.get(name.text, [])) for name in self._outcomes.values()]
        return EventTree(
            name=self._path,
            label=line.name.label,
            initiator=initiator,
            outcomes=tuple(outcomes),
            paths=tuple(paths),
            span=line.name.span,
        )

    def _outcome(self, name: tree.Name, paths: list[Path]) -> Outcome:
        """Its paths are joined by `or`, or added up if any has a weight."""
        if not paths:
            help = "put it in `paths`, or remove it"
            self._report.warning(name.span, f"no path ends in the outcome `{name.text}`", help)
        key = self._spellings.get(name.text, name.text)
        weights = [[step.weight for step in path.steps if step.weight is not None] for path in paths]
        if any(weights):
            terms = ((reduce(mul, each, 1.0), path.node) for each, path in zip(weights, paths, strict=True))
            return Outcome(name=name.text, key=key, label=name.label, terms=tuple(terms))
        node = f"{self._path}.{name.text}"
        inputs = tuple(dict.fromkeys(path.node for path in paths)) or (self._constant("false"),)
        self._plant.nodes[node] = Gate(
            name=node, label=name.label, kind=GateKind.OR, inputs=inputs, span=name.span
        )
        return Outcome(name=name.text, key=key, label=name.label, terms=((1.0, node),))

    def _gate(self, kind: GateKind, inputs: list[str], span: Span) -> str:
        distinct = tuple(dict.fromkeys(inputs))
        if kind != GateKind.NOT and len(distinct) < 2:
            return distinct[0] if distinct else self._constant("true")
        if (kind, distinct) not in self._made:
            name = self._made[kind, distinct] = f"{self._path}#{kind}{len(self._made) + 1}"
            self._plant.nodes[name] = Gate(name=name, kind=kind, inputs=distinct, span=span)
        return self._made[kind, distinct]

    def _constant(self, name: str) -> str:
        self._plant.nodes[name] = Constant(name="true" if name == "true" else "false")
        return name

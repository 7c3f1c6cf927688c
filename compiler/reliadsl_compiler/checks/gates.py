"""Gates, and the paths that name their inputs."""

from collections import Counter
from collections.abc import Sequence

from reliadsl_compiler.checks.arguments import no_names
from reliadsl_compiler.checks.equipment import Equipment
from reliadsl_compiler.checks.scope import definition_order
from reliadsl_compiler.checks.values import Values
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.model import DYNAMIC_GATES, STATIC_GATES, Constant, Gate, InState, Node, Unit
from reliadsl_compiler.syntax import tree

KINDS = STATIC_GATES + DYNAMIC_GATES
_INPUTS = (tree.Gate, tree.Event, tree.Unit, tree.CommonCause)
_EXACT_COUNTS = {"not": 1, "xor": 2}
_OTHER_TOOLS = {
    **dict.fromkeys(("vote", "voting", "koon", "kofn"), "atleast"),
    **dict.fromkeys(("csp", "wsp", "hsp"), "spare"),
}


class Gates:
    """Holds the model's nodes, and adds to them as expressions are resolved."""

    def __init__(self, values: Values, equipment: Equipment) -> None:
        self._values = values
        self._scope = values.scope
        self._report = values.report
        self._equipment = equipment
        self._nested: Counter[str] = Counter()
        self.nodes: dict[str, Node] = {
            unit.name: unit for units in equipment.units.values() for unit in units
        }
        self.top: str | None = None
        self.unsure_states: set[str] = set()  # of policies whose mistakes are already reported

    def add_all(self, statements: list[tree.Statement]) -> None:
        gates = [statement for statement in statements if isinstance(statement, tree.Gate)]
        tops = [gate for gate in gates if gate.is_top]
        for extra in tops[1:]:
            note = ("the first is", tops[0].name.span)
            self._report.error(extra.name.span, "a model has only one `top`", "make this one a `gate`", note)
        self.top = tops[0].name.text if tops else None
        own = {gate.name.text: gate for gate in gates if self._scope.declared[gate.name.text] is gate}
        definitions = {name: (gate.name, [gate.value]) for name, gate in own.items()}
        for name in definition_order(definitions, "gates", self._report, {"top": self.top or "top"}):
            self._declared(own[name])
        for gate in gates:
            if own.get(gate.name.text) is not gate:
                self.several([gate.value], "")  # a duplicate, for the mistakes in it

    def one(self, expression: tree.Expression, owner: str) -> str | None:
        """A single node. `owner` names any gates written inside the expression."""
        found = self._resolve(expression, owner)
        if found and len(found) > 1:
            message = f"{quote(expression.span)} stands for {len(found)} things, but one belongs here"
            text = expression.span.text
            self._report.error(
                expression.span, message, f"write `{found[0]}`, or a gate such as `or({text})`"
            )
            return None
        return found[0] if found else None

    def several(self, expressions: Sequence[tree.Expression], owner: str) -> list[str] | None:
        found = [self._resolve(expression, owner) for expression in expressions]
        return None if None in found else [name for names in found for name in names or ()]

    def _declared(self, gate: tree.Gate) -> None:
        name = gate.name
        if isinstance(gate.value, tree.Call):
            self._gate(gate.value, name.text, name.text, name)
        elif source := self.one(gate.value, name.text):
            self.nodes[name.text] = Gate(
                name=name.text, label=name.label, kind="or", inputs=(source,), span=name.span
            )

    def _resolve(self, expression: tree.Expression, owner: str) -> list[str] | None:
        if isinstance(expression, tree.Path):
            return self._path(expression)
        if isinstance(expression, tree.Call):
            self._nested[owner] += 1
            name = f"{owner}#{self._nested[owner]}"
            return [name] if self._gate(expression, name, owner, None) else None
        help = (
            "gates are written `and(a, b)` and `or(a, b)`" if isinstance(expression, tree.Operation) else None
        )
        self._report.error(
            expression.span, f"{quote(expression.span)} is not a gate, an event or a unit", help
        )
        return None

    def _gate(self, call: tree.Call, name: str, owner: str, declared: tree.Name | None) -> bool:
        kind = call.function.text
        if kind not in KINDS:
            meant = _OTHER_TOOLS.get(kind.lower())
            help = f"did you mean `{meant}`?" if meant else self._report.suggest(kind, KINDS)
            if kind in LAWS:
                help = f"a law needs an event: `event NAME = {kind}(...)`"
            elif kind == "mutex":
                help = "`mutex(a, b)` is a statement, and stands on a line of its own"
            self._report.error(call.function.span, f"`{kind}` is not a gate", help or f"use {listed(KINDS)}")
            if kind not in LAWS:
                self.several([a.value for a in call.arguments if isinstance(a.value, tree.Path)], owner)
            return False
        arguments = no_names(call.arguments, kind, self._report)
        count = arguments.pop(0) if kind == "atleast" and arguments else None
        if isinstance(count, tree.Path) and isinstance(
            self._scope.declared.get(count.parts[0].name.text), _INPUTS
        ):
            self._report.error(count.span, "`atleast` takes its number first", "write `atleast(2, a, b, c)`")
            self.several([count, *arguments], owner)
            return False
        inputs = self.several(arguments, owner)
        threshold = self._values.whole(count, "k", len(inputs) if inputs else 10**6) if count else None
        if inputs is None or (count and threshold is None) or not self._sound(call, inputs):
            return False
        self.nodes[name] = Gate(
            name=name,
            label=declared.label if declared else None,
            kind=kind,
            inputs=tuple(inputs),
            threshold=threshold,
            span=declared.span if declared else call.span,
        )
        return True

    def _sound(self, call: tree.Call, inputs: list[str]) -> bool:
        kind = call.function.text
        wanted = _EXACT_COUNTS.get(kind)
        if not inputs or len(inputs) != (wanted or len(inputs)):
            needs = {None: "at least one input", 1: "one input", 2: "two inputs"}[wanted]
            self._report.error(call.span, f"`{kind}` takes {needs}, but has {len(inputs)}")
            return False
        repeated = [name for name, n in Counter(inputs).items() if n > 1 and name not in ("true", "false")]
        if not repeated:
            return True
        message = f"{listed(repeated, 'and')} {'is an input' if len(repeated) == 1 else 'are inputs'} twice"
        if kind in ("spare", "seq", "ordered"):
            self._report.error(call.span, message, "list each input once")
            return False
        self._report.warning(call.span, message, "it counts twice" if kind == "atleast" else "list it once")
        return True

    def _path(self, path: tree.Path) -> list[str] | None:
        first, *rest = path.parts
        name = first.name.text
        if name in ("true", "false"):
            self.nodes[name] = Constant(name="true" if name == "true" else "false")
        elif name == "top":
            if self.top is None and not self._scope.damaged:
                self._report.error(
                    first.span, "this model has no top event", "declare one: `top NAME = or(a, b)`"
                )
            name = self.top or ""
        elif not self._scope.find(
            first.name, _INPUTS, "a gate, an event or a unit", ["top"] if self.top else []
        ):
            return None
        units = self._equipment.units.get(name)
        if units is None:
            if name in self.nodes and not path.word:
                self._report.error(
                    path.span, f"`{first.name.text}` has no parts", "only a unit has states and modes"
                )
                return None
            return [name] if name in self.nodes else None
        if first.index:
            if name not in self._equipment.arrays:
                self._report.error(first.span, f"`{name}` is not an array", f"write `{name}` alone")
                return None
            index = self._values.whole(first.index, "index", len(units))
            if index is None:
                return None
            units = [units[index - 1]]
        return self._states(units, rest) if rest else [unit.name for unit in units]

    def _states(self, units: list[Unit], parts: list[tree.Part]) -> list[str] | None:
        state = parts[0].name
        if state.text in self.unsure_states:
            return None
        if lacking := next((unit for unit in units if state.text not in unit.state_names), None):
            known = lacking.state_names
            help = self._report.suggest(state.text, known) or f"it has {listed(known, 'and')}"
            self._report.error(state.span, f"`{lacking.name}` has no state or mode `{state.text}`", help)
            return None
        if parts[0].index or len(parts) > 1:
            self._report.error(parts[0].span.to(parts[-1].span), f"`{state.text}` has no parts")
            return None
        names = [f"{unit.name}.{state.text}" for unit in units]
        for name, unit in zip(names, units, strict=True):
            self.nodes[name] = InState(name=name, unit=unit.name, state=state.text)
        return names

"""Gates, declared or written in place."""

from collections import Counter
from collections.abc import Sequence

from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.gates import GATES, GateKind
from reliadsl_compiler.ir.model import Gate
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.levels import Level
from reliadsl_compiler.semantics.paths import NODE_KINDS, resolve_path
from reliadsl_compiler.syntax import terms, tree


class Gates:
    """Adds the gates of one level to the model's nodes."""

    def __init__(self, level: Level) -> None:
        self.level = level
        self.nodes = level.plant.nodes
        self._report = level.scope.report
        self._nested: Counter[str] = Counter()

    def add_all(self) -> None:
        level = self.level
        for gate in (line for line in level.statements if isinstance(line, tree.Gate)):
            if level.scope.own[gate.name.text] is gate:
                self._declared(gate)
            else:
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
        name, path = gate.name, self.level.prefix + gate.name.text
        if isinstance(gate.value, tree.Call):
            self._gate(gate.value, path, name.text, name)
        elif source := self.one(gate.value, name.text):
            self.nodes[path] = Gate(
                name=path, label=name.label, kind=GateKind.OR, inputs=(source,), span=name.span
            )

    def _resolve(self, expression: tree.Expression, owner: str) -> list[str] | None:
        if isinstance(expression, tree.Path):
            return resolve_path(expression, self.level)
        if isinstance(expression, tree.Call):
            self._nested[owner] += 1
            name = f"{self.level.prefix}{owner}#{self._nested[owner]}"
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
        if kind not in GATES:
            help = self._report.suggest(kind, GATES, terms.GATES)
            if kind in LAWS:
                help = f"a law needs an event: `event NAME = {kind}(...)`"
            elif kind == "mutex":
                help = "`mutex(a, b)` is a statement, and stands on a line of its own"
            self._report.error(call.function.span, f"`{kind}` is not a gate", help or f"use {listed(GATES)}")
            if kind not in LAWS:
                self.several([a.value for a in call.arguments if isinstance(a.value, tree.Path)], owner)
            return False
        kind = GateKind(kind)
        arguments = no_names(call.arguments, kind, self._report)
        count = arguments.pop(0) if GATES[kind].has_threshold and arguments else None
        if isinstance(count, tree.Path) and isinstance(
            self.level.scope.declared.get(count.parts[0].name.text), NODE_KINDS
        ):
            self._report.error(count.span, f"`{kind}` takes its number first", f"write `{kind}(2, a, b, c)`")
            self.several([count, *arguments], owner)
            return False
        found = [self._resolve(argument, owner) or () for argument in arguments]
        inputs = [source for sources in found for source in sources] if all(found) else None
        threshold = self.level.values.whole(count, "k", len(inputs) if inputs else 10**6) if count else None
        if inputs is None or (count and threshold is None) or not self._sound(call, kind, inputs):
            # What is sound of it stays, so that a cycle through it is found in the same pass.
            known = tuple(source for sources in found for source in sources)
            self.nodes[name] = Gate(
                name=name, kind=GateKind.OR, inputs=known, span=declared.span if declared else call.span
            )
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

    def _sound(self, call: tree.Call, kind: GateKind, inputs: list[str]) -> bool:
        traits = GATES[kind]
        wanted = traits.input_count
        if not inputs or len(inputs) != (wanted or len(inputs)):
            needs = {None: "at least one input", 1: "one input", 2: "two inputs"}.get(
                wanted, f"{wanted} inputs"
            )
            self._report.error(call.span, f"`{kind}` takes {needs}, but has {len(inputs)}")
            return False
        if len(set(inputs)) == len(inputs):
            return True
        repeated = [name for name, n in Counter(inputs).items() if n > 1 and name not in ("true", "false")]
        if not repeated:
            return True
        message = f"{listed(repeated, 'and')} {'is an input' if len(repeated) == 1 else 'are inputs'} twice"
        if traits.acts_on_inputs or kind == GateKind.ORDERED:
            self._report.error(call.span, message, "list each input once")
            return False
        self._report.warning(
            call.span, message, "it counts twice" if traits.has_threshold else "list it once"
        )
        return True

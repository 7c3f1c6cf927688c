"""Open-PSA's Boolean formulas, as gates."""

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.openpsa.definitions import EVENT_KINDS, Definition, Definitions
from reliadsl_compiler.formats.openpsa.elements import (
    Element,
    Mistake,
    arguments,
    attribute,
    truth,
    unknown,
    whole,
)
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

# The least and the most inputs.
_CONNECTIVES: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("and", "or", "xor", "nand", "nor", "atleast", "cardinality"), (1, None)),
    **dict.fromkeys(("not", "null"), (1, 1)),
    **dict.fromkeys(("iff", "imply"), (2, 2)),
}
# One connective may become several nested gates, and a line of a model has a limit of its own.
_MAX_NESTING = 6


def _parity(inputs: list[tree.Expression], span: Span) -> tree.Expression:
    """True when an odd number of the inputs are."""
    if len(inputs) == 1:
        return inputs[0]
    half = len(inputs) // 2
    return nodes.call("xor", span, _parity(inputs[:half], span), _parity(inputs[half:], span))


class Formulas:
    def __init__(self, definitions: Definitions, report: Report) -> None:
        self._definitions = definitions
        self._report = report
        self.uses: dict[
            Definition, list[tuple[Definition, tree.Path]]
        ] = {}  # who names each event, and where
        self.helpers: list[tree.Gate] = []  # for the parts of formulas that needed a name

    def read(self, element: Element, owner: Definition, depth: int = 0) -> tree.Expression:
        tag, span = element.tag, element.span
        if tag == "constant":
            return nodes.constant(truth(element), span)
        if tag == "event" or tag in EVENT_KINDS:
            kinds = (tag,) if tag != "event" else EVENT_KINDS
            if tag == "event" and "type" in element.attributes:
                kinds = (attribute(element, "type", EVENT_KINDS),)
            found = self._definitions.find(element, kinds, owner)
            path = nodes.path(found.name.text, element.span_of("name"))
            self.uses.setdefault(found, []).append((owner, path))
            return path
        if tag not in _CONNECTIVES:
            raise unknown(element, "a formula", [*_CONNECTIVES, *EVENT_KINDS, "event"], self._report)
        if depth == _MAX_NESTING:
            return self._named(self.read(element, owner), owner)
        inputs = [self.read(child, owner, depth + 1) for child in arguments(element, *_CONNECTIVES[tag])]
        match tag:
            case "null":
                return inputs[0]
            case "nand" | "nor":
                return nodes.call("not", span, nodes.call(tag[1:], span, *inputs))
            case "xor":
                return _parity(inputs, span)
            case "iff":
                return nodes.call("not", span, _parity(inputs, span))
            case "imply":
                return nodes.call("or", span, nodes.call("not", span, inputs[0]), inputs[1])
            case "atleast" | "cardinality":
                return self._count(element, inputs, owner)
        return nodes.call(tag, span, *inputs)

    def _count(self, element: Element, inputs: list[tree.Expression], owner: Definition) -> tree.Expression:
        span, least = element.span, whole(element, "min")
        most = whole(element, "max") if element.tag == "cardinality" else len(inputs)
        if least > min(most, len(inputs)):
            bound = "`max`" if most < len(inputs) else "the number of inputs"
            raise Mistake(element.span_of("min"), f"`min` is above {bound}, {min(most, len(inputs))}")
        if least and most < len(inputs):
            inputs = [self._named(source, owner) for source in inputs]  # they are read twice
        bounds = []
        if least:
            bounds.append(nodes.call("atleast", span, nodes.number(least, span), *inputs))
        if most < len(inputs):
            too_many = nodes.call("atleast", span, nodes.number(most + 1, span), *inputs)
            bounds.append(nodes.call("not", span, too_many))
        if not bounds:
            return nodes.call("or", span, nodes.constant(True, span), *inputs)
        return bounds[0] if len(bounds) == 1 else nodes.call("and", span, *bounds)

    def _named(self, formula: tree.Expression, owner: Definition) -> tree.Expression:
        if isinstance(formula, tree.Path):
            return formula
        name = self._definitions.names.helper(owner.name, "part")
        self.helpers.append(nodes.gate(name, formula))
        return nodes.path(name.text, formula.span)

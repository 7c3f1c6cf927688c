"""Reads an Open-PSA Model Exchange Format file as a syntax tree: gates, events and CCF groups."""

from reliadsl_compiler.diagnostics import Report, listed, refusal
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.dimensions import adopt_units, give_units
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.definitions import (
    EVENT_KINDS,
    REFUSED,
    SKIPPED,
    Definition,
    Definitions,
)
from reliadsl_compiler.formats.openpsa.elements import (
    Element,
    Mistake,
    Reporting,
    arguments,
    attribute,
    check_extras,
    content,
    parse_xml,
    truth,
    unknown,
    whole,
)
from reliadsl_compiler.formats.openpsa.expressions import Expressions
from reliadsl_compiler.formats.openpsa.laws import Life, declare
from reliadsl_compiler.formats.openpsa.numbers import Known
from reliadsl_compiler.formats.reading import Reading
from reliadsl_compiler.source import Source, Span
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


def read_openpsa(source: Source, overrides: list[tree.Param], report: Report) -> Reading:
    root = parse_xml(source)
    if root.tag not in ("opsa-mef", "open-psa"):
        raise refusal(
            root.span, f"this is not an Open-PSA model: it starts with `<{root.tag}>`, not `<opsa-mef>`"
        )
    notices = Notices(report)
    check_extras(root, SKIPPED + REFUSED, report, notices)
    definitions = Definitions(root, report, notices)
    expressions = Expressions(definitions, overrides, report, notices)
    statements = _Reader(definitions, expressions, report, notices).statements(root)
    adopt_units(overrides, give_units(statements, expressions.dimensions))
    notices.flush()
    return Reading(statements, expressions.folded())


class _Reader:
    def __init__(
        self, definitions: Definitions, expressions: Expressions, report: Report, notices: Notices
    ) -> None:
        self._definitions = definitions
        self._expressions = expressions
        self._report = report
        self._notices = notices
        self._used: set[Definition] = set()
        self._helpers: list[tree.Statement] = []  # gates for the parts of formulas that needed a name

    def statements(self, root: Element) -> list[tree.Statement]:
        made: dict[Definition, list[tree.Statement]] = {}
        # Gates first: they show which basic events are used.
        for definition in sorted(self._definitions.all, key=lambda each: each.kind != "gate"):
            with Reporting(self._report):
                made[definition] = self._read(definition)
            if definition not in made:
                made[definition] = [nodes.unreadable(each.name) for each in (definition, *definition.members)]
        gates = [each for each in self._definitions.all if each.kind == "gate"]
        if not gates and not self._report.errors:
            self._report.error(root.span, "this file defines no gate", "put the whole model in one file")
        top = made[self._top(gates)][0] if gates else None
        statements = [line for each in self._definitions.all for line in made[each]] + self._helpers
        if isinstance(top, tree.Gate):
            top.is_top = True
        else:
            statements.append(tree.Unreadable("top", None, root.span))
        return statements

    def _top(self, gates: list[Definition]) -> Definition:
        """The first gate that is no other's input. With none, the checks report the cycle."""
        top, *others = [gate for gate in gates if gate not in self._used] or gates[:1]
        if others and not self._report.errors:
            names = [gate.name.text for gate in others]
            message = f"of several top events, `top` is the first, `{top.name.text}`, and not {listed(names)}"
            help = f"ask for another by name: `--query 'q = unavailability({names[0]}, 1 y)'`"
            self._report.warning(top.name.span, message, help)
        return top

    def _read(self, definition: Definition) -> list[tree.Statement]:
        name, element = definition.name, definition.element
        if definition.kind == "gate":
            return [nodes.gate(name, self._formula(arguments(element, 1)[0], definition))]
        if definition.kind == "parameter":
            return self._expressions.statements_of(definition)
        if definition.kind == "CCF-group":
            return self._group(definition)
        if definition.is_member:
            return []
        given = arguments(element, 0, 1)
        if definition.kind == "house-event":
            if given and given[0].tag != "constant":
                raise Mistake(
                    given[0].span, "a house event holds a `<constant>`", 'write `<constant value="true"/>`'
                )
            return [nodes.gate(name, nodes.constant(bool(given) and truth(given[0]), name.span))]
        if given:
            return declare(name, self._life(given[0], definition), self._definitions.names, given[0].span)
        if definition in self._used:
            help = 'give it an expression, such as `<float value="0.01"/>`'
            raise Mistake(name.span, f"the basic event `{definition.original}` has no probability", help)
        self._notices.add(name.span, "an unused event with no probability is ignored: {}", None, name.text)
        return []

    def _formula(self, element: Element, owner: Definition, depth: int = 0) -> tree.Expression:
        tag, span = element.tag, element.span
        if tag == "constant":
            return nodes.constant(truth(element), span)
        if tag == "event" or tag in EVENT_KINDS:
            kinds = (tag,) if tag != "event" else EVENT_KINDS
            if tag == "event" and "type" in element.attributes:
                kinds = (attribute(element, "type", EVENT_KINDS),)
            found = self._definitions.find(element, kinds, owner)
            self._used.add(found)
            return nodes.path(found.name.text, element.span_of("name"))
        if tag not in _CONNECTIVES:
            raise unknown(element, "a formula", [*_CONNECTIVES, *EVENT_KINDS, "event"], self._report)
        if depth == _MAX_NESTING:
            return self._named(self._formula(element, owner), owner)
        inputs = [self._formula(child, owner, depth + 1) for child in arguments(element, *_CONNECTIVES[tag])]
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
        self._helpers.append(nodes.gate(name, formula))
        return nodes.path(name.text, formula.span)

    def _life(self, element: Element, owner: Definition) -> Life:
        return self._expressions.laws.life(self._expressions.read(element, owner), element.span)

    def _group(self, group: Definition) -> list[tree.Statement]:
        element, names = group.element, self._definitions.names
        if (model := attribute(element, "model")) != "beta-factor":
            message = f"the common-cause model `{model}` is not supported"
            raise Mistake(element.span_of("model"), message, "only `beta-factor` is")
        parts = {"factor" if part.tag == "factors" else part.tag: part for part in content(element)}
        if sorted(parts) != ["distribution", "factor", "members"] or len(content(element)) > len(parts):
            raise Mistake(
                element.span, "a group holds one each of `<members>`, `<distribution>` and `<factor>`"
            )
        if len(group.members) < 2:
            raise Mistake(parts["members"].span, "a common cause needs two or more members")
        beta = self._beta(parts["factor"], group)
        distribution = arguments(parts["distribution"], 1)[0]
        life, span = self._life(distribution, group), distribution.span
        if life.law != "probability":
            return self._timed_group(group, life, beta, distribution)
        events = [line for member in group.members for line in declare(member.name, life, names, span)]
        members = [nodes.path(member.name.text, member.name.span) for member in group.members]
        call = nodes.call("beta_factor", element.span, beta.expression, *members)
        return [*events, tree.CommonCause(group.name, call, element.span)]

    def _beta(self, element: Element, group: Definition) -> Known:
        factor = arguments(element, 1)[0] if element.tag == "factors" else element
        if factor.tag != "factor":
            raise Mistake(factor.span, f"a `<factor>` belongs here, not `<{factor.tag}>`")
        if "level" in factor.attributes and whole(factor, "level") != len(group.members):
            message = f"the level of a beta factor is the number of members, {len(group.members)}"
            raise Mistake(factor.span_of("level"), message)
        beta = self._expressions.known(arguments(factor, 1)[0], group)
        if not 0 <= beta.value <= 1:
            raise Mistake(beta.expression.span, f"a beta factor must be between 0 and 1, not {beta.value:g}")
        return beta

    def _timed_group(
        self, group: Definition, life: Life, beta: Known, where: Element
    ) -> list[tree.Statement]:
        """The format shares out the probability Q(t), not the rate. beta Q(t) is an `and` of two events."""
        names, span = self._definitions.names, where.span
        message = "the beta factor shares out a probability that changes with time in {}"
        help = "each member becomes a gate over events named `..._law` and `..._share`"
        self._notices.add(group.name.span, message, help, group.original)
        statements: list[tree.Statement] = []

        def part(owner: tree.Name, probability: tree.Expression) -> tree.Call:
            law, share = names.helper(owner, "law"), names.helper(owner, "share")
            statements.extend(declare(law, life, names, span))
            statements.append(nodes.event(share, life=nodes.call("probability", span, probability)))
            return nodes.call("and", span, nodes.path(law.text, span), nodes.path(share.text, span))

        statements.append(nodes.gate(group.name, part(group.name, beta.expression)))
        for member in group.members:
            own = part(member.name, tree.Operation("-", [nodes.number(1, span), beta.expression], span))
            either = nodes.call("or", span, own, nodes.path(group.name.text, span))
            statements.append(nodes.gate(member.name, either))
        return statements

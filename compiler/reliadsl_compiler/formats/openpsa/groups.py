"""Open-PSA's common-cause groups."""

from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.definitions import Definition
from reliadsl_compiler.formats.openpsa.elements import Element, Mistake, arguments, attribute, content, whole
from reliadsl_compiler.formats.openpsa.expressions import Expressions
from reliadsl_compiler.formats.openpsa.laws import Life, declare
from reliadsl_compiler.formats.openpsa.numbers import Known, literal
from reliadsl_compiler.ir.common_causes import MODELS, subsets, too_many_subsets
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

_BETA = "beta_factor"
FUNCTIONS = {"beta-factor": _BETA} | {model.open_psa: name for name, model in MODELS.items()}


class Groups:
    def __init__(self, expressions: Expressions, names: Names, notices: Notices) -> None:
        self._expressions = expressions
        self._names = names
        self._notices = notices

    def read(self, group: Definition) -> list[tree.Statement]:
        element = group.element
        function = FUNCTIONS[attribute(element, "model", FUNCTIONS)]
        parts = {"factor" if part.tag == "factors" else part.tag: part for part in content(element)}
        if sorted(parts) != ["distribution", "factor", "members"] or len(content(element)) > len(parts):
            raise Mistake(
                element.span, "a group holds one each of `<members>`, `<distribution>` and `<factor>`"
            )
        if len(group.members) < 2:
            raise Mistake(parts["members"].span, "a common cause needs two or more members")
        factors = self._factors(parts["factor"], function, group)
        distribution = arguments(parts["distribution"], 1)[0]
        span = distribution.span
        life = self._expressions.laws.life(self._expressions.read(distribution, group), span)
        if life.law != "probability":
            return self._timed(group, life, function, factors, span)
        events = [line for member in group.members for line in declare(member.name, life, self._names, span)]
        members = [nodes.path(member.name.text, member.name.span) for member in group.members]
        call = nodes.call(function, element.span, *(factor.expression for factor in factors), *members)
        return [*events, tree.CommonCause(group.name, call, element.span)]

    def _factors(self, element: Element, function: str, group: Definition) -> list[Known]:
        """By level. A factor without one has the level after that of the factor before it."""
        count = len(group.members)
        first = count if function == _BETA else MODELS[function].first_level
        found, level = dict[int, Known](), first - 1
        for factor in arguments(element, 1, None) if element.tag == "factors" else [element]:
            if factor.tag != "factor":
                raise Mistake(factor.span, f"a `<factor>` belongs here, not `<{factor.tag}>`")
            level, span = (
                whole(factor, "level") if "level" in factor.attributes else level + 1,
                factor.span_of("level"),
            )
            if function == _BETA and level != count:
                raise Mistake(span, f"the level of a beta factor is the number of members, {count}")
            if not first <= level <= count:
                raise Mistake(
                    span, f"the levels of this group run from {first} to {count}, but this is {level}"
                )
            if level in found:
                raise Mistake(span, f"the level {level} has two factors", "remove one")
            found[level] = known = self._expressions.known(arguments(factor, 1)[0], group)
            if not 0 <= known.value <= 1:
                message = f"a common-cause factor must be between 0 and 1, not {known.value:g}"
                raise Mistake(known.expression.span, message)
        if missing := set(range(first, max(found))) - found.keys():
            raise Mistake(
                element.span, f"the level {min(missing)} has no factor", "give it one, which may be 0"
            )
        found.setdefault(max(first, 2), literal(0, element.span))
        if function != _BETA and (fault := too_many_subsets(count, max(found))):
            raise Mistake(element.span, *fault)
        return [found[level] for level in sorted(found)]

    def _timed(
        self, group: Definition, life: Life, function: str, factors: list[Known], span: Span
    ) -> list[tree.Statement]:
        """The format shares out the probability Q(t), not the rate. A share is an `and` of two events."""
        names, numbers, count = self._names, self._expressions.numbers, len(group.members)
        message = "the common-cause factors share out a probability that changes with time in {}"
        help = "each member becomes a gate over events named `..._law` and `..._share`"
        self._notices.add(group.name.span, message, help, group.original)
        statements: list[tree.Statement] = []

        def part(owner: tree.Name, probability: Known) -> tree.Call:
            law, share = names.helper(owner, "law"), names.helper(owner, "share")
            statements.extend(declare(law, life, names, span))
            statements.append(
                nodes.event(share, life=nodes.call("probability", span, probability.expression))
            )
            return nodes.call("and", span, nodes.path(law.text, span), nodes.path(share.text, span))

        if function == _BETA:
            own = numbers.apply("-", span, literal(1, span), factors[0])
            causes = {tuple(range(count)): (group.name, factors[0])}
        else:
            values = list(map(numbers.value_of, factors))
            if fault := MODELS[function].fault(values):
                raise Mistake(group.name.span, fault)
            if doubt := MODELS[function].doubt(values):
                self._notices.add(group.name.span, *doubt)
            own, *shares = (literal(share, span) for share in MODELS[function].shares(values, count))
            causes = {
                subset: (
                    names.helper(group.name, "_".join(str(i + 1) for i in subset)),
                    shares[len(subset) - 2],
                )
                for subset in subsets(count, len(shares) + 1)
            }
        for name, share in causes.values():
            statements.append(nodes.gate(name, part(name, share)))
        for place, member in enumerate(group.members):
            common = [nodes.path(name.text, span) for subset, (name, _) in causes.items() if place in subset]
            statements.append(
                nodes.gate(member.name, nodes.call("or", span, part(member.name, own), *common))
            )
        return statements

"""Reads the files of an Open-PSA Model Exchange Format model as a syntax tree."""

from collections.abc import Collection
from dataclasses import replace

from reliadsl_compiler.diagnostics import Report, listed, span_of
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.dimensions import adopt_units, give_units
from reliadsl_compiler.formats.names import valid
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.definitions import (
    EVENT_KINDS,
    OF_EVENT_TREES,
    REFUSED,
    SKIPPED,
    Definition,
    Definitions,
)
from reliadsl_compiler.formats.openpsa.documents import Documents
from reliadsl_compiler.formats.openpsa.elements import (
    Element,
    Mistake,
    Reporting,
    arguments,
    check_extras,
    content,
    truth,
)
from reliadsl_compiler.formats.openpsa.event_trees import EventTrees
from reliadsl_compiler.formats.openpsa.expressions import Expressions
from reliadsl_compiler.formats.openpsa.formulas import Formulas
from reliadsl_compiler.formats.openpsa.groups import Groups
from reliadsl_compiler.formats.openpsa.house_events import HouseEvents
from reliadsl_compiler.formats.openpsa.laws import declare
from reliadsl_compiler.formats.reading import Reading
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.uses import Fetch


def read_openpsa(
    source: Source, overrides: list[tree.Param], report: Report, fetch: Fetch | None, asked: Collection[str]
) -> Reading:
    """`asked` holds the names in the queries, and the function that each query is."""
    documents = Documents(source, fetch)
    root = documents.roots[0]
    elements = root.walk() if documents.files or any(tag in source.text for tag in OF_EVENT_TREES) else ()
    subjects = {valid(each.attributes.get("name", "")) for each in elements if each.tag in OF_EVENT_TREES}
    reading = _reading(documents, overrides, report, asked, subjects, source)
    return replace(reading, heeded=reading.heeded | subjects)


def _reading(
    documents: Documents,
    overrides: list[tree.Param],
    report: Report,
    asked: Collection[str],
    subjects: set[str],
    source: Source,
) -> Reading:
    """`subjects` are the names of the event trees, and of what belongs to them."""
    root = documents.roots[0]
    if documents.files or not subjects or subjects & set(asked) or "define-gate" not in source.text:
        return _Reader(documents, overrides, report, asked, True).reading()
    # The fault trees of a file can be used even if its event trees, about which nothing is asked, cannot.
    trial = Report()
    reading = _Reader(documents, overrides, trial, asked, True).reading()
    if not trial.errors:
        for warning in trial.diagnostics:
            report.warning(span_of(warning) or root.span, warning.message, warning.help)
        return reading
    errors, fault = report.errors, next(each for each in trial.diagnostics if each.severity == "error")
    reading = _Reader(documents, overrides, report, asked, False).reading()
    if report.errors == errors:
        message = f"the event trees are left out, because {fault.message}"
        report.warning(span_of(fault) or root.span, message, fault.help)
    return reading


class _Reader:
    def __init__(
        self,
        documents: Documents,
        overrides: list[tree.Param],
        report: Report,
        asked: Collection[str],
        with_event_trees: bool,
    ) -> None:
        self._documents, self._overrides, self._report, self._asked = documents, overrides, report, asked
        self._with_event_trees = with_event_trees
        self._notices = notices = Notices(report)
        for root in documents.roots:
            check_extras(root, SKIPPED + REFUSED + OF_EVENT_TREES * (not with_event_trees), report, notices)
        self._definitions = definitions = Definitions(documents.roots, report, notices)
        self._expressions = Expressions(definitions, overrides, report, notices, "credible" in asked)
        self._formulas = Formulas(definitions, report)
        self._groups = Groups(self._expressions, definitions.names, notices)
        self._made: dict[Definition, list[tree.Statement]] = {}
        self._gates = [each for each in definitions.all if each.kind == "gate"]

    def reading(self) -> Reading:
        definitions, made, start = self._definitions, self._made, self._documents.roots[0].span
        for definition in sorted(definitions.all, key=lambda each: each.kind != "gate"):
            with Reporting(self._report):
                made[definition] = self._read(definition)
            if definition not in made:
                made[definition] = [nodes.unreadable(each.name) for each in (definition, *definition.members)]
        rules: list[tree.Gate] = []
        for element in definitions.substitutions:
            with Reporting(self._report):
                rules.append(self._substitution(element))
        others = self._event_trees(rules)
        if not (self._gates or others or self._report.errors):
            help = "give it together with the model's other files"
            self._report.error(start, "this file defines no gate and no event tree", help)
        top = made[self._top()][0] if self._gates else None
        if isinstance(top, tree.Gate):
            top.is_top = True
        elif self._report.errors:
            others.append(tree.Unreadable("top", None, start))
        if rules:
            self._impose(rules)
        unquantified = self._without_probabilities()
        statements = [
            *(line for each in definitions.all for line in made[each]),
            *self._expressions.deviates.values(),
            *self._formulas.helpers,
            *rules,
            *others,
        ]
        adopt_units(self._overrides, give_units(statements, self._expressions.dimensions))
        self._notices.flush()
        heeded = frozenset(["credible", "top"] if definitions.of_event_trees else ["credible"])
        folded, files = self._expressions.folded(), self._documents.files
        return Reading(statements, folded, files, True, unquantified, heeded)

    def _read(self, definition: Definition) -> list[tree.Statement]:
        name, element = definition.name, definition.element
        if definition.kind == "gate":
            return [nodes.gate(name, self._formulas.read(arguments(element, 1)[0], definition))]
        if definition.kind == "parameter":
            return self._expressions.statements_of(definition)
        if definition.kind == "CCF-group":
            return self._groups.read(definition)
        if definition.is_member:
            return []
        given = arguments(element, 0, 1)
        if definition.kind == "house-event":
            if given and given[0].tag != "constant":
                raise Mistake(
                    given[0].span, "a house event holds a `<constant>`", 'write `<constant value="true"/>`'
                )
            return [nodes.gate(name, nodes.constant(bool(given) and truth(given[0]), name.span))]
        if not given:
            return []
        life = self._expressions.laws.life(self._expressions.read(given[0], definition), given[0].span)
        return declare(name, life, self._definitions.names, given[0].span)

    def _event_trees(self, rules: list[tree.Gate]) -> list[tree.Statement]:
        definitions, formulas = self._definitions, self._formulas
        if not (self._with_event_trees and definitions.of_event_trees):
            return []
        gates = [line for made in self._made.values() for line in made if isinstance(line, tree.Gate)]
        values = {
            house.name.text: nodes.is_true(made[0].value)
            for house, made in self._made.items()
            if house.kind == "house-event" and isinstance(made[0], tree.Gate)
        }
        houses = HouseEvents([*gates, *formulas.helpers], values, definitions.names)
        trees = EventTrees(definitions, self._expressions, formulas, houses, self._report, self._notices)
        return trees.statements([nodes.path(rule.name.text, rule.span) for rule in rules])

    def _without_probabilities(self) -> list[str]:
        """Declares each event that is used but has no expression, with a stand-in. Returns their names."""
        found = []
        for definition, made in self._made.items():
            if made or definition.kind != "basic-event" or definition.is_member:
                continue
            name, span = definition.name, definition.name.span
            if definition in self._formulas.uses:
                help = 'only `cut_sets(x)` needs none; give each one, such as `<float value="0.01"/>`'
                self._notices.add(span, "there is no probability for {}", help, name.text)
                made.append(nodes.event(name, life=nodes.call("probability", span, nodes.number(0.5, span))))
                found.append(name.text)
            else:
                self._notices.add(span, "an unused event with no probability is ignored: {}", None, name.text)
        return found

    def _readers(self, gate: Definition) -> list[Definition]:
        return [owner for owner, _ in self._formulas.uses.get(gate, ()) if owner.kind == "gate"]

    def _top(self) -> Definition:
        """The first gate that is no other's input. With none, the checks report the cycle."""
        top, *others = [gate for gate in self._gates if not self._readers(gate)] or self._gates[:1]
        if self._definitions.of_event_trees and "top" not in self._asked:
            # Beside event trees there are always several, which matters only to one who asks for `top`.
            others = []
        if others and not self._report.errors:
            names = [gate.name.text for gate in others]
            message = f"of several top events, `top` is the first, `{top.name.text}`, and not {listed(names)}"
            help = f"ask for another by name: `--query 'q = unavailability({names[0]}, 1 y)'`"
            self._report.warning(top.name.span, message, help)
        return top

    def _substitution(self, element: Element) -> tree.Gate:
        """A gate that is true unless the hypothesis holds and the target does not."""
        parts = {part.tag: part for part in content(element)}
        if "source" in parts:
            help = "it rewrites cut sets, and has no exact probability; write the exchange into the gates"
            raise Mistake(parts["source"].span, "a substitution with a `<source>` is not supported", help)
        if sorted(parts) != ["hypothesis", "target"] or len(content(element)) > 2:
            raise Mistake(element.span, "a substitution holds one `<hypothesis>` and one `<target>`")
        owner = self._definitions.outside_trees(element, element.attributes.get("name") or "substitution")
        formulas = [arguments(parts[tag], 1)[0] for tag in ("hypothesis", "target")]
        hypothesis, target = (self._formulas.read(formula, owner) for formula in formulas)
        for part in (part for formula in formulas for part in formula.walk() if "name" in part.attributes):
            if (kind := self._definitions.find(part, EVENT_KINDS, owner).kind) != "basic-event":
                raise Mistake(part.span, f"a substitution is about basic events, but this is a {kind}")
        message = "the top event of each fault tree, and each sequence, counts only the states that meet {}"
        help = "a gate inside a fault tree is not changed by a substitution"
        self._notices.add(element.span, message, help, owner.original)
        unmet = nodes.call("not", element.span, hypothesis)
        return nodes.gate(owner.name, nodes.call("or", element.span, unmet, target))

    def _impose(self, rules: list[tree.Gate]) -> None:
        """Joins the substitutions to the top of each fault tree. What reads that top gets it without them."""
        for definition in self._gates:
            gate, span = self._made[definition][0], definition.name.span
            is_top = all(reader.scope[-1:] != definition.scope[-1:] for reader in self._readers(definition))
            if not (is_top and isinstance(gate, tree.Gate)):
                continue
            if uses := self._formulas.uses.get(definition):
                plain = self._definitions.names.helper(gate.name, "plain")
                self._formulas.helpers.append(nodes.gate(plain, gate.value))
                gate.value = nodes.path(plain.text, span)
                for _, path in uses:
                    path.parts[0].name.text = plain.text
            gate.value = nodes.call(
                "and", span, gate.value, *(nodes.path(rule.name.text, span) for rule in rules)
            )

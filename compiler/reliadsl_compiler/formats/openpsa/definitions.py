"""The definitions of an Open-PSA model, their scopes, and what a reference means."""

import re
from collections import Counter
from dataclasses import dataclass, field

from reliadsl_compiler.diagnostics import Report, refusal
from reliadsl_compiler.formats.names import Names, declared, param_wish
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.elements import (
    Element,
    Mistake,
    Reporting,
    arguments,
    attribute,
    content,
    label_of,
    unknown,
)
from reliadsl_compiler.syntax import tree

MAX_PATH_LENGTH = 2000  # of a scope; each definition in it holds a copy

EVENT_KINDS = ("gate", "basic-event", "house-event")
OF_EVENT_TREES = (
    "define-event-tree",
    "define-initiating-event",
    "define-initiating-event-group",
    "define-rule",
)
# These read the trees and leave them as they are.
SKIPPED = (
    "define-consequence",
    "define-consequence-group",
    "define-extern-library",
    "define-extern-function",
)
REFUSED = ("define-alignment",)  # it would change a fault tree's answers
_CONTAINERS = ("model-data", "define-fault-tree", "define-component")
_DEFINITIONS = tuple(f"define-{kind}" for kind in (*EVENT_KINDS, "parameter", "CCF-group"))


# The paths of the components round a definition, then that of its fault tree, each with a final dot.
Scope = tuple[str, ...]


@dataclass(eq=False, slots=True)
class Definition:
    kind: str  # an event's kind, `parameter` or `CCF-group`
    original: str
    scope: Scope
    private: bool
    element: Element
    members: list["Definition"] = field(default_factory=list)  # of a group, which defines them
    name: tree.Name = field(init=False)  # in the model

    @property
    def path(self) -> str:
        return self.scope[0] + self.original if self.scope else self.original

    @property
    def space(self) -> str:
        return "event" if self.kind in EVENT_KINDS else self.kind

    @property
    def is_member(self) -> bool:
        return self.element.tag == "basic-event"


class Definitions:
    def __init__(self, roots: list[Element], report: Report, notices: Notices) -> None:
        self._report = report
        self._notices = notices
        self._public: dict[tuple[str, str], Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        self._missing: set[str] = set()
        self.all: list[Definition] = []
        self.of_event_trees: list[Element] = []
        self.substitutions: list[Element] = []
        for root in roots:
            self._collect(root, (), private=False)
        self.names = Names()
        self._name_all()

    def find(self, reference: Element, kinds: tuple[str, ...], user: Definition) -> Definition:
        """In the user's own scope, then among public names or full paths, then in the scopes outside."""
        name, space = attribute(reference, "name"), "event" if kinds[0] in EVENT_KINDS else kinds[0]
        if reference.children:
            arguments(reference, 0)
        found = [self._by_path.get((space, path + name)) for path in user.scope]
        found.insert(1, self._public.get((space, name)) or self._by_path.get((space, name)))
        for definition in found:
            if definition and definition.kind in kinds:
                return definition
        span, wanted = reference.span_of("name"), kinds[0] if len(kinds) == 1 else "event"
        if other := next(filter(None, found), None):
            kind = other.kind
            raise Mistake(span, f"`{name}` is a {kind}, not a {wanted}", f'write `<{kind} name="{name}"/>`')
        if name in self._missing:  # once is enough: a file without its data would repeat it endlessly
            raise Mistake(span)
        self._missing.add(name)
        known = (each.path if each.private else each.original for each in self.all if each.kind in kinds)
        help = self._report.suggest(name, known) or "define it, or also give the file that does"
        raise Mistake(span, f"the {wanted} `{name}` is not defined", help)

    def outside_trees(self, element: Element, wish: str) -> Definition:
        """For what stands in no fault tree, and takes its name after all that does."""
        definition = Definition(element.tag.removeprefix("define-"), wish, (), False, element)
        name = self.names.fresh(wish)
        definition.name = declared(name, wish, element.span_of("name"), label_of(element))
        return definition

    def _collect(self, container: Element, scope: Scope, private: bool) -> None:
        for element in content(container):
            with Reporting(self._report):
                self._take(element, scope, private)

    def _take(self, element: Element, scope: Scope, private: bool) -> None:
        tag = element.tag
        if tag in OF_EVENT_TREES or tag == "define-substitution":
            (self.of_event_trees if tag in OF_EVENT_TREES else self.substitutions).append(element)
            return
        if tag in SKIPPED:
            message = f"`<{tag}>` is not supported, and is ignored: {{}}"
            self._notices.add(
                element.span, message, "it changes no fault tree or event tree", attribute(element, "name")
            )
            return
        if tag in REFUSED and _is_one_plain_phase(element):
            return
        if tag in REFUSED:
            help = "it would change the answers; remove it, and run each phase with its own house events"
            raise Mistake(element.span, f"`<{tag}>` is not supported", help)
        if tag not in _CONTAINERS + _DEFINITIONS:
            known = _CONTAINERS + _DEFINITIONS + OF_EVENT_TREES
            raise unknown(element, "an Open-PSA definition", known, self._report)
        if "role" in element.attributes:
            private = attribute(element, "role", ("public", "private")) == "private"
        if tag in _CONTAINERS:
            self._collect(element, scope if tag == "model-data" else _inner(scope, element), private)
            return
        definition = self._define(tag.removeprefix("define-"), element, scope, private)
        for members in element.children if definition.kind == "CCF-group" else ():
            for member in members.children if members.tag == "members" else ():
                if member.tag != "basic-event" or member.children:
                    raise Mistake(member.span, "a member of a group is an empty `<basic-event>`")
                definition.members.append(self._define("basic-event", member, scope, private))

    def _define(self, kind: str, element: Element, scope: Scope, private: bool) -> Definition:
        definition = Definition(kind, attribute(element, "name"), scope, private, element)
        by_path, by_name = (definition.space, definition.path), (definition.space, definition.original)
        if first := self._by_path.get(by_path) or (None if private else self._public.get(by_name)):
            help = "rename or remove one"
            if first.is_member or definition.is_member:
                help = "a group defines its members, so each is in one group and has no other definition"
            span, note = element.span_of("name"), ("the other is", first.element.span_of("name"))
            self._report.error(span, f"`{definition.original}` is defined twice", help, note)
            raise Mistake(span)
        self._by_path[by_path] = definition
        if not private:
            self._public[by_name] = definition
        self.all.append(definition)
        return definition

    def _name_all(self) -> None:
        """A private name that is not unique takes its path with it. Events are served before the rest."""
        uses = Counter((each.space, each.original) for each in self.all)
        originals = {
            each: each.path if each.private and uses[each.space, each.original] > 1 else each.original
            for each in sorted(self.all, key=lambda each: each.space != "event")
        }
        wishes = {
            each: param_wish(name) if each.kind == "parameter" else name for each, name in originals.items()
        }
        for each, name in self.names.assign(wishes).items():
            each.name = declared(name, originals[each], each.element.span_of("name"), label_of(each.element))


def _is_one_plain_phase(alignment: Element) -> bool:
    """Then the alignment changes nothing."""
    phases = [
        (each.tag, content(each), each.attributes.get("time-fraction", "")) for each in content(alignment)
    ]
    return (
        len(phases) == 1
        and phases[0][:2] == ("define-phase", [])
        and bool(re.fullmatch(r"1(\.0*)?", phases[0][2]))
    )


def _inner(scope: Scope, container: Element) -> Scope:
    path = f"{scope[0] if scope else ''}{attribute(container, 'name')}."
    if len(path) > MAX_PATH_LENGTH:
        message = f"with the names round it, this one is over the limit of {MAX_PATH_LENGTH:,} characters"
        raise refusal(container.span_of("name"), message, "put long descriptions in a `<label>`")
    return path, *scope

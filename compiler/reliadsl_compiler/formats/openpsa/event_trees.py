"""Open-PSA's event trees. Each is walked from its initiating event, with its instructions on the way."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.names import Names, declared
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.definitions import Definition, Definitions
from reliadsl_compiler.formats.openpsa.elements import (
    Element,
    Mistake,
    Reporting,
    arguments,
    attribute,
    content,
    frequency_of,
    label_of,
    truth,
    unknown,
)
from reliadsl_compiler.formats.openpsa.expressions import Expressions
from reliadsl_compiler.formats.openpsa.formulas import Formulas
from reliadsl_compiler.formats.openpsa.house_events import HouseEvents, Settings
from reliadsl_compiler.formats.openpsa.laws import Decay, Life, Value, declare
from reliadsl_compiler.formats.openpsa.numbers import Known, literal
from reliadsl_compiler.syntax import tree

MAX_WALKED = 1_000_000  # branches and instructions, on all the paths of all the trees
MAX_CHAIN = 300  # forks, named branches, links and rules within each other

_IN_A_TREE = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_ENDS = ("fork", "sequence", "branch")
_INSTRUCTIONS = (
    "set-house-event",
    "collect-formula",
    "collect-expression",
    "if",
    "block",
    "rule",
    "event-tree",
)
_OTHER_SETTERS = ("set-gate", "set-basic-event", "set-parameter")

Table = dict[tuple[str, str], Element]  # definitions, by their kind and name


@dataclass(frozen=True)
class _Walk:
    """A path so far. It collects into its last step, which no other path shares yet."""

    home: Table  # of the tree that it is in
    steps: tuple[tree.Step, ...] = ()
    heading: tree.Name | None = None
    state: str = ""
    conditions: tuple[tree.Expression, ...] = ()
    weight: Known | None = None
    states: Mapping[str, str] = field(default_factory=dict)  # of the functional events of this tree
    houses: Settings = frozenset()
    inside: tuple[Element, ...] = ()  # the forks, branches, rules and trees that it has entered
    link: Element | None = None

    @property
    def all_steps(self) -> tuple[tree.Step, ...]:
        if not (self.heading or self.conditions or self.weight):
            return self.steps
        weight = self.weight.expression if self.weight else None
        return *self.steps, tree.Step(self.heading, self.state, list(self.conditions), weight)


class EventTrees:
    def __init__(
        self,
        definitions: Definitions,
        expressions: Expressions,
        formulas: Formulas,
        houses: HouseEvents,
        report: Report,
        notices: Notices,
    ) -> None:
        self._definitions, self._expressions, self._formulas = definitions, expressions, formulas
        self._houses, self._report, self._notices = houses, report, notices
        self._shared: Table = {}
        self._homes: dict[Element, Table] = {}
        self._read: dict[Element, tree.Expression] = {}
        self._events: list[tree.Statement] = []  # for collected expressions that change with time
        self._reached: set[Element] = set()
        self._walked = 0
        for element in definitions.of_event_trees:
            with Reporting(report):
                self._define(element, self._shared)
        self._sequence_names = Names().assign(
            {e: name for (kind, name), e in self._shared.items() if kind == "sequence"}
        )

    def statements(self, rules: list[tree.Expression]) -> list[tree.Statement]:
        """`rules` are conditions that every sequence must meet."""
        found: list[tree.Statement] = []
        for element, event_tree in self._subjects():
            self._owner = owner = self._definitions.outside_trees(element, attribute(element, "name"))
            if owner.name.text != Names().fresh(owner.original):
                message = (
                    f"`{owner.original}` is also the name of an event, so its sequences are asked for as {{}}"
                )
                self._notices.add(owner.name.span, message, None, owner.name.text)
            with Reporting(self._report):
                found.append(self._statement(owner, event_tree, rules))
        return [*found, *self._houses.copies, *self._events]

    def _define(self, element: Element, table: Table) -> None:
        is_start = element.tag == "initial-state"
        key = element.tag.removeprefix("define-"), "" if is_start else attribute(element, "name")
        if (first := table.setdefault(key, element)) is not element:
            span, note = element.span_of("name"), ("the other is", first.span_of("name"))
            self._report.error(span, f"`{key[1] or key[0]}` is defined twice", "rename or remove one", note)
        if element.tag == "define-event-tree":
            home = self._homes[element] = {}
            for part in content(element):
                if part.tag not in _IN_A_TREE:
                    raise unknown(part, "a part of an event tree", _IN_A_TREE, self._report)
                self._define(part, self._shared if part.tag == "define-sequence" else home)

    def _find(self, reference: Element, kind: str, table: Table, key: str = "name") -> Element:
        if found := table.get((kind, name := attribute(reference, key))):
            return found
        help = self._report.suggest(name, (other for each, other in table if each == kind))
        if table is self._shared:
            help = help or "define it, or also give the file that does"
        raise Mistake(reference.span_of(key), f"the {kind} `{name}` is not defined", help)

    def _subjects(self) -> Iterator[tuple[Element, Element]]:
        """Each initiating event with its tree. A tree that none of them reaches then stands for itself."""
        trees: dict[Element, Element] = {}
        for element in self._shared.values():
            if element.tag.startswith("define-initiating") and "event-tree" in element.attributes:
                with Reporting(self._report):
                    event_tree = self._find(element, "event-tree", self._shared, "event-tree")
                    for member in self._members(element):
                        if trees.setdefault(member, event_tree) is not event_tree:
                            raise Mistake(
                                member.span, f"`{attribute(member, 'name')}` starts two event trees"
                            )
        for (kind, name), element in self._shared.items():
            if kind == "initiating-event" and element not in trees:
                self._notices.add(element.span, "an initiating event with no tree is ignored: {}", None, name)
        yield from trees.items()
        linked = {
            e.attributes.get("name")
            for each in self._shared.values()
            for e in each.walk()
            if e.tag == "event-tree"
        }
        for element in sorted(self._homes, key=lambda each: each.attributes["name"] in linked):
            if element not in self._reached and not self._report.errors:
                yield element, element

    def _members(self, element: Element) -> Iterator[Element]:
        """The initiating events of a group, however deep, or else the event itself."""
        waiting, seen = [element], {element}
        for each in waiting:  # which grows
            if each.tag == "define-initiating-event":
                yield each
                continue
            for member in content(each):
                if member.tag not in ("initiating-event", "initiating-event-group"):
                    raise unknown(member, "a member of a group of initiating events", (), self._report)
                if (found := self._find(member, member.tag, self._shared)) not in seen:
                    seen.add(found)
                    waiting.append(found)

    def _statement(
        self, owner: Definition, event_tree: Element, rules: list[tree.Expression]
    ) -> tree.EventTree:
        element, walk = owner.element, _Walk({}, conditions=tuple(rules))
        if element is not event_tree:
            walk = self._run(content(element), walk)
        ends = list(self._tree(event_tree, walk, element))
        collects = [(end, any(step.conditions or step.weight for step in steps)) for steps, end in ends]
        for end in {end for end, does in collects if does} & {end for end, does in collects if not does}:
            message = "a path that collects nothing counts as certain in {}"
            self._notices.add(
                end.span, message, "SCRAM leaves it out where another path collects", attribute(end, "name")
            )
        names, reached = self._sequence_names, {end for _, end in ends}
        outcomes = [
            declared(name, attribute(end, "name"), end.span_of("name"), label_of(end))
            for end, name in names.items()
            if end in reached
        ]
        spellings = {names[end]: attribute(end, "name") for end in reached}
        body: list[tree.Statement] = [tree.Outcomes(outcomes, element.span, spellings)]
        if frequency := frequency_of(element):
            if not (
                rate := nodes.decimal(attribute(frequency, "value"), frequency.span_of("value"), self._report)
            ):
                raise Mistake(frequency.span)
            body.append(tree.Setting("initiator", rate, frequency.span))
        body += [tree.Sequence(list(steps), names[end], end.span) for steps, end in ends]
        owner.name.label = owner.name.label or label_of(event_tree)
        return tree.EventTree(owner.name, element.span, body)

    def _entered(self, walk: _Walk, element: Element, reference: Element) -> _Walk:
        if element in walk.inside:
            cycle = [e for e in walk.inside[walk.inside.index(element) :] if e.tag != "fork"]
            names = " -> ".join(attribute(each, "name") for each in (*cycle, element))
            raise Mistake(reference.span, f"a cycle in the event tree: {names}", "a path must come to an end")
        if len(walk.inside) == MAX_CHAIN:
            raise Mistake(
                reference.span, f"this path is over the limit of {MAX_CHAIN} forks, links and rules"
            )
        return replace(walk, inside=(*walk.inside, element))

    def _count(self, element: Element) -> None:
        self._walked += 1
        if self._walked > MAX_WALKED:
            message = f"the event trees unfold into over {MAX_WALKED:,} branches and instructions, the limit"
            raise Mistake(element.span, message if self._walked == MAX_WALKED + 1 else "")

    def _tree(
        self, element: Element, walk: _Walk, reference: Element
    ) -> Iterator[tuple[tuple[tree.Step, ...], Element]]:
        self._reached.add(element)
        home = self._homes[element]
        if not (start := home.get(("initial-state", ""))):
            raise Mistake(element.span, "an event tree needs an `<initial-state>`")
        yield from self._branch(
            start, replace(self._entered(walk, element, reference), home=home, states={}, link=None)
        )

    def _branch(self, element: Element, walk: _Walk) -> Iterator[tuple[tuple[tree.Step, ...], Element]]:
        """The steps of each path from here, with the definition of its sequence."""
        self._count(element)
        *instructions, end = content(element) or [element]
        if end.tag not in _ENDS or end is element:
            raise Mistake(
                end.span, f"this `<{element.tag}>` must end in a `<fork>`, a `<sequence>` or a `<branch>`"
            )
        walk = self._run(instructions, walk)
        if walk.link:
            raise Mistake(walk.link.span, "a link to an event tree can stand only in a `<define-sequence>`")
        if end.tag == "fork":
            yield from self._fork(end, self._entered(walk, end, end))
            return
        arguments(end, 0)
        if end.tag == "branch":
            branch = self._find(end, "branch", walk.home)
            yield from self._branch(branch, self._entered(walk, branch, end))
            return
        sequence = self._find(end, "sequence", self._shared)
        walk = self._run(content(sequence), walk)
        if walk.link:
            yield from self._tree(self._find(walk.link, "event-tree", self._shared), walk, walk.link)
        else:
            yield walk.all_steps, sequence

    def _fork(self, fork: Element, walk: _Walk) -> Iterator[tuple[tuple[tree.Step, ...], Element]]:
        event = self._find(fork, "functional-event", walk.home, "functional-event")
        name, steps, states = attribute(event, "name"), walk.all_steps, set()
        if name in walk.states:
            raise Mistake(fork.span, f"this path has forked on `{name}` already")
        heading = declared(name, name, fork.span, label_of(event))
        for path in arguments(fork, 1, None):
            if path.tag != "path":
                raise Mistake(path.span, f"a `<path>` belongs here, not `<{path.tag}>`")
            if (state := attribute(path, "state")) in states:
                raise Mistake(path.span_of("state"), f"this fork has two paths for `{state}`", "rename one")
            states.add(state)
            taken = _Walk(
                walk.home,
                steps,
                heading,
                state,
                (),
                None,
                {**walk.states, name: state},
                walk.houses,
                walk.inside,
            )
            yield from self._branch(path, taken)

    def _run(self, instructions: list[Element], walk: _Walk) -> _Walk:
        for instruction in instructions:
            self._count(instruction)
            self._expressions.path = self._owner.original, walk.states
            walk = self._instruction(instruction, walk)
        return walk

    def _instruction(self, element: Element, walk: _Walk) -> _Walk:
        match element.tag:
            case "block":
                return self._run(content(element), walk)
            case "rule":
                arguments(element, 0)
                rule = self._find(element, "rule", self._shared)
                return replace(
                    self._run(content(rule), self._entered(walk, rule, element)), inside=walk.inside
                )
            case "if":
                condition, then, *otherwise = arguments(element, 2, 3)
                holds = self._expressions.numbers.value_of(self._expressions.known(condition, self._owner))
                return self._run([then] if holds else otherwise, walk)
            case _ if walk.link:
                help = "put it before the link, or in the tree that is linked"
                raise Mistake(element.span, "an instruction after a link is not supported", help)
            case "event-tree":
                arguments(element, 0)
                return replace(walk, link=element)
            case "collect-formula":
                return replace(walk, conditions=(*walk.conditions, self._formula(element, walk.houses)))
            case "collect-expression":
                return self._collect(arguments(element, 1)[0], walk)
            case "set-house-event":
                return self._set(element, walk)
            case tag if tag in _OTHER_SETTERS:
                help = "choose between the two with a house event, and use `<set-house-event>`"
                raise Mistake(element.span, f"`<{tag}>` is not supported", help)
        raise unknown(element, "an instruction", _INSTRUCTIONS, self._report)

    def _formula(self, element: Element, houses: Settings) -> tree.Expression:
        known = len(self._formulas.helpers)
        if element not in self._read:
            self._read[element] = self._formulas.read(arguments(element, 1)[0], self._owner)
        return self._houses.under(self._read[element], houses, self._formulas.helpers[known:])

    def _set(self, element: Element, walk: _Walk) -> _Walk:
        if attribute(element, "direction", ("forward", "backward", "both"), "forward") != "forward":
            help = "set it before the formulas that it is to change"
            raise Mistake(element.span_of("direction"), "only the direction `forward` is supported", help)
        [constant] = arguments(element, 1)
        if constant.tag != "constant":
            raise Mistake(
                constant.span, "a house event is set to a `<constant>`", 'write `<constant value="true"/>`'
            )
        house = self._definitions.find(replace(element, children=[]), ("house-event",), self._owner).name.text
        if house not in self._houses.values:
            raise Mistake(element.span)
        differs = truth(constant) != self._houses.values[house]
        return replace(walk, houses=walk.houses | {house} if differs else walk.houses - {house})

    def _collect(self, element: Element, walk: _Walk) -> _Walk:
        """A probability that changes with time becomes an event that nothing else reads."""
        expressions, span = self._expressions, element.span
        parts = (
            [expressions.read(part, self._owner) for part in content(element)] if element.tag == "sub" else []
        )
        value: Value
        match parts:
            case [Known() as one, Life() as life] if one.is_literal(1):
                value, negated = life, True
            case _:
                value, negated = expressions.read(element, self._owner), False
        if isinstance(value, Decay):
            value, negated = Life("exponential", {"rate": value.rate}), True
        if not isinstance(value, Known):
            name = self._definitions.names.helper(self._owner.name, "factor")
            self._events += declare(name, expressions.laws.life(value, span), self._definitions.names, span)
            event = nodes.path(name.text, span)
            condition = nodes.call("not", span, event) if negated else event
            walk, value = replace(walk, conditions=(*walk.conditions, condition)), literal(1, span)
        if value.value < 0:
            raise Mistake(span, f"a collected expression must be 0 or more, not {value.value:g}")
        return replace(
            walk, weight=expressions.numbers.apply("*", span, walk.weight, value) if walk.weight else value
        )

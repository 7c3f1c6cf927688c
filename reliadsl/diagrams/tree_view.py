"""What a fault tree or block diagram shows: each shared gate once, like units folded, and their labels."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from reliadsl.diagrams.canvas import PLAIN, SMALL, SMALL_STRONG, STRONG, Line, wrapped
from reliadsl.diagrams.notation import (
    buffer_text,
    expression_text,
    is_nested,
    law_text,
    names_text,
    percent,
    reference_text,
    stock_text,
    unit_text,
)
from reliadsl.diagrams.picture import too_large
from reliadsl.diagrams.probabilities import Overlay
from reliadsl_compiler.ir.features import OPERATIONS, PLANT, Supports
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Flow, Stock, Threshold
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import (
    Frozen,
    Gate,
    InState,
    Model,
    Mutex,
    Node,
    Trigger,
    Unit,
    WithInputs,
    fields_of,
)
from reliadsl_compiler.ir.wording import nameless

_LAST_INDEX = re.compile(r"(.*)\[(\d+)\](.*)")
MOST_ITEMS, MOST_LEVELS = 3000, 100
SUPPORTS = Supports("a fault tree diagram", PLANT | OPERATIONS | {"Unit.unquantified"})


def run_name(members: Sequence[str]) -> str:
    """The name of a run from `Folding.runs`, such as `p[1..4]`."""
    first, last = _LAST_INDEX.fullmatch(members[0]), _LAST_INDEX.fullmatch(members[-1])
    return f"{first[1]}[{first[2]}..{last[2]}]{first[3]}" if first and last and members[1:] else members[0]


def _owners(name: str) -> list[str]:
    """The array members that contain this node, or that are this node."""
    return [name[: found.end()] for found in re.finditer(r"\]", name)]


class Folding:
    """Finds runs of array members that have the same parts, readers and triggers, to draw them once."""

    def __init__(self, model: Model, readers: Collection[str]) -> None:
        """Only the gates in `readers` can tell members apart."""
        self._model, self._readers = model, readers
        self._parts: dict[str, list[str]] = defaultdict(list)
        self._statements: dict[str, list[Trigger | Mutex]] = defaultdict(list)
        self._signatures: dict[str, list[object]] = {}
        for name in model.nodes:
            for owner in _owners(name):
                self._parts[owner].append(name)
        touching: list[tuple[Trigger | Mutex, Sequence[str]]] = [(m, m.inputs) for m in model.mutexes]
        touching += [(t, [t.cause, *(unit for unit, _ in t.dependents)]) for t in model.triggers]
        self._touched: dict[tuple[str, int], list[str]] = defaultdict(list)
        for statement, names in touching:
            for name in names:
                for owner in _owners(name):
                    if (owner, id(statement)) not in self._touched:
                        self._statements[owner].append(statement)
                    self._touched[owner, id(statement)].append(name)

    def runs(self, inputs: Sequence[str], least: int) -> list[tuple[str, ...]]:
        """The inputs in their order, with each run of `least` or more like members as one tuple."""
        found: list[tuple[str, ...]] = []
        for _, group in groupby(enumerate(inputs), lambda pair: self._run_key(*pair)):
            names = tuple(name for _, name in group)
            found += [names] if len(names) >= least else [(name,) for name in names]
        return found

    def _run_key(self, position: int, name: str) -> object:
        if not (match := _LAST_INDEX.fullmatch(name)):
            return position
        array, index, part = match.groups()
        owner = f"{array}[{index}]"
        if owner not in self._signatures:
            self._signatures[owner] = self._signature(owner)
        return array, int(index) - position, part, self._signatures[owner]

    def _signature(self, owner: str) -> list[object]:
        """Everything that describes an array member, with its own name taken out."""

        def inside(name: str) -> bool:
            return name.startswith(owner)

        def local(names: Sequence[str]) -> list[str]:
            return ["@" + name.removeprefix(owner) if inside(name) else name for name in names]

        signature: list[object] = []
        for name in sorted(self._parts[owner]):
            node = self._model.nodes[name]
            readers = sorted(r for r in self._model.readers(name) if r in self._readers)
            if readers or not isinstance(node, InState):  # a state that only a query names is no difference
                signature += [local([name, *readers])]
            if isinstance(node, WithInputs):
                signature += [fields_of(node, "name", "inputs"), local(node.inputs)]
            elif isinstance(node, Unit):
                signature += [_localised(self._model, (node.component, node.work), owner)]
            elif isinstance(node, Stock | During):
                signature += [fields_of(node, "name")]
        for statement in self._statements[owner]:
            touched = self._touched[owner, id(statement)]
            signature += [statement.span, local(touched)]
            if isinstance(statement, Trigger):
                signature += [statement.chance, local([statement.cause])]
        return signature


def _localised(model: Model, value: object, owner: str) -> object:
    """The fields of some records, with the name of an array member taken out of the paths in them."""
    if isinstance(value, Frozen):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        return [_localised(model, part, owner) for part in value]
    return reference_text(model, value).replace(owner, "@") if isinstance(value, str) else value


@dataclass(eq=False)
class Item:
    """One symbol or block in the drawing."""

    node: Node | Trigger | Mutex
    members: tuple[str, ...]  # the names that it stands for; none for a statement
    level: int
    order: int = 1  # of the first member among its gate's inputs
    inputs: "list[Item]" = field(default_factory=list)
    transfer: int | None = None  # the number that a shared gate and its transfer symbols have in common
    cut: bool = False  # a gate whose inputs lie below the depth
    repeated: bool = False  # an event that stands in another place too
    dependents: "list[Item]" = field(default_factory=list)  # of a trigger

    @property
    def name(self) -> str:
        return run_name(self.members) if self.members else ""


class TreeView:
    """`roots` holds the subject's tree, then one for each trigger, mutex, seq or spare that acts on it."""

    def __init__(self, model: Model, subject: str, depth: int | None, least_run: int = 2) -> None:
        self.model, self.subject = model, subject
        self.roots: list[Item] = []
        self.items: list[Item] = []  # each before its inputs
        self._least_run = least_run
        part = model.structure.part([subject])
        SUPPORTS.check(part)
        # What a unit follows is compared as a part of the unit.
        followed = {name for unit in part.units for name in unit.reacts_to if is_nested(name)}
        readers = [name for name, node in part.nodes.items() if isinstance(node, WithInputs)]
        self._folding = Folding(model, {n for n in readers if followed.isdisjoint([n, n.rpartition("#")[0]])})
        self._opened: dict[tuple[str, ...], Item] = {}
        self._transfers = 0
        self._shown: dict[str, list[Item]] = defaultdict(list)  # by first member; a state also by its unit
        self._grow(Item(model.nodes[subject], (subject,), 0), depth)
        self._add_influences(depth)
        places = Counter(name for item in self.items if not item.inputs for name in item.members)
        for item in self.items:
            item.repeated = isinstance(item.node, Unit | InState) and places[item.members[0]] > 1
            if isinstance(item.node, Trigger):
                item.dependents = self._dependents(item.node)

    def _grow(self, root: Item, depth: int | None) -> None:
        """Add a tree breadth first, so that a shared gate is opened where it stands highest."""
        self.roots.append(root)
        waiting = deque([root])
        while waiting:
            item = waiting.popleft()
            self._enter(item)
            if isinstance(item.node, WithInputs):
                if original := self._opened.get(item.members):
                    if not original.transfer:
                        self._transfers += 1
                        original.transfer = self._transfers
                    item.transfer = original.transfer
                    continue
                if depth is not None and item.level >= depth:
                    item.cut = True
                    continue
                self._opened[item.members] = item
                if isinstance(item.node, Gate):
                    item.node = self._with_system_top(item.node)
            order = 1
            for members in self._runs(item.node):
                item.inputs.append(Item(self.model.nodes[members[0]], members, item.level + 1, order))
                order += len(members)
            waiting += item.inputs

    def _enter(self, item: Item) -> None:
        self.items.append(item)
        if len(self.items) > MOST_ITEMS:
            raise too_large(f"the tree of `{self.subject}` has more than {MOST_ITEMS:,} symbols to draw")
        if item.level > MOST_LEVELS:
            raise too_large(f"the tree of `{self.subject}` is more than {MOST_LEVELS} levels deep")
        if item.members:
            self._shown[item.members[0]].append(item)
        if isinstance(item.node, InState):
            self._shown[item.node.unit].append(item)

    def _runs(self, node: Node | Trigger | Mutex) -> list[tuple[str, ...]]:
        if isinstance(node, Trigger):
            return [(node.cause,)]
        if isinstance(node, Flow | Threshold | Buffer | AtLimit):
            return self._folding.runs(self._named_inputs(node), self._least_run)
        if not isinstance(node, Gate | Mutex):
            return []
        if isinstance(node, Gate) and node.network:  # like elements have unlike places in it
            return [(name,) for name in dict.fromkeys(node.inputs)]
        # The main input of a spare gate and the first of a `por` have special roles, and are never folded.
        apart = isinstance(node, Gate) and node.kind in (GateKind.SPARE, GateKind.POR, GateKind.XOR)
        first = [node.inputs[:1]] if apart else []
        return [*first, *self._folding.runs(node.inputs[len(first) :], self._least_run)]

    def _named_inputs(self, node: WithInputs) -> list[str]:
        """A flow's box holds its whole expression, so only what that names stands under it."""
        found: dict[str, None] = {}
        waiting, seen = list(reversed(node.inputs)), set()
        while waiting:
            if (name := waiting.pop()) in seen:
                continue
            seen.add(name)
            if nameless(self.model.nodes, name):
                waiting += reversed(self.model.reads(name))
            else:
                found[name] = None
        return list(found)

    def _with_system_top(self, gate: Gate) -> Gate:
        """Merge a system and its top event into one gate."""
        top = self.model.nodes[gate.inputs[0]]
        if not (isinstance(top, Gate) and top.name.startswith(f"{gate.name}.")):
            return gate
        if len(gate.inputs) > 1 or gate.kind != GateKind.OR or len(self.model.readers(top.name)) > 1:
            return gate
        return top.model_copy(update={"name": gate.name, "label": gate.label or top.label})

    def _add_influences(self, depth: int | None) -> None:
        model = self.model
        below = {node.name for node in model.below([self.subject])}
        waiting: list[Gate | Mutex | Trigger] = [*model.triggers, *model.mutexes]
        waiting += [
            gate for gate in model.structure.gates(GateKind.SEQ, GateKind.SPARE) if gate.name not in below
        ]
        reach = {
            id(node): {each.name for each in model.below(node.inputs)}
            for node in waiting
            if not isinstance(node, Trigger)
        }
        # For a subtree, only direct influences are drawn, or they would bring the whole tree back in.
        whole = self.subject == model.top or not (model.top or model.readers(self.subject))
        while True:
            known = set(self._shown) - {"true", "false"}
            acting = [
                node
                for node in waiting
                if (self._dependents(node) if isinstance(node, Trigger) else known & reach[id(node)])
            ]
            for node in acting:
                members = (node.name,) if isinstance(node, Gate) else ()
                if members not in self._opened:
                    self._grow(Item(node, members, 0), depth if whole else 1)
            if not (acting and whole):
                return
            done = set(map(id, acting))
            waiting = [node for node in waiting if id(node) not in done]

    def _dependents(self, trigger: Trigger) -> list[Item]:
        """The first item that shows each dependent of a trigger."""
        found: dict[Item, None] = {}
        for unit, mode in trigger.dependents:
            places = self._shown.get(unit, [])
            places = [p for p in places if not isinstance(p.node, InState) or p.node.state == mode]
            if places:
                found[places[0]] = None
        return list(found)


def heading(item: Item) -> tuple[str | None, str]:
    """An item's label and name. The generated name of a nested gate is left out."""
    label = getattr(item.node, "label", None)
    hidden = is_nested(item.name) and not item.cut
    return label, "" if hidden else item.name


def label_lines(item: Item, model: Model, overlay: Overlay | None, width: float) -> list[Line]:
    label, name = heading(item)
    node, details = item.node, []
    if isinstance(node, Trigger):
        targets = names_text([model.unit(unit).path(mode) for unit, mode in node.dependents])
        label, details = ("Trigger" if node.beta is None else "Common cause"), [f"fails {targets}"]
        if node.beta is not None:
            in_group = any(node.cause in group.causes for group in model.groups.values())
            details.append(
                f"share {percent(float(f'{node.beta:.4g}'))}"
                if in_group
                else f"beta factor {percent(node.beta)}"
            )
        details += [f"with chance {percent(node.chance)}"] if node.chance != 1 else []
    elif isinstance(node, Mutex):
        label = "Mutually exclusive"
    elif isinstance(node, Unit):
        # A common cause is given an instant repair only so that it can come again.
        is_cause = any(each.cause == node.name and each.beta is not None for each in model.triggers)
        details = ["common cause", unit_text(model, node)[0]] if is_cause else unit_text(model, node)
    elif isinstance(node, Stock):
        details = stock_text(node)
    elif isinstance(node, Buffer):
        details = buffer_text(model, node)
    elif isinstance(node, Flow | Threshold | During) and not any(
        isinstance(model.nodes[name], Buffer) for name in model.reads(node.name)
    ):
        details = [expression_text(model, node)]
    elif isinstance(node, InState):
        component = model.unit(node.unit).component
        labels = {state.name: state.label for state in component.states}
        label = (labels | {mode.name: mode.label for mode in component.modes}).get(node.state)
        details = [law_text(mode.life) for mode in component.modes if mode.name == node.state]
    if item.inputs and item.members[1:]:
        details.append(f"{item.members[0]} is shown")
    if item.repeated:
        details.append("(repeated)")
    lines = wrapped(label or "", PLAIN, width) + wrapped(name, SMALL_STRONG if label else STRONG, width)
    lines += wrapped(details, SMALL, width)
    if overlay and item.members:
        lines += wrapped(overlay.texts(item.members), SMALL_STRONG, width)
    return lines


def tip_of(item: Item) -> str:
    label, name = heading(item)
    return f"{name}: {label}" if label else name


def count_text(item: Item) -> str:
    return f"x{len(item.members)}" if item.members[1:] else ""

"""What a fault tree shows, before it is laid out: each shared gate once, like units folded, depth cut."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from reliadsl.diagrams.folding import Folding, run_name
from reliadsl.diagrams.picture import too_large
from reliadsl.diagrams.wording import is_nested
from reliadsl_compiler.ir.features import PLANT, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, InState, Model, Mutex, Node, Trigger, Unit

MOST_ITEMS, MOST_LEVELS = 3000, 100
SUPPORTS = Supports("a fault tree diagram", PLANT)


@dataclass(eq=False)
class Item:
    """One place in the drawing."""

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


class Outline:
    """`roots` holds the subject's tree, then one for each trigger, mutex, seq or spare that acts on it."""

    def __init__(self, model: Model, subject: str, depth: int | None, least_run: int = 2) -> None:
        self.model, self.subject = model, subject
        self.roots: list[Item] = []
        self.items: list[Item] = []  # each before its inputs
        self._least_run = least_run
        self._structure = model.structure
        part = self._structure.part([subject])
        SUPPORTS.check(part)
        self._folding = Folding(model, {name for name, node in part.nodes.items() if isinstance(node, Gate)})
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
        """Level by level, so that a shared gate is drawn where it stands highest."""
        self.roots.append(root)
        waiting = deque([root])
        while waiting:
            item = waiting.popleft()
            self._enter(item)
            if isinstance(item.node, Gate):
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
        if not isinstance(node, Gate | Mutex):
            return []
        # The main input of a spare gate and the first of a `por` have parts of their own to play.
        apart = isinstance(node, Gate) and node.kind in (GateKind.SPARE, GateKind.POR, GateKind.XOR)
        first = [node.inputs[:1]] if apart else []
        return [*first, *self._folding.runs(node.inputs[len(first) :], self._least_run)]

    def _with_system_top(self, gate: Gate) -> Gate:
        """A system and its top event are one gate."""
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
            gate for gate in self._structure.gates(GateKind.SEQ, GateKind.SPARE) if gate.name not in below
        ]
        reach = {
            id(node): {each.name for each in model.below(node.inputs)}
            for node in waiting
            if not isinstance(node, Trigger)
        }
        # Beside a part of a larger tree, they would bring all the rest back in.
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
        """The first place where each is shown."""
        found: dict[Item, None] = {}
        for unit, mode in trigger.dependents:
            places = self._shown.get(unit, [])
            places = [p for p in places if not isinstance(p.node, InState) or p.node.state == mode]
            if places:
                found[places[0]] = None
        return list(found)


def heading(item: Item) -> tuple[str | None, str]:
    """Its label, and its name unless it has none worth showing."""
    label = item.node.label if isinstance(item.node, Gate | Unit) else None
    hidden = is_nested(item.name) and not item.cut
    return label, "" if hidden else item.name

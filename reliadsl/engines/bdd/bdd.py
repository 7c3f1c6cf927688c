"""The binary decision diagram (BDD) of each module of a static fault tree, in the best order found."""

from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from reliadsl.engines.bdd.apply import ITE
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.bdd.frontier import Mesh, meshes_in
from reliadsl.engines.bdd.ordering import Order, as_listed, orders
from reliadsl.engines.bdd.simplify import CONSTANTS, Count, Tree, simplified
from reliadsl.engines.bdd.unique_table import MAX_NODES, MAX_STEPS, TooLarge, UniqueTable
from reliadsl.engines.exact.solution import NoDiagram, NotExact
from reliadsl_compiler.ir.features import STATIC, Supports
from reliadsl_compiler.ir.model import Gate

# By the end of each round: the steps that the tree as it is written may have taken, those of each order of
# the simplified tree, and how many of these orders go on.
_ROUNDS = (
    (20_000, 10_000, 6),
    (60_000, 60_000, 3),
    (300_000, 300_000, 3),
    (5_000_000, 1_000_000, 2),
    (5_000_000, 5_000_000, 1),
)
_HEAD_START = 300  # steps for each input, which take as long as finding and starting the further orders
_LONGEST_HEAD_START = 500_000
_CLEAR_LEAD = 0.1  # of the gates; those of the two trees differ, so a smaller lead says little
_STEPS_PER_INPUT = 20  # allowed on top of those, since a large tree takes many in any order
SUPPORTS = Supports("the BDD", STATIC, error=NotExact)


def events_of(gates: Mapping[str, Gate], *roots: str) -> list[str]:
    """The basic events: every input or root that is neither one of the gates nor a constant."""
    names = dict.fromkeys([*(name for gate in gates.values() for name in gate.inputs), *roots])
    return [name for name in names if name not in gates and name not in CONSTANTS]


class BDD:
    """Each of `gates` comes after its inputs. A module is one variable in the BDD above it.

    `truths` holds the events that are sure to be true or false, and so need no variable.
    With `outputs`, the circuit gives these nodes, which the root only gathers, and they share their work.
    """

    def __init__(
        self,
        gates: Mapping[str, Gate],
        root: str,
        modules: Container[str],
        truths: Mapping[str, bool] | None = None,
        outputs: Sequence[str] = (),
    ) -> None:
        SUPPORTS.check(*gates.values())
        self._top = gates.get(root)
        self.coherent = not any(gate.negates for gate in gates.values())
        self.events = events_of(gates, root)
        with self.limits("the binary decision diagram"):
            tree = Tree.of(gates, outputs or [root], modules)
            meshed = _with_meshes(tree, meshes_in(gates))
            built = meshed or _first_to_finish(tree, truths or {})
        self.is_meshed = meshed is not None
        self.table, (self.levels, self.owners) = built.table, built.order
        self.table.allow(MAX_STEPS)
        self._outputs = [built.nodes[name] for name in built.tree.roots]
        self.root = "#root"
        # Each module's function, or its negation if that is the one which is false when nothing has failed.
        self.functions = built.functions | {self.root: self._outputs[0]}

    @cached_property
    def circuit(self) -> Circuit:
        return self.circuit_of(self._outputs, self.functions)

    def circuit_of(self, roots: list[int], modules: Mapping[str, int]) -> Circuit:
        """With each module's variable standing for its node in `modules`."""
        meaning = {**modules, **{name: ~index for index, name in enumerate(self.events)}}
        stands_for = np.array([meaning[name] for name in self.levels], np.int32)
        return self.table.circuit(roots, stands_for, len(self.events))

    @contextmanager
    def limits(self, what: str) -> Iterator[None]:
        try:
            yield
        except TooLarge:
            assert self._top
            limit = f"{MAX_NODES:,} nodes or {MAX_STEPS:,} steps"
            reason = f"{what} of {self._top.title} would pass the limit of {limit}"
            raise NoDiagram(reason, self._top.span) from None


class _Attempt:
    """The building of a tree in one order, which can be taken up again where its steps ran out."""

    def __init__(self, tree: Tree, order: Order, may_be_small: bool, meshes: Mapping[str, Mesh] = {}) -> None:
        self.tree, self.order, self._meshes = tree, order, meshes
        self.table = UniqueTable(len(order.levels), may_be_small)
        self.nodes = CONSTANTS | {name: self.table.variable(level) for name, level in order.levels.items()}
        self.functions: dict[str, int] = {}
        self._initially_true = {"true"}  # what is true when no event is
        self._left = list(reversed(tree.gates.items()))  # the gates still to build, the next one last
        self.inputs = sum(len(gate.inputs) for gate in tree.gates.values())

    @property
    def share_left(self) -> float:
        return len(self._left) / len(self.tree.gates)

    def lag(self) -> tuple[int, int, int]:
        """The least is that of the attempt which has come furthest, or as far in fewer steps."""
        return len(self._left), -self.table.progress[0], self.table.progress[1]

    def finishes_within(self, steps: int) -> bool:
        steps = min(steps + _STEPS_PER_INPUT * self.inputs, MAX_STEPS) - self.table.steps
        if steps <= 0:
            return not self._left
        self.table.allow(steps)
        with suppress(TooLarge):
            while self._left:
                self.table.progress = 0, self.table.steps
                self._build(*self._left[-1])
                self._left.pop()
        return not self._left

    def _build(self, name: str, gate: Count) -> None:
        table, nodes, (least, most, inputs) = self.table, self.nodes, gate
        operands = [nodes[source] for source in inputs]
        if name in self._meshes:
            node = self._meshes[name].node(table, operands)
        elif (least, most, len(operands)) == (1, 1, 2):  # an exclusive or takes fewer steps this way
            node = table.apply(ITE, operands[0], table.negation(operands[1]), operands[1])
        else:
            node = table.at_least(least, operands) if least else CONSTANTS["true"]
            if gate.negates:
                node = table.apply(ITE, table.at_least(most + 1, operands), CONSTANTS["false"], node)
        initially = [source in self._initially_true for source in inputs]
        if self._meshes[name].is_cut(initially) if name in self._meshes else least <= sum(initially) <= most:
            self._initially_true.add(name)
        if name not in self.order.levels:
            nodes[name] = node
        elif node in CONSTANTS.values():
            self.functions[name], nodes[name] = 0, node
        elif name in self._initially_true:  # cut sets compose only over modules that are initially false
            self.functions[name], nodes[name] = table.negation(node), table.negation(nodes[name])
        else:
            self.functions[name] = node


def _with_meshes(tree: Tree, meshes: Mapping[str, Mesh]) -> _Attempt | None:
    """A meshed network is built from its elements, in the order of its own search. Raises TooLarge."""
    if meshes.keys().isdisjoint(tree.gates):
        return None
    tree = tree.with_inputs({name: mesh.inputs for name, mesh in meshes.items()})
    attempt = _Attempt(tree, as_listed(tree), may_be_small=True, meshes=meshes)
    if not attempt.finishes_within(MAX_STEPS):
        raise TooLarge
    return attempt


def _first_to_finish(tree: Tree, truths: Mapping[str, bool]) -> _Attempt:
    """The orders race in rounds, and the further that one lags, the fewer steps it gets. Raises TooLarge.

    The tree as it is written runs too. That spares a small tree the simplifying, and keeps an order that
    was chosen with care, like that of a network.
    """
    written = _Attempt(tree, next(orders(tree)), may_be_small=True)
    if not truths and written.finishes_within(_ROUNDS[0][0]):
        return written
    simple = simplified(tree, truths)
    entering = (_Attempt(simple, order, number == 0) for number, order in enumerate(orders(simple)))
    field = [next(entering)]
    if field[0].finishes_within(_ROUNDS[0][1]):
        return field[0]
    attempt = min(field[0], written, key=lambda each: each.share_left)
    if attempt.finishes_within(min(_HEAD_START * written.inputs, _LONGEST_HEAD_START)):
        return attempt
    for attempt in entering:
        if attempt.finishes_within(_ROUNDS[0][1]):
            return attempt
        field.append(attempt)
    for as_written, steps, kept in _ROUNDS[1:]:
        field.sort(key=_Attempt.lag)
        lags = written.share_left > field[0].share_left + _CLEAR_LEAD
        for attempt in [*field, written] if lags else [written, *field]:
            if attempt.finishes_within(as_written if attempt is written else steps):
                return attempt
        field = sorted(field, key=_Attempt.lag)[:kept]
    best = min(field[0], written, key=lambda each: each.share_left)
    del attempt, field, written  # with their tables
    if not best.finishes_within(MAX_STEPS):
        raise TooLarge
    return best

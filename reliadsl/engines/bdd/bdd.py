"""The binary decision diagram (BDD) of each module of a static fault tree, and its variable ordering."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from reliadsl.engines.bdd.apply import ITE
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.bdd.unique_table import MAX_NODES, MAX_STEPS, TooLarge, UniqueTable
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.features import STATIC, Supports
from reliadsl_compiler.ir.model import Gate

Rank = Callable[[str], tuple[float, ...]]

_BITS = 4096  # a gate's variables are counted in a mask of this width, which bounds the memory


def orders(gates: Mapping[str, Gate], modules: Container[str]) -> list[Rank]:
    """Ordering heuristics, as sort keys for the inputs of a gate. The most often successful comes first."""
    readers = Counter(source for gate in gates.values() for source in gate.inputs)
    masks = {name: 1 << index % _BITS for index, name in enumerate(readers)}
    variables: dict[str, int] = {}  # the number under each gate that is not a module
    leaves: dict[str, float] = {}  # the same, counting a shared variable each time that it is read
    for name, gate in gates.items():
        if name not in modules:
            mask = 0
            for source in gate.inputs:
                mask |= masks[source]
            masks[name], variables[name] = mask, mask.bit_count()
            leaves[name] = min(sum(leaves.get(source, 1.0) for source in gate.inputs), 1e300)
    return [
        lambda name: (-readers[name], variables.get(name, 0)),
        lambda name: (name not in leaves, leaves.get(name, 1.0), -readers[name]),
        lambda name: (name in leaves, -readers[name]),
        lambda name: (-variables.get(name, 0), -readers[name]),
    ]


_CONSTANTS = {"false": 0, "true": 1}
_TRIAL_STEPS = 5_000_000
SUPPORTS = Supports("the BDD", STATIC, error=NotExact)


def events_of(gates: Mapping[str, Gate], root: str) -> list[str]:
    """The basic events: every input, or the root, that is neither one of the gates nor a constant."""
    names = dict.fromkeys([*(name for gate in gates.values() for name in gate.inputs), root])
    return [name for name in names if name not in gates and name not in _CONSTANTS]


class BDD:
    """Each of `gates` comes after its inputs. A module is one variable in the BDD above it."""

    def __init__(self, gates: Mapping[str, Gate], root: str, modules: Container[str]) -> None:
        SUPPORTS.check(*gates.values())
        self._gates = gates
        self._modules = modules
        self.root = root
        self.coherent = not any(gate.negates for gate in gates.values())
        self.events = events_of(gates, root)
        self.levels: dict[str, int] = {}  # of the events and the modules; a module's is above those inside it
        self.owners: dict[str, str] = {}  # the module in whose BDD each of them is a variable
        # Each module's function, or its negation if that is the one which is false when nothing has failed.
        self.functions: dict[str, int] = {}
        with self.limits("the binary decision diagram"):
            self._build_in_some_order()

    @cached_property
    def circuit(self) -> Circuit:
        return self.circuit_of([self.functions[self.root]], self.functions)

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
            gate = self._gates[self.root]
            limit = f"{MAX_NODES:,} nodes or {MAX_STEPS:,} steps"
            raise NotExact(f"{what} of {gate.title} would pass the limit of {limit}", gate.span) from None

    def _build_in_some_order(self) -> None:
        """No order suits every tree. Each gets a short trial, and the one that gets furthest a long one."""
        progress: dict[tuple[str, ...], tuple[int, int, Rank]] = {}
        for rank in orders(self._gates, self._modules):
            self._order(rank)
            if (order := tuple(self.levels)) not in progress:
                if (built := self._attempt(_TRIAL_STEPS)) == len(self._gates):
                    return
                progress[order] = built, self.table.joins, rank
        self._order(max(progress.values(), key=lambda trial: trial[:2])[2])
        if self._attempt(MAX_STEPS) < len(self._gates):
            raise TooLarge

    def _attempt(self, steps: int) -> int:
        """The number of gates that were built."""
        self.table = UniqueTable(len(self.levels))
        self.table.allow(steps)
        built = 0
        with suppress(TooLarge):
            for _ in self._build():
                built += 1
        self.table.allow(MAX_STEPS)
        return built

    def _order(self, rank: Rank) -> None:
        """Order the variables depth first, which keeps the events of a gate together."""
        self.levels, self.owners = {}, {}
        seen = set(_CONSTANTS)
        waiting = [(self.root, self.root)]
        while waiting:
            name, owner = waiting.pop()
            if name in seen:
                continue
            seen.add(name)
            gate = self._gates.get(name)
            if gate is None or (name in self._modules and name != self.root):
                self.levels[name], self.owners[name] = len(self.levels), owner
                owner = name
            if gate:
                waiting += [(source, owner) for source in sorted(gate.inputs, key=rank)[::-1]]

    def _build(self) -> Iterator[None]:
        """Yields after each gate."""
        table = self.table
        nodes = _CONSTANTS | {name: table.variable(level) for name, level in self.levels.items()}
        initially_true = {"true"}  # what is true when no event is
        for name, gate in self._gates.items():
            operands = [nodes[source] for source in gate.inputs]
            least, most = gate.true_counts
            if (least, most, len(operands)) == (1, 1, 2):  # an exclusive or takes fewer steps this way
                node = table.apply(ITE, operands[0], table.negation(operands[1]), operands[1])
            else:
                node = table.at_least(least, operands) if least else _CONSTANTS["true"]
                if most < len(operands):
                    node = table.apply(ITE, table.at_least(most + 1, operands), _CONSTANTS["false"], node)
            if least <= sum(source in initially_true for source in gate.inputs) <= most:
                initially_true.add(name)
            if name not in self.levels:
                nodes[name] = node
            elif node in _CONSTANTS.values():
                self.functions[name], nodes[name] = 0, node
            elif name in initially_true:  # cut sets compose only over modules that are initially false
                self.functions[name], nodes[name] = table.negation(node), table.negation(nodes[name])
            else:
                self.functions[name] = node
            yield
        self.functions[self.root] = nodes[self.root]

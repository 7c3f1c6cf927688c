"""Splitting a flow or a condition into independent inputs, and the operations that combine them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reliadsl.engines.decomposition.constants import constant_flows
from reliadsl.engines.decomposition.flow_inputs import (
    CAPACITY,
    Answers,
    ChainInput,
    ConditionInput,
    Input,
    unit_input,
)
from reliadsl.engines.decomposition.modules import is_static
from reliadsl.engines.exact.graphs import UnionFind
from reliadsl.engines.exact.operations import FOLDS
from reliadsl_compiler.ir.flows import Flow, Operator, Stock, Threshold
from reliadsl_compiler.ir.model import Gate, InState, Model, Unit, grouped
from reliadsl_compiler.ir.structure import reachable

_COUNTS = (Operator.COUNT, Operator.CAPACITY)


class FlowModules:
    """Flows, comparisons and static gates are *operations*, down to the inputs that they read.

    A gate that is independent of the other inputs is itself an input, and so goes to the BDD. Units that act
    on each other are one input, with the operations that read nothing else, so that like units still lump.
    """

    def __init__(self, cone: Model, subject: str, answers: Answers, chains: bool = False) -> None:
        """With `chains`, every input is a Markov chain."""
        self.model, self.subject = cone, subject
        self.constants = constant_flows(cone) | {"true": 1.0, "false": 0.0}
        self.operands: dict[str, list[str]] = {}  # of each operation
        self.support: dict[str, frozenset[int]] = dict.fromkeys(self.constants, frozenset())  # its inputs
        groups = self._open()
        owners = [set(map(self._owner, group)) for group in groups]
        in_chain = [chains or len(own) > 1 or isinstance(cone.nodes[min(own)], Stock) for own in owners]
        self.support |= {leaf: frozenset([place]) for place, group in enumerate(groups) for leaf in group}
        self._absorb({frozenset([place]) for place, chain in enumerate(in_chain) if chain})
        read = reachable([subject], lambda name: self.operands.get(name, ())) - self.operands.keys()
        outputs = grouped((min(self.support[name]), name) for name in sorted(read) if self.support[name])
        self.inputs: dict[int, Input] = {}
        for place, names in outputs.items():
            if in_chain[place]:
                self.inputs[place] = ChainInput(self.model.structure.part(names), names)
                continue
            part = cone.structure.part(name.removesuffix(CAPACITY) for name in names)
            if isinstance(owner := cone.nodes[min(owners[place])], Unit):
                self.inputs[place] = unit_input(part, owner, names, answers)
            else:
                self.inputs[place] = ConditionInput(part, owner.name, answers, names, np.array([[0.0, 1.0]]))

    def input_of(self, name: str) -> Input:
        return self.inputs[min(self.support[name])]

    def complements(self, operation: str, operand: str) -> bool:
        """Whether the operation adds 1 while that operand is false."""
        node, read = self.model.nodes[operation], self.model.nodes.get(operand)
        return _is_capacity(node) and read is not None and not isinstance(read, Flow)

    def _open(self) -> list[list[str]]:
        """Find the operations. Returns what they read, in groups that are independent of each other."""
        nodes, leaves, waiting = self.model.nodes, set(), [self.subject]
        while True:
            while waiting:
                name = waiting.pop()
                if name in self.operands or name in self.constants:
                    continue
                if not (isinstance(node := nodes[name], Flow | Threshold) or is_static(node)):
                    leaves.add(name)
                    continue
                assert isinstance(node, Flow | Threshold | Gate)
                self.operands[name] = [
                    source + CAPACITY * (_is_capacity(node) and isinstance(nodes[source], Unit))
                    for source in node.inputs
                ]
                for source in self.operands[name]:
                    if isinstance(nodes.get(source), Flow | Threshold):
                        waiting.append(source)
                    elif source not in self.constants and source not in self.operands:
                        leaves.add(source)
            groups = self._groups(sorted(leaves))
            waiting = [
                n for group in groups for n in group if len(group) > 1 and n in nodes and is_static(nodes[n])
            ]
            if not waiting:
                return groups
            leaves.difference_update(waiting)

    def _groups(self, leaves: list[str]) -> list[list[str]]:
        """Two leaves are in one group if anything acts on both."""
        joined = UnionFind(leaves)
        found_from: dict[str, str] = {}
        for leaf in leaves:
            waiting = [leaf.removesuffix(CAPACITY)]
            while waiting:
                if (name := waiting.pop()) in found_from:
                    joined.union(leaf, found_from[name])
                elif name not in self.constants:
                    found_from[name] = leaf
                    waiting += self.model.structure.acting_on(name)
        return list(grouped((joined[leaf], leaf) for leaf in leaves).values())

    def _owner(self, leaf: str) -> str:
        node = self.model.nodes[leaf.removesuffix(CAPACITY)]
        return node.unit if isinstance(node, InState) else node.name

    def _absorb(self, chains: set[frozenset[int]]) -> None:
        """An operation on one chain alone becomes part of it, and so does its share of a wider operation."""
        added: dict[str, Flow] = {}
        for node in self.model.below([self.subject]):
            if (operands := self.operands.get(node.name)) is None:
                continue
            assert isinstance(node, Flow | Threshold | Gate)
            self.support[node.name] = frozenset().union(*map(self.support.__getitem__, operands))
            if self.support[node.name] in chains:
                del self.operands[node.name]
                continue
            operator = Operator.COUNT if isinstance(node, Gate) else getattr(node, "operator", None)
            if operator not in (*FOLDS, *_COUNTS):
                continue
            self.operands[node.name] = kept = []
            for support, names in grouped((self.support[name], name) for name in operands).items():
                if support not in chains or (len(names) == 1 and not names[0].endswith(CAPACITY)):
                    kept += names
                    continue
                kept.append(name := f"{node.name}#input{len(added)}")
                added[name] = Flow(
                    name=name, operator=operator, inputs=_units(names), dimension=0.0, span=node.span
                )
                self.support[name] = support
        if added:
            self.model = replace(self.model, nodes=self.model.nodes | added)


def _units(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(name.removesuffix(CAPACITY) for name in names)


def _is_capacity(node: object) -> bool:
    return isinstance(node, Flow) and node.operator == Operator.CAPACITY

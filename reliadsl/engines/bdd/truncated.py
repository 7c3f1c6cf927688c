"""Proved bounds on static gates that have no BDD within the limits, from a truncated one.

Replace the exact operations by truncated ones, one at a time. Each replacement changes a gate above it only
within the error set of that operation, and in a known direction unless it is read both plain and negated.
So the gate's probability is within the sum of the probabilities of those sets, whatever those of the events.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliadsl.engines.bdd.frontier import Mesh
from reliadsl.engines.bdd.ordering import Order
from reliadsl.engines.bdd.simplify import CONSTANTS, Tree
from reliadsl.engines.bdd.truncating_table import TruncatingTable
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array

Target = str  # a root or a module: a gate whose probability is needed


class Error(NamedTuple):
    node: int
    side: bool  # the value of the node within the set
    raises: bool  # whether the exact gate may be true there though the truncated one is false, or the reverse


def _readers(tree: Tree) -> dict[str, dict[tuple[Target, bool], None]]:
    """For each gate, the targets whose BDD holds it, each with whether it is read plain or negated."""
    found: dict[str, dict[tuple[Target, bool], None]] = defaultdict(dict)
    for name, gate in reversed(tree.gates.items()):
        if name in tree.modules:
            found[name] = {}
        if name in tree.modules or name in tree.roots:
            found[name][name, True] = None
        signs = [True] * (gate.least > 0) + [False] * gate.negates
        for source in gate.inputs:
            found[source] |= {
                (target, plain == sign): None for target, plain in found[name] for sign in signs
            }
    return found


class Truncated:
    """The BDD of a simplified tree, with a cut-off for each target. Raises TooLarge."""

    def __init__(
        self,
        tree: Tree,
        order: Order,
        events: Sequence[str],
        typical: Probability,
        cut_offs: Mapping[Target, float],
        table: TruncatingTable,
        meshes: Mapping[str, Mesh] = {},
    ) -> None:
        """`typical` has a column of the events' probabilities. It only decides what is left out."""
        nodes = CONSTANTS | {name: table.variable(level) for name, level in order.levels.items()}
        for name, true, false in zip(events, *np.ravel(typical).reshape(2, -1), strict=True):
            if name in nodes:
                table.weights[nodes[name]] = false, true
        readers, functions = _readers(tree), {}
        errors: dict[Target, list[Error]] = defaultdict(list)
        for name, gate in tree.gates.items():
            table.cut_off, table.errors = min(cut_offs[target] for target, _ in readers[name]), []
            operands = [nodes[source] for source in gate.inputs]
            mesh = meshes.get(name)
            node = mesh.truncated(table, operands) if mesh else table.at_least(gate.least, operands)
            if gate.negates:
                node = table.both(node, table.negation(table.at_least(gate.most + 1, operands)))
            for target, plain in readers[name]:
                signs = (True, False) if gate.negates else (plain,)
                errors[target] += [Error(*each, each[1] == sign) for each in table.errors for sign in signs]
            functions[name] = node
            if name in order.levels:
                doubt = sum(table.weigh(each.node)[each.side] for each in errors[name])
                table.weights[nodes[name]] = np.minimum(np.add(table.weigh(node), doubt), 1.0)
            else:
                nodes[name] = node
        # A module with errors is an input of the circuit, whose bounds come from an earlier pass.
        self.roots = tree.roots
        self.modules = [name for name in functions if name in order.levels and errors[name]]
        depths: dict[str | None, int] = {None: 0}
        for name, owner in order.owners.items():
            depths[name] = depths[owner] + (name in self.modules)
        self._passes = 1 + max(depths.values())
        meaning = functions | {name: ~index for index, name in enumerate([*events, *self.modules])}
        targets = [(functions[name], errors[name]) for name in self.modules]
        targets += [(nodes[name], [] if name in order.levels else errors[name]) for name in tree.roots]
        sets = list(dict.fromkeys((each.node, each.side) for _, own in targets for each in own))
        places = {each: index for index, each in enumerate(sets)}
        self._sides = np.array([side for _, side in sets], np.bool_)[:, None]
        self._sums = np.zeros(
            (2, len(targets), len(sets))
        )  # how often each set lowers and raises each target
        for index, (_, own) in enumerate(targets):
            for each in own:
                self._sums[int(each.raises), index, places[each.node, each.side]] += 1
        roots = [node for node, _ in targets] + [node for node, _ in sets]
        stands_for = np.array([meaning[name] for name in order.levels], np.int32)
        self._circuit = table.circuit(roots, stands_for, len(events) + len(self.modules))

    def rows(self, inputs: Probability) -> Array:
        return self.terms(inputs).reshape(-1, inputs.true.shape[1])

    def terms(self, inputs: Probability, counted: Array | None = None) -> Array:
        """By term, side (true, false), root and column. None is negative, and `interval` takes them.

        The terms are a lower and an upper bound for the truncated root, and the most by which the exact one
        lies below it. `counted` says, by column, for which of `modules` and the roots errors count.
        """
        count, columns = len(self.modules), inputs.true.shape[1]
        targets, ends = self._sums.shape[1], 2 if count else 1
        modules = np.zeros((2, count, ends * columns))
        for _ in range(self._passes):
            # The circuit only adds and multiplies, so bounds on both sides of a module give bounds in turn.
            given = np.concatenate([np.tile(inputs, ends), modules], axis=1)
            found = np.array(self._circuit.probabilities(Probability(*given)))
            low, high = found[:, :targets, :columns], found[:, :targets, -columns:]
            falls = self._sums @ np.where(self._sides, *found[:, targets:, -columns:])
            falls = falls if counted is None else falls * counted
            terms = np.array([low, high + falls[::-1], falls])
            modules = np.concatenate(interval(terms[:, :, :count]), axis=-1)
        return terms[:, :, count:]


def interval(terms: Array) -> tuple[Array, Array]:
    low, high, fall = terms
    return np.maximum(low - fall, 0.0), np.minimum(high, 1.0)

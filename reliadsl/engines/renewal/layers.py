"""Static gates over groups that are independent of each other, though they are not modules.

Each channel of a vote may have a transmitter and a barrier, with one common cause among the transmitters and
another among the barriers. The gates tie the two groups together, but each has a small chain of its own. It
gives the probability of each pattern of its true members, and a truth table joins those.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.piecewise import Walk
from reliadsl.engines.ctmc.rewards import solving
from reliadsl.engines.ctmc.tables import Flags
from reliadsl.engines.decomposition.modules import Modules, describe, is_static
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.graphs import UnionFind
from reliadsl.engines.exact.solution import Probability
from reliadsl.engines.renewal.chain import Chain, truths
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Unit, name_order
from reliadsl_compiler.ir.structure import reachable

MAX_INPUTS = 16  # of all the groups together
_MOST_IN_GROUP = 8
_CELLS = 4_000_000  # patterns times time points, held at once


class Layer(NamedTuple):
    names: Sequence[str]
    patterns: Flags  # by name and pattern
    probabilities: Callable[[Array, bool], Array]  # by pattern and time; with True, in the long run


class Layers:
    def __init__(self, modules: Modules, root: str, state: Callable[[str, Array, bool], Probability]) -> None:
        """`state` gives that of a module, as `Layer.probabilities` does."""
        model, (title, span) = modules.model, describe(modules.model, root)

        def is_open(name: str) -> bool:
            return is_static(model.nodes[name]) and (name == root or name not in modules.names)

        def of_module(name: str) -> Layer:
            return Layer([name], np.array([[True, False]]), lambda *when: np.array(state(name, *when)))

        under = reachable([root], lambda name: model.reads(name) if is_open(name) else ())
        leaves = [n for n in sorted(under, key=name_order) if not (is_open(n) or n in ("true", "false"))]
        groups = _groups(model, leaves)
        alone = [first for first, *others in groups if not others and first in modules.names]
        tied = [group for group in groups if group[0] not in alone]
        plain = all(isinstance(model.nodes[name], Unit | InState) for group in tied for name in group)
        if not (plain and groups[1:]) or len(leaves) > MAX_INPUTS or max(map(len, groups)) > _MOST_IN_GROUP:
            raise Unanswered(f"the inputs of {title} cannot be solved separately", span)
        layers = [*map(of_module, alone), *(_of_group(model, group) for group in tied)]
        self._layers = sorted(layers, key=lambda layer: -layer.patterns.shape[1])
        shape = [layer.patterns.shape[1] for layer in self._layers]
        known = {
            name: row[chosen.ravel()]
            for layer, chosen in zip(self._layers, np.indices(shape), strict=True)
            for name, row in zip(layer.names, layer.patterns, strict=True)
        }
        logic = [
            n for n in model.below([root]) if n.name in under and (is_open(n.name) or isinstance(n, Constant))
        ]
        true = truths(logic, known, math.prod(shape))[root]
        self._table = np.column_stack([true, ~true]).astype(float).reshape(shape[0], -1)

    def state(self, times: Array, settled: bool) -> Probability:
        first, *others = (layer.probabilities(times, settled).T for layer in self._layers)
        found, step = np.empty((len(times), 2)), max(_CELLS // self._table.shape[1], 1)
        for at in (slice(start, start + step) for start in range(0, len(times), step)):
            rest = first[at] @ self._table
            for layer in others:
                rest = (layer[at, None] @ rest.reshape(len(rest), layer.shape[1], -1))[:, 0]
            found[at] = rest
        return Probability(*np.minimum(found.T, 1.0))


def _groups(model: Model, names: Iterable[str]) -> list[list[str]]:
    """The names whose cones of influence overlap go together."""
    sets, groups = UnionFind[str](), dict[str, list[str]]()
    for name in names:
        sets.union(*model.structure.part([name]).nodes)
    for name in names:
        groups.setdefault(sets[name], []).append(name)
    return list(groups.values())


def _of_group(model: Model, names: list[str]) -> Layer:
    part, (title, span) = model.structure.part(names), describe(model, names[0])
    assert span
    gate = Gate(name="#group", kind=GateKind.OR, inputs=tuple(names), span=span)
    chain = Chain(replace(part, nodes=part.nodes | {gate.name: gate}), gate.name, False, observed=names)
    with solving(title, span):
        walk = Walk(chain)

    def probabilities(times: Array, settled: bool) -> Array:
        with solving(title, span):
            return walk.rates(times, chain.pattern_columns, settled)

    return Layer(names, chain.patterns, probabilities)

"""Variable orders for a BDD. No heuristic suits every tree, so there are several to try."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from reliadsl.engines.bdd.simplify import CONSTANTS, Tree

Rank = Callable[[str], tuple[float, ...]]

_BITS = 4096  # a gate's variables are counted in a mask of this width, which bounds the memory
_FORCE_ROUNDS = 30


class Order(NamedTuple):
    """The variables are the events and the modules. A module comes before all that is inside it."""

    levels: dict[str, int]
    owners: dict[str, str | None]  # the module in whose BDD each is a variable, or None for that of the roots


def orders(tree: Tree) -> Iterator[Order]:
    """The distinct orders, with the most often successful first."""
    first, *others = _ranks(tree)
    start = _depth_first(tree, first)
    yield start
    walks, known = [_depth_first(tree, rank) for rank in others], {tuple(start.levels)}
    for order in (_by_force(tree, start), *walks, _by_force(tree, walks[-1])):
        if (names := tuple(order.levels)) not in known:
            known.add(names)
            yield order


def as_listed(tree: Tree) -> Order:
    return _depth_first(tree, lambda name: ())


def _ranks(tree: Tree) -> list[Rank]:
    """Sort keys for the inputs of a gate."""
    readers = Counter(source for gate in tree.gates.values() for source in gate.inputs)
    masks = {name: 1 << index % _BITS for index, name in enumerate(readers)}
    variables: dict[str, int] = {}  # the number under each gate that is not a module
    leaves: dict[str, float] = {}  # the same, counting a shared variable each time that it is read
    for name, gate in tree.gates.items():
        if name not in tree.modules:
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


def _depth_first(tree: Tree, rank: Rank) -> Order:
    """This keeps the events of a gate together."""
    order, seen = Order({}, {}), set(CONSTANTS)
    waiting: list[tuple[str, str | None]] = [(root, None) for root in reversed(tree.roots)]
    while waiting:
        name, owner = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        gate = tree.gates.get(name)
        if gate is None or (name in tree.modules and (name,) != tree.roots):
            order.levels[name], order.owners[name] = len(order.levels), owner
            owner = name
        if gate:
            waiting += [(source, owner) for source in sorted(gate.inputs, key=rank)[::-1]]
    return order


def _by_force(tree: Tree, start: Order) -> Order:
    """FORCE (Aloul, Markov and Sakallah, 2003): each node moves to the mean centre of its gates.

    The tree must be simplified, so that no gate reads a constant.
    """
    indices, places = dict(start.levels), [float(level) for level in start.levels.values()]
    # Each module's nodes are ranked among themselves, and after those of the module around it.
    groups = [-1 if owner is None else start.levels[owner] for owner in start.owners.values()]
    pins: list[tuple[int, int]] = []  # a gate, and itself or one of its inputs
    for number, (name, gate) in enumerate(tree.gates.items()):
        inputs = [indices[source] for source in gate.inputs]
        pins += [(number, index) for index in (len(places), *inputs)]
        indices.setdefault(name, len(places))  # from outside, a module is its variable
        places.append(sum(places[index] for index in inputs) / len(inputs))
        groups.append(groups[inputs[0]])
    if not pins:
        return start
    (gates, nodes), place = np.array(pins).T, np.array(places)
    sizes, degrees = np.bincount(gates), np.maximum(np.bincount(nodes, minlength=len(place)), 1)
    for _ in range(_FORCE_ROUNDS):
        centres = np.bincount(gates, place[nodes]) / sizes
        ranked = np.lexsort((np.bincount(nodes, centres[gates], len(place)) / degrees, np.array(groups)))
        place[ranked] = np.arange(len(place))
    names = sorted(start.levels, key=lambda name: place[start.levels[name]])
    return Order({name: level for level, name in enumerate(names)}, start.owners)

"""Two graph algorithms for small models, which are solved in less time than networkx takes to load."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, TypeVar

from reliadsl_compiler.ir.model import grouped

Item = TypeVar("Item", bound=Hashable)


class UnionFind(Generic[Item]):
    """Disjoint sets. An item that has not been seen is in a set of its own."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._parents = {item: item for item in items}

    def __getitem__(self, item: Item) -> Item:
        """The item that stands for its set."""
        parents = self._parents
        while (parent := parents.setdefault(item, item)) != item:
            parents[item] = item = parents[parent]
        return item

    def union(self, *items: Item) -> None:
        roots = list(map(self.__getitem__, items))
        for root in roots:
            self._parents[root] = roots[0]

    def to_sets(self) -> list[set[Item]]:
        """In the order in which they were first seen."""
        return list(map(set, grouped([(self[item], item) for item in self._parents]).values()))


def strong_components(successors: Sequence[Sequence[int]]) -> list[int]:
    """For each vertex, the number of its strongly connected component, by Tarjan's search."""
    size = len(successors)
    labels, lowest = [-1] * size, [0] * size  # the least depth in `unplaced` that it reaches, from 1
    unplaced: list[int] = []
    path, count = [(-1, 0, iter(range(size)))], 0
    while path:
        vertex, depth, rest = path[-1]
        for other in rest:
            if not lowest[other]:
                unplaced.append(other)
                lowest[other] = len(unplaced)
                path.append((other, len(unplaced), iter(successors[other])))
                break
            if labels[other] < 0 and lowest[other] < lowest[vertex]:
                lowest[vertex] = lowest[other]
        else:
            path.pop()
            if path and lowest[vertex] == depth:
                while len(unplaced) >= depth:
                    labels[unplaced.pop()] = count
                count += 1
            elif path:
                lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[vertex])
    return labels

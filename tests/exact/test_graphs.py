"""The exact engines' own graph algorithms, against networkx."""

import random

import networkx as nx

from reliadsl.engines.exact.graphs import UnionFind, strong_components
from reliadsl_compiler.ir.model import grouped


def test_components_agree_with_networkx():
    for seed in range(200):
        chance = random.Random(seed)
        size = chance.randint(1, 25)
        graph = nx.gnm_random_graph(size, chance.randint(0, 2 * size), seed, directed=True)
        labels = strong_components([list(graph[vertex]) for vertex in range(size)])
        members = grouped(zip(labels, range(size), strict=True))
        assert sorted(members) == list(range(len(members)))
        assert sorted(members.values()) == sorted(map(sorted, nx.strongly_connected_components(graph)))
        joined = UnionFind(range(size))
        for edge in graph.edges:
            joined.union(*edge)
        assert joined.to_sets() == sorted(nx.weakly_connected_components(graph), key=min)

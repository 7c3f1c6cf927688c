"""`and` and `or` of two BDDs with truncation, breadth first.

A request is a pair of nodes. Going level by level gives the whole probability of the paths to a request
before it is expanded. Where that, times the probability that one operand takes its rarer value, is below
the cut-off, the operand is taken to have its other value. So besides the result there are two more BDDs:
`missed`, true wherever an operand was wrongly taken as false, and `sound`, false wherever one was wrongly
taken as true. The exact result lies between `result and sound` and `result or missed`.
"""

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.bdd.apply import HASHED, SIZE, Table, cofactor, hash_of, rehash, unique
from reliadsl.results.estimates import Array

# The columns of a request. A child is a node, or the request r as ~r. The answers replace the first three.
LEFT, RIGHT, NEXT, LOW, HIGH, LEVEL = range(6)
RESULT, MISSED, SOUND = range(3)
# Indices in `job`: the operands, the terminal that leaves the other operand as it is, the requests that are
# never truncated, the nodes whose probabilities are known, and the requests that were made.
F, G, NEUTRAL, EXACT, WEIGHED, COUNT = range(6)
_LEAF = -1  # in place of a level

Counters = NDArray[np.int64]


def expand(
    nodes: Table,
    weights: Array,
    requests: Table,
    masses: Array,
    slots: Table,
    heads: Table,
    turns: Table,
    counters: Counters,
    job: Counters,
    cut_off: float,
) -> None:
    """Make the requests from the top down, and list them in `turns`. `job[COUNT]` is 0 if they do not fit.

    `weights` holds the probabilities that each node is false and true. `slots` and `heads` must be zeros.
    """
    for node in range(job[WEIGHED], counters[SIZE]):
        variable, low, high = 2 + nodes[node, 0], nodes[node, 1], nodes[node, 2]
        for side in range(2):
            weights[node, side] = (
                weights[variable, 0] * weights[low, side] + weights[variable, 1] * weights[high, side]
            )
    job[WEIGHED], job[COUNT] = counters[SIZE], 0
    neutral, count, done, mask = job[NEUTRAL], 1, 0, len(slots) - 1
    top = min(nodes[job[F], 0], nodes[job[G], 0])
    requests[1, LEFT], requests[1, RIGHT], requests[1, NEXT] = job[F], job[G], 0
    masses[1], heads[top] = 1.0, 1
    for level in range(top, len(heads)):
        while heads[level]:
            request = heads[level]
            f, g, heads[level] = requests[request, LEFT], requests[request, RIGHT], requests[request, NEXT]
            turns[done] = request
            done += 1
            if count + 2 >= len(requests):
                return
            rare_f, rare_g = min(weights[f, 0], weights[f, 1]), min(weights[g, 0], weights[g, 1])
            if done > job[EXACT] and masses[request] * min(rare_f, rare_g) < cut_off:
                requests[request, LEVEL] = _LEAF
                requests[request, LOW], requests[request, HIGH] = (f, g) if rare_f < rare_g else (g, f)
                continue
            requests[request, LEVEL] = level
            for side in range(2):
                a, b = cofactor(nodes, f, level, 1 + side), cofactor(nodes, g, level, 1 + side)
                a, b = min(a, b), max(a, b)
                if a <= 1 or a == b:
                    requests[request, LOW + side] = b if a == neutral else a
                    continue
                slot = hash_of(a, b, 0) & mask
                while slots[slot] and (requests[slots[slot], LEFT] != a or requests[slots[slot], RIGHT] != b):
                    slot = (slot + 1) & mask
                if not slots[slot]:
                    count += 1
                    below = min(nodes[a, 0], nodes[b, 0])
                    requests[count, LEFT], requests[count, RIGHT], requests[count, NEXT] = a, b, heads[below]
                    slots[slot], heads[below], masses[count] = count, count, 0.0
                masses[slots[slot]] += masses[request] * weights[2 + level, side]
                requests[request, LOW + side] = ~slots[slot]
    job[COUNT] = count


def collect(
    nodes: Table,
    slots: Table,
    weights: Array,
    requests: Table,
    turns: Table,
    counters: Counters,
    job: Counters,
) -> None:
    """Answer the requests from the bottom up. If the table fills up, some are left in `job[COUNT]`."""
    rehash(nodes, slots, counters)
    size, left = counters[SIZE], job[COUNT]
    while left and size + 3 <= len(nodes):
        left -= 1
        request = turns[left]
        level, first, second = requests[request, LEVEL], requests[request, LOW], requests[request, HIGH]
        if level == _LEAF:
            taken = 1 if weights[first, 0] < weights[first, 1] else 0
            requests[request, RESULT] = second if taken == job[NEUTRAL] else taken
            requests[request, MISSED], requests[request, SOUND] = (0, first) if taken else (first, 1)
            continue
        for answer in range(3):
            low, high = _answer(requests, first, answer), _answer(requests, second, answer)
            if low != high:
                nodes[size, 0], nodes[size, 1], nodes[size, 2] = level, low, high
                low = unique(nodes, slots, level, low, high, size)
                size += low == size
            requests[request, answer] = low
    counters[SIZE], counters[HASHED], job[COUNT] = size, size, left


def _answer(requests: Table, child: int, answer: int) -> int:
    if child < 0:
        return int(requests[~child, answer])
    return child if answer == RESULT else answer - MISSED

"""The BDD and ZBDD apply operations, as one loop over an explicit stack, so that depth costs no recursion.

A node is a row (level, low, high, first parent), made after its children. Nodes 0 and 1 are the terminals.
Boolean functions (BDDs) and families of sets (ZBDDs) share one unique table, and one computed table, `cache`.
"""

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.int32]

# In this order: the first two walk down all their operands, the second to fifth give families,
# and the sixth and seventh end in a disjunction.
ITE = 1  # the function `g if f else h`
MISSING = 2  # the sets of family f at which the monotone function g is false
WITHOUT = 3  # the sets of family f that include no set of the minimal family g
MINIMAL = 4  # the family of minimal true points of the monotone function f (Rauzy, 1993)
LEAST = 5  # the same for any function, which takes longer
CLOSURE = 6  # true where the failed events include a set of family f, or a true point of function f
HOLDING = 7  # the closure of the sets of family f that hold level g, with that level taken out
CRITICAL = 8  # where the variable at level g decides the monotone function f

SIZE, HASHED, STEPS, JOB, STEPS_AT_JOB = range(5)  # indices in `counters`
FRAME = 7  # operation, f, g, h, phase, level, low result


def hash_of(a: int, b: int, c: int) -> int:
    """A hash that stays below 2 ** 63, so that Python and compiled code agree."""
    mixed = a * 2654435761 + b * 2246822519 + c * 3266489917
    return mixed ^ (mixed >> 23)


def find_slot(nodes: Table, slots: Table, level: int, low: int, high: int) -> int:
    """Where the unique table holds this node, or would."""
    mask = len(slots) - 1
    slot = hash_of(level, low, high) & mask
    while slots[slot]:
        node = slots[slot]
        if nodes[node, 1] == low and nodes[node, 2] == high and nodes[node, 0] == level:
            break
        slot = (slot + 1) & mask
    return slot


def unique(nodes: Table, slots: Table, level: int, low: int, high: int, fresh: int) -> int:
    """The existing node with this level and these children, or else `fresh`, which is then entered.

    Most nodes are the first parent of their younger child, which records it. That saves a hash lookup.
    """
    child = max(low, high)
    node = nodes[child, 3]
    if not node:
        nodes[child, 3] = fresh
        return fresh
    if nodes[node, 1] == low and nodes[node, 2] == high and nodes[node, 0] == level:
        return int(node)
    slot = find_slot(nodes, slots, level, low, high)
    if not slots[slot]:
        slots[slot] = fresh
    return int(slots[slot])


def rehash(nodes: Table, slots: Table, counters: NDArray[np.int64]) -> None:
    """Enter the nodes that the slots lack after the table has grown."""
    for node in range(counters[HASHED], counters[SIZE]):
        if nodes[max(nodes[node, 1], nodes[node, 2]), 3] != node:
            slots[find_slot(nodes, slots, nodes[node, 0], nodes[node, 1], nodes[node, 2])] = node


def cofactor(nodes: Table, node: int, level: int, side: int) -> int:
    return nodes[node, side] if nodes[node, 0] == level else node


def simplify(nodes: Table, operation: int, f: int, g: int, h: int) -> tuple[int, int, int, int]:
    """A call in its standard form. Operation 0 means that f is the result."""
    if operation == CRITICAL:
        if nodes[f, 0] != g:
            above = nodes[f, 0] < g
            return (CRITICAL if above else 0), (f if above else 0), g, 0
        operation, f, g, h = ITE, nodes[f, 1], 0, nodes[f, 2]
    if operation == ITE:
        g, h = (1 if g == f else g), (0 if h == f else h)
        if f == 1 or g == h:
            return 0, g, 0, 0
        if f == 0:
            return 0, h, 0, 0
        if g == 1 and h == 0:
            return 0, f, 0, 0
        if h == 0 and f > g:
            f, g = g, f
        elif g == 1 and f > h:
            f, h = h, f
        return ITE, f, g, h
    if operation <= WITHOUT:
        if f == 1 and g > 1:  # unless g is constant, the empty set is none of its points or sets
            return 0, 1, 0, 0
        while f and nodes[g, 0] < nodes[f, 0]:
            g = nodes[g, 1]
        if f == 0 or g == 1 or (f == g and operation == WITHOUT):
            return 0, 0, 0, 0
        return (operation if g else 0), f, g, 0
    if operation == HOLDING:
        if nodes[f, 0] > g:
            return 0, 0, 0, 0
        if nodes[f, 0] < g:
            return HOLDING, f, g, 0
        operation, f = CLOSURE, nodes[f, 2]
    return (operation if f > 1 else 0), f, 0, 0


def run_jobs(
    nodes: Table, slots: Table, cache: Table, stack: Table, counters: NDArray[np.int64], jobs: Table
) -> None:
    """Replace the first item of each row (operation, f, g, h) of `jobs` by its result.

    A negative operand ~i is the result of row i.
    It stops early, with `counters[JOB]` at the unfinished row, when the table is full or the steps run out.
    """
    rehash(nodes, slots, counters)
    size, steps, job = counters[SIZE], counters[STEPS], counters[JOB]
    depth, result, calling = 0, 0, False
    operation = f = g = h = 0
    while job < len(jobs) and steps > 0 and size < len(nodes):
        if depth == 0:
            operation, f, g, h = jobs[job, 0], jobs[job, 1], jobs[job, 2], jobs[job, 3]
            f = f if f >= 0 else jobs[~f, 0]
            g = g if g >= 0 else jobs[~g, 0]
            h = h if h >= 0 else jobs[~h, 0]
            calling = True
        if calling:
            calling = False
            operation, f, g, h = simplify(nodes, operation, f, g, h)
            result = f
            if operation:
                line = hash_of(f * 8 + operation, g, h) & (len(cache) - 1)
                result = cache[line, 3]
                if cache[line, 0] != f * 8 + operation or cache[line, 1] != g or cache[line, 2] != h:
                    steps -= 1
                    level = nodes[f, 0]
                    if operation == ITE:
                        level = min(level, nodes[g, 0], nodes[h, 0])
                    stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = operation, f, g, h
                    stack[depth, 4], stack[depth, 5] = 0, level
                    depth += 1
        else:
            top = depth - 1
            operation, f, g, h = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            phase, level = stack[top, 4] + 1, stack[top, 5]
            stack[top, 4] = phase
            calling = True
            if phase <= 2:  # the low side, then the high side
                stack[top, 6] = result
                f = cofactor(nodes, f, level, phase)
                if operation <= MISSING:
                    g, h = cofactor(nodes, g, level, phase), cofactor(nodes, h, level, phase)
                elif operation == WITHOUT:
                    g = cofactor(nodes, g, level, 1)
            elif phase == 3 and operation == WITHOUT and nodes[g, 0] == level:
                f, g = result, nodes[g, 2]
            elif phase == 3 and operation == LEAST:
                operation, f, g = WITHOUT, result, stack[top, 6]
            elif phase == 3 and operation == MINIMAL:
                operation, f, g = MISSING, result, nodes[f, 1]
            elif phase == 3 and CLOSURE <= operation <= HOLDING:
                operation, f, g, h = ITE, result, 1, stack[top, 6]
            else:
                calling = False
                low = stack[top, 6]
                if result == (0 if MISSING <= operation <= LEAST else low):
                    result = low
                else:
                    nodes[size, 0], nodes[size, 1], nodes[size, 2] = level, low, result
                    result = unique(nodes, slots, level, low, result, size)
                    if result == size:
                        size += 1
                line = hash_of(f * 8 + operation, g, h) & (len(cache) - 1)
                cache[line, 0], cache[line, 1], cache[line, 2] = f * 8 + operation, g, h
                cache[line, 3] = result
                depth -= 1
        if depth == 0:
            jobs[job, 0] = result
            job += 1
            counters[STEPS_AT_JOB] = steps
    counters[SIZE], counters[HASHED], counters[STEPS], counters[JOB] = size, size, steps, job


def mark_reached(nodes: Table, reached: Table) -> None:
    """Spread the marks in `reached` downwards."""
    for node in range(len(reached) - 1, 1, -1):
        if reached[node]:
            reached[nodes[node, 1]] = reached[nodes[node, 2]] = 1

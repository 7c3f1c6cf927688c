"""Passing a change up the tree, along the paths that it affects and no others."""

from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.kernels.runtime.dynamic_gates import dynamic_truth, follow_change, remember
from reliadsl_compiler.kernels.runtime.heaps import pop_dirty, push_dirty
from reliadsl_compiler.kernels.runtime.linking import inline, jit
from reliadsl_compiler.kernels.runtime.memory import Row, World, is_dynamic, link_at, node_at, watch_at
from reliadsl_compiler.kernels.runtime.watches import note_change


@inline
def truth_of(w: World, gate: Row) -> int:
    if is_dynamic(w) and gate.kind > records.COUNTING:
        return dynamic_truth(w, gate)
    return 1 if gate.least <= gate.count <= gate.most else 0


@jit
def _tell_parents(w: World, node: Row) -> None:
    for link in range(node.parents, node.parents_end):
        number = link_at(w, link).to
        gate = node_at(w, number)
        if is_dynamic(w) and w.trial and not gate.guards:
            continue
        remember(w, number)
        gate.count += 2 * node.truth - 1
        changes = gate.kind > records.COUNTING or (gate.least <= gate.count <= gate.most) != gate.truth
        if changes and not gate.dirty:
            gate.dirty = 1
            push_dirty(w, w.dirty_size, number)
            w.dirty_size += 1


@inline
def flip(w: World, number: int) -> None:
    node = node_at(w, number)
    remember(w, number)
    node.truth ^= 1
    follow_change(w, number)
    if node.watch >= 0 and not (is_dynamic(w) and w.trial):
        note_change(w, watch_at(w, node.watch), node.truth)
    if node.parents < node.parents_end:
        _tell_parents(w, node)


@jit
def evaluate(w: World, number: int) -> None:
    gate = node_at(w, number)
    gate.dirty = 0
    if truth_of(w, gate) != gate.truth:
        flip(w, number)


@jit
def flip_leaf(w: World, number: int) -> None:
    flip(w, number)


@inline
def show_move(w: World, unit: Row, old: Row, new: Row) -> None:
    """Settle the gates after a unit moves between two places. Each is judged once, after all its inputs."""
    if old.node != new.node:
        if old.node >= 0:
            flip_leaf(w, old.node)
        if new.node >= 0:
            flip_leaf(w, new.node)
    if old.down != new.down:
        flip(w, unit.node)
    while w.dirty_size:
        w.dirty_size -= 1
        evaluate(w, pop_dirty(w, w.dirty_size))

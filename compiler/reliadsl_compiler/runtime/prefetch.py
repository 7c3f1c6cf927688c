"""Loading the rows that later steps will need into the processor's cache, which a large plant does not fit.

Each step picks one unit that is due soon. Its rows point to each other, so they are fetched in stages. A
stage reads only what the one before it fetched a step earlier, and so seldom waits.
"""

from reliadsl_compiler.runtime.event_queue import leaf_of, owner_of
from reliadsl_compiler.runtime.linking import inline, inline_with, jit
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    clock_at,
    entry_at,
    is_dynamic,
    is_operated,
    is_planned,
    link_at,
    node_at,
    pace_at,
    prefetch_clock,
    prefetch_line,
    prefetch_pace,
    prefetch_two_lines,
    state_at,
    subentry_at,
    timescale_at,
    unit_at,
)

LARGE_PLANT = 512  # units
_SHARES = 64


@inline
def _due_soon(sim: SimState, owner: int) -> int:
    """The first unit in the share of the queue that holds this owner's next failure."""
    leaves = sim.first_leaf
    row, limit = leaves + owner, 2 * _SHARES
    if is_operated(sim) and owner < sim.n_units and unit_at(sim, owner).paces < unit_at(sim, owner).paces_end:
        pace = pace_at(sim, unit_at(sim, owner).paces)
        if pace.leaf >= 4 * _SHARES:
            row = pace.leaf
            while row >= limit:
                row >>= 1
            return int(
                min(owner_of(subentry_at(sim, timescale_at(sim, pace.scale).queue + row)), sim.n_units - 1)
            )
        row = leaves + sim.first_timescale + pace.scale
        shares = sim.n_timescales
        while shares > _SHARES:
            row, shares = row >> 1, shares >> 1
    else:
        while row >= limit:
            row >>= 1
    return int(min(owner_of(entry_at(sim, row)), sim.n_units - 1))


@inline
def _fetch_node(sim: SimState, node: Row) -> None:
    if is_dynamic(sim) or (is_planned(sim) and sim.n_jobs):
        prefetch_two_lines(node)
    else:
        prefetch_line(node)


@inline_with("operations")
def _fetch_flows(sim: SimState) -> None:
    """The unit's place on its timescale, and the flows above its gate."""
    gate = node_at(sim, sim.linked_gate)
    for link in range(gate.parents, min(gate.parents_end, gate.parents + 3)):
        _fetch_node(sim, node_at(sim, link_at(sim, link).to))
    sim.linked_gate = sim.coming_gate
    prefetch_line(link_at(sim, node_at(sim, sim.coming_gate).parents))
    if sim.n_paces:
        pace = pace_at(sim, sim.scaled_pace)
        for level in range(4):
            prefetch_line(subentry_at(sim, timescale_at(sim, pace.scale).queue + (pace.leaf >> level)))
        sim.scaled_pace = sim.coming_pace
        scale = pace_at(sim, sim.coming_pace).scale
        prefetch_line(timescale_at(sim, scale))
        prefetch_line(leaf_of(sim, sim.first_timescale + scale))
        sim.coming_pace = unit_at(sim, sim.coming_unit).paces
        prefetch_pace(pace_at(sim, sim.coming_pace))


@jit
def prefetch_rows(sim: SimState, owner: int) -> None:
    """Take each stage one unit further, the last stage first, after a step of this owner."""
    _fetch_flows(sim)
    leaf = node_at(sim, sim.linked_leaf)
    if leaf.parents < leaf.parents_end:
        sim.coming_gate = link_at(sim, leaf.parents).to
        _fetch_node(sim, node_at(sim, sim.coming_gate))
    sim.linked_leaf = sim.coming_leaf
    prefetch_line(link_at(sim, node_at(sim, sim.coming_leaf).parents))
    unit = unit_at(sim, sim.coming_unit)
    sim.coming_leaf = unit.node
    _fetch_node(sim, node_at(sim, unit.node))
    # A unit whose clocks are on a timescale has no `next` yet.
    prefetch_clock(clock_at(sim, max(unit.failed, unit.next, unit.modes)))
    prefetch_line(state_at(sim, unit.states))
    prefetch_line(state_at(sim, unit.states + 1))
    for level in range(4):
        prefetch_line(entry_at(sim, (sim.first_leaf + sim.coming_unit) >> level))
    sim.coming_unit = _due_soon(sim, owner)
    prefetch_two_lines(unit_at(sim, sim.coming_unit))

"""Blame: sharing out a flow's loss, or the time in which a condition is true, among the units' states.

The suspects are the units that are down or out of their initial state. Each is tried: its leaves are set as
if it were new, the change goes up to the subject, and all is then undone.

A large plant has many suspects at once, and trying them all between any two events would cost too much. So
there the intervals are sampled systematically, in proportion to their loss, and each that is taken is
weighted by the inverse of its probability (Horvitz and Thompson, 1952). That leaves every tally unbiased.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import pop_dirty, push_dirty
from reliadsl_compiler.runtime.flows import holds, value_of
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, only_with
from reliadsl_compiler.runtime.sampling import seed_stream, uniform
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    blame_at,
    link_at,
    node_at,
    state_at,
    suspect_at,
    tally_at,
    trial_at,
    tried_at,
    unit_at,
)

_ROUNDING = 1e-12
_TRIALS = 6  # for each interval, on average. With no more suspects than this, every interval is taken.


@only_with("operations")
def start_blame(sim: SimState, salt: int) -> None:
    for number in range(sim.n_blames):
        blame = blame_at(sim, number)
        seed_stream(blame, salt)
        blame.credit = uniform(blame)


@inline_with("operations")
def note_suspect(sim: SimState, number: int) -> None:
    """Keep the list of suspects, after the unit may have moved."""
    if sim.n_blames:
        _list_suspect(sim, number)


@jit
def _list_suspect(sim: SimState, number: int) -> None:
    unit, own = unit_at(sim, number), suspect_at(sim, number)
    suspected = unit.state_index != unit.states or state_at(sim, unit.state_index).down != 0
    if suspected and not own.place:
        suspect_at(sim, sim.suspected).unit = number
        sim.suspected += 1
        own.place = sim.suspected
    elif own.place and not suspected:
        sim.suspected -= 1
        last = suspect_at(sim, sim.suspected).unit
        suspect_at(sim, own.place - 1).unit = last
        suspect_at(sim, last).place = own.place
        own.place = 0


@inline
def _is_tried(sim: SimState, blame: int, number: int) -> bool:
    return bool(tried_at(sim, blame * sim.n_nodes + number).to)


@jit
def _touch(sim: SimState, number: int) -> None:
    """Keep the node's present state for the end of the trial, and have it evaluated."""
    node, kept = node_at(sim, number), trial_at(sim, sim.journal_size)
    if node.dirty:
        return
    kept.node, kept.truth, kept.count, kept.value = number, node.truth, node.count, node.value
    sim.journal_size += 1
    node.dirty = 1
    push_dirty(sim, sim.dirty_size, number)
    sim.dirty_size += 1


@inline
def _pass_on(sim: SimState, blame: int, number: int, truth: int, value: float) -> None:
    node = node_at(sim, number)
    change, differs = truth - node.truth, value != node.value
    node.truth, node.value = truth, value
    for link in range(node.parents, node.parents_end if change or differs else 0):
        above = link_at(sim, link).to
        if _is_tried(sim, blame, above):
            _touch(sim, above)
            parent = node_at(sim, above)
            if parent.kind == records.COUNTING or parent.kind > records.SPARE:
                parent.count += change
            elif change < 0 and (parent.kind != records.POR or link_at(sim, parent.inputs).to == number):
                parent.count = -1  # a dynamic gate has lost an input that held it true


@inline
def _excess(value: float, other: float) -> float:
    """It is 0 for flows that are equal but for rounding."""
    return 0.0 if value - other <= _ROUNDING * max(abs(value), abs(other)) else value - other


@jit
def _gain(sim: SimState, blame: int, unit: Row) -> float:
    """What the subject would gain if this unit alone were in its initial state."""
    first, subject = state_at(sim, unit.states), node_at(sim, blame_at(sim, blame).node)
    before, sim.journal_size = subject.value, 0
    for number in (unit.node, first.node, state_at(sim, unit.state_index).node):
        if number >= 0:
            _touch(sim, number)
    while sim.dirty_size:
        sim.dirty_size -= 1
        number = pop_dirty(sim, sim.dirty_size)
        node = node_at(sim, number)
        node.dirty, value = 0, node.value
        if node.kind == records.LEAF:
            truth = first.down != 0 if number == unit.node else number == first.node
        elif node.kind == records.COUNTING:
            truth = node.least <= node.count <= node.most
        elif node.kind <= records.SPARE:
            truth = node.truth != 0 and node.count >= 0
        else:
            truth, value = holds(sim, node, False) != 0, value_of(sim, node, False)
        _pass_on(sim, blame, number, 1 if truth else 0, value)
    gain = _excess(subject.value, before) if blame_at(sim, blame).new >= 0 else 1.0 - subject.truth
    for place in range(sim.journal_size):
        kept = trial_at(sim, place)
        node = node_at(sim, kept.node)
        node.truth, node.count, node.value = kept.truth, kept.count, kept.value
    sim.journal_size = 0
    return float(gain) if gain > 0.0 else 0.0


@inline
def _gain_alike(sim: SimState, subject: int, unit: Row, other: Row) -> bool:
    """Whether both trials would only take one from the same counts, as for most units of an array."""
    for each in (unit, other):
        first, state = state_at(sim, each.states), state_at(sim, each.state_index)
        is_read = first.node >= 0 or state.node >= 0 or each.node == subject
        if first.down or not state.down or is_read:
            return False
    leaf, other_leaf = node_at(sim, unit.node), node_at(sim, other.node)
    alike = leaf.parents_end - leaf.parents == other_leaf.parents_end - other_leaf.parents
    for link in range(leaf.parents, leaf.parents_end if alike else 0):
        above = link_at(sim, link).to
        alike &= above == link_at(sim, link - leaf.parents + other_leaf.parents).to
        alike &= node_at(sim, above).kind == records.COUNTING or node_at(sim, above).kind == records.COUNT
    return bool(alike)


@jit
def _try_suspects(sim: SimState, number: int, impaired: int) -> tuple[int, float]:
    """How many suspects under the subject are impaired, or are not, and their gain. The others get -1."""
    count, gains, last, gain = 0, 0.0, -1, 0.0
    for place in range(sim.suspected):
        suspect = suspect_at(sim, place)
        unit = unit_at(sim, suspect.unit)
        suspect.gain = -1.0
        if _is_tried(sim, number, unit.node) and state_at(sim, unit.state_index).impaired == impaired:
            if last < 0 or not _gain_alike(sim, blame_at(sim, number).node, unit, unit_at(sim, last)):
                gain = _gain(sim, number, unit)
            suspect.gain, last = gain, suspect.unit
            count, gains = count + 1, gains + gain
    return count, gains


@jit
def _share_out(sim: SimState, number: int, amount: float) -> None:
    """Among the impaired units or, if there is none, the other suspects: by gain, or else equally."""
    tallies = blame_at(sim, number).tallies
    count, gains = _try_suspects(sim, number, 1)
    if not count:
        count, gains = _try_suspects(sim, number, 0)
    if not count:
        tally_at(sim, tallies + sim.n_states).value += amount
    for place in range(sim.suspected):
        suspect = suspect_at(sim, place)
        if suspect.gain >= 0.0:
            tally = tally_at(sim, tallies + unit_at(sim, suspect.unit).state_index)
            tally.value += amount * (suspect.gain / gains if gains else 1 / count)


@inline
def _loss(sim: SimState, blame: Row) -> float:
    subject = node_at(sim, blame.node)
    return _excess(node_at(sim, blame.new).value, subject.value) if blame.new >= 0 else float(subject.truth)


@inline_with("operations")
def blame_until(sim: SimState, time: float) -> None:
    """Blame the interval up to this time, in which no event happens."""
    if sim.n_blames:
        _blame_interval(sim, time)


@jit
def _blame_interval(sim: SimState, time: float) -> None:
    for number in range(sim.n_blames):
        blame = blame_at(sim, number)
        length = min(time, blame.until) - blame.since
        if length <= 0.0:
            continue
        blame.since += length
        blame.intervals += 1.0
        amount = _loss(sim, blame) * length
        if not amount > 0.0:
            tally_at(sim, blame.tallies + sim.n_states).value += amount  # so that an undefined loss shows
            continue
        blame.total += amount
        probability = 1.0
        if sim.suspected > _TRIALS:
            probability = min(amount * blame.intervals / blame.total * _TRIALS / sim.suspected, 1.0)
        blame.credit += probability
        if blame.credit >= 1.0:
            blame.credit -= 1.0
            _share_out(sim, number, amount / probability)

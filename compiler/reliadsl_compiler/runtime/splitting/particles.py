"""Splitting's main loop. A history runs at its true rates, and clones branch off where a clock might fire.

A particle is a history or a clone. While a clock runs, clones in which it fires are born at `factor - 1`
times its hazard. With the parent's own failure, that failure comes `factor` times as often, and counts for `1
/ factor` as much. Clones have clones of their own. They run depth first, while their parents wait in copies
of the simulation state.
"""

from math import expm1, inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import is_due_by, owner_of, start_is_over
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.sampling import mixed, next_bits, seed_stream, uniform
from reliadsl_compiler.runtime.splitting.boosts import (
    add_flux,
    age_of,
    ask_law,
    can_boost,
    hazard_ahead,
    set_boosts,
    set_rates,
)
from reliadsl_compiler.runtime.splitting.episodes import (
    begin_episode,
    clones_of_outcome,
    end_episodes,
    note_degradation,
    weigh_outcomes,
)
from reliadsl_compiler.runtime.splitting.paths import next_means, note_level, note_moves
from reliadsl_compiler.runtime.splitting.scores import (
    pass_statistics,
    score_failures,
    score_time,
    take_differences,
)
from reliadsl_compiler.runtime.state import (
    SimState,
    boost_at,
    call_engine,
    clock_at,
    copy_bytes,
    entry_at,
    link_at,
    mark_at,
    node_at,
    outcome_at,
    particle_at,
    statistic_at,
    stop_at,
    substream_at,
    trigger_at,
    tuning_at,
    unit_at,
)

# What a particle does next.
_EXAMINE, _PLAN, _BRANCH, _STEP, _ENDED = range(5)


@inline
def _ask(sim: SimState, action: int, number: int) -> None:
    call_engine(tuning_at(sim, 0).engine, sim, action, number)


@inline
def _frame(sim: SimState, depth: int) -> int:
    """The address of the copy of the state for this depth. The copy before those is the prepared start."""
    return int(sim.block + (2 + depth) * sim.block_size)


@jit
def _copy(sim: SimState, target: int, source: int) -> None:
    copy_bytes(target, source, sim.block_size)
    sim.work += 1 + sim.block_size // 2048


@inline
def _is_born(sim: SimState, expected: float) -> bool:
    """Systematic sampling: clones are born at even steps of their expected number, from a random start."""
    particle = particle_at(sim, 0)
    if particle.next_birth < expected:
        return True
    particle.next_birth -= max(expected, 0.0)
    return False


@jit
def _fork(sim: SimState) -> None:
    """Leave the parent waiting, and go on as its clone."""
    particle = particle_at(sim, 0)
    salt = next_bits(particle)
    particle.next_birth += 1.0
    _copy(sim, _frame(sim, sim.depth), sim.block)
    sim.depth += 1
    particle.stream = mixed(salt)
    particle.next_birth = uniform(particle)


@jit
def _reseed(sim: SimState, salt: int) -> None:
    for number in range(sim.n_units):
        seed_stream(unit_at(sim, number), salt)
    for number in range(sim.n_triggers):
        seed_stream(trigger_at(sim, number), salt)


@jit
def _weigh(sim: SimState, index: int, is_birth: bool) -> None:
    """The clock is about to fire, so begin an episode if it was boosted."""
    clock, boost = clock_at(sim, index), boost_at(sim, index)
    clock.seen = records.WEIGHED
    particle_at(sim, 0).boosted = 0
    if boost.factor > 1.0:
        begin_episode(sim, clock.unit, boost.factor, boost.stay, is_birth, False)


@jit
def _clone(sim: SimState, index: int, time: float) -> None:
    _fork(sim)
    particle = particle_at(sim, 0)
    _reseed(sim, next_bits(particle))
    particle.until, particle.time = time, max(time, particle.time)
    _ask(sim, records.FORCE, index)
    _weigh(sim, index, True)


@jit
def _examine(sim: SimState) -> None:
    """Split on the lives that may end at age zero, for every such clock before any of them fires."""
    particle = particle_at(sim, 0)
    for index in range(sim.n_clocks if tuning_at(sim, 0).has_atoms else 0):
        clock = clock_at(sim, index)
        if clock.seen != records.UNSEEN or not boost_at(sim, index).atom or not can_boost(sim, index):
            continue
        atom = ask_law(sim, index, records.HAZARD, 0.0) if age_of(sim, index, sim.now) == 0.0 else 0.0
        if 0.0 < atom < inf:
            if not particle.boosted:  # a parent must go on with the boosts that it had
                set_boosts(sim)
                particle.boosted = 1
            if clock.left <= 0.0:
                _weigh(sim, index, False)
                return
            if _is_born(sim, (boost_at(sim, index).factor - 1.0) * expm1(atom)):
                _clone(sim, index, sim.now)
                return
            add_flux(sim, index, expm1(atom))
        clock.seen = records.EXAMINED
    particle.phase = _PLAN


@jit
def _is_at_rest(sim: SimState) -> bool:
    for number in range(sim.n_units):
        if mark_at(sim, number).rank:
            return False
    for number in range(sim.n_nodes):
        gate = node_at(sim, number)
        if gate.kind == records.SPARE and gate.using != link_at(sim, gate.inputs).to:
            return False
    return True


@jit
def _plan(sim: SimState, column: int) -> None:
    """Choose the boosts, and how far to go with them."""
    particle, tuning, head = particle_at(sim, 0), tuning_at(sim, 0), entry_at(sim, 1)
    if start_is_over(sim):
        _ask(sim, records.END_START, 0)
        score_failures(sim, column)
    particle.phase, particle.cursor = _ENDED, 0
    if particle.failures and tuning.first_only:
        return
    if head.due > sim.now * records.SAME_INSTANT and (
        end_episodes(sim) or (tuning.regenerates and sim.steps and _is_at_rest(sim))
    ):
        return
    time = statistic_at(sim, particle.statistic).time
    valid_until = set_boosts(sim)
    particle.until = max(min(head.due if is_due_by(sim, time) else time, valid_until), particle.time)
    particle.phase = _BRANCH
    if particle.until == inf:
        sim.status = records.TOO_LONG  # a cycle without end
    elif tuning.pilot and particle.until > particle.time:
        for index in range(sim.n_clocks):
            if boost_at(sim, index).window >= 0:
                add_flux(sim, index, hazard_ahead(sim, index))


@jit
def _branch(sim: SimState, column: int) -> None:
    """Start the next clone that is born before `until`. If there is none, advance to that time."""
    particle, head = particle_at(sim, 0), entry_at(sim, 1)
    for index in range(particle.cursor, sim.n_clocks if particle.until > particle.time else 0):
        clock, factor = clock_at(sim, index), boost_at(sim, index).factor
        if factor > 1.0 and clock.speed > 0.0 and _is_born(sim, (factor - 1.0) * hazard_ahead(sim, index)):
            age = age_of(sim, index, particle.time)
            spent = ask_law(sim, index, records.HAZARD, age)
            at = ask_law(sim, index, records.INVERSE, spent + particle.next_birth / (factor - 1.0))
            particle.cursor = index
            _clone(sim, index, min(particle.time + max(at - age, 0.0) / clock.speed, particle.until))
            particle.phase = _STEP
            return
    score_time(sim, column)
    time = statistic_at(sim, particle.statistic).time
    particle.phase = _PLAN
    if not is_due_by(sim, time):
        if particle.time >= time:
            pass_statistics(sim, column)
            particle.phase = _ENDED
            if particle.statistic < sim.n_statistics:
                particle.phase = _PLAN
                set_rates(sim)
    elif particle.time >= head.due:
        index = unit_at(sim, owner_of(head)).next if owner_of(head) < sim.n_units else -1
        # A clock that a trigger set off, or that was due at once, has had no clones.
        if (
            index >= 0
            and can_boost(sim, index)
            and clock_at(sim, index).left > 0.0
            and not clock_at(sim, index).pending
        ):
            _weigh(sim, index, False)
        particle.phase = _STEP


@jit
def _replay(sim: SimState) -> bool:
    """If a clone is to force one of the step's rare outcomes, undo the step and go on as that clone."""
    particle = particle_at(sim, 0)
    for number in range(particle.settled, sim.outcomes_used):
        expected = clones_of_outcome(sim, number)
        if _is_born(sim, expected):
            next_birth = particle.next_birth - expected
            _copy(sim, sim.block, _frame(sim, sim.depth))
            particle.next_birth, particle.settled = next_birth, number + 1
            _fork(sim)
            outcome_at(sim, number).forced = uniform(particle)
            return True
    return False


@jit
def _step(sim: SimState, column: int) -> None:
    particle = particle_at(sim, 0)
    if tuning_at(sim, 0).has_rare_outcomes and particle.top + records.MAX_OUTCOMES <= records.MAX_EPISODES:
        sim.outcome_room = records.MAX_OUTCOMES
        _copy(sim, _frame(sim, sim.depth), sim.block)
    means = next_means(sim)
    _ask(sim, records.STEP, 0)
    if _replay(sim):
        return
    if particle.settled:
        _reseed(sim, next_bits(particle))
    particle.time = max(particle.time, sim.now)
    weigh_outcomes(sim)
    note_degradation(sim)
    if sim.n_paths:
        note_moves(sim, means)
    if tuning_at(sim, 0).pilot:
        note_level(sim)
    score_failures(sim, column)
    particle.phase, particle.boosted = _EXAMINE, 0


@jit
def _run(sim: SimState, column: int) -> None:
    particle, limit = particle_at(sim, 0), sim.work + sim.step_limit
    sim.used, sim.depth = 1, 0
    _ask(sim, records.START, column)
    seed_stream(particle, mixed(substream_at(sim, column).value))
    particle.next_birth, particle.history = uniform(particle), substream_at(sim, column).value
    note_degradation(sim)
    set_rates(sim)
    while not sim.status:
        if particle.phase == _EXAMINE:
            _examine(sim)
        elif particle.phase == _PLAN:
            _plan(sim, column)
        elif particle.phase == _BRANCH:
            _branch(sim, column)
        elif particle.phase == _STEP:
            _step(sim, column)
        elif sim.depth:
            sim.depth -= 1
            _copy(sim, sim.block, _frame(sim, sim.depth))
        else:
            return
        sim.work += 1
        if stop_at(sim, 0).value:
            sim.status = records.STOPPED
        elif sim.work > limit:
            sim.status = records.TOO_LONG


@jit
def split_histories(sim: SimState, count: int) -> None:
    """Add to `outputs`, which start at zero. Each history has one substream, and there is one observer."""
    for column in range(count):
        _run(sim, column)
        take_differences(sim, column)
        if sim.status:
            return

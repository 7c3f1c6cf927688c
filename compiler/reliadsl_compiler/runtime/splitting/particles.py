"""Rare events by splitting. A history runs as nature has it, and clones branch off where a clock might fire.

While a clock runs, clones in which it fires are born at `factor - 1` times its hazard. Nature supplies the
last share, so that failure comes `factor` times as often, and counts for `1 / factor` as much. Clones have
clones of their own. They run depth first, while their parents wait in copies of the state.
"""

from math import expm1, inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    World,
    boost_at,
    call_engine,
    clock_at,
    copy_bytes,
    entry_at,
    link_at,
    mark_at,
    node_at,
    particle_at,
    statistic_at,
    stop_at,
    substream_at,
    toss_at,
    trigger_at,
    tuning_at,
    unit_at,
)
from reliadsl_compiler.runtime.queue import is_due_by, owner_of, start_is_over
from reliadsl_compiler.runtime.splitting.boosts import (
    add_flux,
    age_of,
    ask_law,
    can_boost,
    hazard_ahead,
    set_boosts,
    set_rates,
)
from reliadsl_compiler.runtime.splitting.credits import (
    credit_failures,
    credit_time,
    pass_statistics,
    take_differences,
)
from reliadsl_compiler.runtime.splitting.episodes import begin_episode, end_episodes, note_upsets
from reliadsl_compiler.runtime.splitting.paths import next_means, note_level, note_moves
from reliadsl_compiler.runtime.splitting.tosses import clones_of_toss, weigh_tosses
from reliadsl_compiler.runtime.streams import mixed, next_bits, seed_stream, uniform

# What a particle does next.
_EXAMINE, _PLAN, _BRANCH, _STEP, _ENDED = range(5)


@inline
def _ask(w: World, action: int, number: int) -> None:
    call_engine(tuning_at(w, 0).engine, w, action, number)


@inline
def _frame(w: World, depth: int) -> int:
    """The first copy is the prepared start."""
    return int(w.state + (2 + depth) * w.state_size)


@jit
def _copy(w: World, target: int, source: int) -> None:
    copy_bytes(target, source, w.state_size)
    w.work += 1 + w.state_size // 2048


@inline
def _is_born(w: World, expected: float) -> bool:
    """Clones come at even steps of their expected number, from a random start: less noisy than at random."""
    particle = particle_at(w, 0)
    if particle.credit < expected:
        return True
    particle.credit -= max(expected, 0.0)
    return False


@jit
def _fork(w: World) -> None:
    """Leave the parent waiting, and go on as its clone."""
    particle = particle_at(w, 0)
    salt = next_bits(particle)
    particle.credit += 1.0
    _copy(w, _frame(w, w.depth), w.state)
    w.depth += 1
    particle.stream = mixed(salt)
    particle.credit = uniform(particle)


@jit
def _reseed(w: World, salt: int) -> None:
    for number in range(w.n_units):
        seed_stream(unit_at(w, number), salt)
    for number in range(w.n_triggers):
        seed_stream(trigger_at(w, number), salt)


@jit
def _weigh(w: World, index: int, is_birth: bool) -> None:
    """The clock is about to fire."""
    clock, boost = clock_at(w, index), boost_at(w, index)
    clock.seen = records.WEIGHED
    particle_at(w, 0).boosted = 0
    if boost.factor > 1.0:
        begin_episode(w, clock.unit, boost.factor, boost.stay, is_birth, False)


@jit
def _clone(w: World, index: int, time: float) -> None:
    _fork(w)
    particle = particle_at(w, 0)
    _reseed(w, next_bits(particle))
    particle.until, particle.time = time, max(time, particle.time)
    _ask(w, records.FORCE, index)
    _weigh(w, index, True)


@jit
def _examine(w: World) -> None:
    """A new life may end at once. That is settled for every such clock, before any of them fires."""
    particle = particle_at(w, 0)
    for index in range(w.n_clocks if tuning_at(w, 0).has_atoms else 0):
        clock = clock_at(w, index)
        if clock.seen != records.UNSEEN or not boost_at(w, index).atom or not can_boost(w, index):
            continue
        atom = ask_law(w, index, records.HAZARD, 0.0) if age_of(w, index, w.now) == 0.0 else 0.0
        if 0.0 < atom < inf:
            if not particle.boosted:  # a parent must go on with the boosts that it had
                set_boosts(w)
                particle.boosted = 1
            if clock.left <= 0.0:
                _weigh(w, index, False)
                return
            if _is_born(w, (boost_at(w, index).factor - 1.0) * expm1(atom)):
                _clone(w, index, w.now)
                return
            add_flux(w, index, expm1(atom))
        clock.seen = records.EXAMINED
    particle.phase = _PLAN


@jit
def _is_at_rest(w: World) -> bool:
    for number in range(w.n_units):
        if mark_at(w, number).rank:
            return False
    for number in range(w.n_nodes):
        gate = node_at(w, number)
        if gate.kind == records.SPARE and gate.using != link_at(w, gate.inputs).to:
            return False
    return True


@jit
def _plan(w: World, column: int) -> None:
    """Choose the boosts, and how far to go with them."""
    particle, tuning, head = particle_at(w, 0), tuning_at(w, 0), entry_at(w, 1)
    if start_is_over(w):
        _ask(w, records.END_START, 0)
        credit_failures(w, column)
    particle.phase, particle.cursor = _ENDED, 0
    if particle.failures and tuning.first_only:
        return
    if head.due > w.now * records.SAME_INSTANT and (
        end_episodes(w) or (tuning.regenerates and w.steps and _is_at_rest(w))
    ):
        return
    time = statistic_at(w, particle.statistic).time
    holds_until = set_boosts(w)
    particle.until = max(min(head.due if is_due_by(w, time) else time, holds_until), particle.time)
    particle.phase = _BRANCH
    if particle.until == inf:
        w.status = records.TOO_LONG  # a cycle without end
    elif tuning.pilot and particle.until > particle.time:
        for index in range(w.n_clocks):
            if boost_at(w, index).window >= 0:
                add_flux(w, index, hazard_ahead(w, index))


@jit
def _branch(w: World, column: int) -> None:
    """Send off the clones born before `until`, one for each call, and then go there."""
    particle, head = particle_at(w, 0), entry_at(w, 1)
    for index in range(particle.cursor, w.n_clocks if particle.until > particle.time else 0):
        clock, factor = clock_at(w, index), boost_at(w, index).factor
        if factor > 1.0 and clock.speed > 0.0 and _is_born(w, (factor - 1.0) * hazard_ahead(w, index)):
            age = age_of(w, index, particle.time)
            spent = ask_law(w, index, records.HAZARD, age)
            at = ask_law(w, index, records.INVERSE, spent + particle.credit / (factor - 1.0))
            particle.cursor = index
            _clone(w, index, min(particle.time + max(at - age, 0.0) / clock.speed, particle.until))
            particle.phase = _STEP
            return
    credit_time(w, column)
    time = statistic_at(w, particle.statistic).time
    particle.phase = _PLAN
    if not is_due_by(w, time):
        if particle.time >= time:
            pass_statistics(w, column)
            particle.phase = _ENDED
            if particle.statistic < w.n_statistics:
                particle.phase = _PLAN
                set_rates(w)
    elif particle.time >= head.due:
        index = unit_at(w, owner_of(head)).next if owner_of(head) < w.n_units else -1
        # A clock that was not running of itself has had no clones.
        if (
            index >= 0
            and can_boost(w, index)
            and clock_at(w, index).left > 0.0
            and not clock_at(w, index).pending
        ):
            _weigh(w, index, False)
        particle.phase = _STEP


@jit
def _replay(w: World) -> bool:
    """If one of the step's tosses has a clone, take the step back and go on as that clone."""
    particle = particle_at(w, 0)
    for number in range(particle.settled, w.tossed):
        expected = clones_of_toss(w, number)
        if _is_born(w, expected):
            credit = particle.credit - expected
            _copy(w, w.state, _frame(w, w.depth))
            particle.credit, particle.settled = credit, number + 1
            _fork(w)
            toss_at(w, number).forced = uniform(particle)
            return True
    return False


@jit
def _step(w: World, column: int) -> None:
    particle = particle_at(w, 0)
    if tuning_at(w, 0).has_dice and particle.top + records.MAX_TOSSES <= records.MAX_EPISODES:
        w.dice_room = records.MAX_TOSSES
        _copy(w, _frame(w, w.depth), w.state)
    means = next_means(w)
    _ask(w, records.STEP, 0)
    if _replay(w):
        return
    if particle.settled:
        _reseed(w, next_bits(particle))
    particle.time = max(particle.time, w.now)
    weigh_tosses(w)
    note_upsets(w)
    if w.n_paths:
        note_moves(w, means)
    if tuning_at(w, 0).pilot:
        note_level(w)
    credit_failures(w, column)
    particle.phase, particle.boosted = _EXAMINE, 0


@jit
def _run(w: World, column: int) -> None:
    particle, limit = particle_at(w, 0), w.work + w.step_limit
    w.used, w.depth = 1, 0
    _ask(w, records.START, column)
    seed_stream(particle, mixed(substream_at(w, column).value))
    particle.credit, particle.history = uniform(particle), substream_at(w, column).value
    note_upsets(w)
    set_rates(w)
    while not w.status:
        if particle.phase == _EXAMINE:
            _examine(w)
        elif particle.phase == _PLAN:
            _plan(w, column)
        elif particle.phase == _BRANCH:
            _branch(w, column)
        elif particle.phase == _STEP:
            _step(w, column)
        elif w.depth:
            w.depth -= 1
            _copy(w, w.state, _frame(w, w.depth))
        else:
            return
        w.work += 1
        if stop_at(w, 0).value:
            w.status = records.STOPPED
        elif w.work > limit:
            w.status = records.TOO_LONG


@jit
def split_histories(w: World, count: int) -> None:
    """Add to `outputs`, which start at zero. Each history has one substream, and there is one observer."""
    for column in range(count):
        _run(w, column)
        take_differences(w, column)
        if w.status:
            return

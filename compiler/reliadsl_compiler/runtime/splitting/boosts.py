"""The boosts: the factor by which splitting raises the rate of each failure.

Each episode aims at a set number of clones over its expected length. Most go where the importance function
says. The rest are spread evenly over all the clocks, in case it is wrong. A weight window may ask for more.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import on_standby
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.splitting.episodes import ends_before
from reliadsl_compiler.runtime.splitting.importance import (
    REACH,
    atom_ahead,
    evaluate_variables,
    importance_of,
    is_running,
    may_run,
    reach,
)
from reliadsl_compiler.runtime.splitting.paths import choose_windows
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    boost_at,
    call_form,
    clock_at,
    episode_at,
    particle_at,
    statistic_at,
    tuning_at,
    unit_at,
    window_at,
)

_EVEN_SHARE = 0.2
_IDLE_SHARE = 0.25  # of its exposure, for a clock that does not run yet


@jit
def age_of(sim: SimState, index: int, time: float) -> float:
    """The clock's age under the law that it now follows."""
    clock = clock_at(sim, index)
    unit = unit_at(sim, clock.unit)
    since = -clock.stood_by if on_standby(sim, unit, clock) else clock.age
    return float(since + clock.run + max(time - unit.since, 0.0) * clock.speed)


@jit
def ask_law(sim: SimState, index: int, action: int, x: float) -> float:
    clock, boost = clock_at(sim, index), boost_at(sim, index)
    law = boost.standby if on_standby(sim, unit_at(sim, clock.unit), clock) else boost.life
    return float(call_form(law, action, clock, x, 0.0))


@inline
def can_boost(sim: SimState, index: int) -> bool:
    clock, boost = clock_at(sim, index), boost_at(sim, index)
    law = boost.standby if on_standby(sim, unit_at(sim, clock.unit), clock) else boost.life
    return bool(law and clock.seen != records.WEIGHED and is_running(sim, index))


@inline
def _horizon(sim: SimState) -> float:
    span = tuning_at(sim, 0).span
    return float(
        min(max(statistic_at(sim, particle_at(sim, 0).statistic).time, records.SHORTEST * span), span)
    )


@jit
def set_rates(sim: SimState) -> None:
    """Set each mean rate up to the next statistic, so that the early points of a curve get their share."""
    for index in range(sim.n_clocks):
        boost = boost_at(sim, index)
        if not boost.steady:
            age = min(boost.cycle, _horizon(sim))
            clock = clock_at(sim, index)
            risen = call_form(boost.life, records.HAZARD, clock, age, 0.0)
            boost.rate = min(risen - call_form(boost.life, records.HAZARD, clock, 0.0, 0.0), 1.0) / age
    episode_at(sim, particle_at(sim, 0).top).review_at = 0.0


@inline
def _window(sim: SimState, episode: Row) -> float:
    particle, pace = particle_at(sim, 0), 0.0
    for number in range(1, particle.top + 1):
        if episode_at(sim, number).factor:
            pace += 1.0 / episode_at(sim, number).stay
    # An episode that outlasts its expected length gets a longer one, and so only a few clones more.
    return float(min(max(1.0 / pace, particle.time - episode.start), _horizon(sim)))


@jit
def _review(sim: SimState, episode: Row) -> None:
    """Find what the episode is expected to add to the estimate, which scales its boosts."""
    particle, tuning = particle_at(sim, 0), tuning_at(sim, 0)
    window = episode.window = _window(sim, episode)
    evaluate_variables(sim, window, True)
    total = 0.0
    for index in range(sim.n_clocks):
        clock, boost = clock_at(sim, index), boost_at(sim, index)
        exposure, runs = boost.rate * window, is_running(sim, index) and clock.speed > 0.0
        if runs and can_boost(sim, index):
            age = age_of(sim, index, particle.time)
            later = ask_law(sim, index, records.HAZARD, age + min(window * clock.speed, boost.cycle))
            exposure = max(exposure, min(later - ask_law(sim, index, records.HAZARD, age), 1.0))
        boost.exposure = exposure + atom_ahead(clock, boost)
        if boost.worsens and may_run(sim, clock, boost):
            share = 1.0 if runs else _IDLE_SHARE
            total += share * boost.exposure * importance_of(sim, boost, window, _horizon(sim), -1.0)
    episode.scale = total
    episode.review_at = particle.time + 3.0 * window if particle.top else inf
    if not particle.top:
        particle.floor = max(particle.floor, tuning.slack * total / tuning.first_clones)


@jit
def set_boosts(sim: SimState) -> float:
    """Set each `factor`, and return the time until which they apply. None depends on when a clock fires."""
    particle, tuning = particle_at(sim, 0), tuning_at(sim, 0)
    for index in range(sim.n_clocks):
        boost_at(sim, index).factor, boost_at(sim, index).window = 1.0, -1
    gap = (
        statistic_at(sim, particle.statistic).time - particle.time if tuning.goal == records.INSTANT else 0.0
    )
    if gap and ends_before(sim, particle.time + gap):
        return inf
    shortest = inf if tuning.pilot else _boost_by_importance(sim, gap)
    if sim.n_aimed and particle.top < records.MAX_EPISODES:
        shortest = min(shortest, _boost_into_windows(sim, gap))
    sim.work += 4 + sim.n_clocks // 2
    review_at = inf if tuning.pilot else episode_at(sim, particle.top).review_at
    return float(min(review_at, particle.time + 0.5 * gap if gap > 0.5 * REACH * shortest else inf))


@jit
def _boost_into_windows(sim: SimState, gap: float) -> float:
    """Returns the shortest stay of a boosted clock."""
    choose_windows(sim)
    shortest = inf
    for index in range(sim.n_clocks):
        boost = boost_at(sim, index)
        if boost.window >= 0 and can_boost(sim, index):
            boost.pull = particle_at(sim, 0).weight * reach(sim, boost.stay, 0.0, gap)
            boost.factor = min(max(boost.factor, boost.pull / window_at(sim, boost.window).weight), 1e200)
            shortest = min(shortest, boost.stay)
        else:
            boost.window = -1
    return shortest


@inline
def add_flux(sim: SimState, index: int, hazard: float) -> None:
    """Record for a pilot run that the clock meets this hazard, whether or not it fires."""
    boost = boost_at(sim, index)
    if boost.window >= 0:
        window_at(sim, boost.window).flux += boost.pull * hazard


@jit
def hazard_ahead(sim: SimState, index: int) -> float:
    """The cumulative hazard that the clock meets before the particle reaches `until`."""
    particle = particle_at(sim, 0)
    age = age_of(sim, index, particle.time)
    later = age + (particle.until - particle.time) * clock_at(sim, index).speed
    return min(ask_law(sim, index, records.HAZARD, later) - ask_law(sim, index, records.HAZARD, age), 40.0)


@jit
def _boost_by_importance(sim: SimState, gap: float) -> float:
    """Returns the shortest stay of a boosted clock."""
    particle, tuning = particle_at(sim, 0), tuning_at(sim, 0)
    episode = episode_at(sim, particle.top)
    if particle.time >= episode.review_at or particle.time == episode.start:
        _review(sim, episode)
    evaluate_variables(sim, episode.window, False)
    clones = tuning.clones if particle.top else tuning.first_clones
    count, shortest = 0, inf
    for index in range(sim.n_clocks):
        count += can_boost(sim, index)
    even = _EVEN_SHARE * clones / (count * max(particle.top - 2, 1))
    most = particle.weight / particle.floor
    for index in range(sim.n_clocks):
        boost = boost_at(sim, index)
        if boost.exposure > 0.0 and particle.top < records.MAX_EPISODES and can_boost(sim, index):
            importance = importance_of(sim, boost, episode.window, _horizon(sim), gap)
            exposure = boost.exposure * reach(sim, boost.stay, episode.window, -1.0)
            factor = min(even / exposure, most) * reach(sim, boost.stay, episode.window, gap)
            if importance > 0.0 and episode.scale > 0.0:
                factor += importance * min((1.0 - _EVEN_SHARE) * clones / episode.scale, most)
            boost.factor = min(max(factor, 1.0), 1e200)
            shortest = min(shortest, boost.stay)
    return shortest

"""By what factor each failure is made likelier.

Each episode aims at a brood of clones over its expected length. Most of them go where the importance says.
The rest are spread evenly over all the clocks, in case it is wrong. A weight window may ask for more.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import on_standby
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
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
from reliadsl_compiler.runtime.splitting.episodes import ends_before
from reliadsl_compiler.runtime.splitting.importance import (
    REACH,
    atom_ahead,
    importance_of,
    is_running,
    judge_variables,
    may_run,
    reach,
)
from reliadsl_compiler.runtime.splitting.paths import choose_windows

_EVEN_SHARE = 0.2
_IDLE_SHARE = 0.25  # of its exposure, for a clock that does not run yet
_SHORTEST = 1e-9  # of the span


@jit
def age_of(w: World, index: int, time: float) -> float:
    """The clock's age under the law that it now follows."""
    clock = clock_at(w, index)
    unit = unit_at(w, clock.unit)
    since = -clock.stood_by if on_standby(w, unit, clock) else clock.age
    return float(since + clock.run + max(time - unit.since, 0.0) * clock.speed)


@jit
def ask_law(w: World, index: int, action: int, x: float) -> float:
    clock, boost = clock_at(w, index), boost_at(w, index)
    law = boost.standby if on_standby(w, unit_at(w, clock.unit), clock) else boost.life
    return float(call_form(law, action, clock, x, 0.0))


@inline
def can_boost(w: World, index: int) -> bool:
    clock, boost = clock_at(w, index), boost_at(w, index)
    law = boost.standby if on_standby(w, unit_at(w, clock.unit), clock) else boost.life
    return bool(law and clock.seen != records.WEIGHED and is_running(w, index))


@inline
def _horizon(w: World) -> float:
    span = tuning_at(w, 0).span
    return float(min(max(statistic_at(w, particle_at(w, 0).statistic).time, _SHORTEST * span), span))


@jit
def set_rates(w: World) -> None:
    """For the time of the next statistic, so that the early points of a curve get their share."""
    for index in range(w.n_clocks):
        boost = boost_at(w, index)
        if not boost.steady:
            age = min(boost.cycle, _horizon(w))
            clock = clock_at(w, index)
            risen = call_form(boost.life, records.HAZARD, clock, age, 0.0)
            boost.rate = min(risen - call_form(boost.life, records.HAZARD, clock, 0.0, 0.0), 1.0) / age
    episode_at(w, particle_at(w, 0).top).review_at = 0.0


@inline
def _window(w: World, episode: Row) -> float:
    particle, pace = particle_at(w, 0), 0.0
    for number in range(1, particle.top + 1):
        if episode_at(w, number).factor:
            pace += 1.0 / episode_at(w, number).stay
    # An episode that outlasts its expected length gets a longer one, and so only a few clones more.
    return float(min(max(1.0 / pace, particle.time - episode.start), _horizon(w)))


@jit
def _review(w: World, episode: Row) -> None:
    """Find what the episode may expect to gain, which its boosts are then measured against."""
    particle, tuning = particle_at(w, 0), tuning_at(w, 0)
    window = episode.window = _window(w, episode)
    judge_variables(w, window, True)
    total = 0.0
    for index in range(w.n_clocks):
        clock, boost = clock_at(w, index), boost_at(w, index)
        exposure, runs = boost.rate * window, is_running(w, index) and clock.speed > 0.0
        if runs and can_boost(w, index):
            age = age_of(w, index, particle.time)
            later = ask_law(w, index, records.HAZARD, age + min(window * clock.speed, boost.cycle))
            exposure = max(exposure, min(later - ask_law(w, index, records.HAZARD, age), 1.0))
        boost.exposure = exposure + atom_ahead(clock, boost)
        if boost.worsens and may_run(w, clock, boost):
            share = 1.0 if runs else _IDLE_SHARE
            total += share * boost.exposure * importance_of(w, boost, window, _horizon(w), -1.0)
    episode.scale = total
    episode.review_at = particle.time + 3.0 * window if particle.top else inf
    if not particle.top:
        particle.floor = max(particle.floor, tuning.slack * total / tuning.first_brood)


@jit
def set_boosts(w: World) -> float:
    """Set each `factor`, and return until when they hold. They never depend on when a clock will fire."""
    particle, tuning = particle_at(w, 0), tuning_at(w, 0)
    for index in range(w.n_clocks):
        boost_at(w, index).factor, boost_at(w, index).window = 1.0, -1
    gap = statistic_at(w, particle.statistic).time - particle.time if tuning.goal == records.INSTANT else 0.0
    if gap and ends_before(w, particle.time + gap):
        return inf
    shortest = inf if tuning.pilot else _boost_by_importance(w, gap)
    if w.n_aimed and particle.top < records.MAX_EPISODES:
        shortest = min(shortest, _boost_into_windows(w, gap))
    w.work += 4 + w.n_clocks // 2
    review_at = inf if tuning.pilot else episode_at(w, particle.top).review_at
    return float(min(review_at, particle.time + 0.5 * gap if gap > 0.5 * REACH * shortest else inf))


@jit
def _boost_into_windows(w: World, gap: float) -> float:
    """Returns the shortest stay of a boosted clock."""
    choose_windows(w)
    shortest = inf
    for index in range(w.n_clocks):
        boost = boost_at(w, index)
        if boost.window >= 0 and can_boost(w, index):
            boost.pull = particle_at(w, 0).weight * reach(w, boost.stay, 0.0, gap)
            boost.factor = min(max(boost.factor, boost.pull / window_at(w, boost.window).weight), 1e200)
            shortest = min(shortest, boost.stay)
        else:
            boost.window = -1
    return shortest


@inline
def add_flux(w: World, index: int, hazard: float) -> None:
    """What a pilot run learns from: the clock meets this hazard, whether or not it fires."""
    boost = boost_at(w, index)
    if boost.window >= 0:
        window_at(w, boost.window).flux += boost.pull * hazard


@jit
def hazard_ahead(w: World, index: int) -> float:
    """That the clock meets before the particle comes to `until`."""
    particle = particle_at(w, 0)
    age = age_of(w, index, particle.time)
    later = age + (particle.until - particle.time) * clock_at(w, index).speed
    return min(ask_law(w, index, records.HAZARD, later) - ask_law(w, index, records.HAZARD, age), 40.0)


@jit
def _boost_by_importance(w: World, gap: float) -> float:
    """Returns the shortest stay of a boosted clock."""
    particle, tuning = particle_at(w, 0), tuning_at(w, 0)
    episode = episode_at(w, particle.top)
    if particle.time >= episode.review_at or particle.time == episode.start:
        _review(w, episode)
    judge_variables(w, episode.window, False)
    brood = tuning.brood if particle.top else tuning.first_brood
    count, shortest = 0, inf
    for index in range(w.n_clocks):
        count += can_boost(w, index)
    even = _EVEN_SHARE * brood / (count * max(particle.top - 2, 1))
    most = particle.weight / particle.floor
    for index in range(w.n_clocks):
        boost = boost_at(w, index)
        if boost.exposure > 0.0 and particle.top < records.MAX_EPISODES and can_boost(w, index):
            importance = importance_of(w, boost, episode.window, _horizon(w), gap)
            exposure = boost.exposure * reach(w, boost.stay, episode.window, -1.0)
            factor = min(even / exposure, most) * reach(w, boost.stay, episode.window, gap)
            if importance > 0.0 and episode.scale > 0.0:
                factor += importance * min((1.0 - _EVEN_SHARE) * brood / episode.scale, most)
            boost.factor = min(max(factor, 1.0), 1e200)
            shortest = min(shortest, boost.stay)
    return shortest

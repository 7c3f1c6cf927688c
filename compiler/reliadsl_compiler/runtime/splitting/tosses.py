"""Steps that toss dice: how many clones replay a toss, and what its outcome does to the weight."""

from math import inf

from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    World,
    episode_at,
    mark_at,
    particle_at,
    toss_at,
    tuning_at,
    unit_at,
)
from reliadsl_compiler.runtime.splitting.episodes import begin_episode

_SHARE = 0.4  # of the brood


@jit
def clones_of_toss(w: World, number: int) -> float:
    """Expected, and at most one. It depends only on what came before the toss.

    A toss that follows a rare outcome gets the most, so that a run of them is followed to its end.
    """
    particle, toss = particle_at(w, 0), toss_at(w, number)
    tame, troubled = particle.tosses, particle.top > 0
    for earlier in range(number):
        tame = 0 if toss_at(w, earlier).odds else tame + 1
        troubled |= toss_at(w, earlier).odds > 0.0
    brood = min(_SHARE * tuning_at(w, 0).brood, 1.0) * (1.0 - toss.chance)
    affordable = toss.chance * max(particle.weight / particle.floor - 1.0, 0.0)
    return float(min(brood / (1 + tame) ** (2 if troubled else 1), affordable))


@inline
def _lengthen(w: World, number: int) -> None:
    """A repair that has been drawn long makes its episodes so."""
    unit = unit_at(w, number)
    for row in range(1, particle_at(w, 0).top + 1 if unit.failed >= 0 else 0):
        if mark_at(w, number).episodes >> row & 1:
            episode_at(w, row).stay = max(episode_at(w, row).stay, unit.repair_left)


@jit
def weigh_tosses(w: World) -> None:
    """After a step. Each rare outcome begins an episode."""
    particle = particle_at(w, 0)
    for number in range(w.tossed):
        toss_at(w, number).factor = 1.0 + clones_of_toss(w, number) * toss_at(w, number).odds
    for number in range(w.tossed):
        toss = toss_at(w, number)
        particle.tosses += 1
        if toss.factor > 1.0:
            stay = mark_at(w, toss.unit).stay if toss.unit >= 0 else inf
            begin_episode(w, toss.unit, toss.factor, stay, toss.forced > 0.0, True)
            if toss.unit >= 0:
                _lengthen(w, toss.unit)
        toss.forced = 0.0
    w.tossed = w.dice_room = particle.settled = 0

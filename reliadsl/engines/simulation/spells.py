"""Lives, repairs and stays in a state. No run holds the very longest, and that biases a long-run figure."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from reliadsl.engines.simulation.settling import (
    Settling,
    ages,
    failures_of,
    forgetting,
    is_mended,
    policies_of,
)
from reliadsl.engines.sojourns import Sojourn, sojourn
from reliadsl_compiler.ir.model import Unit
from reliadsl_compiler.lowering.plan import Statistic

_UNSEEN, _FEW = 3.7, 20  # expected counts that a run may miss altogether, and that it shows only roughly


class _Spell(NamedTuple):
    time: Sojourn
    share: float  # of the long run that it takes up, at most
    is_life: bool = False
    crew_life: float | None = None  # where it holds a crew, the mean life of the unit that it keeps waiting


class Spells:
    def __init__(self, settling: Settling) -> None:
        self._settling = settling
        # The titles of those that are alike. A life whose clock may stand still comes with its count.
        self._alike: dict[_Spell, list[tuple[str, Statistic | None]]] = defaultdict(list)
        for unit in settling.free:
            for spell, title, count in self._of(unit):
                self._alike[spell].append((title, count))
        self.have_means = all(spell.time.mean < inf for spell in self._alike)

    def bias(self, length: float, rates: Mapping[Statistic, float], size: float = 0.0) -> tuple[float, str]:
        """The relative bias after a warm-up of this length, and the spell that does most to it.

        It is the share of a spell's time that lies beyond the warm-up, once for each unit of a cut set.
        `rates` are those of the counts, and `size` is the figure, once that is known.
        """
        order, additive = self._settling.order, self._settling.additive
        worst, title, in_all = 0.0, "", 0.0
        for spell, members in self._alike.items():
            speed = min([1.0, *(rates[c] * spell.time.mean for _, c in members if c and rates.get(c))])
            missing = spell.time.share_beyond(length * speed)
            in_all += missing * spell.share * len(members)
            if additive:
                missing *= min(spell.share * (len(members) if spell.crew_life else 1), 1.0)
            elif spell.crew_life:  # others fail while they wait, so the long ones count for more
                missing = spell.time.share_beyond(length, min(order, 4), spell.crew_life)
            if missing > worst:
                worst, title = missing, members[0][0]
        relative = order * worst / max(1 - worst, 1e-9)
        return min(relative, in_all / size) if size and not additive and worst < 1 else relative, title

    def unseen(self, histories: int, window: float, value: float) -> float:
        """The share of time that a subject may spend down in spells too rare to show in this run."""
        found = [0.0]
        for spell, members in self._alike.items():
            count = len(members) * spell.share * histories * window / spell.time.mean
            if count and not spell.is_life:
                missing = spell.time.share_beyond(spell.time.outlasted_by(_UNSEEN / count))
                most = min(missing * spell.share * len(members), _UNSEEN / 2 / histories)
                found.append(most if count < _FEW else min(most, self._settling.order * missing * value))
        return max(found)

    def _of(self, unit: Unit) -> Iterator[tuple[_Spell, str, Statistic | None]]:
        settling, component = self._settling, unit.component
        lives = {mode.name: sojourn(mode.life) for mode in component.modes if mode.life.tail_index}
        shortest = min((life.mean for life in lives.values()), default=inf)
        # Planned work cuts short whatever it finds under way, but `at age` finds only a unit that is up.
        sure = [policy for policy in policies_of(unit) if not policy.when]
        cut = any(not policy.by_age for policy in sure)
        for mode in component.modes:
            path, life = unit.path(mode.name), lives.get(mode.name)
            shared = mode.restore.on_any_repair and len(lives) > 1 and forgetting(mode.restore)
            renewed = shared or any(forgetting(policy.restore) for policy in sure)
            if life and ages(mode) and is_mended(mode, unit) and not renewed:
                count = failures_of(path) if settling.keeps_an_age(mode, unit) else None
                yield _Spell(life, 1.0, is_life=True), f"the life of `{path}`", count
            if mode.repair and mode.repair.tail_index and not cut:
                repair, share = sojourn(mode.repair), 1.0
                hurried = mode.standby or unit.name in settling.structure.failed_by
                hurried = hurried or (ages(mode) and mode.restore.rule != "perfect")
                if life and not hurried and repair.mean < inf:
                    share = repair.mean / (repair.mean + life.mean)
                spell = _Spell(repair, share, crew_life=shortest if mode.crew else None)
                yield spell, f"the repair of `{path}`", None
        chain, crewed = settling.chain_of(unit), {step.source for step in component.transitions if step.crew}
        for state, stay in () if cut else chain.sojourns.items():
            if not sure or state in component.down_names:
                spell = _Spell(stay, chain.shares[state], crew_life=inf if state in crewed else None)
                yield spell, f"the stay in `{unit.path(state)}`", None
        for work in unit.work:
            if work.duration and work.duration.tail_index:
                time, crew_life = sojourn(work.duration), work.interval if work.crew else None
                spell = _Spell(time, min(time.mean / work.interval, 1.0), crew_life=crew_life)
                yield spell, f"the duration of `{work.name}`", None

"""The warm-up period of a long-run figure: how long it must be, and what initialisation bias it leaves."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from reliadsl.engines.simulation.bounds import is_unconditional
from reliadsl.engines.simulation.histories import run_as_task
from reliadsl.engines.simulation.memories import age_removed, failures_of, policies_of
from reliadsl.engines.simulation.settling import Settling, ages, is_restored
from reliadsl.engines.sojourns import Sojourn, sojourn
from reliadsl.options import Options
from reliadsl_compiler.codegen.vector_state import load_simulator, simulator
from reliadsl_compiler.ir.features import OPERATIONS, RUNNING, Supports
from reliadsl_compiler.ir.flows import Flow, Operator
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.lowering.statistics import Statistic

MAX_WARM_UP = 3_000_000  # steps; the window takes twice as many again
_TRIALS, _LONG_TRIALS = 12, 4  # trial histories; the second if each takes over a tenth of those steps
_FIRST_TRIAL, _GROWTH = 5000, 8  # the steps of the first, and the largest factor from one to the next
_TRIAL_SEED = 0x8CB92BA72F3D8DD7
# A warm-up that is lengthened only to lessen a bias may take these steps, or its share of the budget if more.
_LEAST_STEPS, _BUDGET, _FEWEST_RUNS = 3000, 60_000_000, 1000
_TOLERANCE = 1e-4  # the relative bias aimed at, or a tenth of the precision
_RESTARTS = 3
_PATIENCE = 1e9  # a speed or a buffer may put off the next step by this factor
_RELAXATIONS = 12  # of a buffer's content, in a warm-up
SUPPORTS = Supports("the warm-up of a long-run figure", RUNNING | OPERATIONS)
_MISSED, _FEW = 3.7, 20  # expected counts that a run may miss altogether, and that it shows only roughly


class _Duration(NamedTuple):
    time: Sojourn
    share: float  # of the long run that it takes up, at most
    is_life: bool = False
    crew_life: float | None = None  # where it holds a crew, the mean life of the unit that it keeps waiting


class LongTails:
    """No run holds the very longest lives, repairs and stays in a state, which biases a long-run figure."""

    def __init__(self, settling: Settling) -> None:
        self._settling = settling
        # The titles of durations that are alike. A life whose clock may stand still comes with its count.
        self._alike: dict[_Duration, list[tuple[str, Statistic | None]]] = defaultdict(list)
        for unit in settling.free:
            for duration, title, count in self._of(unit):
                self._alike[duration].append((title, count))
        self.have_means = all(duration.time.mean < inf for duration in self._alike)

    def bias(self, length: float, rates: Mapping[Statistic, float], size: float = 0.0) -> tuple[float, str]:
        """The relative bias after a warm-up of this length, and the duration that does most to it.

        It is the share of a duration's time that lies beyond the warm-up, once for each unit of a cut set.
        `rates` are those of the counts, and `size` is the figure, once that is known.
        """
        order, additive = self._settling.order, self._settling.additive
        worst, title, in_all = 0.0, "", 0.0
        for duration, members in self._alike.items():
            speed = min([1.0, *(rates[c] * duration.time.mean for _, c in members if c and rates.get(c))])
            missing = duration.time.share_beyond(length * speed)
            in_all += missing * duration.share * len(members)
            if additive:
                missing *= min(duration.share * (len(members) if duration.crew_life else 1), 1.0)
            elif duration.crew_life:  # others fail while they wait, so the long ones count for more
                missing = duration.time.share_beyond(length, min(order, 4), duration.crew_life)
            if missing > worst:
                worst, title = missing, members[0][0]
        relative = order * worst / max(1 - worst, 1e-9)
        return min(relative, in_all / size) if size and not additive and worst < 1 else relative, title

    def unseen(self, histories: int, window: float, value: float) -> float:
        """The share of time that a subject may spend down in outages too rare to show in this run."""
        found = [0.0]
        for duration, members in self._alike.items():
            count = len(members) * duration.share * histories * window / duration.time.mean
            if count and not duration.is_life:
                missing = duration.time.share_beyond(duration.time.outlasted_by(_MISSED / count))
                most = min(missing * duration.share * len(members), _MISSED / 2 / histories)
                found.append(most if count < _FEW else min(most, self._settling.order * missing * value))
        return max(found)

    def _of(self, unit: Unit) -> Iterator[tuple[_Duration, str, Statistic | None]]:
        settling, component = self._settling, unit.component
        lives = {mode.name: sojourn(mode.life) for mode in component.modes if mode.life.is_timed}
        shortest = min((life.mean for life in lives.values()), default=inf)
        # Planned work cuts short whatever it finds under way, but `at age` finds only a unit that is up.
        sure = [policy for policy in policies_of(unit) if not policy.when and is_unconditional(policy)]
        cut = any(not policy.by_age for policy in sure)
        for mode in component.modes:
            path, life = unit.path(mode.name), lives.get(mode.name)
            shared = mode.restore.on_any_repair and len(lives) > 1 and age_removed(mode.restore)
            dated = (p for p in policies_of(unit) if not (p.when or p.upon) and p.acts_on(mode))
            renewed = shared or any(age_removed(policy.restore) for policy in dated)
            if life and ages(mode) and is_restored(mode, unit) and not renewed:
                count = failures_of(path) if settling.keeps_an_age(mode, unit) else None
                yield _Duration(life, 1.0, is_life=True), f"the life of `{path}`", count
            if mode.repair and mode.repair.tail_index and not cut:
                repair, share = sojourn(mode.repair), 1.0
                hurried = mode.standby or mode.speed or unit.name in settling.structure.failed_by
                hurried = hurried or (ages(mode) and mode.restore.rule != "perfect")
                if life and not hurried and repair.mean < inf:
                    share = repair.mean / (repair.mean + life.mean)
                duration = _Duration(repair, share, crew_life=shortest if mode.crew else None)
                yield duration, f"the repair of `{path}`", None
            for law, title in ((mode.delay, "delay"), (settling.lead_of(mode), "wait for a part")):
                if law and law.tail_index and not cut:
                    wait = sojourn(law)
                    known = life and not mode.speed and wait.mean < inf
                    share = wait.mean / (wait.mean + life.mean) if life and known else 1.0
                    yield _Duration(wait, share), f"the {title} of `{path}`", None
        chain, crewed = settling.chain_of(unit), {step.source for step in component.transitions if step.crew}
        for state, stay in () if cut else chain.sojourns.items():
            if not sure or state in component.down_names:
                duration = _Duration(stay, chain.shares[state], crew_life=inf if state in crewed else None)
                yield duration, f"the stay in `{unit.path(state)}`", None
        for work in unit.work:
            if work.duration and work.duration.tail_index:
                time, crew_life = sojourn(work.duration), work.interval if work.crew else None
                duration = _Duration(time, min(time.mean / work.interval, 1.0) or 1.0, crew_life=crew_life)
                yield duration, f"the duration of `{work.name}`", None


class WarmUp:
    """Trial histories are lengthened until they have lost every memory of the start.

    They have random numbers of their own, and are not counted, so their luck cannot bias the figure.
    """

    def __init__(self, part: Model, subject: str, additive: bool, options: Options) -> None:
        SUPPORTS.check(part)
        self._settling = settling = Settling(part, subject, additive)
        self.tails = LongTails(settling)
        self._subject, self._options = subject, options
        self._restarts = 0
        self._pace = settling.pace  # steps in an hour
        self._rates: dict[Statistic, float] = {}  # for a count, how often it comes in an hour
        self.doubt: str | None = None
        length = self._settle()
        if settling.endless:
            self.doubt = f"{settling.endless[0]} ages without end, so there may be no steady state"
        elif not self.doubt:
            tolerance = options.precision / 10 if options.precision else _TOLERANCE
            while self.tails.bias(length, self._rates)[0] > tolerance and self._affords(2 * length):
                length *= 2
        self.length = settling.aligned(length)

    def lengthen(self) -> bool:
        """For histories whose figure is still moving. Returns whether longer ones are worth trying."""
        steps = 4 * self.length * self._pace
        if self.doubt or self._restarts == _RESTARTS or steps > min(MAX_WARM_UP, 10 * self._allowance):
            return False
        self._restarts += 1
        self.length *= 4
        return True

    def bias(self, size: float, most: float) -> tuple[float, str]:
        """How far durations that outlast the warm-up may move a figure of this size, and the worst one.

        The figure would be at its `most` if the plant were down all the time.
        """
        relative, title = self.tails.bias(self.length, self._rates, size / most if most else 0.0)
        return relative * size, title

    @property
    def _allowance(self) -> float:
        """The steps in a warm-up that the run can spare."""
        precision = self._options.precision
        # No interval is narrower than about 4 / N, so a precision takes at least this many histories.
        budget, runs = (10 * _BUDGET, 10 / precision) if precision else (_BUDGET, self._options.runs or 0)
        return max(budget / max(runs, _FEWEST_RUNS), _LEAST_STEPS)

    def _affords(self, length: float) -> bool:
        return self.tails.have_means and 0 < length * self._pace <= self._allowance

    def _settle(self) -> float:
        settling = self._settling
        least, title = settling.least
        length = min(least, _FIRST_TRIAL / self._pace) if self._pace else least
        if length == least and (settling.endless or not (settling.memories or settling.buffers)):
            return least
        before = -1.0  # the steps of the last trials
        quiet = inf  # the length since which they have been the same
        while True:
            steps, progress, slowest = self._try(length)
            self._pace = max(steps, 0.1) / (settling.onset + length)
            quiet = min(quiet, length) if length > least and steps == before else inf
            if length >= quiet * (_PATIENCE if settling.may_be_slow else 1):  # no more will happen
                return quiet
            progress = inf if settling.endless else progress
            wanted = max(least, length if progress >= 1 else length * min(1.2 / max(progress, 1e-9), 1e9))
            if wanted <= length:
                return length
            # Counts that are still small say too little of how much longer it takes.
            sure = wanted if progress > 0.5 else max(least, 1.5 * length)
            if sure * self._pace > MAX_WARM_UP:
                self.doubt = (
                    f"{title if least * self._pace > MAX_WARM_UP else slowest} takes longer to settle "
                    f"than a history can last, so the long run may be quite different"
                )
                return min(length, self._allowance / self._pace)
            most = 1.01 * MAX_WARM_UP / self._pace
            length, before = min(wanted, _GROWTH * length, most), steps

    def _try(self, length: float) -> tuple[float, float, str]:
        """The mean steps of the trials, the least progress in losing a memory, and whose that is."""
        settling, early = self._settling, length / _GROWTH
        wanted = {statistic for memory in settling.memories for statistic in memory.progress}
        watched = filter(None, [self._subject, *(memory.node for memory in settling.memories)])
        wanted |= {Statistic(0.0, records.TRUE_TIME, name) for name in watched}
        trials = _TRIALS if length * self._pace < MAX_WARM_UP / 10 else _LONG_TRIALS
        steps, (first, last) = self._run(settling.counting, wanted, (early, length), trials)
        self._rates = {statistic: count / length for statistic, count in last.items()}
        found = [(inf, ""), *self._buffers(length, trials)]
        for memory in settling.memories:
            down = Statistic(0.0, records.TRUE_TIME, memory.node or "")
            count, late = (
                sum(counts[statistic] for statistic in memory.progress) for counts in (first, last)
            )
            stays_down = memory.node and last[down] - first[down] >= (length - early) * (1 - 1e-12)
            if not (stays_down or (count == late and count * trials >= 4)):
                found.append((sum(last[p] * weight for p, weight in memory.progress.items()), memory.title))
        return steps, *min(found)

    def _buffers(self, length: float, trials: int) -> Iterator[tuple[float, str]]:
        """The area between the contents from a full and an empty start gives the time in which they meet."""
        buffers, model = [each for each in self._settling.buffers if each.size], self._settling.counting
        contents = {
            f"{each.name}#held": Flow(
                name=f"{each.name}#held",
                operator=Operator.CONTENT,
                inputs=(each.name,),
                dimension=0.0,
                span=each.span,
            )
            for each in buffers
        }
        wanted, areas = [Statistic(0.0, records.INTEGRAL, name) for name in contents], []
        for share in (0.0, 1.0) if buffers else ():
            started = {each.name: each.model_copy(update={"start": share * each.size}) for each in buffers}
            nodes = {**model.nodes, **contents, **started}
            areas += self._run(replace(model, nodes=nodes), set(wanted), (length,), trials)[1]
        for each, statistic in zip(buffers, wanted, strict=True):
            relaxation = abs(areas[1][statistic] - areas[0][statistic]) / each.size
            yield length / (_RELAXATIONS * relaxation) if relaxation else inf, f"the content of `{each.name}`"

    def _run(
        self, model: Model, wanted: set[Statistic], times: tuple[float, ...], trials: int
    ) -> tuple[float, list[dict[Statistic, float]]]:
        """The mean steps of some trials, and their mean counts at each time after the calendar's onset."""
        onset = self._settling.onset
        timed = [{p: p._replace(time=onset + time, since=onset or -inf) for p in wanted} for time in times]
        seed = int(self._options.seed) ^ _TRIAL_SEED
        plan = lower(
            model, [statistic for each in timed for statistic in each.values()], seed, condition=False
        )
        substreams = np.arange(trials, dtype=np.uint64)[:, None]
        batch = run_as_task(plan, lambda stop: simulator(plan, stop).run(substreams), load_simulator)
        means = batch.outputs.mean(axis=1).tolist()
        steps = batch.work / trials - plan.setup_work
        return steps, [{p: means[plan.statistics[at]] for p, at in each.items()} for each in timed]

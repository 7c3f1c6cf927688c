"""Making sure that splitting misses no failure path, even if its importance function is wrong.

An audit counts the histories that take each path. A path that too few take gets a pilot run of its own,
which learns weight windows from the hazards that it meets. If the path turns out to matter, the real run
keeps those windows. What the paths still untaken may add is bounded, and widens the interval.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliadsl.cluster.scope import Stop
from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.accumulators import Moments
from reliadsl.engines.simulation.estimators import Estimator
from reliadsl.engines.simulation.groups import Unsampled
from reliadsl.engines.simulation.histories import run_as_task
from reliadsl.engines.splitting.paths import (
    Path,
    TooManyPaths,
    conditions_of,
    describe,
    failure_paths,
    routes_of,
)
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.simulation_state import SimulationState, TooManyClones
from reliadsl_compiler.ir.features import RUNNING, Supports
from reliadsl_compiler.ir.model import Model, stem
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.lowering.tables import Tables

MAX_PILOT_STEPS = 300_000_000  # for all the paths of a measure
_STEPS_OF_A_PILOT, _STEPS_OF_A_PILOT_HISTORY = 20_000_000, 1_000_000
_FIRST_HISTORIES, _MOST_HISTORIES = 16, 1 << 16
_SAMPLED, _MEASURED = 5, 40  # the effective sample sizes at which a path counts as sampled, and as measured
# Sampled paths get pilot runs too, until so many in a row are within this factor of the audit's figure.
_CHECKS, _SHORT = 16, 1.2
_MOST_WINDOWS, _MOST_NUMBERS = 4096, 1 << 20
_BELIED = 1000  # by Markov's inequality, an audit is so far above a true bound only once in so many runs
_NEGLIGIBLE = 0.05  # of the precision, for all the unsampled paths together
SUPPORTS = Supports("the list of failure paths", RUNNING)


@dataclass(frozen=True)
class Coverage:
    windows: Mapping[Path, Array] = field(default_factory=dict)  # the weights, for paths that need them
    unsampled: Unsampled | None = None
    histories: int = 0  # that it takes to sample the other paths

    def applied(self, plan: Plan) -> Plan:
        return _with_paths(plan, list(self.windows), self.windows)


def cover(estimator: Estimator, plan: Plan, precision: float, steps: float, most_runs: float) -> Coverage:
    """`plan` is ready for splitting, and an audit may take so many `steps`. Raises TooManyClones."""
    part, statistics = estimator.model.structure.part(plan.observed), plan.tables["statistics"].copy()
    read = [plan.statistics[each] for each in estimator.statistics if each.kind != records.EXPOSURE]
    statistics["counts"][read] = 1
    plan = replace(plan, tables=plan.tables | {"statistics": statistics})
    counts_time = any(statistic.kind in (records.TRUE, records.TRUE_TIME) for statistic in plan.statistics)
    if unsupported := SUPPORTS.why_not(part):
        return Coverage(unsampled=Unsampled(None, unsupported[0]))
    try:
        paths = failure_paths(part, plan.observed[0], float(plan.tables["tuning"]["span"][0]), counts_time)
    except TooManyPaths:
        return Coverage(unsampled=Unsampled(None, "the failure paths are too many to list"))
    return run_as_task(plan, partial(_audit_paths, plan, part, paths, precision, steps, most_runs))


def _audit_paths(
    plan: Plan, part: Model, paths: list[Path], precision: float, steps: float, most_runs: float, stop: Stop
) -> Coverage:
    audit = _Audit(plan, paths, {}, steps, most_runs, stop)
    pilots, total = _pilots(plan, part, audit, precision, stop)
    windows = {
        path: pilots[path].windows(max(pilots[path].amount / total, 0.01))
        for path in _missed(pilots, audit, _NEGLIGIBLE * precision * total)
    }
    if windows:
        audit = _Audit(plan, paths, windows, steps, most_runs, stop)
    left = [path for path in paths if audit.histories[path] < _SAMPLED]
    if not left:
        return Coverage(windows, None, audit.count)
    if unknown := [path for path in left if path not in pilots]:
        reason = f"{len(unknown):,} failure paths were neither sampled nor bounded, as they are too many"
        return Coverage(windows, Unsampled(None, reason), audit.count)
    seen, bound = max(left, key=audit.amounts.__getitem__), sum(pilots[path].most for path in left)
    if audit.amounts[seen] > max(_BELIED * bound, _NEGLIGIBLE * precision * total):
        reason = f"the failure path {describe(part, seen)} occurred far more often than its bound allows"
        return Coverage(windows, Unsampled(None, reason), audit.count)
    worst = max(left, key=lambda path: pilots[path].most)
    others = f", nor {len(left) - 1:,} more" if len(left) > 1 else ""
    reason = f"too few histories took the failure path {describe(part, worst)}{others}"
    return Coverage(
        windows, Unsampled(np.sum([pilots[path].bounds for path in left], axis=0), reason), audit.count
    )


def _pilots(
    plan: Plan, part: Model, audit: "_Audit", precision: float, stop: Stop
) -> "tuple[dict[Path, _Pilot], float]":
    """Pilot runs of the unsampled paths, and of some others as a check; and the sum over all paths."""
    ranked = sorted(audit.histories, key=audit.histories.__getitem__)
    rare = [path for path in ranked if audit.histories[path] < _SAMPLED]
    kinds = {stem(describe(part, path)): path for path in reversed(ranked[len(rare) :])}
    sampled = list(dict.fromkeys([*reversed(kinds.values()), *ranked[len(rare) :]]))
    # A lucky hit on a rare path must not make the others look negligible.
    total = max([audit.total - sum(audit.amounts[p] for p in rare), *(audit.amounts[p] for p in sampled)])
    pilots, spent, checks = {}, 0, _CHECKS
    for path in [*rare, *sampled]:
        if spent >= MAX_PILOT_STEPS or not checks:
            break
        pilot = pilots[path] = _Pilot(plan, path, stop)
        pilot.run(_NEGLIGIBLE * precision * total / max(len(rare), 1))
        spent += pilot.work
        if audit.histories[path] < _SAMPLED:
            total += pilot.amount
        else:
            checks = _CHECKS if pilot.least > _SHORT * audit.amounts[path] else checks - 1
    return pilots, total


def _missed(pilots: "Mapping[Path, _Pilot]", audit: "_Audit", negligible: float) -> list[Path]:
    """The paths that need weight windows: the audit took them too seldom, or underestimated them."""
    found, left_out = [], 0.0
    for path in sorted((path for path in pilots if pilots[path].amount), key=lambda path: pilots[path].most):
        pilot, histories = pilots[path], audit.histories[path]
        is_short = histories < _MEASURED or pilot.least > _SHORT * audit.amounts[path]
        if histories < _SAMPLED:
            left_out += pilot.most
            found += [path] if left_out > negligible else []
        elif pilot.amount > negligible and is_short:
            found.append(path)
    return found


def _histories(tallies: NDArray[Any]) -> Array:
    """The effective sample size (Kish's) of the histories that added to each amount."""
    return np.asarray(tallies["amount"] ** 2 / np.maximum(tallies["squares"], 1e-300))


class _Run:
    """Histories in this thread, whose tallies can be read from the simulator's tables."""

    def __init__(self, plan: Plan, stop: Stop) -> None:
        self.sim_state = SimulationState(plan, stop)
        self.count = self.work = 0
        self.most_at_once = 1 + _MOST_NUMBERS // len(plan.statistics)

    def extend(self, count: int) -> Array:
        substreams = np.arange(self.count, self.count + count, dtype=np.uint64)[:, None]
        self.count += count
        batch = self.sim_state.run(substreams)
        self.work += batch.work
        return batch.outputs


class _Audit(_Run):
    """A trial run that tallies each path's `amount`, the mean that it adds to a history's outputs."""

    def __init__(
        self,
        plan: Plan,
        paths: list[Path],
        windows: Mapping[Path, Array],
        steps: float,
        most_runs: float,
        stop: Stop,
    ) -> None:
        paths = _by_first_move(plan, paths)
        super().__init__(_with_paths(plan, paths, windows), stop)
        table, credited, total = self.sim_state.table("paths"), _is_credited(plan), 0.0
        while self.work < steps and self.count < most_runs and (_histories(table) < _MEASURED).any():
            count = min(self.count // 2 + _FIRST_HISTORIES, most_runs - self.count, self.most_at_once)
            total += self.extend(int(count))[credited].sum()
        self.total = total / max(self.count, 1)
        self.histories = dict(zip(paths, _histories(table).tolist(), strict=True))
        self.amounts = dict(zip(paths, (table["amount"] / max(self.count, 1)).tolist(), strict=True))


class _Pilot(_Run):
    """Histories that follow one path, and count only the failures on it.

    `bounds` is the most that it may add to each output. `least`, `amount` and `most` are of their sum.
    """

    def __init__(self, plan: Plan, path: Path, stop: Stop) -> None:
        lengths = [len(route.moves) + 1 for route in routes_of(path)]
        self._steerable = prod(lengths) <= _MOST_WINDOWS
        self._moves = sum(lengths) - len(lengths)
        # The number of moves made at each window.
        self._levels = np.indices(lengths[::-1]).sum(axis=0).ravel() if self._steerable else np.zeros(0, int)
        self._flux = np.zeros(len(self._levels))
        self._clones = min(float(plan.tables["tuning"]["first_clones"][0]), 50.0)
        self._credited = _is_credited(plan)
        # What one failure may add to each output.
        sizes = [
            statistic.time - max(statistic.since, 0.0) if statistic.kind == records.TRUE_TIME else 1.0
            for statistic in plan.statistics
        ]
        self._sizes = np.array(sizes) * self._credited
        windows = {path: self.windows()} if self._steerable else {}
        super().__init__(_with_paths(plan, [path], windows, pilot=True), stop)
        self.bounds = self._sizes.copy()
        self.least = self.amount = 0.0

    @property
    def most(self) -> float:
        return float(self.bounds.sum())

    def windows(self, share: float = 1.0) -> Array:
        """The weights that give each level of the path this share of the target number of clones."""
        open_by_level = np.bincount(self._levels, self._flux > 0)[self._levels]
        clones = share * np.maximum(self._clones / np.maximum(open_by_level, 1), 0.25)
        return np.where(self._flux > 0, self._flux / clones, inf)

    def run(self, negligible: float) -> None:
        """Each round may open a further window. The rounds after that measure the path."""
        count, learning = _FIRST_HISTORIES, self._moves + 3
        moments, largest = self._start_afresh(), 0.0
        while self.work < _STEPS_OF_A_PILOT and self.count < _MOST_HISTORIES:
            outputs = None
            with suppress(TooManyClones):
                outputs = self.extend(count)
            opened = self._learn(count)
            if outputs is None:
                self.work += _STEPS_OF_A_PILOT_HISTORY
            else:
                largest = max(largest, outputs[self._credited].max())
                moments.add(moments.summarise(outputs))
                self._judge(moments, largest)
                [histories] = _histories(self.sim_state.table("paths"))
                margin = 30 if 0 < histories < 2 * _SAMPLED else 1  # a few hits may all be light ones
                if margin * self.most <= negligible or histories >= _MEASURED:
                    return
            if outputs is None or (opened and learning):
                moments, largest, learning = self._start_afresh(), 0.0, max(learning - 1, 0)
            else:
                count = min(2 * count, self.most_at_once)

    def _start_afresh(self) -> Moments:
        for name in ("paths", "levels"):
            table = self.sim_state.table(name)
            table["amount"] = table["squares"] = 0
        return Moments(len(self._sizes), set())

    def _learn(self, count: int) -> bool:
        """Returns whether a window has met its first hazard, or far more than was thought."""
        table = self.sim_state.table("windows")
        old, new = self._flux, table["flux"] / count
        self._flux = np.where(new > 10 * old, new, np.where(new > 0, (old + new) / 2, old))
        table["flux"], table["weight"] = 0.0, self.windows()
        return bool((new > 10 * old).any())

    def _judge(self, moments: Moments, largest: float) -> None:
        if largest:
            found = intervals.mean(moments, np.arange(len(self._sizes)), largest)
            self.bounds = np.where(self._credited, found.high, 0.0)
            self.least, self.amount = (float(part[self._credited].sum()) for part in (found.low, found.value))
            return
        # No history went on from any level to the failure, which bounds the probability of doing so.
        levels = self.sim_state.table("levels")
        levels = levels[_histories(levels) >= _SAMPLED]
        ends = [1 / moments.count, *(levels["amount"] / moments.count / _histories(levels))]
        self.bounds = intervals.UNSEEN * min(ends) * self._sizes
        self.least = self.amount = 0.0


def _is_credited(plan: Plan) -> NDArray[np.bool_]:
    """The outputs that a measure reads, and that failures raise."""
    return plan.tables["statistics"]["counts"] > 0


def _moves(plan: Plan, numbers: Mapping[str, int], path: Path) -> Iterable[dict[str, int]]:
    """A window is numbered by how far each route has come, so each route's moves share a stride."""
    stride = 1
    for route in routes_of(path):
        unit, row = plan.units[numbers[route.unit]], plan.tables["units"][numbers[route.unit]]
        for state, means in route.moves:
            yield {
                "state_index": int(row["states"]) + unit.state_names.index(state),
                "means": means if means < 0 else int(row["modes"]) + means,
                "past": route.past,
                "stride": min(stride, _MOST_WINDOWS),
                "node": -1,
            }
        stride *= len(route.moves) + 1
    for condition in conditions_of(path):
        yield {"node": plan.nodes[condition.node], "truth": condition.truth, "state_index": 0}


def _numbers(plan: Plan) -> dict[str, int]:
    return {unit.name: number for number, unit in enumerate(plan.units)}


def _by_first_move(plan: Plan, paths: list[Path]) -> list[Path]:
    numbers = _numbers(plan)
    return sorted(
        paths, key=lambda path: next(iter(_moves(plan, numbers, path)), {"state_index": 0})["state_index"]
    )


def _with_paths(plan: Plan, paths: list[Path], windows: Mapping[Path, Array], pilot: bool = False) -> Plan:
    tables, numbers, firsts = Tables(), _numbers(plan), []
    for path in _by_first_move(plan, paths):
        moves = list(_moves(plan, numbers, path))
        firsts.append(moves[0]["state_index"] if moves else 0)
        number = tables.add(
            "paths", windows=tables.size("windows"), last=-1, **tables.span("moves", "moves", moves)
        )
        if path in windows:
            tables.add("aimed", to=number)
            tables.rows["windows"] += [{"weight": weight} for weight in windows[path]]
    tables.rows["levels"] += [{"last": -1}] * (tables.size("moves") + 1 if pilot else 0)
    ranks, tuning = plan.tables["ranks"].copy(), plan.tables["tuning"].copy()
    ranks["paths"], ranks["paths_end"] = (
        np.searchsorted(firsts, np.arange(len(ranks)), side) for side in ("left", "right")
    )
    tuning["pilot"] = pilot
    if windows:  # the importance function was wrong, so its guess at the answer must hold back no clone
        tuning["slack"] = 0.0
    if pilot:
        tuning["step_limit"] = _STEPS_OF_A_PILOT_HISTORY
    # A spare stays in use after the repair that follows its call, and clones must live to see it wear out.
    marks = plan.tables["marks"].copy()
    for number in {numbers[route.unit] for path in windows for route in routes_of(path)}:
        if any(mode.standby or mode.dormancy != 1 for mode in plan.units[number].component.modes):
            marks["lingers"][number] = 1
    packed = tables.pack()
    added = {name: packed[name] for name in ("paths", "moves", "aimed", "windows", "levels")}
    return replace(plan, tables=plan.tables | added | {"ranks": ranks, "tuning": tuning, "marks": marks})

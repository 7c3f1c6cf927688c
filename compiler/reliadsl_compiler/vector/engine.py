"""The kernel that runs a batch of histories side by side, one window of time after another.

In a window, each node in turn makes its whole trajectory from those of its operands. If the trajectories
outgrow their room, the units go back to the start of the window and try a shorter one. No number that a
history yields depends on the windows, nor on the other lanes.
"""

from math import inf

from reliadsl_compiler.lowering import records as kinds
from reliadsl_compiler.lowering.records import LATEST, SAME_INSTANT
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.draws import mixed
from reliadsl_compiler.vector.maintained import run_maintained, start_maintained
from reliadsl_compiler.vector.merges import merge, write_constant
from reliadsl_compiler.vector.modes import Writer, run_modes, start_modes
from reliadsl_compiler.vector.observers import (
    AT_START,
    advance,
    end_start,
    open_window,
    read_statistic,
    start_observer,
)
from reliadsl_compiler.vector.values import (
    REAL,
    WHOLE,
    Row,
    Value,
    Variables,
    any_of,
    copy_bytes,
    each_lane,
    either,
    greatest,
    lanes,
    least,
    lift,
    load,
    loop,
    reduced,
    rows,
    store,
    subroutine,
    when,
    where,
)

_SHORTEST = 1e-9  # of the time so far, or of the first window; one this short that overflows holds a loop
_UNEVEN = 0.9937  # so that a window seldom ends at a round time, where steps are tied


class Engine:
    def __init__(self, features: tuple[str, ...]) -> None:
        self._is_maintained = "maintenance" in features
        self._change = records.TAGGED_CHANGE if "tags" in features else records.CHANGE

    def __call__(self, address: Value) -> None:
        """Fill the outputs, a row for each statistic and a column for each history, and set the status."""
        run, at = Row(records.RUN, address), Variables(history=0)
        with loop() as only_while:
            only_while((at.history < run.count) & (run.status == 0))
            run.salt = mixed(load(run.substreams + at.history * 8, WHOLE, varies=True))
            is_wanted = at.history + lanes() < run.count
            self._run_batch(run, run.outputs + at.history * 8, is_wanted)
            run.work += reduced("add", run.steps)
            at.history += records.WIDTH

    def _run_batch(self, run: Row, outputs: Value, is_wanted: Value) -> None:
        at = Variables(
            length=run.opening, statistic=run.statistics, is_first=1, steps=each_lane(0), windows=0
        )
        run.start, run.until = 0.0, where(is_wanted, 0.0, -1.0)
        with loop() as only_while:
            end = self._end_of_window(run, at.length, Row(records.STATISTIC, at.statistic))
            run.until, run.steps = where(run.until >= 0.0, end, -1.0), at.steps
            subroutine(self._make_trajectories)(run, at.is_first)
            with either(run.status == records.OVERFLOWED) as (overflowed, made):
                with overflowed:
                    at.length = (end - run.start) * (_UNEVEN / 4)
                    is_stuck = at.length <= _SHORTEST * greatest(run.start, _SHORTEST * run.horizon)
                    run.status = where(is_stuck, records.DECLINED, records.FINISHED)
                    with either(at.is_first) as (first, later):
                        with first:
                            run.opening = at.length
                        with later:
                            copy_bytes(run.saved, run.backup, run.saved_size)
                with made:
                    only_while(run.status == 0)
                    at.statistic = self._observe(
                        run, Row(records.STATISTIC, at.statistic), outputs, end, at.is_first
                    )
                    at.steps, at.is_first, at.windows, run.start = run.steps, 0, at.windows + 1, end
                    only_while(at.statistic < run.statistics_end.address)
                    at.length = where(_is_roomy(run), at.length * 2.0, at.length)
                    _retire_lanes(run)
                    _check_limits(run)
                    copy_bytes(run.backup, run.saved, run.saved_size)
            only_while(run.status == 0)
        # Where first failures end the histories, the next batch starts with a window that fits them better.
        with when(run.needed < run.horizon):
            lasting, ended = where(at.windows > 1, 1.5, 1.0), where(at.windows > 2, 1.1, 0.9)
            run.opening *= where(any_of(run.until >= 0.0), lasting, ended)
        with when(load(run.stop, WHOLE), likely=False):
            run.status = records.STOPPED

    def _end_of_window(self, run: Row, length: Value, statistic: Row) -> Value:
        """The accounts hold only their present totals, so a window also ends where a cost is read."""
        end = least(run.start + where(any_of(run.until >= 0.0), length, inf), statistic.barrier)
        return where(end * (1 + 1e-6) < statistic.barrier, end, statistic.barrier)

    def _make_trajectories(self, run: Row, is_first: Value) -> None:
        for stack in rows(run.stacks, run.stacks_end):
            stack.top = stack.peak = stack.bottom
        with when(is_first):
            for account in rows(run.accounts, run.accounts_end):
                account.total = 0.0
        at = Variables(node=run.nodes)
        with loop() as only_while:
            only_while((at.node < run.nodes_end.address) & (run.status == 0))
            node = Row(records.NODE, at.node)
            node.first = node.end = node.stack.top
            with either(node.left.exists()) as (derived, source):
                with derived:
                    self._derive(run, node)
                with source, either(node.unit.exists()) as (unit, constant):
                    with unit:
                        subroutine(self._run_unit)(run, node, is_first)
                    with constant:
                        write_constant(run, node, self._change)
            node.stack.top, node.stack.peak = node.end, greatest(node.end, node.stack.peak)
            with when(node.end > node.stack.limit, likely=False):
                run.status = records.OVERFLOWED
            at.node = node + 1

    def _derive(self, run: Row, node: Row) -> None:
        operands = node.left, node.right_or_left
        longest = sum((each.end - each.first for each in operands), lift(0))
        with either(node.first + longest > node.stack.limit) as (too_long, fits):
            with too_long:
                run.status = records.OVERFLOWED
            with fits:
                subroutine(self._merge)(run, node)
        for each in operands:
            with when(each.stack.is_kept == 0):
                each.stack.top = least(each.stack.top, each.first)

    def _merge(self, run: Row, node: Row) -> None:
        merge(run, node, self._change)

    def _run_unit(self, run: Row, node: Row, is_first: Value) -> None:
        unit, writer = node.unit, Writer(run, node, self._change)
        with when(is_first):
            start_modes(run, unit)
            if writer.is_tagged:
                unit.changed_at = -1.0
        if self._is_maintained:
            with either(unit.only_modes) as (plain, maintained):
                with plain:
                    run_modes(run, unit, writer)
                with maintained:
                    with when(is_first):
                        start_maintained(unit)
                    run_maintained(run, unit, writer)
        else:
            run_modes(run, unit, writer)
        writer.close()

    def _advance(self, observer: Row, limit: Value) -> None:
        advance(observer, limit, self._change)

    def _observe(self, run: Row, first: Row, outputs: Value, end: Value, is_first: Value) -> Value:
        """Read the statistics of the window, from `first` on. Returns the address of the next."""
        go_on = subroutine(self._advance)
        with when(is_first):
            for tally in rows(run.tallies, run.tallies_end):
                tally.total = 0.0
        for observer in rows(run.observers, run.observers_end):
            open_window(observer, self._change)
            with when(is_first):
                start_observer(run, observer, self._change)
                if self._change is records.TAGGED_CHANGE:
                    go_on(observer, AT_START)
                end_start(observer)
        at = Variables(statistic=first)
        with loop() as only_while:
            statistic = Row(records.STATISTIC, at.statistic)
            only_while(at.statistic < run.statistics_end.address)
            only_while(statistic.time <= end)
            with when(statistic.kind != kinds.COST):
                go_on(statistic.observer, least(statistic.time * SAME_INSTANT, LATEST))
            known = Variables(value=read_statistic(run, statistic))
            with when(statistic.minus >= 0):
                known.value -= load(outputs + statistic.minus * run.stride, REAL, varies=True)
            store(outputs + statistic.row * run.stride, known.value)
            at.statistic = statistic + 1
        with when(at.statistic < run.statistics_end.address):
            for observer in rows(run.observers, run.observers_end):
                go_on(observer, LATEST)
        return lift(at.statistic)


def _is_roomy(run: Row) -> Value:
    """Whether a window of twice the length is likely to fit."""
    known = Variables(is_roomy=lift(0) == 0)
    for stack in rows(run.stacks, run.stacks_end):
        known.is_roomy &= (stack.peak - stack.bottom) * 3 < stack.limit - stack.bottom
    return known.is_roomy


def _retire_lanes(run: Row) -> None:
    """A lane stops once it has all the first failures that are left to wait for."""
    with when(run.start >= run.needed):
        known = Variables(latest=each_lane(0.0))
        for observer in rows(run.observers, run.observers_end):
            with when(observer.waits_until > run.start):
                known.latest = greatest(known.latest, observer.first)
        run.update(known.latest < inf, until=-1.0)


def _check_limits(run: Row) -> None:
    """A history that is well on its way to the limit on steps is left to the event loop."""
    steps = reduced("smax", run.steps)
    is_bound_to = steps.as_real() * run.needed > run.step_limit.as_real() * run.start * 2.0
    with when((steps > run.step_limit) | ((steps * 16 > run.step_limit) & is_bound_to), likely=False):
        run.status = records.DECLINED
    with when(load(run.stop, WHOLE), likely=False):
        run.status = records.STOPPED

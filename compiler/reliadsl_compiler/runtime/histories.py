"""Running histories from their start to their last statistic."""

from math import inf, nan

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.lone_unit import run_rounds
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    abandoned_at,
    is_dynamic,
    observer_at,
    output_at,
    statistic_at,
    stop_at,
    unit_at,
)
from reliadsl_compiler.runtime.observers import read_statistic
from reliadsl_compiler.runtime.outlook import may_become_true
from reliadsl_compiler.runtime.queue import is_due_by, start_is_over
from reliadsl_compiler.runtime.starts import end_start, start
from reliadsl_compiler.runtime.steps import step
from reliadsl_compiler.runtime.trails import follow_trail, leave_trail


@jit
def _goes_on(w: World, statistic: Row) -> bool:
    """The checks that are too slow for every step."""
    observer = observer_at(w, statistic.observer)
    if stop_at(w, 0).value:
        w.status = records.STOPPED
    elif w.starting:
        return True
    elif statistic.time == inf and not may_become_true(w, observer.node):
        return False
    elif w.steps < w.step_limit:
        return True
    elif statistic.time == inf:
        abandoned_at(w, statistic.observer).to = 1
        w.work -= w.steps  # later histories will not wait, so this says nothing of their cost
    else:
        w.status = records.TOO_LONG
        w.culprit = statistic.observer
    return False


@inline
def _advance(w: World, statistic: Row) -> None:
    """Run as far as the statistic needs: to its time, or to the first failure if that is all it asks."""
    observer = observer_at(w, statistic.observer)
    first_only = statistic.kind <= records.FIRST_CAUSE
    if statistic.time == inf and abandoned_at(w, statistic.observer).to:
        return
    check_at = w.steps + records.FIRST_CHECK
    while not w.status:
        if start_is_over(w):
            end_start(w)
        if is_dynamic(w) and w.stage:
            leave_trail(w, observer)
        if not is_due_by(w, statistic.time) or (first_only and observer.first < inf):
            return
        if w.steps >= check_at:
            check_at = w.steps + min(w.steps, 1 << 16, 1 + (1 << 28) // w.n_nodes)
            if not _goes_on(w, statistic):
                return
        if w.lone and not (first_only or w.starting or unit_at(w, 0).failed >= 0):
            run_rounds(w, observer, statistic.time, check_at)
            if not is_due_by(w, statistic.time):
                return
        step(w)


@inline
def run_histories(w: World, count: int) -> None:
    """Fill `outputs`, a row for each statistic and a column for each history. `status` says if it finished."""
    width = w.n_substreams // count
    for history in range(count):
        if follow_trail(w, history, count):
            continue
        start(w, history * width)
        w.stage = w.n_stages > 0
        for number in range(w.n_statistics):
            statistic = statistic_at(w, number)
            _advance(w, statistic)
            value = read_statistic(w, statistic)
            if statistic.minus >= 0:
                value -= output_at(w, statistic.minus * count + history).value
            lost = statistic.time == inf and abandoned_at(w, statistic.observer).to
            output_at(w, number * count + history).value = nan if lost else value
        w.work += w.steps
        if stop_at(w, 0).value:
            w.status = records.STOPPED
        if w.status:
            return

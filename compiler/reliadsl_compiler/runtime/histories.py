"""Running histories from their start to their last probe."""

from math import inf, nan

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.lone_unit import run_rounds
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    abandoned_at,
    is_dynamic,
    output_at,
    probe_at,
    stop_at,
    unit_at,
    watch_at,
)
from reliadsl_compiler.runtime.outlook import may_become_true
from reliadsl_compiler.runtime.queue import is_due_by, start_is_over
from reliadsl_compiler.runtime.starts import end_start, start
from reliadsl_compiler.runtime.steps import step
from reliadsl_compiler.runtime.trails import follow_trail, leave_trail
from reliadsl_compiler.runtime.watches import read_probe


@jit
def _goes_on(w: World, probe: Row) -> bool:
    """The checks that are too slow for every step."""
    watch = watch_at(w, probe.watch)
    if stop_at(w, 0).value:
        w.status = records.STOPPED
    elif w.starting:
        return True
    elif probe.time == inf and not may_become_true(w, watch.node):
        return False
    elif w.steps < w.step_limit:
        return True
    elif probe.time == inf:
        abandoned_at(w, probe.watch).to = 1
        w.work -= w.steps  # later histories will not wait, so this says nothing of their cost
    else:
        w.status = records.TOO_LONG
        w.culprit = probe.watch
    return False


@inline
def _advance(w: World, probe: Row) -> None:
    """Run as far as the probe needs: to its time, or to the first failure if that is all it asks."""
    watch = watch_at(w, probe.watch)
    first_only = probe.kind <= records.FIRST_CAUSE
    if probe.time == inf and abandoned_at(w, probe.watch).to:
        return
    check_at = w.steps + records.FIRST_CHECK
    while not w.status:
        if start_is_over(w):
            end_start(w)
        if is_dynamic(w) and w.stage:
            leave_trail(w, watch)
        if not is_due_by(w, probe.time) or (first_only and watch.first < inf):
            return
        if w.steps >= check_at:
            check_at = w.steps + min(w.steps, 1 << 16, 1 + (1 << 28) // w.n_nodes)
            if not _goes_on(w, probe):
                return
        if w.lone and not (first_only or w.starting or unit_at(w, 0).failed >= 0):
            run_rounds(w, watch, probe.time, check_at)
            if not is_due_by(w, probe.time):
                return
        step(w)


@inline
def run_histories(w: World, count: int) -> None:
    """Fill `outputs`, a row for each probe and a column for each history. `status` says if it finished."""
    width = w.n_tickets // count
    for history in range(count):
        if follow_trail(w, history, count):
            continue
        start(w, history * width)
        w.stage = w.n_stages > 0
        for number in range(w.n_probes):
            probe = probe_at(w, number)
            _advance(w, probe)
            value = read_probe(w, probe)
            if probe.minus >= 0:
                value -= output_at(w, probe.minus * count + history).value
            lost = probe.time == inf and abandoned_at(w, probe.watch).to
            output_at(w, number * count + history).value = nan if lost else value
        w.work += w.steps
        if stop_at(w, 0).value:
            w.status = records.STOPPED
        if w.status:
            return

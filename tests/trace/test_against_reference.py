"""On models that have only one history, a trace shows the steps and the waits of the reference simulator."""

from collections import defaultdict
from random import Random

import pytest

from reference.clocks import EndlessInstant
from reference.comparison import is_certain, rests_on_rounding
from reference.gates import Tree
from reference.generator import generate
from reference.plants import generate_plant
from reference.simulator import History
from reliadsl.options import Options
from reliadsl.trace.history import Request, trace_of
from support import checked

UNTIL = 30.25


def plain(state):
    return state if isinstance(state, str) else round(float(state), 6)


def add(series, time, item):
    if not series or series[-1][1] != item:
        series.append((round(time, 6), item))


def add_lasting(series, time, item):
    """Only what holds at the end of an instant is kept."""
    if series and series[-1][0] == round(time, 6):
        series.pop()
    add(series, time, item)


class Watched(History):
    def settle(self, late=False):
        """A trace shows work that takes no time and the failure that it leaves as one step."""
        trace, self.trace = self.trace, self.step.wakes and self.trace
        super().settle(late)
        self.trace = trace


def by_the_reference(model):
    states, waits = defaultdict(list), defaultdict(list)

    def note(history):
        values = history.status.value | {name: shelf.parts for name, shelf in history.shelves.items()}
        values |= {name: unit.shown_state.rpartition(".")[2] for name, unit in history.units.items()}
        for name, value in values.items():
            add(states[name], history.now, plain(value))
        queues = history.crews.queues | {
            name: [job for job, _ in shelf.queue] for name, shelf in history.shelves.items()
        }
        for name, unit in history.units.items():
            awaited = {each for each, jobs in queues.items() if any(job.unit is unit for job in jobs)}
            awaited |= {"delay"} if unit.repair and unit.repair.delay else set()
            add_lasting(waits[name], history.now, awaited)

    Watched(model, Tree(model), Random(0), note).run_until(UNTIL)
    return states, waits


def by_the_trace(model):
    trace, _ = trace_of(checked(str(model)), Request(UNTIL), Options())
    states, waits = defaultdict(list), defaultdict(list)
    steps = [(0, track, status) for track, status in trace.initial.items()]
    for time, track, status in steps + [(each.time, each.track, each.after) for each in trace.changes]:
        if track.kind != "buffer":
            add(states[track.name], time, plain(status.state))
        if track.unit:
            awaited = {wait.awaited for wait in status.waits if wait.reason in ("crew", "part", "delay")}
            add_lasting(waits[track.name], time, awaited)
    return states, waits


def differences(model):
    """And the number of changes that were compared."""
    if not is_certain(model):
        return {}, 0
    try:
        expected = by_the_reference(model)
    except EndlessInstant:
        return {}, 0
    pairs = [
        (name, found[name], theirs[name])
        for found, theirs in zip(by_the_trace(model), expected, strict=True)
        for name in found.keys() & theirs.keys()
    ]
    wrong = {name: (ours, theirs) for name, ours, theirs in pairs if ours != theirs}
    return {} if wrong and rests_on_rounding(model) else wrong, sum(len(ours) - 1 for _, ours, _ in pairs)


@pytest.mark.parametrize("draw", [generate, generate_plant])
def test_every_step_and_wait_is_that_of_the_reference(draw):
    compared = 0
    for seed in range(40):
        wrong, count = differences(model := draw(seed))
        assert not wrong, f"seed {seed}\n{model}"
        compared += count
    assert compared > 200

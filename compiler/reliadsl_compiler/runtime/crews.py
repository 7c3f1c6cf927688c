"""Crews with their queues, first come first served, and the costs of the work that they start."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import jit
from reliadsl_compiler.runtime.memory import Row, World, account_at, clock_at, crew_at, job_at
from reliadsl_compiler.runtime.queue import enqueue, first_crew


@jit
def charge(w: World, clock: Row) -> None:
    account = account_at(w, clock.account)
    clock.paid = 1
    if clock.is_review:  # kept apart, so that a statistic at this instant can leave it out
        account.total += account.period_cost
        account.period_cost = clock.cost
        account.period_start = w.now
    else:
        account.total += clock.cost


@jit
def _call_next(w: World, number: int) -> None:
    crew = crew_at(w, number)
    ready = crew.free and crew.first >= 0
    job = clock_at(w, crew.first).job if ready else -1
    kind = records.INSTANT_DISPATCH if job >= 0 and job_at(w, job).place < 0 else records.DISPATCH
    enqueue(w, first_crew(w) + number, kind, w.now if ready else inf)


@jit
def ask_crew(w: World, index: int) -> bool:
    """Whether the clock's work can start now. If not, it queues."""
    clock = clock_at(w, index)
    if clock.crew < 0:
        return True
    crew = crew_at(w, clock.crew)
    if crew.free and crew.first < 0:
        crew.free -= 1
        clock.serving = 1
        return True
    clock.queued = 1
    clock.before, clock.after = crew.last, -1
    if crew.last >= 0:
        clock_at(w, crew.last).after = index
    else:
        crew.first = index
    crew.last = index
    return False


@jit
def dismiss_crew(w: World, index: int) -> None:
    """Leave the queue, or let the crew member go."""
    clock = clock_at(w, index)
    if not clock.queued and not clock.serving:
        return
    crew = crew_at(w, clock.crew)
    if clock.queued:
        if clock.before >= 0:
            clock_at(w, clock.before).after = clock.after
        else:
            crew.first = clock.after
        if clock.after >= 0:
            clock_at(w, clock.after).before = clock.before
        else:
            crew.last = clock.before
    crew.free += clock.serving
    clock.queued = clock.serving = 0
    _call_next(w, clock.crew)


@jit
def serve_next(w: World, number: int) -> None:
    """Give a free member to the clock that has waited longest."""
    crew = crew_at(w, number)
    index: int = crew.first
    crew.free -= 1
    dismiss_crew(w, index)
    clock_at(w, index).serving = 1

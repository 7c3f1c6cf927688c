"""The one entry to the event loop: whole histories, or for splitting one move at a time."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import catch_up, reschedule
from reliadsl_compiler.runtime.histories import run_histories
from reliadsl_compiler.runtime.linking import jit
from reliadsl_compiler.runtime.memory import World, clock_at, particle_at, unit_at
from reliadsl_compiler.runtime.starts import end_start, prepare, start
from reliadsl_compiler.runtime.steps import step


@jit
def _force(w: World, index: int) -> None:
    """Make a running clock due at the particle's `until`."""
    clock = clock_at(w, index)
    catch_up(w, unit_at(w, clock.unit))
    clock.left = (particle_at(w, 0).until - w.now) * clock.speed
    reschedule(w, clock.unit)


@jit
def serve(w: World, action: int, number: int) -> None:
    if action == records.RUN:
        run_histories(w, number)
    elif action == records.STEP:
        step(w)
    elif action == records.FORCE:
        _force(w, number)
    elif action == records.START:
        start(w, number)
    elif action == records.END_START:
        end_start(w)
    else:
        prepare(w)

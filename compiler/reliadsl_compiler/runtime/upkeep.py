"""What a unit's own moves mean for crews, costs and service ages."""

from reliadsl_compiler.runtime.crews import ask_crew, charge, dismiss_crew
from reliadsl_compiler.runtime.linking import jit, only_with
from reliadsl_compiler.runtime.memory import Row, World, clock_at, place_at
from reliadsl_compiler.runtime.service_ages import note_renewal


@jit
def stop_own_work(w: World, unit: Row) -> None:
    """Let go the crews of its repair and of its transitions."""
    if unit.failed >= 0:
        dismiss_crew(w, unit.failed)
    state = place_at(w, unit.state)
    for index in range(state.transitions, state.transitions_end):
        dismiss_crew(w, index)


@jit
def begin_own_work(w: World, unit: Row, index: int) -> None:
    """A repair or a transition has its crew, or needs none."""
    clock = clock_at(w, index)
    if index == unit.failed:
        unit.idle = 0
        charge(w, clock)
    elif clock.charged_at_start and not clock.paid:
        charge(w, clock)


@jit
def call_repair(w: World, unit: Row) -> None:
    unit.unfound = 0
    if clock_at(w, unit.failed).repairable and ask_crew(w, unit.failed):
        begin_own_work(w, unit, unit.failed)


@jit
def call_own_work(w: World, unit: Row) -> None:
    """The unit has come to a place: ask for whatever work leads out of it."""
    if unit.failed >= 0:
        unit.idle = unit.unfound = 1
        if not clock_at(w, unit.failed).hidden:
            call_repair(w, unit)
        return
    unit.idle = unit.unfound = 0
    state = place_at(w, unit.state)
    for index in range(state.transitions, state.transitions_end):
        if ask_crew(w, index):
            begin_own_work(w, unit, index)


@only_with("maintenance")
def start_upkeep(w: World, unit: Row) -> None:
    call_own_work(w, unit)


@only_with("maintenance")
def before_move(w: World, unit: Row) -> None:
    stop_own_work(w, unit)
    if unit.failed < 0 and unit.next >= unit.modes_end and not clock_at(w, unit.next).charged_at_start:
        charge(w, clock_at(w, unit.next))


@only_with("maintenance")
def after_move(w: World, unit: Row, old: Row) -> None:
    if old.down and unit.failed < 0:
        note_renewal(w, unit)
    call_own_work(w, unit)

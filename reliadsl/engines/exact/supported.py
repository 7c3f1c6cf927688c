"""The features of whole plants that the exact engines take, where the clocks allow it."""

from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.features import FLOWS, PRIORITIES, REACTIONS, STOCKS, UNMAINTAINED, named
from reliadsl_compiler.ir.model import Model, Policy, Work

WAITS = PRIORITIES | named("Mode.delay")  # these change only what a unit does while it is down or queues
UPON = named("Policy Policy.upon Policy.when Policy.detection Policy.if_down Work.duration Work.cost")
REACTING = UNMAINTAINED | FLOWS | REACTIONS | STOCKS | WAITS | UPON | named("Gate.reverts")
UNLINKED = WAITS | named("Mode.age")  # these tie no unit to another
SOLVED = REACTING | UNLINKED


def is_upon(work: Work) -> bool:
    return isinstance(work, Policy) and work.upon is not None


def check_work(model: Model) -> None:
    """Work that is due at set times is left to the maintenance engines."""
    for unit in model.units:
        for work in unit.work:
            if not is_upon(work):
                raise NotExact(f"`{unit.name}` is maintained under `{work.name}`", work.span)

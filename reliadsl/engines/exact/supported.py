"""The features of whole plants that the exact engines take, where the clocks allow it."""

from reliadsl_compiler.ir.features import FLOWS, PRIORITIES, REACTIONS, STOCKS, UNMAINTAINED, named

WAITS = PRIORITIES | named("Mode.delay")  # these change only what a unit does while it is down or queues
UPON = named("Policy Policy.upon Policy.when Policy.detection Policy.if_down Work.duration Work.cost")
REACTING = UNMAINTAINED | FLOWS | REACTIONS | STOCKS | WAITS | UPON | named("Gate.reverts")

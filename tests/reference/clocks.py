"""Timers, and the order of what is due at one instant."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto

INSTANT = 1e-10  # hours; times that are closer than this are one instant


class EndlessInstant(Exception):
    """A loop in which no time passes."""


class Kind(IntEnum):
    """The order of things due at one instant."""

    ENDINGS = auto()
    REPAIR_THAT_COULD_BE_HELD = auto()
    CALENDAR = auto()
    BUFFERS = auto()
    DELIVERY = auto()
    DELAY = auto()
    CREWS = auto()
    FAILURE = auto()
    TRIGGER = auto()
    INSPECTIONS_START = auto()
    WORK_IN_NO_TIME = auto()
    POLICIES_START = auto()


ONE_AT_A_TIME = (Kind.REPAIR_THAT_COULD_BE_HELD, Kind.DELIVERY, Kind.DELAY, Kind.FAILURE, Kind.TRIGGER)


@dataclass(eq=False)
class Timer:
    left: float = math.inf
    run: float = 0
    pending: bool = False  # it was due, and was held

    @property
    def is_due(self):
        return self.left <= INSTANT


@dataclass
class Clock:
    timer: Timer
    kind: Kind
    rank: tuple
    fire: Callable
    speed: float = 1

    @property
    def delay(self):
        if self.timer.is_due:
            return 0
        return self.timer.left / self.speed if self.speed else math.inf

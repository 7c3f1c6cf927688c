"""What a trace holds: the status of each thing that it follows, and each change of one."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.model import Inspection, Policy, Unit

Reason = Literal["crew", "part", "delay", "paused", "hidden", "held"]
REPAIR = "repair"


class Wait(NamedTuple):
    work: str  # REPAIR, a policy, an inspection, or a transition as `a -> b`
    reason: Reason
    awaited: str | None  # a crew, a stock, "delay", or what holds the work back


class Status(NamedTuple):
    state: str | bool | float  # a unit's state, a gate's truth, or the value of a flow, stock or buffer
    waits: tuple[Wait, ...] = ()  # a unit's own work comes first
    in_repair: bool = False  # whether its repair is under way
    standby: bool = False  # whether it waits as a spare
    planned: bool = False  # whether a gate is true through planned downtime, which is no failure
    using: str | None = None  # the input of a spare gate
    on_order: int = 0  # parts
    rate: float = 0.0  # at which a buffer's content changes


@dataclass(frozen=True)
class Track:
    """One thing that a trace follows."""

    name: str
    kind: Literal["unit", "gate", "flow", "stock", "buffer"]
    dimension: float = 0.0  # of its value
    unit: Unit | None = None
    size: float = 0.0  # of a buffer
    is_common_cause: bool = False


class Change(NamedTuple):
    time: float
    step: int  # from 1. The changes of one step are simultaneous
    track: Track
    before: Status
    after: Status
    remarks: tuple[str, ...] = ()  # what the statuses do not show, such as work that takes no time
    cause: str | None = None  # of a triggered failure
    done: tuple[Policy | Inspection, ...] = ()  # the work that took no time

    @property
    def is_event(self) -> bool:
        """Whether the state or a wait changed. A buffer's content is always changing, and is none."""
        differs = self.before.state != self.after.state or self.before.waits != self.after.waits
        return differs and self.track.kind != "buffer"


class Search(NamedTuple):
    """For the first history in which a node fails."""

    subject: str
    first: int  # the number of the first history that was tried
    tried: int
    time: float | None  # of the failure, if one was found


@dataclass(frozen=True)
class Trace:
    title: str
    seed: int
    history: int | None  # from 1; None if a search found none
    start: float
    until: float
    end: float  # before `until` if it was cut short
    initial: dict[Track, Status]
    changes: list[Change]
    search: Search | None = None
    values: tuple["Value", ...] = ()
    assumptions: tuple[str, ...] = ()
    limit: str | None = None  # that it reached
    fault: ModelError | None = None  # with which the history could not go on


class Value(NamedTuple):
    """A number that is fitted or uncertain, as this history has it."""

    name: str
    value: float
    dimension: float
    source: Literal["estimate", "draw"]

"""The interface of the exact engines: one node's solution, the answer to a measure, and a refusal."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.source import Span


class NotExact(Exception):
    """No exact answer here. `reason` names the part of the model that prevents it."""

    def __init__(self, reason: str, span: Span | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.span = span


class NoDiagram(NotExact):
    """A decision diagram would pass its limits."""


# Ends the reason for simulating a measure that has no diagram, where bounds were not asked for.
NOT_BOUNDED = ", and bounds would take too long for each value of a search or each draw"


class Probability(NamedTuple):
    """A probability and its complement. Each keeps its own digits: neither is 1 minus the other."""

    true: Array
    false: Array


class Solution:
    """One node, solved together with all that acts on it.

    Times are hours, at or above zero, in any order. An engine overrides what it can answer.
    """

    title = "this part of the model"  # how a refusal names the node
    span: Span | None = None
    absorbing = False  # once true it stays so; then `state` and `first_failure` are the same
    breakpoints: tuple[float, ...] = ()  # times at which a curve may jump, or lose its smoothness

    def state(self, times: Array) -> Probability:
        """The probability of being true at each time, after all that happens at that instant."""
        raise self.refusal("its state")

    def first_failure(self, times: Array) -> Probability:
        """The probability of a failure by each time. A time may be infinite."""
        raise self.refusal("its first failure")

    def density(self, times: Array) -> Array:
        """The density of the first failure, leaving out jumps."""
        raise self.refusal("its hazard")

    def mean_state(self, times: Array) -> Probability:
        """The average of `state` over [0, t]."""
        raise self.refusal("its mean availability")

    def steady_state(self) -> Probability:
        """The long-run average of `state`, as arrays of one element."""
        raise self.refusal("its long-run availability")

    def mttf(self) -> float:
        """Infinite where the node may never fail."""
        raise self.refusal("its mean time to failure")

    def failures(self, times: Array) -> Array:
        """The expected number in [0, t]."""
        raise self.refusal("its number of failures")

    def frequency(self) -> Array:
        """The long-run number of failures per hour, as an array of one element."""
        raise self.refusal("its frequency")

    def outage_rate(self) -> Array:
        """As `frequency`, but it also counts each time that planned work makes the node true."""
        raise self.refusal("how often it is true")

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        """`failures`, by the full path of the event, mode or state that brought each about."""
        raise self.refusal("the causes of its failures")

    def first_failure_by_cause(self) -> dict[str, float]:
        """The probability that the first failure comes some day, from each cause."""
        raise self.refusal("the causes of its first failure")

    def occupancy(self, times: Array) -> dict[str, Array]:
        """For a unit, the share of [0, t] spent in each of its states."""
        raise self.refusal("its occupancy")

    def refusal(self, what: str) -> NotExact:
        return NotExact(f"for {self.title}, no exact engine gives {what}", self.span)


Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Answer:
    """Each array has an element for each of the measure's times, or one. Infinity and NaN need a `reason`."""

    value: Array | dict[str, Array] | dict[str, dict[str, Array]]
    reason: str | None = None  # why there is no finite value
    details: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON result, such as `sets`
    warnings: tuple[str, ...] = ()
    unknown: Mask | None = None  # the points that are NaN only because they could not be computed


class Solver(Protocol):
    """The dispatcher for one model, as it is passed to the engines that derive models of their own."""

    def answer(self, measure: Measure) -> Answer: ...

"""Where on the time axis a set of laws makes things happen."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.exact.integration import ladder
from reliadsl_compiler.ir.model import Law, Node, Unit

EARLIEST, LATEST = 1e-280, 1e280
_QUANTILES = (1e-12, 1e-6, 1e-3, 0.1, 0.7, 2.0, 7.0, 14.0, 28.0)  # as cumulative hazards


def laws_of(nodes: Iterable[Node]) -> Iterator[Law]:
    for node in nodes:
        if isinstance(node, Unit):
            yield from (transition.law for transition in node.component.transitions)
            for mode in node.component.modes:
                yield from filter(None, (mode.life, mode.effective_repair, mode.standby))


class Scales:
    def __init__(self, laws: Iterable[Law]) -> None:
        self.laws = list(dict.fromkeys(laws))

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({time for law in self.laws for time in law_arrays.breakpoints(law)}))

    @cached_property
    def shortest(self) -> float:
        """A time well before the middle of every law."""
        return max(min(self._times_after(0.1), default=1.0), EARLIEST)

    @cached_property
    def longest(self) -> float:
        """A time that each law passes with a chance of 1e-20, unless it never ends."""
        return min(max(self._times_after(46.0), default=1.0), LATEST)

    @cached_property
    def heaviest_tail(self) -> float:
        """The least power with which the survival of a law that is sure to end falls."""
        return min((law.tail_index for law in self.laws if law.tail_index), default=math.inf)

    @property
    def is_narrow(self) -> bool:
        """Whether some law has most of its mass in a short span."""
        return bool(self._narrow)

    def marks(self, end: float) -> list[float]:
        """Times up to `end` so placed that no law has most of its mass in a small share of one gap."""
        return (
            [*ladder(self.shortest, end).tolist(), *(time for time in self._narrow if time < end)]
            if end
            else []
        )

    @cached_property
    def _narrow(self) -> list[float]:
        found: list[float] = []
        for law in self.laws:
            start = law.hazard(0.0)
            if (
                start < math.inf
                and law.tail_index
                and law.inverse(start + 2) < 1.3 * law.inverse(start + 0.1)
            ):
                found += [law.inverse(start + hazard) for hazard in _QUANTILES]
        return found

    def _times_after(self, hazard: float) -> Iterator[float]:
        for law in self.laws:
            if law.tail_index and not law.always_zero:
                yield min(max(law.inverse(law.hazard(0.0) + hazard), EARLIEST), LATEST)

"""The kinds of gate, each with one record of its traits. The rest of the code asks the record."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum


class GateKind(StrEnum):
    AND = "and"
    OR = "or"
    ATLEAST = "atleast"
    NOT = "not"
    XOR = "xor"
    PAND = "pand"
    POR = "por"
    SPARE = "spare"
    SEQ = "seq"
    ORDERED = "ordered"

    __repr__ = str.__repr__


class GateLogic(StrEnum):
    """The ways in which the simulator and the CTMC engine can work out whether a gate is true."""

    COUNT = "count"  # from the number of true inputs, by `true_counts`
    PAND = "pand"
    POR = "por"
    SPARE = "spare"


@dataclass(frozen=True, kw_only=True)
class GateTraits:
    """No trait has a default, so a new gate must state them all."""

    meaning: str  # the editor shows it
    input_count: int | None  # None for any number but 0
    has_threshold: bool  # a whole number k is written before the inputs
    static: bool  # it only counts its true inputs, and does nothing to them
    logic: GateLogic
    # From n inputs and k, the least and the most true inputs with which it is true; (n, n) unless it counts.
    true_counts: Callable[[int, int], tuple[int, int]]
    negates: bool  # a further true input can make it false, so its tree is not coherent
    symmetric_from: int | None  # the position from which inputs may be swapped, or None if none may
    acts_on_inputs: bool  # it changes when its inputs fail, even if nothing reads it

    @property
    def is_vote(self) -> bool:
        """Whether it is static and coherent, and so true while some number of its inputs or more are."""
        return self.static and not self.negates


GATES = {
    GateKind.AND: GateTraits(
        meaning="True while all its inputs are.",
        input_count=None,
        has_threshold=False,
        static=True,
        logic=GateLogic.COUNT,
        true_counts=lambda n, k: (n, n),
        negates=False,
        symmetric_from=0,
        acts_on_inputs=False,
    ),
    GateKind.OR: GateTraits(
        meaning="True while any of its inputs is.",
        input_count=None,
        has_threshold=False,
        static=True,
        logic=GateLogic.COUNT,
        true_counts=lambda n, k: (1, n),
        negates=False,
        symmetric_from=0,
        acts_on_inputs=False,
    ),
    GateKind.ATLEAST: GateTraits(
        meaning="True while k or more of its inputs are.",
        input_count=None,
        has_threshold=True,
        static=True,
        logic=GateLogic.COUNT,
        true_counts=lambda n, k: (k, n),
        negates=False,
        symmetric_from=0,
        acts_on_inputs=False,
    ),
    GateKind.NOT: GateTraits(
        meaning="True while its input is false.",
        input_count=1,
        has_threshold=False,
        static=True,
        logic=GateLogic.COUNT,
        true_counts=lambda n, k: (0, 0),
        negates=True,
        symmetric_from=0,
        acts_on_inputs=False,
    ),
    GateKind.XOR: GateTraits(
        meaning="True while exactly one of its two inputs is.",
        input_count=2,
        has_threshold=False,
        static=True,
        logic=GateLogic.COUNT,
        true_counts=lambda n, k: (1, 1),
        negates=True,
        symmetric_from=0,
        acts_on_inputs=False,
    ),
    GateKind.PAND: GateTraits(
        meaning="True while all its inputs are, if they last became so from left to right.",
        input_count=None,
        has_threshold=False,
        static=False,
        logic=GateLogic.PAND,
        true_counts=lambda n, k: (n, n),
        negates=False,
        symmetric_from=None,
        acts_on_inputs=False,
    ),
    GateKind.POR: GateTraits(
        meaning="True while the first input is, if it became so no later than any other that is true.",
        input_count=None,
        has_threshold=False,
        static=False,
        logic=GateLogic.POR,
        true_counts=lambda n, k: (n, n),
        negates=False,
        symmetric_from=1,
        acts_on_inputs=False,
    ),
    GateKind.SPARE: GateTraits(
        meaning="True while the input in use is down and no spare can be claimed.",
        input_count=None,
        has_threshold=False,
        static=False,
        logic=GateLogic.SPARE,
        true_counts=lambda n, k: (n, n),
        negates=False,
        symmetric_from=None,
        acts_on_inputs=True,
    ),
    GateKind.SEQ: GateTraits(
        meaning="True while all its inputs are. None can become true while the one before it is false.",
        input_count=None,
        has_threshold=False,
        static=False,
        logic=GateLogic.COUNT,
        true_counts=lambda n, k: (n, n),
        negates=False,
        symmetric_from=None,
        acts_on_inputs=True,
    ),
    GateKind.ORDERED: GateTraits(
        meaning="`pand`, given that the inputs fail in this order some day.",
        input_count=None,
        has_threshold=False,
        static=False,
        logic=GateLogic.PAND,
        true_counts=lambda n, k: (n, n),
        negates=False,
        symmetric_from=None,
        acts_on_inputs=False,
    ),
}
# Other words for a kind. `backup` also sets `Gate.reverts`.
SYNONYMS = {"backup": GateKind.SPARE, "series": GateKind.OR, "parallel": GateKind.AND}
STATIC_GATES = tuple(kind for kind in GateKind if GATES[kind].static)
DYNAMIC_GATES = tuple(kind for kind in GateKind if not GATES[kind].static)

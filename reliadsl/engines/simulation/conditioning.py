"""Rejection sampling for `ordered`: finding random draws in which a gate's inputs fail in order.

A unit's draws follow from its name and a substream. So the gate is simulated alone on many substreams, and
each history replays an accepted one. Nothing outside acts on the inputs, so they do the same again.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from reliadsl.cluster.scope import Stop
from reliadsl_compiler.codegen.simulation_state import SimulationState
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.features import RUNNING, Supports, named
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.lowering.statistics import Statistic

_MOST_TRIES = 1 << 16  # for each history, on average
_LARGEST_BATCH = 1 << 16
SUPPORTS = Supports("conditioning on an order of failures", RUNNING | named("Mode.age Mode.delay"))


class Conditioner:
    def __init__(self, model: Model, name: str, seed: int) -> None:
        gates = [
            node for node in model.below([name]) if isinstance(node, Gate) and node.kind == GateKind.ORDERED
        ]
        SUPPORTS.check(model.structure.part([name]))
        self._gate = gates[-1]
        self._plan = lower(
            model, [Statistic(inf, records.EXPOSURE, g.name) for g in gates], seed, condition=False
        )

    def substreams(self, start: int, count: int, stop: Stop) -> tuple[NDArray[np.uint64], int]:
        """Substreams for the histories from `start`, and the work that they took."""
        sim_state = SimulationState(self._plan, stop)
        found, tried, work = np.empty(0, dtype=np.uint64), 0, 0
        while len(found) < count:
            size = min((count - len(found) + 8) * (tried + 2) // (len(found) + 1), _LARGEST_BATCH)
            size = min(size, count * _MOST_TRIES - tried)
            if not size:
                message = f"the inputs of {self._gate.title} fail in order too seldom to be simulated"
                raise refusal(self._gate.span, message, "check the order of its inputs, or use `pand`")
            candidates = np.arange(size, dtype=np.uint64) + np.uint64((start * _MOST_TRIES + tried) % 2**63)
            batch = sim_state.run(candidates[:, None])
            if np.isnan(batch.outputs).any():
                message = f"the inputs of {self._gate.title} take too many steps to fail"
                raise refusal(self._gate.span, message)
            found = np.concatenate([found, candidates[(batch.outputs < inf).all(axis=0)]])
            tried += size
            work += batch.work
        return found[:count], work

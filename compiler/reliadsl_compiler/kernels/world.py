"""A plan joined to its compiled code: one thread's copy of the tables, and the call that runs histories."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.kernels import cache, emit
from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.laws.catalogue import FAMILIES, SPLICED
from reliadsl_compiler.lowering.forms import Form
from reliadsl_compiler.lowering.plan import Plan

MAX_STEPS = 20_000_000  # in one history
_MAX_STILL = 100_000  # steps at one instant, beyond ten for each clock


class Stopped(Exception):
    """The stop flag was raised."""


@dataclass(frozen=True)
class Batch:
    outputs: NDArray[np.float64]  # a row for each probe, a column for each history; NaN if given up
    work: int  # roughly in steps; the same on any machine


def load_code(plan: Plan) -> tuple[Callable[[int, int], None], dict[Form, int]]:
    """The event loop, and the address of each form's function. They are compiled if need be."""
    simulate = cache.load_lightly(emit.engine_source(plan.features)).simulate
    return simulate, {
        form: cache.load_lightly(emit.form_source(form)).form.address for form in set(plan.forms)
    }


class World:
    def __init__(self, plan: Plan, stop: NDArray[np.int64]) -> None:
        self._plan = plan
        self._simulate, addresses = load_code(plan)
        self._tables = {name: table.copy() for name, table in plan.tables.items()}
        self._tables["stop"] = stop
        self._tables["clocks"]["form"] = [addresses[form] for form in plan.forms]
        if plan.steps:
            self._point_at_steps()
        self._record = np.zeros(1, records.WORLD)
        self._record["step_limit"] = MAX_STEPS
        self._record["still_limit"] = _MAX_STILL + 10 * len(plan.forms)
        for name, table in self._tables.items():
            self._point(name, table)

    def run(self, tickets: NDArray[np.uint64], abandoned: frozenset[str] = frozenset()) -> Batch:
        """One history for each row of tickets. The first failures of `abandoned` nodes are not waited for."""
        plan, record = self._plan, self._record[0]
        tickets = np.ascontiguousarray(tickets, dtype=np.uint64)
        assert tickets.shape[1] == 1 + len(plan.conditioned)
        outputs = np.empty((len(plan.probes), len(tickets)))
        self._point("tickets", tickets)
        self._point("outputs", outputs)
        self._tables["watches"]["abandoned"] = [name in abandoned for name in plan.watched]
        record["work"] = record["status"] = 0
        self._simulate(self._record.ctypes.data, len(tickets))
        self._raise_fault(int(record["status"]), int(record["culprit"]), float(record["now"]))
        return Batch(outputs, max(int(record["work"]), 0) + len(tickets) * plan.setup_work)

    def _point(self, name: str, table: NDArray[np.generic]) -> None:
        self._record[name] = table.ctypes.data
        self._record[f"n_{name}"] = table.size

    def _point_at_steps(self) -> None:
        """In each clock with a spliced law, the number of its steps gives way to their address."""
        addresses = np.array([np.frombuffer(steps).ctypes.data for steps in self._plan.steps], np.uint64)
        for field in ("life", "repair", "standby"):
            slots = self._tables["clocks"][field][:, len(FAMILIES[SPLICED].parameters)]
            spliced = np.array([getattr(form, field) == SPLICED for form in self._plan.forms])
            slots.view(np.uint64)[spliced] = addresses[slots[spliced].astype(np.int64)]

    def _raise_fault(self, status: int, culprit: int, now: float) -> None:
        if status == records.STOPPED:
            raise Stopped
        time = units.show(float(f"{now:.6g}"), units.TIME)
        if status == records.LOOP:
            unit = self._plan.units[culprit]
            message = f"`{unit.name}` is caught in a loop in which no time passes, at {time}"
            help = (
                "give a repair or a transition a time above zero; "
                "an age past the end of a life, or one that grows without limit, fails at once"
            )
            raise refusal(unit.span, message, help)
        if status == records.TOO_LONG:
            end = max(probe.time for probe in self._plan.probes if probe.time < inf)
            message = (
                f"a history passed the limit of {MAX_STEPS:,} steps at {time}, "
                f"short of the {units.show(end, units.TIME)} asked for"
            )
            busiest = self._plan.units[int(self._tables["units"]["since"].argmax())]
            help = (
                f"ask about a shorter time, or check the units of the shortest times, as in `{busiest.name}`"
            )
            raise refusal(busiest.span, message, help)

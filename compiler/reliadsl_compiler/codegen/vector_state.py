"""One thread's copy of the vectorised simulator, and the choice between it and the event loop."""

import inspect
from functools import cache as memoised
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.codegen import cache, emit, simulation_state
from reliadsl_compiler.codegen.simulation_state import Batch, SimulationState, Stopped, load_code
from reliadsl_compiler.laws.catalogue import LAWS, SPLICED
from reliadsl_compiler.laws.mixture import mixed_names
from reliadsl_compiler.lowering import records as scalar
from reliadsl_compiler.lowering.forms import Form
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.lowering import VectorPlan, vectorised

_FOLDER = Path(records.__file__).parent
_SPARE_CHANGES = 4  # beyond a stack's limit, for what is written before the next look at it
_SOURCE = """\
from numba import cfunc

from reliadsl_compiler.vector.{module} import {name}
from reliadsl_compiler.vector.values import as_intrinsic

write = as_intrinsic({write})


@cfunc("void(int64)")
def kernel(address):
    write(address)
"""


class _Code(NamedTuple):
    engine: Any
    laws: list[int]  # the address of each law's kernel
    forms: dict[int, int]  # and of the event loop's, for those without vector formulas


def simulator(plan: Plan, stop: NDArray[np.int64]) -> "SimulationState | VectorState":
    """Either gives the same histories, but for rounding."""
    return VectorState(plan, stop) if plan.is_vectorised else SimulationState(plan, stop)


def load_simulator(plan: Plan) -> None:
    """Load the kernels that `simulator` will run, compiling those that are missing."""
    _load(vectorised(plan)) if plan.is_vectorised else load_code(plan)


def _load(plan: VectorPlan) -> _Code:
    def kernel(source: str) -> Any:
        return cache.load(source, [_FOLDER]).kernel

    laws = [kernel(_law_source(law)) for law in plan.laws]
    forms = {
        number: cache.load(emit.form_source(Form(law))).form.address
        for number, law in enumerate(plan.laws)
        if not has_vector_formulas(law)
    }
    return _Code(
        kernel(_SOURCE.format(module="engine", name="Engine", write=f"Engine({plan.features!r})")),
        [law.address for law in laws],
        forms,
    )


def _law_source(law: str) -> str:
    if has_vector_formulas(law):
        return _SOURCE.format(
            module="laws", name="answer", write=f"lambda question: answer({law!r}, question)"
        )
    return _SOURCE.format(module="laws", name="answer_lane_by_lane", write="answer_lane_by_lane")


@memoised
def has_vector_formulas(law: str) -> bool:
    """Whether its formulas call only each other and the functions that `vector/functions.py` has."""

    def is_traceable(formula: Any) -> bool:
        for name in set(formula.__code__.co_names) - {"inf", *records.FUNCTIONS}:
            called = formula.__globals__.get(name)
            if not (
                inspect.isfunction(called)
                and called.__module__ == formula.__module__
                and is_traceable(called)
            ):
                return False
        return True

    return (
        law != SPLICED and law in LAWS and is_traceable(LAWS[law].hazard) and is_traceable(LAWS[law].inverse)
    )


def _aligned(size: int) -> NDArray[np.uint8]:
    block = np.zeros(size + scalar.LINE, np.uint8)
    return block[-block.ctypes.data % scalar.LINE :][:size]


class VectorState:
    def __init__(self, plan: Plan, stop: NDArray[np.int64]) -> None:
        self._plan, self._stop, self._own = plan, stop, vectorised(plan)
        code = _load(self._own)
        self._run = code.engine.ctypes
        self._record = _aligned(records.RUN.itemsize).view(records.RUN)
        self._held: list[NDArray[Any]] = []  # what the tables point to
        self._lay_out()
        self._link_laws(code)
        self._add_stacks()
        self._record["stop"] = stop.ctypes.data

    def run(self, substreams: NDArray[np.uint64], abandoned: frozenset[str] = frozenset()) -> Batch:
        """As `SimulationState.run`, which takes over where a history goes wrong, and says why."""
        count, record = len(substreams), self._record
        width = -(-count // records.WIDTH) * records.WIDTH
        numbers, outputs = np.zeros(width, np.uint64), np.empty((len(self._plan.statistics), width))
        numbers[:count] = substreams[:, 0]
        fields = {"substreams": numbers.ctypes.data, "outputs": outputs.ctypes.data, "stride": 8 * width}
        fields |= {"count": count, "status": 0, "work": 0, "step_limit": simulation_state.MAX_STEPS}
        for name, value in (fields | self._own.run).items():
            record[name] = value
        self._run(record.ctypes.data)
        if record["status"][0] == records.STOPPED:
            raise Stopped
        if record["status"][0]:
            return self._event_loop.run(substreams, abandoned)
        return Batch(outputs[:, :count], int(record["work"][0]) + count * self._plan.setup_work)

    @cached_property
    def _event_loop(self) -> SimulationState:
        return SimulationState(self._plan, self._stop)

    def _lay_out(self) -> None:
        """Each table ends in a blank row, which the lanes that have no row to read may read."""
        given, record = self._own.tables, self._record
        sizes = [(len(given[name]) + 1) * kind.itemsize for name, kind in records.TABLES.items()]
        starts = [0, *accumulate(-(-size // scalar.LINE) * scalar.LINE for size in sizes)]
        saved = starts[len(records.SAVED)]
        block = _aligned(starts[-1] + saved)
        self._tables, first = (
            {},
            dict(zip(records.TABLES, (block.ctypes.data + s for s in starts), strict=False)),
        )
        for (name, kind), start in zip(records.TABLES.items(), starts, strict=False):
            table = self._tables[name] = block[start : start + given[name].nbytes].view(kind)
            block[start : start + table.nbytes] = given[name].view(np.uint8)
            record[name], record[f"{name}_end"] = first[name], first[name] + table.nbytes
            for field, target in records.TARGETS[kind].items():
                rows = table[field]
                table[field] = np.where(rows < 0, 0, first[target] + rows * records.TABLES[target].itemsize)
        record["saved"], record["saved_size"] = block.ctypes.data, saved
        record["backup"] = block.ctypes.data + starts[-1]

    def _link_laws(self, code: _Code) -> None:
        tables = self._tables
        for field in ("life", "repair"):
            tables["units"][field] = np.array([*code.laws, -1])[tables["units"][field]]
        modes = tables["modes"]
        for laws in (
            modes["life"],
            modes["repair"],
            tables["transitions"]["life"],
            tables["jobs"]["duration"],
        ):
            for number, form in code.forms.items():
                own = laws["function"] == number
                laws["clock"][own] = self._clocks(self._own.laws[number], form, laws[own])
            laws["function"] = np.array([*code.laws, 0])[laws["function"]]

    def _clocks(self, name: str, form: int, laws: NDArray[Any]) -> NDArray[np.int64]:
        """The addresses of new clocks of the event loop, whose lives have these laws."""
        clocks = np.zeros(len(laws), scalar.CLOCK)
        clocks["form"], clocks["life"] = form, np.stack([laws[field] for field in records.ARGUMENTS], axis=1)
        if name == SPLICED or mixed_names(name):
            steps = np.array([np.frombuffer(each).ctypes.data for each in self._plan.steps], np.uint64)
            slots = clocks["life"][:, -1]
            slots.view(np.uint64)[:] = steps[slots.astype(np.int64)]
        self._held.append(clocks)
        return clocks.ctypes.data + np.arange(len(laws)) * clocks.itemsize

    def _add_stacks(self) -> None:
        """Memory that no window reaches is never touched, and so costs nothing."""
        change = records.TAGGED_CHANGE if "tags" in self._own.features else records.CHANGE
        for stack in self._tables["stacks"]:
            self._held.append(_aligned((self._own.room + _SPARE_CHANGES) * change.itemsize))
            stack["bottom"] = self._held[-1].ctypes.data
            stack["limit"] = stack["bottom"] + self._own.room * change.itemsize

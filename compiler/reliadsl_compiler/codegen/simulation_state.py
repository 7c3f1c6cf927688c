"""The simulation state: one thread's copy of a plan's tables, joined to the compiled event loop."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.codegen import cache, emit
from reliadsl_compiler.codegen.faults import Fault
from reliadsl_compiler.laws.catalogue import SPLICED
from reliadsl_compiler.laws.mixture import mixed_names
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.forms import Form
from reliadsl_compiler.lowering.plan import Plan

MAX_STEPS = 20_000_000  # in one history
_MAX_INSTANT_STEPS = 100_000  # steps at one instant, beyond ten for each clock
_SPLITTING = Path(__file__).parent.parent / "runtime" / "splitting"
_BOOSTED = ("life", "standby")
_OWNERS = 1 << 32  # the rank of an entry in the event queue is its kind times this, plus its owner


class TooManyClones(Exception):
    """A history and its clones passed the limit on steps."""


class Stopped(Exception):
    """The stop flag was raised."""


@dataclass(frozen=True)
class Batch:
    outputs: NDArray[np.float64]  # a row for each statistic, a column for each history; NaN if given up
    work: int  # roughly in steps; the same on any machine


class Code(NamedTuple):
    engine: Any
    runner: Any  # the engine itself, or the splitter
    forms: dict[Form, int]  # to the address of its function
    laws: dict[tuple[str, str], int]  # likewise, by name and field


def load_code(plan: Plan) -> Code:
    """Load the plan's kernels from the cache, compiling those that are missing."""
    engine = cache.load(emit.engine_source(plan.features)).simulate
    forms = {form: cache.load(emit.form_source(form)).form.address for form in set(plan.forms)}
    if not plan.splits:
        return Code(engine, engine, forms, {})
    laws = {
        (law, field): cache.load(emit.law_source(law, field)).form.address
        for field in _BOOSTED
        for law in set(_boosted_laws(plan, field).values())
    }
    return Code(engine, cache.load(emit.splitter_source(), [_SPLITTING]).simulate, forms, laws)


def _boosted_laws(plan: Plan, field: str) -> dict[int, str]:
    return {int(row): getattr(plan.forms[row], field) for row in np.flatnonzero(plan.tables["boosts"][field])}


class SimulationState:
    def __init__(self, plan: Plan, stop: NDArray[np.int64]) -> None:
        self._plan = plan
        code = load_code(plan)
        self._run = code.runner.ctypes  # which lets go of the GIL
        self._lay_out(copies=3 + records.MAX_EPISODES if plan.splits else 1)
        self._stop = stop  # which must live as long as its address does
        self._point("stop", stop)
        self._tables["clocks"]["form"] = [code.forms[form] for form in plan.forms]
        self._tables["tuning"]["engine"] = code.engine.address
        for field in _BOOSTED:
            for row, law in _boosted_laws(plan, field).items():
                self._tables["boosts"][field][row] = code.laws[law, field]
        if plan.steps:
            self._point_at_steps()
        self._record["step_limit"] = plan.tables["tuning"]["step_limit"][0] if plan.splits else MAX_STEPS
        self._record["instant_limit"] = _MAX_INSTANT_STEPS + 10 * len(plan.forms)
        code.engine.ctypes(self._record.ctypes.data, records.PREPARE, 0)
        self._raise_fault()

    def run(self, substreams: NDArray[np.uint64], abandoned: frozenset[str] = frozenset()) -> Batch:
        """Run one history for each row of substreams. None waits for an `abandoned` node's first failure."""
        plan, record = self._plan, self._record[0]
        substreams = np.ascontiguousarray(substreams, dtype=np.uint64)
        assert substreams.shape[1] == 1 + len(plan.conditioned)
        outputs = (np.zeros if plan.splits else np.empty)((len(plan.statistics), len(substreams)))
        self._point("substreams", substreams)
        self._point("outputs", outputs)
        self._tables["abandoned"]["to"] = [name in abandoned for name in plan.observed]
        record["work"] = record["status"] = 0
        self._run(self._record.ctypes.data, records.RUN, len(substreams))
        self._raise_fault()
        return Batch(outputs, max(int(record["work"]), 0) + len(substreams) * plan.setup_work)

    def start(self, substreams: NDArray[np.uint64]) -> None:
        """Start one history, to be followed with `step`."""
        self._substreams = np.ascontiguousarray(substreams, dtype=np.uint64)
        self._point("substreams", self._substreams)
        self._serve(records.START)

    def step(self, until: float) -> tuple[int, int] | None:
        """Take the step that `run` would take next on its way to this time. Gives its kind and its owner."""
        kind, owner, due = self._head()
        if self._record["starting"][0] and (due > 0.0 or kind >= records.AFTER_START):
            self._serve(records.END_START)
            kind, owner, due = self._head()
        is_planned = kind >= records.INSPECTION
        if due * records.SAME_INSTANT >= until if is_planned else due > until * records.SAME_INSTANT:
            return None
        self._serve(records.STEP)
        return kind, owner

    @property
    def now(self) -> float:
        return float(self._record["now"][0])

    def _head(self) -> tuple[int, int, float]:
        head = self._tables["queue"][1]
        return *divmod(int(head["rank"]), _OWNERS), float(head["due"])

    def _serve(self, action: int) -> None:
        self._run(self._record.ctypes.data, action, 0)
        self._raise_fault()

    def table(self, name: str) -> NDArray[Any]:
        """The very rows that the compiled code reads and writes."""
        return self._tables[name]

    def _lay_out(self, copies: int) -> None:
        """One block holds the state's record, the changing tables, room for copies of both, and the rest."""
        given = self._plan.tables
        names = [*records.CHANGING, *(name for name in given if name not in records.CHANGING)]
        sizes = [records.SIM_STATE.itemsize, *(given[name].nbytes for name in names)]
        starts = list(accumulate(-(-size // records.LINE) * records.LINE for size in sizes))
        changing, first = len(records.CHANGING), records.STATE_OFFSET
        copied = starts[changing] - first
        starts[changing:] = [start + copies * copied for start in starts[changing:]]
        block = np.zeros(starts[-1] + 2 * records.LINE, np.uint8)
        block = block[-block.ctypes.data % records.LINE :]
        self._record = block[: records.SIM_STATE.itemsize].view(records.SIM_STATE)
        self._tables: dict[str, NDArray[Any]] = {}
        address, record = block.ctypes.data, self._record[0]
        for name, start in zip(names, starts, strict=False):
            table = given[name]
            if len(table):  # as bytes, since NumPy copies records one field at a time
                block[start : start + table.nbytes] = table.ravel().view(np.uint8)
            self._tables[name] = np.ndarray(table.shape, table.dtype, block, start)
            record[name], record[f"n_{name}"] = address + start, table.size
        record["block"], record["block_size"] = address + first, copied

    def _point(self, name: str, table: NDArray[np.generic]) -> None:
        self._record[name] = table.ctypes.data
        self._record[f"n_{name}"] = table.size

    def _point_at_steps(self) -> None:
        """In each clock with a spliced law or a mixture, replace the number of its table by the address."""
        addresses = np.array([np.frombuffer(steps).ctypes.data for steps in self._plan.steps], np.uint64)
        for field in ("life", "repair", "standby"):
            slots = self._tables["clocks"][field][:, -1]
            laws = (getattr(form, field) or "" for form in self._plan.forms)
            apart = np.array([law == SPLICED or bool(mixed_names(law)) for law in laws])
            slots.view(np.uint64)[apart] = addresses[slots[apart].astype(np.int64)]

    def _raise_fault(self) -> None:
        record = self._record[0]
        status = int(record["status"])
        if status == records.STOPPED:
            raise Stopped
        if status == records.TOO_LONG and self._plan.splits:
            raise TooManyClones
        if status:
            raise Fault(self._plan, self._tables, float(record["now"])).error(
                status, int(record["culprit"]), MAX_STEPS
            )

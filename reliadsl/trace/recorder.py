"""Following a history through the simulator's tables, which are read after each step."""

from collections import defaultdict
from collections.abc import Iterable
from math import isclose
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl.diagrams.notation import reference_text
from reliadsl.trace.changes import REPAIR, Change, Status, Track, Wait
from reliadsl_compiler.codegen.simulation_state import SimulationState
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.model import Inspection, Mode, Model, Policy, Transition, Trigger, name_order
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.maintenance import jobs_of
from reliadsl_compiler.lowering.plan import Plan

_ROUNDING = 1e-12
# The fields whose change may change a status.
_WATCHED = {
    "units": ("state_index", "undetected", "repair_inhibited"),
    "clocks": ("queued", "serving", "waits"),
    "nodes": ("truth", "value", "waiting", "using", "exemption"),
    "stocks": ("shelf", "placed"),
    "buffers": ("rate",),
    "observers": ("failures",),
}


class _Reading(NamedTuple):
    step: int
    track: Track
    status: Status
    remarks: tuple[str, ...]
    cause: str | None
    done: tuple[Policy | Inspection, ...]


class Recorder:
    def __init__(self, model: Model, plan: Plan, sim: SimulationState, tracks: Iterable[Track]) -> None:
        """The history must have started. The plan observes each gate that has a track."""
        self._model, self._plan, self._sim = model, plan, sim
        self._units, self._clocks, self._nodes = map(sim.table, ("units", "clocks", "nodes"))
        self._names = list(plan.nodes)
        self._jobs = jobs_of(plan.units)
        self._triggers = model.structure.part(plan.observed).triggers
        self._tracks = {plan.nodes[track.name]: track for track in tracks}  # by node
        depths: dict[str, int] = {}
        for each in model.bottom_up:
            depths[each.name] = 1 + max((depths[name] for name in model.reads(each.name)), default=0)
        ranked = sorted(
            self._tracks.items(), key=lambda pair: (depths[pair[1].name], name_order(pair[1].name))
        )
        self._ranks = {node: rank for rank, (node, _) in enumerate(ranked)}  # each after its inputs
        self._job_clocks = sim.table("jobs")["clock"].copy()
        self._jobs_on: dict[int, list[int]] = defaultdict(list)
        for job, unit in enumerate(sim.table("jobs")["unit"].tolist()):
            self._jobs_on[unit].append(job)
        self._shifts = {node for node in sim.table("crews")["condition"].tolist() if node >= 0}
        owners = {name: sim.table(name)["node"] for name in ("units", "stocks", "buffers", "observers")}
        owners |= {"nodes": np.arange(len(self._nodes)), "clocks": owners["units"][self._clocks["unit"]]}
        self._columns = [
            (sim.table(name)[field], sim.table(name)[field].copy(), owners[name])
            for name, fields in _WATCHED.items()
            for field in fields
            if len(sim.table(name))
        ]
        self.numbers = sum(len(live) for live, _, _ in self._columns)  # that each step reads
        self._clocks["paid"][self._job_clocks] = 0
        self._failures = sim.table("observers")["failures"].copy()
        self.initial = {track: self._status(node) for node, track in self._tracks.items()}
        self._read = {track.name: status for track, status in self.initial.items()}  # after the last step
        self._told = dict(self._read)  # after the last change
        self._instant: list[_Reading] = []
        self._time = sim.now
        self.steps = 0
        self.changes: list[Change] = []

    def note_step(self, kind: int | None, owner: int) -> None:
        """The simulator has taken a step. One that ended in a fault has no kind."""
        if self._sim.now != self._time:
            self.end_instant()
        self.steps, self._time = self.steps + 1, self._sim.now
        changed = self._changed_nodes()
        done = self._work_begun() if kind is None or kind >= records.INSTANT_DISPATCH else {}
        trigger = self._triggers[owner - len(self._units)] if kind == records.TRIGGERING else None
        struck = [self._plan.nodes[unit] for unit, _ in trigger.dependents] if trigger else []
        own, rest, reactions = list[_Reading](), list[_Reading](), list[_Reading]()
        others = sorted(filter(self._ranks.__contains__, changed | done.keys()), key=self._ranks.__getitem__)
        for node in dict.fromkeys([*struck, *others]):
            if track := self._tracks.get(node):
                before, status = self._read[track.name], self._status(node)
                if track.kind == "flow" and isclose(
                    float(before.state), float(status.state), rel_tol=_ROUNDING
                ):
                    continue
                moved = status.state != before.state
                work = tuple(done.get(node, ()))
                remarks = self._remarks(node, before, status, work)
                cause = self._cause(trigger) if trigger and node in struck else None
                if cause and not moved and not self._nodes["truth"][node]:
                    remarks += (f"is not failed by {cause}" + " yet" * self._is_pending(node),)
                self._read[track.name] = status
                reading = _Reading(self.steps, track, status, remarks, cause if moved else None, work)
                (rest if not track.unit else own if moved or remarks else reactions).append(reading)
        self._instant += own + rest + reactions
        self._failures[:] = self._sim.table("observers")["failures"]

    def end_instant(self) -> None:
        """Turn the readings of one instant into changes, without the waits that began and ended within it."""
        later: dict[str, Status] = {}
        settled = []
        for reading in reversed(self._instant):
            name, status = reading.track.name, reading.status
            after = later.get(name)
            if after and after.state == status.state:
                status = status._replace(waits=after.waits, in_repair=after.in_repair)
            elif after:
                status = status._replace(waits=tuple(w for w in status.waits if w in self._told[name].waits))
            later[name] = status
            settled.append((reading, status, after is not None))
        for (step, track, _, remarks, cause, done), status, is_followed in reversed(settled):
            before = self._told[track.name]
            if is_followed and status.state == before.state and not remarks:
                status = status._replace(waits=before.waits, in_repair=before.in_repair)
            if remarks or (status.rate != before.rate if track.kind == "buffer" else status != before):
                self.changes.append(Change(self._time, step, track, before, status, remarks, cause, done))
                self._told[track.name] = status
        self._instant.clear()

    def _changed_nodes(self) -> set[int]:
        changed: set[int] = set()
        for live, seen, owners in self._columns:
            if len(rows := (live != seen).nonzero()[0]):
                seen[rows] = live[rows]
                changed.update(owners[rows].tolist())
        if not changed.isdisjoint(self._shifts):
            changed.update(self._units["node"][self._clocks["unit"][self._clocks["serving"] != 0]].tolist())
        return changed

    def _work_begun(self) -> dict[int, list[Policy | Inspection]]:
        """By node, the work that took no time.

        The simulator sets `paid` as a job begins, and never reads it there, so it is cleared here.
        """
        found = defaultdict(list)
        for job in self._clocks["paid"][self._job_clocks].nonzero()[0].tolist():
            work, unit = self._jobs[job]
            self._clocks["paid"][self._job_clocks[job]] = 0
            if not work.duration:
                found[self._plan.nodes[unit.name]].append(work)
        return found

    def _is_pending(self, node: int) -> bool:
        row = self._units[self._nodes["unit"][node]]
        return bool(self._clocks["pending"][row["modes"] : row["modes_end"]].any())

    def _cause(self, trigger: Trigger) -> str:
        words = "the trigger on" if trigger.beta is None else "the common cause"
        return f"{words} {reference_text(self._model, trigger.cause)}"

    def _remarks(
        self, node: int, before: Status, status: Status, done: tuple[Policy | Inspection, ...]
    ) -> tuple[str, ...]:
        track = self._tracks[node]
        if track.kind == "gate":
            # In one step a trigger's dependents fail in turn, and unsuccessful work renews and fails.
            observer = self._nodes["observer"][node]
            has_failed = self._sim.table("observers")["failures"][observer] > self._failures[observer]
            if has_failed and before.state and not before.planned and self._failures[observer]:
                return ("is false for no time, and fails again",)
            if has_failed and not (before.state or status.state):
                return ("fails, and is false again at once",)
        if not track.unit:
            return ()
        was_hidden, is_hidden = (any(w.reason == "hidden" for w in each.waits) for each in (before, status))
        renewed = any(isinstance(work, Policy) for work in done)
        has_failed = self._units["failed"][self._nodes["unit"][node]] >= 0
        remarks = []
        for work in done:
            if isinstance(work, Policy):
                remarks.append(f"policy {work.state} is done{', without success' * bool(has_failed)}")
            elif renewed or not was_hidden:
                remarks.append(f"inspection {work.state} is done")
            elif is_hidden or not work.acts_on(track.unit.component.mode(self._failed_mode(node, before))):
                remarks.append(f"inspection {work.state} does not find the failure")
            else:
                remarks.append(f"inspection {work.state} finds the failure")
        return tuple(remarks)

    def _failed_mode(self, node: int, before: Status) -> str:
        """Of a unit whose failure was hidden. Another inspection may hold it in a state of its own."""
        number = self._nodes["unit"][node]
        row, modes = self._units[number], self._plan.units[number].component.modes
        return modes[row["failed"] - row["modes"]].name if row["failed"] >= 0 else str(before.state)

    def _status(self, node: int) -> Status:
        track, row = self._tracks[node], self._nodes[node]
        if track.kind == "unit":
            return self._unit_status(int(row["unit"]), bool(row["waiting"]))
        if track.kind == "gate":
            using = self._names[row["using"]] if row["kind"] == records.SPARE and row["using"] >= 0 else None
            return Status(bool(row["truth"]), planned=bool(row["truth"] and row["exemption"]), using=using)
        if track.kind == "stock":
            shelf, stock = self._sim.table("stocks")[row["unit"]], self._model.nodes[track.name]
            assert isinstance(stock, Stock)
            return Status(int(shelf["shelf"]), on_order=int(shelf["placed"]) * stock.order)
        if track.kind == "buffer":
            buffer = self._sim.table("buffers")[row["unit"]]
            content = buffer["content"] + buffer["rate"] * (self._sim.now - buffer["since"])
            return Status(float(min(max(content, 0.0), track.size)), rate=float(buffer["rate"]))
        return Status(float(row["value"]) + 0.0)

    def _unit_status(self, number: int, standby: bool) -> Status:
        unit, row = self._plan.units[number], self._units[number]
        component, waits, in_repair = unit.component, [], False
        if row["failed"] >= 0:
            mode = component.modes[row["failed"] - row["modes"]]
            if mode.hidden and (row["undetected"] or "maintenance" not in self._plan.features):
                waits = [Wait(REPAIR, "hidden", None)]
            elif mode.repair and not mode.repair.never_ends:
                waits = self._waits(REPAIR, mode, self._clocks[row["failed"]])
                waits = waits or [Wait(REPAIR, "held", "a seq or a mutex")] * int(row["repair_inhibited"])
                in_repair = not waits and bool(row["job"] < 0)  # an inspection interrupts it
        else:
            for index, move in enumerate(component.transitions, row["modes_end"]):
                if move.crew:
                    work = f"{move.source} -> {', '.join(target for target, _ in move.branches)}"
                    waits += self._waits(work, move, self._clocks[index])
        for job in sorted(self._jobs_on[number], key=lambda job: job != row["job"]):
            planned = self._jobs[job][0]
            waits += self._waits(planned.state, planned, self._clocks[self._job_clocks[job]])
        state = unit.state_names[row["state_index"] - row["states"]]
        return Status(state, tuple(waits), in_repair, standby)

    def _waits(
        self, work: str, spec: Mode | Transition | Policy | Inspection, clock: NDArray[Any]
    ) -> list[Wait]:
        if clock["waits"] == records.FOR_PART and isinstance(spec, Mode | Policy):
            return [Wait(work, "part", spec.stock)]
        if clock["waits"] == records.IN_DELAY:
            return [Wait(work, "delay", "delay")]
        if clock["waits"] == records.HELD:
            if clock["guard"] < 0 or self._nodes["truth"][clock["guard"]]:
                return [Wait(work, "held", "the unit to be up")]
            return [Wait(work, "held", reference_text(self._model, self._names[clock["guard"]]))]
        if spec.crew and clock["queued"]:
            return [Wait(work, "crew", spec.crew.name)]
        if spec.crew and clock["serving"]:
            shift = self._sim.table("crews")["condition"][clock["crew"]]
            if shift >= 0 and not self._nodes["truth"][shift]:
                return [Wait(work, "paused", spec.crew.name)]
        return []

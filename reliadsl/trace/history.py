"""Choosing one history of a model, and recording it.

The whole model is always simulated, and by the general event loop, so that a history's number means the same
whatever is shown or sought.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from reliadsl.cluster.scope import Stop
from reliadsl.engines.simulation.conditioning import Conditioner
from reliadsl.engines.simulation.histories import run_as_task
from reliadsl.options import Options
from reliadsl.trace.changes import Search, Trace, Track
from reliadsl.trace.recorder import Recorder
from reliadsl.trace.values import with_numbers
from reliadsl_compiler.codegen.simulation_state import SimulationState
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, did_you_mean, listed, refusal
from reliadsl_compiler.ir.features import OPERATIONS, RUNNING, Supports
from reliadsl_compiler.ir.flows import Buffer, Flow, Operator, Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Unit, name_order, stem
from reliadsl_compiler.loading import format_of
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import Plan, lower
from reliadsl_compiler.lowering.statistics import Statistic

MAX_CHANGES = 100_000
MAX_NUMBERS_READ = 3_000_000_000  # over all the steps, each of which counts _STEP_NUMBERS more
MAX_SEARCH_STEPS = 200_000_000  # without `--runs`
_STEP_NUMBERS = 3000
_BLOCK = 1024  # histories whose draws for an `ordered` gate are sought together
_CHUNK_WORK, _CHUNK_MOST = 2_000_000, 1 << 16
SUPPORTS = Supports("a trace", RUNNING | OPERATIONS)


@dataclass(frozen=True)
class Request:
    until: float
    start: float = 0.0
    history: int = 1  # with `find`, the first to try
    find: str | None = None
    only: Sequence[str] = ()


def trace_of(model: Model, request: Request, options: Options) -> tuple[Trace, tuple[Diagnostic, ...]]:
    """The trace, and the warnings about the model's data and fits."""
    _check_traceable(model)
    tracks = _chosen(model, request.only)
    subject = _subject(model, request.find) if request.find else None
    title = PurePath(model.sources[0].source.name).name
    model, values, warnings = with_numbers(model, options)
    if subject and subject not in model.nodes:
        unit, _, state = subject.rpartition(".")
        model = replace(model, nodes=model.nodes | {subject: InState(name=subject, unit=unit, state=state)})
    tracks = [replace(track, unit=model.unit(track.name)) if track.unit else track for track in tracks]
    simulator = _Simulator(model, request, subject, options.seed)
    start, until, number = request.start, request.until, request.history
    trace = Trace(title, options.seed, None, start, until, until, {}, [], None, values, _assumptions(model))
    if subject:
        search = run_as_task(simulator.plan, partial(simulator.search, subject, options))
        trace, number = replace(trace, search=search), search.first + search.tried - 1
        if search.time is None:
            return trace, warnings
    return simulator.record(replace(trace, history=number), number, tracks), warnings


def _check_traceable(model: Model) -> None:
    for unit in model.units:
        if unit.component.decision:
            message = f"a decision model cannot be traced, and `{unit.name}` is one"
            help = "`reliadsl run` gives its best actions; to trace them, write them as transitions"
            raise refusal(unit.span, message, help)
    if not tracks_of(model):
        raise refusal(model.sources[0].source.name, "the model has no units, gates or flows to trace")
    SUPPORTS.check(model.with_nodes(model.nodes, model.triggers, model.mutexes))


def tracks_of(model: Model) -> list[Track]:
    """Everything that has a name, the top event first."""
    tracks, causes = [], {trigger.cause for trigger in model.triggers if trigger.beta is not None}
    for name in sorted(model.nodes, key=lambda name: (name != model.top, name_order(name))):
        node = model.nodes[name]
        if isinstance(node, Unit):
            tracks.append(Track(name, "unit", unit=node, is_common_cause=name in causes))
        elif isinstance(node, Constant | InState) or ("#" in name and name != model.top):
            continue
        elif isinstance(node, Stock):
            tracks.append(Track(name, "stock"))
        elif isinstance(node, Buffer):
            supply = model.nodes[node.inputs[0]]
            rate = supply.dimension if isinstance(supply, Flow) else 0.0
            tracks.append(Track(name, "buffer", rate + 1, size=node.size))
        elif not isinstance(node, Flow):
            tracks.append(Track(name, "gate"))
        elif node.operator != Operator.CONTENT:
            tracks.append(Track(name, "flow", node.dimension))
    return tracks


def _is_alias(model: Model, name: str) -> bool:
    """Whether it is the gate by which a system stands for its own named top, which it would only repeat."""
    node = model.nodes[name]
    if not isinstance(node, Gate) or node.kind != GateKind.OR or len(node.inputs) > 1 or name == model.top:
        return False
    [source] = node.inputs
    return (
        source.startswith(f"{name}.") and "#" not in source and not isinstance(model.nodes[source], InState)
    )


def _chosen(model: Model, only: Sequence[str]) -> list[Track]:
    """A name also stands for the members of an array, and for the parts of a system, buffer or event tree."""
    tracks, kept = [track for track in tracks_of(model) if not _is_alias(model, track.name)], set[str]()
    for name in only:
        wanted = model.top if name == "top" and model.top else name
        parts = (re.escape(part) + r"(\[\d+\])?" for part in wanted.split("."))
        pattern = re.compile(r"\.".join(parts) + r"($|[.#])")
        found = {t.name for t in tracks if pattern.match(t.name + ".content" * (t.kind == "buffer"))}
        if not found:
            known = {each for track in tracks for each in (track.name, stem(track.name))}
            message = f"the model has no unit, gate, flow, stock or buffer `{name}`"
            raise refusal("--only", message, did_you_mean(name, sorted(known)))
        kept |= found
    return [track for track in tracks if track.name in kept or not only]


def _subject(model: Model, name: str) -> str:
    kinds = {track.name: track.kind for track in tracks_of(model)}
    conditions = [each for each, kind in kinds.items() if kind in ("unit", "gate")]
    if name == "top" and model.top:
        return model.top
    unit, _, state = name.rpartition(".")
    if name in conditions or (kinds.get(unit) == "unit" and state in model.unit(unit).component.state_names):
        return name
    if name == "top":
        raise refusal("--find", "the model has no `top`", f"name a gate or a unit: {listed(conditions)}")
    if name in kinds:
        help = f"declare a gate that compares it with a number, as in `gate low = {name} < ...`"
        raise refusal("--find", f"`{name}` is a {kinds[name]}, which is neither true nor false", help)
    if members := [each for each in conditions if stem(each) == stem(name) != each]:
        raise refusal(
            "--find", f"`{name}` is not one member of its array", f"choose one, such as `{members[0]}`"
        )
    raise refusal("--find", f"the model has no gate, unit or state `{name}`", did_you_mean(name, conditions))


def _assumptions(model: Model) -> tuple[str, ...]:
    found = []
    # Open-PSA's reader has put these means in place of the deviates, so the model itself shows none.
    texts = [file.source.text for file in model.sources if format_of(file.source) == ".xml"]
    if any(re.search(r"<([\w-]+-deviate|histogram)\b", text) for text in texts):
        found.append("Each deviate is at its mean.")
    if model.event_trees:
        found.append(
            "An event tree's initiator is not simulated. An outcome is true while it is what would follow."
        )
    if model.structure.gates(GateKind.ORDERED):
        found.append("Only histories in which the inputs of each `ordered` gate fail in order are counted.")
    return tuple(found)


class _Simulator:
    def __init__(self, model: Model, request: Request, subject: str | None, seed: int) -> None:
        self._model, self._request = model, request
        wanted = [Statistic(request.until, records.TRUE, track.name) for track in tracks_of(model)]
        self._skipping = wanted[0]._replace(time=request.start)
        wanted += [self._skipping, *self._sought(subject)]
        self.plan = lower(model, wanted, seed, memoise=False)
        self._conditioners = [Conditioner(model, gate, seed) for gate in self.plan.conditioned]

    def _sought(self, subject: str | None) -> list[Statistic]:
        kinds = (records.FAILED, records.EXPOSURE) if subject else ()
        return [Statistic(self._request.until, kind, subject or "") for kind in kinds]

    def _reading(self, statistics: list[Statistic]) -> Plan:
        """The same plan, whose histories run only as far as these statistics need."""
        rows = self.plan.tables["statistics"][[self.plan.statistics[each] for each in statistics]]
        places = {statistic: row for row, statistic in enumerate(statistics)}
        return replace(self.plan, tables=self.plan.tables | {"statistics": rows}, statistics=places)

    def _substreams(self, first: int, count: int, stop: Stop) -> tuple[NDArray[np.uint64], int]:
        """For the histories from the number `first`, and the work of finding them."""
        start, end = first - 1, first - 1 + count
        columns, work = [np.arange(start, end, dtype=np.uint64)], 0
        for conditioner in self._conditioners:
            blocks = range(start - start % _BLOCK, end, _BLOCK)
            found = [conditioner.substreams(block, min(_BLOCK, end - block), stop) for block in blocks]
            columns.append(np.concatenate([column for column, _ in found])[start % _BLOCK :])
            work += sum(spent for _, spent in found)
        return np.stack(columns, axis=1), work

    def search(self, subject: str, options: Options, stop: Stop) -> Search:
        plan, first = self._reading(self._sought(subject)), self._request.history
        sim, tried, work, size, is_faulty = SimulationState(plan, stop), 0, 0, 1, False
        while tried < options.runs if options.runs else work < MAX_SEARCH_STEPS:
            count = min(size, options.runs - tried) if options.runs else size
            substreams, spent = self._substreams(first + tried, count, stop)
            try:
                batch = sim.run(substreams)
            except ModelError as error:
                if count == 1:
                    where = f", in history {first + tried}"
                    raise ModelError(
                        replace(d, message=d.message + where) for d in error.diagnostics
                    ) from None
                # An earlier history of the chunk may be the one that is sought.
                sim, size, is_faulty = SimulationState(plan, stop), 1, True
                continue
            if (failed := batch.outputs[0]).any():
                place = int(failed.argmax())
                return Search(subject, first, tried + place + 1, float(batch.outputs[1, place]))
            tried, work = tried + count, work + spent + batch.work
            size = 1 if is_faulty else max(1, min(2 * size, _CHUNK_WORK * tried // work, _CHUNK_MOST))
            if options.progress:
                options.progress(tried, options.runs or max(tried, tried * MAX_SEARCH_STEPS // work))
        return Search(subject, first, tried, None)

    def record(self, trace: Trace, number: int, tracks: list[Track]) -> Trace:
        stop = np.zeros(1, np.int64)
        sim = SimulationState(self._reading([self._skipping]), stop)
        substreams, _ = self._substreams(number, 1, stop)
        sim.run(substreams) if trace.start else sim.start(substreams)
        recorder = Recorder(self._model, self.plan, sim, tracks)
        initial = {
            track: status._replace(state=float(status.state) + status.rate * (trace.start - sim.now))
            if track.kind == "buffer"
            else status
            for track, status in recorder.initial.items()
        }
        trace = replace(trace, initial=initial, changes=recorder.changes)
        try:
            for time in self._steps(sim, recorder):
                if limit := _limit_reached(recorder):
                    return replace(trace, end=time, limit=limit)
        except ModelError as fault:
            recorder.note_step(None, 0)
            trace = replace(trace, end=sim.now, fault=fault)
        recorder.end_instant()
        return trace

    def _steps(self, sim: SimulationState, recorder: Recorder) -> Iterator[float]:
        """Takes every step. Gives the time of each instant, once all its changes are recorded."""
        time = self._request.start
        while step := sim.step(self._request.until):
            if sim.now > time:
                recorder.end_instant()
                yield time
                time = sim.now
            recorder.note_step(*step)


def _limit_reached(recorder: Recorder) -> str | None:
    if len(recorder.changes) >= MAX_CHANGES:
        return f"the limit of {MAX_CHANGES:,} changes"
    most = MAX_NUMBERS_READ // (recorder.numbers + _STEP_NUMBERS)
    return f"the limit of {most:,} steps for a model of this size" if recorder.steps > most else None

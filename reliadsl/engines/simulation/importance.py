"""Importance measures under static gates, from the simulated unavailabilities of the events."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reliadsl.engines.exact.solution import Probability
from reliadsl.engines.simulation.estimators import Estimator, Series
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.intervals import TAIL
from reliadsl.results.estimates import Array, Estimate, Reading, Table
from reliadsl_compiler.ir.features import MODES, STATIC, TRIGGERS, Supports, named
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Crew, Gate, InState, Mode, Model, Node, Transition, Unit, Work
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

_DRAWS = 1000
_TAILS = (4.0, 14.0)  # cumulative hazards of a repair: one in 50 lasts longer, and one in a million
_LIGHT_LOAD = 0.1  # failures during a long repair; with more, the start may not soon be forgotten
SETTLED = Supports(
    "averaging a settled state", MODES | STATIC | TRIGGERS | named("Mode.crew State.down InState")
)


def _shares(hits: Array, trials: Array, random: np.random.Generator) -> Array:
    """For each count in a column, its share of the trials, followed by draws from its Jeffreys posterior."""
    hits = np.clip(hits, 0, trials)  # sums of times are rounded
    draws = random.beta(hits + 0.5, trials - hits + 0.5, (len(hits), _DRAWS))
    return np.hstack([hits / np.where(trials > 0, trials, 1), draws])


def _effective_samples(part: Model, times: Array) -> Array:
    """How many long outages fit in the second half of each time, if the model has settled by then; else 1.

    With constant rates and brief repairs, the mean state over that half is the state at its end. It shows a
    rare outage hundreds of times more often than one instant does.
    """
    modes, once = [mode for unit in part.units for mode in unit.component.modes], np.ones(len(times))
    repairs = [mode.effective_repair for mode in modes if mode.effective_repair]
    if (
        len(repairs) < len(modes)
        or not all(mode.life.family.memoryless for mode in modes)
        or not SETTLED.accepts(part)
    ):
        return once
    queue = max(sum(bool(unit.crews) for unit in part.units), 1)
    long, longest = (queue * max((law.inverse(tail) for law in repairs), default=0.0) for tail in _TAILS)
    if not long or long * sum(mode.life.rate for mode in modes) > _LIGHT_LOAD:
        return once
    return np.where(times > 4 * longest, times / 2 / long, 1.0)


def _with_cases(model: Model, root: str, cases: list[Model]) -> tuple[Model, list[str]]:
    """The model with a copy of what differs in each case of a module.

    Two nodes stand for each case: its root, and whether both that and the module's own root are true.
    """
    nodes, triggers, measured = dict(model.nodes), list(model.triggers), []
    failed_by = model.structure.failed_by
    for case in cases:
        structure = case.structure
        changed = [
            name
            for name, node in case.nodes.items()
            if node != model.nodes[name]
            or len(structure.failed_by.get(name, ())) != len(failed_by.get(name, ()))
        ]
        prefix = f"#case{len(nodes)}."
        names = {name: prefix + name for name in reachable(changed, structure.graph.predecessors)}
        nodes |= {names[name]: _copy(case.nodes[name], names, prefix) for name in sorted(names)}
        for trigger in case.triggers:
            struck = tuple((names[unit], mode) for unit, mode in trigger.dependents if unit in names)
            if trigger.cause in names:
                triggers.append(
                    trigger.model_copy(update={"cause": names[trigger.cause], "dependents": struck})
                )
                continue
            for place, same in enumerate(triggers):  # the copies must share its random outcome
                alike = (same.cause, same.span) == (trigger.cause, trigger.span)
                if alike and trigger.dependents[0] in same.dependents:
                    triggers[place] = same.model_copy(update={"dependents": same.dependents + struck})
        both, inputs = f"{prefix}#both", (root, names.get(root, root))
        nodes[both] = Gate(
            name=both, kind=GateKind.AND, inputs=tuple(dict.fromkeys(inputs)), span=model.triggers[0].span
        )
        measured += [inputs[1], both]
    return replace(model, nodes=nodes, triggers=tuple(triggers)), measured


def _copy(node: Node, names: dict[str, str], prefix: str) -> Node:
    changes: dict[str, object] = {"name": names[node.name]}
    if isinstance(node, Gate):
        changes["inputs"] = tuple(names.get(name, name) for name in node.inputs)
    elif isinstance(node, InState):
        changes["unit"] = names.get(node.unit, node.unit)
    elif isinstance(node, Unit):
        modes, transitions = node.component.modes, node.component.transitions
        jobs = {"modes": _own_crews(modes, prefix), "transitions": _own_crews(transitions, prefix)}
        changes |= {
            "component": node.component.model_copy(update=jobs),
            "work": _own_crews(node.work, prefix),
        }
    return node.model_copy(update=changes)


def _own_crews(jobs: Iterable[Mode | Transition | Work], prefix: str) -> tuple[object, ...]:
    return tuple(
        job.model_copy(update={"crew": Crew(name=prefix + job.crew.name, size=job.crew.size)})
        if job.crew
        else job
        for job in jobs
    )


class SimulatedImportance(Estimator):
    """The interval comes from drawing each unavailability from its Jeffreys posterior."""

    def plan(self) -> list[Series]:
        from reliadsl.engines.bdd.importance import Importance, static_form

        subject = self.measure.subject
        if self.model.triggers:
            self.model, subject = static_form(self.model, subject)
        ranked = self._importance = Importance(self.model, subject)
        structure, times = ranked.model.structure, np.array(self.measure.times)
        # How many independent samples of each event one history gives, at each time.
        samples = {name: _effective_samples(structure.part([name]), times) for name in ranked.events}
        samples |= dict.fromkeys(ranked.split, np.ones(len(times)))
        nodes = [(name, name) for name in ranked.events]
        if ranked.dependent:
            self.model = ranked.model
        for name, module in ranked.dependent.items():
            self.model, measured = _with_cases(self.model, name, module.cases[1:])
            nodes += [(node, name) for node in measured]
        series = [
            [
                Statistic(time, records.TRUE_TIME, node, since=time / 2)
                if count > 1
                else Statistic(time, records.TRUE, node)
                for time, count in zip(self.measure.times, samples[event], strict=True)
            ]
            for node, event in nodes
        ]
        self._samples = np.reshape([samples[event] for _, event in nodes], (len(nodes), len(times)))
        for unit, states in ranked.split.items():
            series += [
                [Statistic(time, records.IN_STATE, unit, state) for time in self.measure.times]
                for state in states
            ]
        return series

    def _rows(self, hits: Array, counts: Array, random: np.random.Generator) -> dict[str, dict[str, Array]]:
        """From one time's count for each series: each figure, followed by its draws.

        `counts` holds the trials of each event.
        """
        ranked = self._importance
        down, rest = hits[: len(ranked.events), None], hits[len(ranked.events) :]
        true = _shares(down, counts[:, None], random)
        by_case = {}
        for name, module in ranked.dependent.items():
            place, size = ranked.events.index(name), 2 * (len(module.cases) - 1)
            (case, both), rest = rest[:size].reshape(-1, 2).T[:, :, None], rest[size:]
            # A case shares most of its histories with the module, so it is drawn given the module's state.
            if_down = _shares(both, down[place, 0], random)
            if_up = _shares(case - both, counts[place] - down[place, 0], random)
            by_case[name] = np.vstack([true[place], true[place] * if_down + (1 - true[place]) * if_up])
        by_state = {}
        for unit, states in ranked.split.items():
            own, rest = rest[: len(states)], rest[len(states) :]
            place = ranked.events.index(unit)
            planned = down[place, 0] - own.sum()
            shares = random.dirichlet([*(own + 0.5), planned] if planned else own + 0.5, _DRAWS).T
            probabilities = np.hstack([own[:, None] / counts[place], true[place, 1:] * shares[: len(own)]])
            by_state[unit] = (Probability(true[place], 1 - true[place]), probabilities)
        return ranked.table(ranked.evaluate(true), by_state, by_case)

    def read(self, histories: Histories) -> Reading:
        count, random = histories.count, np.random.default_rng(0)
        totals = np.array([histories.moments.total(histories.rows(series)) for series in self.series])
        points: dict[tuple[str, str], list[tuple[float, ...]]] = {}
        spans = np.where(self._samples > 1, np.array(self.measure.times) / 2, 1.0)
        totals[: len(spans)] *= self._samples / spans
        for hits, counts in zip(
            totals.T, count * self._samples[: len(self._importance.events)].T, strict=True
        ):
            for event, figures in self._rows(hits, counts, random).items():
                for name, (value, *spread) in figures.items():
                    with np.errstate(all="ignore"):
                        low, high = np.quantile(spread, [TAIL, 1 - TAIL], method="nearest")
                        point = (value, np.fmin(low, value), np.fmax(high, value), np.std(spread))
                    points.setdefault((event, name), []).append(point)
        table: dict[str, Table] = {}
        for (event, name), rows in points.items():
            value, low, high, std_error = np.array(rows).T
            table.setdefault(event, {})[name] = Estimate(value, low, high, std_error, None)
        omission = self._importance.omission
        given = [rows for (_, name), rows in points.items() if not (omission and name == "fussell_vesely")]
        finite = all(np.isfinite(point[0]) for rows in given for point in rows)
        reasons = [omission, None if finite else "a ratio divides by a probability of zero"]
        return Reading(dict(table), reason="; ".join(filter(None, reasons)) or None)

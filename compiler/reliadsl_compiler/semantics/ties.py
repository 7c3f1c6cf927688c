"""Warnings about simultaneous events whose order can matter, and is decided only by their names."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import combinations, permutations
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.gates import GATES, GateKind
from reliadsl_compiler.ir.model import (
    Component,
    Crew,
    Gate,
    Inspection,
    InState,
    Law,
    Policy,
    Transition,
    Trigger,
    Unit,
    Work,
    fields_of,
    grouped,
    name_order,
    stem,
)
from reliadsl_compiler.ir.structure import Structure, reachable
from reliadsl_compiler.laws.catalogue import RULES

_RENAME = "or, if they do coincide, name them so that the one that should go first sorts first"


class OrderEffect(NamedTuple):
    """An outcome that depends on which of two steps came first, if they change different `sides`."""

    decides: str  # completes "their names decide ..."
    sides: list[list[str]]
    sees_clocks: bool = True  # a priority gate takes what clocks bring about at one instant as a tie
    sees_start: bool = True  # no node is judged until time zero has settled


def warn_of_ties(structure: Structure, report: Report) -> None:
    ties = _Ties(structure, report)
    ties.check_work()
    ties.check_transitions()
    ties.check_failures()
    ties.check_triggers()
    ties.check_spares()


class _Ties:
    def __init__(self, structure: Structure, report: Report) -> None:
        self._structure, self._model, self._report = structure, structure.model, report
        self._units = self._model.units

    def check_work(self) -> None:
        by_crew: dict[tuple[Crew, type, float], dict[str, tuple[Policy | Inspection, list[Unit]]]] = (
            defaultdict(dict)
        )
        for unit in [unit for unit in self._units if unit.work]:
            for first, second in combinations(unit.work, 2):
                if _fall_due_together(first, second) and (decides := _clash(first, second, unit)):
                    self._warn_of_work(first, second, decides, "make them one, or stagger them with `from`")
            for work in unit.work:
                for crew in _crews_held(work, unit):
                    jobs = by_crew[crew, type(work), work.interval]
                    jobs.setdefault(work.name, (work, []))[1].append(unit)
        for (crew, _, _), jobs in by_crew.items():
            if len(jobs) < 2 or sum(len(units) for _, units in jobs.values()) <= crew.size:
                continue
            unlike = {
                (fields_of(work, "name"), tuple(sorted(self._classes[unit.name] for unit in units))): work
                for work, units in jobs.values()
            }
            for first, second in combinations(unlike.values(), 2):
                if _fall_due_together(first, second):
                    help = "stagger them with `from`, or make them one: its units go as listed after `on`"
                    self._warn_of_work(first, second, f"which gets `{crew.name}` first", help)
                    break

    def _warn_of_work(self, first: Work, second: Work, decides: str, help: str) -> None:
        first, second = sorted((first, second), key=lambda work: work.precedence)
        both = f"`{stem(first.name)}` and `{stem(second.name)}`"
        self._report.warning(second.span, f"{both} fall due together, and their names decide {decides}", help)

    def check_transitions(self) -> None:
        for component in {id(unit.component): unit.component for unit in self._units}.values():
            firsts: dict[tuple[str, float, str | None, str | None], Transition] = {}
            for move in component.transitions:
                for time in _certain_times(move.law):
                    first = firsts.setdefault((move.source, time, move.guard, move.speed), move)
                    if first.branches != move.branches:
                        message = (
                            f"two transitions out of `{move.source}` can fall due together, and the names "
                            f"of their targets decide that the one to `{first.branches[0][0]}` is taken"
                        )
                        help = "give them different times, or make them one transition with branches"
                        self._report.warning(move.span, message, help)

    def check_failures(self) -> None:
        if not any(effect.sees_clocks for effect in self._order_effects):
            return
        for time, units in self._due_together.items():
            order_effects = [o for o in self._order_effects if o.sees_clocks and (time != 0 or o.sees_start)]
            steps = {self._classes[unit]: (unit, [unit]) for unit in units} if order_effects else {}
            for first, second, decides in self._conflicts(list(steps.values()), order_effects):
                when = "at time zero" if time == 0 else "at the same instant"
                message = (
                    f"`{first}` and `{second}` can change state {when}, and their names decide {decides}"
                )
                help = f"give them different times, {_RENAME}"
                self._report.warning(self._model.unit(second).span, message, help)

    def check_triggers(self) -> None:
        triggers = self._model.triggers
        if len(triggers) < 2 or not self._order_effects:
            return
        # The steps that can make several causes true: one unit's, a trigger's, a visit's, and those that tie.
        steps = [[unit.name] for unit in self._units] + [[unit for unit, _ in t.dependents] for t in triggers]
        steps += [*self._due_together.values(), [unit.name for unit in self._units if _may_be_stopped(unit)]]
        for due in dict.fromkeys(tuple(self._triggered_by(units)) for units in steps):
            # A trigger has nothing left to fail if another's cause cannot be true without its dependents.
            down = reachable((triggers[number].cause for number in due), self._all_needed)
            acting = [
                t for t in map(triggers.__getitem__, due) if any(u not in down for u, _ in t.dependents)
            ]
            unlike = {self._class_of(trigger): trigger for trigger in acting}
            effects = [(t.cause, self._struck_by(t)) for t in unlike.values()] if len(unlike) > 1 else []
            at_start = all(
                t.beta is not None and self._model.unit(t.cause).component.modes[0].life.on_demand
                for t in acting
            )
            seen = [each for each in self._order_effects if each.sees_start or not at_start]
            for first, second, decides in self._conflicts(effects, seen):
                both = (
                    f"the triggers of `{first}` and `{second}`"
                    if first != second
                    else f"triggers of `{first}`"
                )
                message = f"{both} can fall due together, and names decide their order, and so {decides}"
                help = "a single trigger fails its dependents in the order in which it lists them"
                self._report.warning(
                    next(t.span for t in unlike.values() if t.cause == second), message, help
                )

    def check_spares(self) -> None:
        for spare, gates in self._structure.claimants.items():
            rivals = {self._classes[gate.name]: gate for gate in gates} if len(gates) > 1 else {}
            for first, second in combinations(rivals.values(), 2):
                if self._may_claim_together(spare, first, second):
                    message = (
                        f"{first.title} and {second.title} can want `{spare}` at the same instant, "
                        "and their names decide which gets it"
                    )
                    help = "name the gates so that the one that should be served first sorts first"
                    self._report.warning(second.span, message, help)
                    break

    def _may_claim_together(self, spare: str, first: Gate, second: Gate) -> bool:
        one, other = (self._below(n for n in gate.inputs if n != spare) for gate in (first, second))
        if first.name in other or second.name in one:  # the inner gate claims first
            return False
        if any(unit.recovers for unit in self._units_among(self._below([spare]))):
            return True
        # Otherwise one step must take the inputs in use from both.
        one, other = (
            self._below(set(a.inputs) - set(b.inputs[1:])) for a, b in permutations((first, second))
        )
        stopped = [any(map(_may_be_stopped, self._units_among(names))) for names in (one, other)]
        return all(stopped) or not one.isdisjoint(other)

    def _conflicts(
        self, steps: list[tuple[str, list[str]]], order_effects: list[OrderEffect]
    ) -> Iterator[tuple[str, str, str]]:
        """Two steps whose order matters, and what it decides. A step is a name and the nodes it changes."""
        if len(steps) < 2:
            return
        reached = defaultdict(list)
        seen = self._below(name for effect in order_effects for side in effect.sides for name in side)
        for number, (_, changed) in enumerate(steps):
            for name in reachable(changed, lambda name: seen.intersection(self._model.readers(name))):
                reached[name].append(number)
        for effect in order_effects:
            sides = [{number for name in side for number in reached.get(name, ())} for side in effect.sides]
            sides = [side for side in sides if side]
            pairs = ((a, b) for one, other in permutations(sides, 2) for a in one for b in other if a != b)
            if pair := next(pairs, None):
                first, second = sorted((steps[number][0] for number in pair), key=name_order)
                yield first, second, effect.decides
                return

    @cached_property
    def _due_together(self) -> dict[float, list[str]]:
        """By time, the units whose clocks end that long after they start."""
        found = defaultdict(list)
        for unit in self._units:
            component = unit.component
            laws = [law for mode in component.modes for law in (mode.life, mode.standby) if law]
            # A guarded step follows the plant, in a stated order. It ties only on its way to a crew.
            crewed = {move.source for move in component.transitions if move.crew}
            laws += [m.law for m in component.transitions if not m.guard or crewed & dict(m.branches).keys()]
            times = {time for law in laws for time in _certain_times(law)}
            if any(move.crew and move.source == component.states[0].name for move in component.transitions):
                times.add(0.0)  # it asks for the crew then
            for time in times:
                found[time].append(unit.name)
        return {time: names for time, names in found.items() if len(names) > 1}

    @cached_property
    def _order_effects(self) -> list[OrderEffect]:
        structure, model = self._structure, self._model
        found = [
            OrderEffect("which of them the `mutex` holds", _each(mutex.inputs)) for mutex in model.mutexes
        ]
        for spare, gates in structure.claimants.items():
            sides = [list(gate.inputs[: gate.inputs.index(spare)]) for gate in gates]
            found += [OrderEffect(f"which gate gets `{spare}`", sides)] if len(gates) > 1 else []
        repaired = grouped((crew, unit.name) for unit in self._units for crew in unit.component.crews)
        for crew, names in repaired.items():
            if len(names) > crew.size:
                found.append(OrderEffect(f"which gets `{crew.name}` first", _each(names)))
        for gate in structure.gates(GateKind.PAND, GateKind.POR, GateKind.ORDERED):
            found.append(OrderEffect(f"whether {gate.title} is true", _each(gate.inputs), sees_clocks=False))
        components = {id(unit.component): unit.component for unit in self._units}
        recovering = {key for key, component in components.items() if _may_recover_at_once(component)}
        reversible = self._above(  # they can become false between two failures of one instant
            [unit.name for unit in self._units if id(unit.component) in recovering]
            + [gate.name for gate in structure.gates(*(kind for kind in GATES if GATES[kind].negates))]
        )
        for gate in (node for node in map(model.nodes.get, sorted(reversible)) if isinstance(node, Gate)):
            both_ways = gate.negates and gate.true_counts[0] > 0  # failures make it true, and then false
            apart = [name for name in gate.inputs if both_ways or name in reversible]
            sides = [*_each(apart), [name for name in gate.inputs if name not in apart]]
            found.append(OrderEffect(f"whether {gate.title} is true for a moment", sides, sees_start=False))
        for name in structure.failed_by:
            modes = [f"{name}.{mode.name}" for mode in model.unit(name).component.modes]
            if len(modes) > 1:
                found.append(OrderEffect(f"in which mode `{name}` fails", _each(modes), sees_clocks=False))
        for measure in model.node_measures:
            if measure.traits.keyed_by == "cause":
                names = [unit.name for unit in self._units_among(self._below([measure.subject]))]
                found.append(OrderEffect(f"which one `{measure.name}` blames", _each(names)))
        return found

    def _above(self, names: Iterable[str]) -> set[str]:
        return reachable(names, self._model.readers)

    def _below(self, names: Iterable[str]) -> set[str]:
        """A mode that no gate reads is no node, and has nothing below it."""
        return reachable(names, lambda name: self._model.reads(name) if name in self._model.nodes else ())

    def _units_among(self, names: set[str]) -> list[Unit]:
        return [node for node in map(self._model.nodes.get, sorted(names)) if isinstance(node, Unit)]

    @cached_property
    def _triggers_of(self) -> dict[str, list[int]]:
        return grouped((trigger.cause, number) for number, trigger in enumerate(self._model.triggers))

    def _triggered_by(self, units: Iterable[str]) -> list[int]:
        return sorted(number for name in self._above(units) for number in self._triggers_of.get(name, ()))

    def _struck_by(self, trigger: Trigger) -> list[str]:
        """The units and modes that it fails, and those that follow through other triggers."""

        def following(unit: str) -> Iterator[str]:
            for number in self._triggered_by([unit]):
                yield from (name for name, _ in self._model.triggers[number].dependents)

        modes = [f"{unit}.{mode}" for unit, mode in trigger.dependents]
        return modes + sorted(reachable((unit for unit, _ in trigger.dependents), following))

    def _all_needed(self, name: str) -> Iterable[str]:
        gate = self._model.nodes[name]
        return gate.inputs if isinstance(gate, Gate) and gate.needs_all_inputs else ()

    def _class_of(self, trigger: Trigger) -> Hashable:
        dependents = tuple(self._classes[unit] for unit, _ in trigger.dependents)
        return self._classes[trigger.cause], trigger.chance, dependents

    @cached_property
    def _classes(self) -> dict[str, int]:
        """Symmetry classes: nodes that are made alike and used alike have one, and may swap places."""
        model = self._model
        numbers: dict[Hashable, int] = {}
        nodes = model.bottom_up
        made: dict[str, int] = {}
        for node in nodes:
            key: Hashable = node.name
            if isinstance(node, Gate):
                inputs = [made[name] for name in node.inputs]
                key = node.kind, node.threshold, tuple(sorted(inputs) if node.traits.static else inputs)
            elif isinstance(node, InState):
                key = made[node.unit], node.state
            elif isinstance(node, Unit):
                parts = node.component.states, node.component.modes, node.component.transitions, node.work
                key = tuple(tuple(fields_of(item, "name") for item in part) for part in parts)
            made[node.name] = numbers.setdefault(key, len(numbers))
        uses: dict[str, list[Hashable]] = defaultdict(list)
        for measure in model.node_measures:
            uses[measure.subject].append((measure.name, measure.times))
        for mutex in model.mutexes:
            for name in mutex.inputs:
                uses[name].append(tuple(sorted(made[name] for name in mutex.inputs)))
        for trigger in model.triggers:
            uses[trigger.cause].append((trigger.chance, *(made[unit] for unit, _ in trigger.dependents)))
            for unit, _ in trigger.dependents:
                uses[unit].append((made[trigger.cause], trigger.chance))
        classes: dict[str, int] = {}
        for node in reversed(nodes):
            used = sorted(numbers.setdefault(use, len(numbers)) for use in uses[node.name])
            symmetry = classes[node.name] = numbers.setdefault((made[node.name], "used", *used), len(numbers))
            in_order = isinstance(node, Gate) and not node.traits.static
            for position, name in enumerate(model.reads(node.name)):
                uses[name].append((symmetry, "input", position if in_order else 0))
        return classes


def _each(names: Iterable[str]) -> list[list[str]]:
    return [[name] for name in names]


def _certain_times(law: Law) -> list[float]:
    """The times at which it ends with a probability above zero."""
    times = law.fixed_times
    return times + [0.0] * (0.0 not in times and law.hazard(0.0) > 0)


def _may_recover_at_once(component: Component) -> bool:
    repaired = any(
        mode.effective_repair and 0 in _certain_times(mode.effective_repair) for mode in component.modes
    )
    return repaired or any(
        _certain_times(move.law) for move in component.transitions if move.source != component.states[0].name
    )


def _may_be_stopped(unit: Unit) -> bool:
    """Whether work can take it down, perhaps in one step with other units."""
    return any(work.duration or (isinstance(work, Policy) and work.success < 1) for work in unit.work)


def _fall_due_together(first: Work, second: Work) -> bool:
    """Whether they can start in one step, in which nothing but their names orders them."""
    same_step = type(first) is type(second) and bool(first.duration) == bool(second.duration)
    if not same_step or first.interval != second.interval or stem(first.name) == stem(second.name):
        return False
    if isinstance(first, Policy) and isinstance(second, Policy) and first.upon:
        return first.upon == second.upon
    periods = (first.start - second.start) / first.interval
    return abs(periods - round(periods)) < 1e-9


def _clash(first: Work, second: Work, unit: Unit) -> str | None:
    """What the order of two jobs on one unit decides."""
    if first.duration:
        done = "is done" if isinstance(first, Policy) else "comes first"
        return (
            f"which {done} on `{stem(unit.name)}`"
            if fields_of(first, "name") != fields_of(second, "name")
            else None
        )
    if not (isinstance(first, Policy) and isinstance(second, Policy)) or first.restore == second.restore:
        return None
    # Only such a rule depends on the running time since the last work, which the first job takes for itself.
    rules = {first.restore.rule, second.restore.rule}
    ordered = any(RULES[rule].keeps_set_age for rule in rules) and "perfect" not in rules
    return f"which `restore` acts first on `{stem(unit.name)}`" if ordered else None


def _crews_held(work: Work, unit: Unit) -> set[Crew]:
    """The crews that the job keeps from other jobs: its own, and those of the repairs that it may start."""
    modes = unit.component.modes
    if isinstance(work, Policy):
        started = modes[:1] if work.success < 1 else ()
    else:
        started = tuple(mode for mode in modes if mode.hidden)
    crews = {mode.crew for mode in started if mode.repair and not mode.repair.always_zero}
    return {crew for crew in (*crews, work.crew if work.duration else None) if crew}

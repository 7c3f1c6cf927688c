"""A warning where the answer may depend on the order of failures at one instant, which Galileo leaves open.

One failure sets off a *cascade* of dependents. Two of them *race* if either can fail before the other.
The race matters if a gate or a `mutex` tells the two orders apart. This is judged from the structure alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Unit, grouped
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.source import Span

_START = "true"  # what fails at time zero counts as its dependent
_MOST_WARNINGS = 10
_MOST_WORK = 400_000  # in nodes visited, or a second or two


@dataclass(eq=False)
class _Contest:
    """Something that depends on which of its sides fails first."""

    what: str  # for the message
    gates: tuple[str, ...]  # the nodes whose state it decides
    sides: tuple[tuple[str, ...], ...]  # each fails with any of these nodes
    spare: str | None = None  # that the sides compete for


class _TooMany(Exception):
    """The search is over its limit. The argument is the place that it had reached."""


def warn_of_races(model: Model, report: Report) -> None:
    if not (
        model.triggers or any(mode.life.hazard(0.0) for unit in model.units for mode in unit.component.modes)
    ):
        return
    try:
        _Races(model).warn(report)
    except _TooMany as stop:
        message = "the order of dependents may decide the answer, and the search for such places stopped here"
        report.warning(stop.args[0], message, "to see whether it does, reverse their lists and run again")


def _warn(origin: str, first: str, second: str, contest: _Contest, span: Span, report: Report) -> None:
    if origin == _START:
        cause = f"`{first}` and `{second}` can both fail at time zero"
        help = "give one of them a life in place of its probability, or use gates that ignore the order"
    else:
        cause = f"the failure of `{origin}` can fail both `{first}` and `{second}` at one instant"
        help = (
            "here dependents fail in the order listed, and dependencies run by their trigger's name. "
            f"To state an order, let `{second}` depend on an `and` of its trigger and `{first}`. "
            "To make them fail together, join the trigger to each by an `or` gate instead"
        )
    message = (
        f"{cause}, and their order may decide {contest.what}. "
        "Galileo leaves that order open, so Storm may give another answer"
    )
    report.warning(span, message, help)


class _Races:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._structure = model.structure
        self._above = cache(lambda name: reachable([name], self._model.readers))
        self._triggers = grouped((trigger.cause, trigger) for trigger in model.triggers if trigger.chance)
        self._listings = cache(lambda name: Counter(getattr(model.nodes[name], "inputs", ())))
        self._needs = cache(self._needed_by)
        self._is_repaired = any(unit.recovers for unit in model.units)
        self._subjects = {measure.subject for measure in model.node_measures}
        self._subjects.update([model.top] if model.top else [])
        self._mutexes = grouped((name, i) for i, mutex in enumerate(model.mutexes) for name in mutex.inputs)
        self._found: set[_Contest] = set()
        self._at_start = [
            (unit.name, unit.span, _START)
            for unit in self._model.units
            if any(mode.life.hazard(0.0) for mode in unit.component.modes)
        ]
        dependents = [unit for trigger in model.triggers for unit, _ in trigger.dependents]
        exposed = reachable([*dependents, *(step[0] for step in self._at_start)], self._model.readers)
        self._work = 0
        self._sides: dict[str, list[tuple[_Contest, int]]] = defaultdict(list)
        for contest in self._contests():
            sides = [side for side in contest.sides if not exposed.isdisjoint(side)]
            for place, side in enumerate(sides if len(sides) > 1 else ()):
                for name in side:
                    self._sides[name].append((contest, place))

    def warn(self, report: Report) -> None:
        """Gives one warning for each contest that a race may decide."""
        if not self._sides:
            return
        units = [node.name for node in self._model.below(self._triggers) if isinstance(node, Unit)]
        for origin in [*sorted(units), _START]:
            steps = [*self._steps(origin), *(self._at_start if origin == _START else ())]
            if len(steps) > 1:
                if self._work > _MOST_WORK:
                    raise _TooMany(steps[0][1])
                self._warn_of_races_after(origin, steps, report)

    def _warn_of_races_after(self, origin: str, steps: list[tuple[str, Span, str]], report: Report) -> None:
        earlier, spans = self._cascade(origin, steps)
        # A repair may come before the next cascade, and then nothing can be counted on.
        down = set() if self._is_repaired else self._surely_failed(origin, by_triggers=False)
        lost = set() if self._is_repaired else self._surely_failed(origin, by_triggers=True)
        entrants: dict[_Contest, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
        for unit in earlier:
            for name in reachable([unit], lambda name: set(self._model.readers(name)) - down) - down:
                for contest, place in self._sides.get(name, ()):
                    entrants[contest][place].append(unit)
        relevant = cache(lambda: self._relevant(lost))
        for contest, sides in entrants.items():
            if contest in self._found or contest.spare in lost:
                continue
            races = (
                (first, second)
                for one, other in combinations(sorted(sides), 2)
                for first in sides[one]
                for second in sides[other]
                if first != second and first not in earlier[second] and second not in earlier[first]
            )
            if (race := next(races, None)) and not relevant().isdisjoint(contest.gates):
                first, second = sorted(race, key=list(earlier).index)
                if len(self._found) == _MOST_WARNINGS:
                    raise _TooMany(spans[second])
                self._found.add(contest)
                _warn(origin, first, second, contest, spans[second], report)

    def _steps(self, failed: str) -> Iterator[tuple[str, Span, str]]:
        """Each dependent that this failure may set off, with the place and the cause of its trigger."""
        for cause in sorted(self._above(failed) & self._triggers.keys()):
            for trigger in self._triggers[cause]:
                for unit, _ in trigger.dependents:
                    yield unit, trigger.span, cause

    def _cascade(
        self, origin: str, steps: list[tuple[str, Span, str]]
    ) -> tuple[dict[str, set[str]], dict[str, Span]]:
        """For each dependent, those that always fail before it, and the place of a trigger."""
        earlier: dict[str, set[str]] = {}
        spans: dict[str, Span] = {}
        waiting = [(step, {origin}) for step in steps]
        for (unit, span, cause), before in waiting:  # it grows
            before = before | self._needs(cause)
            self._work += 5 + len(before) // 10
            if unit in before or (unit in earlier and earlier[unit] <= before):
                continue
            earlier[unit] = earlier.get(unit, before) & before
            spans.setdefault(unit, span)
            waiting += [(step, earlier[unit] | {unit}) for step in self._steps(unit)]
        return earlier, spans

    def _needed_by(self, cause: str) -> set[str]:
        """The nodes that must have failed whenever the cause has."""

        def needed(name: str) -> Iterable[str]:
            node = self._model.nodes.get(name)
            if not isinstance(node, Gate) or node.negates:
                return ()
            return node.inputs if node.needs_all_inputs or len(node.inputs) == 1 else ()

        return reachable([cause], needed)

    def _surely_failed(self, origin: str, by_triggers: bool) -> set[str]:
        """The nodes that fail with the origin in any order; with `by_triggers`, after its cascade."""
        counts: dict[str, int] = defaultdict(int)

        def following(name: str) -> Iterator[str]:
            for gate in map(self._model.nodes.__getitem__, self._model.readers(name)):
                if isinstance(gate, Gate) and (gate.traits.is_vote or gate.traits.acts_on_inputs):
                    counts[gate.name] += self._listings(gate.name)[name]
                    if counts[gate.name] >= gate.true_counts[0]:
                        yield gate.name
            for trigger in self._triggers.get(name, ()) if by_triggers else ():
                if trigger.chance == 1:
                    yield from (unit for unit, _ in trigger.dependents if unit not in self._structure.held_by)

        return reachable([origin], following)

    def _relevant(self, lost: set[str]) -> set[str]:
        """All that still bears on the top or on a query's subject."""
        found = reachable(
            self._subjects, lambda name: () if name in lost else self._structure.acting_on(name)
        )
        self._work += len(found)
        return found - lost

    def _contests(self) -> Iterator[_Contest]:
        for gate in self._structure.gates(GateKind.PAND, GateKind.POR):
            first, *rest = gate.inputs
            sides = (
                [(name,) for name in gate.inputs] if gate.kind == GateKind.PAND else [(first,), tuple(rest)]
            )
            what = f"the `{gate.kind}` gate {gate.title}" if "#" not in gate.name else gate.title
            yield _Contest(what, (gate.name,), tuple(sides))
        for mutex in self._model.mutexes:
            sides = self._interchangeable(mutex.inputs)
            yield _Contest("which input of the `mutex` fails", mutex.inputs, tuple(sides))
        for rule in self._structure.restrictions:
            for source in rule.inputs[isinstance(rule, Gate) :]:
                below = self._model.below([source])
                # Only the failure that would complete the input is held.
                if any(isinstance(node, Gate) and node.true_counts[0] > 1 for node in below):
                    units = tuple(node.name for node in below if isinstance(node, Unit))
                    what = f"which of them the `{'seq' if isinstance(rule, Gate) else 'mutex'}` holds back"
                    yield _Contest(what, units, tuple(self._interchangeable(units)))
        for spare, rivals in self._structure.claimants.items():
            names = tuple(gate.name for gate in rivals)
            sides = [
                tuple(source for name in group for source in self._model.reads(name) if source != spare)
                for group in self._interchangeable(names)
            ]
            if len(sides) > 1:
                what = f"which gate claims {'a shared spare' if '#' in spare else f'the spare `{spare}`'}"
                yield _Contest(what, names, tuple(sides), spare)

    def _interchangeable(self, names: Iterable[str]) -> list[tuple[str, ...]]:
        """Groups of symmetric nodes, in which it makes no difference which one wins a race."""
        groups: dict[object, list[str]] = defaultdict(list)
        for name in names:
            node = self._model.nodes[name]
            readers = [self._model.nodes[reader] for reader in self._model.readers(name)]
            spares = node.inputs[1:] if isinstance(node, Gate) and node.kind == GateKind.SPARE else None
            is_plain = (
                (spares or isinstance(node, Unit))
                and not (self._is_repaired or name in self._subjects or name in self._triggers)
                and all(isinstance(gate, Gate) and gate.traits.is_vote for gate in readers)
            )
            key = spares, tuple(self._model.readers(name)), tuple(self._mutexes.get(name, ()))
            groups[key if is_plain else name].append(name)
        return [tuple(group) for group in groups.values()]

"""Checks of how a plant is run: work that can never start, and models that mean other than they seem to."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.ir.flows import Buffer, During, Flow, Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Law, Mode, Model, Policy, Transition, Unit, Work, stem
from reliadsl_compiler.ir.ranges import Range, ranges
from reliadsl_compiler.syntax import tree

_MUCH_LONGER = 4  # a repair, against the planned work that would finish it
_OFTEN_MET = 0.05  # a repair that lasts this share of the interval loses about half that share of its length
_MOST_CHANGES = 2000  # of `during` conditions, that are looked through for a time at which work can start


def check_signs(model: Model, report: Report) -> None:
    """A speed, a supply or a demand that is negative in every state. A run finds those that become so."""
    roles: dict[str, str] = {}
    for node in model.nodes.values():
        if isinstance(node, Buffer):
            roles |= dict(zip(node.inputs, ("supply", "demand"), strict=True))
    for component in {id(unit.component): unit.component for unit in model.units}.values():
        roles |= {mode.speed: "speed" for mode in component.modes if mode.speed}
        roles |= {move.speed: "speed" for move in component.transitions if move.speed}
    found = ranges(model, model.below(roles))
    for name, role in roles.items():
        if found[name][1] < 0:
            flow = model.nodes[name]
            assert isinstance(flow, Flow)
            report.error(flow.span, f"this {role} is negative", "it must be 0 or more")


def warn_of_operations(model: Model, statements: list[tree.Statement], report: Report) -> None:
    _warn_of_short_repairs(model, statements, report)
    _warn_of_single_starts(model, report)
    _warn_of_stocks(model, report)
    _warn_of_logged_waits(model, report)
    _Conditions(model, report).check()


def _warn_of_logged_waits(model: Model, report: Report) -> None:
    """The stops in a log last from failure to restart, so a repair fitted to them holds every wait."""
    logged = [f".{key}" for key, fit in model.fits.items() if fit.role == "repair" and not fit.data.time]
    for unit in model.units if logged else ():
        for mode in unit.component.modes:
            key = (
                f".{unit.component.name}.repair"
                if unit.is_event
                else f".{unit.component.name}.{mode.name}.repair"
            )
            waits = ["delay"] * bool(mode.delay) + ["uses"] * bool(mode.stock)
            waits += ["while"] * bool(mode.crew and mode.crew.condition)
            if waits and any(each.endswith(key) for each in logged):
                message = (
                    f"the repair of `{mode.name}` is fitted to whole stops, which hold their waits already, "
                    f"so the wait for {listed(waits, 'and')} may count twice"
                )
                report.warning(
                    mode.span, message, "fit the repair to a table of working times, or give its law"
                )


def _median(*laws: Law | None) -> float:
    return sum(law.inverse(math.log(2)) for law in laws if law)


def _warn_of_short_repairs(model: Model, statements: list[tree.Statement], report: Report) -> None:
    """Planned work takes over any repair, which is seldom meant of work that does not renew the unit."""
    inner = [each for line in statements if isinstance(line, tree.System) for each in line.body]
    works = [line for line in statements + inner if isinstance(line, tree.Work)]
    meant = {w.name.span for w in works if any(getattr(line, "keyword", "") == "if_down" for line in w.body)}
    seen = set()
    for unit in model.units:
        for work in unit.work:
            if not isinstance(work, Policy) or work.span in meant or work.restore.is_perfect:
                continue
            if work.by_age or work.when or (key := (work.span, id(unit.component))) in seen:
                continue
            seen.add(key)
            length, state = max(_repairs(model, unit, work), default=(0.0, ""))
            is_met = bool(work.upon) or length >= _OFTEN_MET * work.interval
            if is_met and _MUCH_LONGER * _median(work.duration) < length < math.inf:
                message = (
                    f"`{work.state}` takes over the repair of `{stem(unit.path(state))}`, which lasts about "
                    f"{length:.4g} h, and finishes it in {_median(work.duration):.3g} h"
                )
                help = "add `if_down skip` or `if_down wait`; or `if_down mend`, if that is what happens"
                report.warning(work.span, message, help)


def _repairs(model: Model, unit: Unit, work: Policy) -> Iterator[tuple[float, str]]:
    """The typical length of each repair that the work may take over, and the state that it ends."""
    for mode in unit.component.modes:
        if mode.effective_repair and work.acts_on(mode):
            stock = model.nodes[mode.stock] if mode.stock else None
            lead = stock.lead if isinstance(stock, Stock) and stock.reorder_at < 0 else None
            yield _median(mode.repair, mode.delay, lead), mode.name
    for move in () if work.modes else unit.component.transitions:
        if move.source in unit.component.down_names and not move.guard:
            yield _median(move.law), move.source


def _may_not_start(life: Law) -> bool:
    """A mixture may hold a failure to start beside a life in operation."""
    is_chance = life.on_demand or len(life.parts) > 1
    return is_chance and life.hazard(0.0) > 0


def _warn_of_single_starts(model: Model, report: Report) -> None:
    """A `spare` gate keeps a spare in use once its first input is repaired, so it never starts again."""

    def failures_to_start(source: str) -> list[tuple[Unit, Mode]]:
        members = map(model.nodes.__getitem__, model.structure.members[source])
        units = [node for node in members if isinstance(node, Unit)]
        return [(unit, mode) for unit in units for mode in unit.component.modes if _may_not_start(mode.life)]

    for gate in model.structure.gates(GateKind.SPARE):
        main, *spares = gate.inputs
        found = [] if gate.reverts else [each for source in spares for each in failures_to_start(source)]
        if not found or any(mode.standby for _, mode in failures_to_start(main)):  # then they take turns
            continue
        if any(isinstance(node, Unit) and node.recovers for node in model.below([main])):
            unit, mode = found[0]
            message = (
                f"`{stem(unit.path(mode.name))}` can fail to start, but {gate.title} asks it only once: "
                "a spare stays in use after the first input is repaired"
            )
            help = "write `backup` in place of `spare`, which goes back to its first input"
            if not mode.standby:
                help += ", and add `standby never()`, so that each start is a new draw"
            report.warning(gate.span, message, help)


def _warn_of_stocks(model: Model, report: Report) -> None:
    stocks = [node for node in model.nodes.values() if isinstance(node, Stock)]
    unfilled = [stock for stock in stocks if not stock.lead or stock.lead.never_ends]
    for stock in stocks:
        if stock.name not in model.structure.users_of:
            message = f"nothing takes parts from the stock `{stem(stock.name)}`"
            report.warning(stock.span, message, "add a `uses` line to a mode or a policy")
        elif stock in unfilled and not stock.initial:
            message = (
                f"`{stem(stock.name)}` is empty and never refilled, so work that uses it can never start"
            )
            report.warning(stock.span, message, "give it parts, or a `lead` time")
    lasting = (
        {m.subject: m.name for m in model.node_measures if m.traits.when == "long run"} if unfilled else {}
    )
    for subject, measure in sorted(lasting.items()):
        cone = model.structure.part([subject])
        for stock in [each for each in unfilled if each.initial and each.name in cone.structure.users_of]:
            unfilled.remove(stock)
            message = (
                f"the stock `{stem(stock.name)}` is never refilled, so `{measure}` describes a long run "
                "in which it is empty and the work that uses it waits for ever"
            )
            report.warning(stock.span, message, "give it a `lead` time, or ask about a finite time")


class _Conditions:
    """Finds work and transitions whose conditions can be shown never to hold when they are needed."""

    def __init__(self, model: Model, report: Report) -> None:
        self._model, self._report = model, report
        self._never = cache(self._are_never_true)
        self._below = cache(model.below)

    def check(self) -> None:
        for unit in self._model.units:
            component = unit.component
            for mode in component.modes:
                if mode.repair and mode.crew:
                    self._check(unit, mode, "the repair", [mode.crew.condition], is_down=True)
            for move in component.transitions:
                needed = [move.guard, move.crew.condition if move.crew else None]
                self._check(unit, move, "this transition", needed, move.source in component.down_names)
            for work in unit.work:
                of_crew = work.crew.condition if work.crew else None
                self._check(unit, work, f"`{work.state}`", [work.condition, of_crew])
                if isinstance(work, Policy):
                    self._check(unit, work, f"`{work.state}`", [work.upon])
                    self._check_if_down(unit, work)
                self._check_window(work, [work.condition, of_crew])
                if work.duration and of_crew and not self._never((of_crew,), None):
                    self._check(unit, work, f"`{work.state}`", [of_crew], is_down=True, verb="end")

    def _check_if_down(self, unit: Unit, work: Policy) -> None:
        """Work that leaves a failed unit alone, and has no other occasion."""
        if work.if_down == "mend":
            return
        needed = [work.condition, work.upon if work.if_down == "skip" else None]
        only_down = False
        for name in filter(None, needed):
            nodes = self._below((name,))
            up: dict[str, Range] = {unit.name: (0.0, 0.0)} | {
                f"{unit.name}.{state}": (0.0, 0.0) for state in unit.component.down_names
            }
            if any(node.name in up for node in nodes) and not self._never((name,), None):
                only_down |= ranges(self._model, nodes, up)[name][1] == 0
        if only_down:
            message = (
                f"`{work.state}` can never start: it applies only while `{stem(unit.name)}` is down, "
                f"and `if_down {work.if_down}` then leaves the unit alone"
            )
            self._report.warning(work.span, message, "remove `if_down`, or change its condition")

    def _check_window(self, work: Work, conditions: Sequence[str | None]) -> None:
        """Work that first falls due after its last chance."""
        needed = tuple(filter(None, conditions))
        nodes = self._below(needed)
        past = [n.name for n in nodes if isinstance(n, During) and not n.period and n.end <= work.start]
        is_dated = work.start < math.inf and not (isinstance(work, Policy) and work.by_age)
        if past and is_dated and not self._never(needed, None):
            found = ranges(self._model, nodes, dict.fromkeys(past, (0.0, 0.0)))
            if any(found[name][1] == 0 for name in needed):
                message = f"`{work.state}` can never start: its `during` is over before it first falls due"
                self._report.warning(work.span, message, "give that `during` a period, as in `every = 1 d`")

    def _check(
        self,
        unit: Unit,
        work: Mode | Transition | Work,
        title: str,
        conditions: Sequence[str | None],
        is_down: bool = False,
        verb: str = "start",
    ) -> None:
        needed = tuple(filter(None, conditions))
        # A parameter that is `false` switches the work off on purpose.
        if not needed or self._is_passed_false(needed):
            return
        reads_unit = is_down and any(node is unit for node in self._below(needed))
        if self._never(needed, None):
            why = (
                "its condition is never true"
                if len(needed) == 1
                else "its conditions are never true together"
            )
        elif reads_unit and self._never(needed, unit.name):
            why = f"its condition is false whenever `{stem(unit.name)}` is down"
        else:
            return
        help = "check its `while`, `when` or `upon`, and the `while` of its crew"
        self._report.warning(work.span, f"{title} can never {verb}: {why}", help)

    def _is_passed_false(self, names: tuple[str, ...]) -> bool:
        nodes = map(self._model.nodes.__getitem__, names)
        return any(isinstance(n, Gate) and n.inputs == ("false",) and n.span.text != "false" for n in nodes)

    def _are_never_true(self, names: tuple[str, ...], down: str | None) -> bool:
        nodes = self._below(names)
        calendars = [node for node in nodes if isinstance(node, During)]
        known: dict[str, Range] = {down: (1.0, 1.0)} if down else {}

        def are_false(assumed: dict[str, Range]) -> bool:
            found = ranges(self._model, nodes, known | assumed)
            return any(found[name][1] == 0 for name in names)

        if are_false({}):
            return True
        if not calendars or not (times := _sample_times(calendars)):
            return False
        patterns = {tuple(float(each.is_true_at(time)) for each in calendars) for time in times}
        return all(are_false({c.name: (x, x) for c, x in zip(calendars, p, strict=True)}) for p in patterns)


def _sample_times(calendars: list[During]) -> list[float]:
    """A time within each stretch between changes, until all repeat; none if they take too long to."""
    seconds = [each.period / float(units.HOURS["s"]) for each in calendars if each.period]
    if any(abs(each - round(each)) > 1e-6 or each < 1 for each in seconds):
        return []
    end = max(each.end for each in calendars) + math.lcm(*map(round, seconds)) * float(units.HOURS["s"])
    if sum(end / each.period for each in calendars if each.period) > _MOST_CHANGES:
        return []
    changes = {0.0, end}
    for each in calendars:
        shifts = [k * each.period for k in range(math.ceil(end / each.period))] if each.period else [0.0]
        changes |= {time + shift for shift in shifts for time in (each.start, each.end)}
    times = sorted(changes)
    return [(a + b) / 2 for a, b in pairwise(times) if b - a > 1e-9 * b]

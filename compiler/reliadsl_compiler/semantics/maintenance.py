"""Crews, policies and inspections."""

import math
from collections import Counter
from itertools import chain

from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.ir.model import (
    Crew,
    Inspection,
    InState,
    Model,
    Policy,
    Restore,
    Unit,
    grouped,
    name_order,
    stem,
)
from reliadsl_compiler.laws.catalogue import CHANCE, NOT_NEGATIVE, Parameter
from reliadsl_compiler.semantics.components import warn_of_idle_priority
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.semantics.plant import Level
from reliadsl_compiler.semantics.values import read_settings
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, TIME

_FROM = Parameter("from", TIME, NOT_NEGATIVE)
_WITH = Parameter("with", PLAIN, CHANCE)
_DUE = {"every": "`every`", "at": "`at age`", "upon": "`upon`"}


def add_work(gates: Gates) -> None:
    """Gives units the policies and inspections of one level."""
    level = gates.level
    scope, nodes = level.scope, gates.nodes
    lines = [line for line in level.statements if isinstance(line, tree.Work)]
    if not lines:
        return
    used = set(scope.used)
    for line, work, (groups, modes) in [(line, _work(line, level), _targets(line, gates)) for line in lines]:
        targets = list(chain(*groups))
        units = list(map(level.plant.unit, targets))
        if work and work.duration and work.crew and len(units) > work.crew.size:
            _warn_of_unlisted_units(work.crew, line, groups, level)
        queues = bool(work and (work.crew or (isinstance(work, Policy) and work.stock)))
        queues = queues or any(unit.component.crews or unit.stocks for unit in units)
        in_turn = queues and targets != sorted(targets, key=name_order)
        for turn, unit in enumerate(units):
            job = work and (work.model_copy(update={"turn": turn}) if in_turn else work)
            if job and unit.name in modes:
                job = job.model_copy(update={"modes": modes[unit.name]})
            if job and _suits(job, unit, line, scope.report):
                every = sorted((*unit.work, job), key=lambda each: each.name)
                nodes[unit.name] = unit.model_copy(update={"work": tuple(every)})
            else:
                level.plant.unsure_states.add(line.name.text)
    # Being maintained is no use of a unit: only a gate, a query or a shared crew gives it an effect.
    scope.used -= set(level.members) - used


def _warn_of_unlisted_units(crew: Crew, line: tree.Work, groups: list[list[str]], level: Level) -> None:
    for target, group in zip(line.targets, groups, strict=True):
        if len({level.plant.unit(name).component.name for name in group}) > 1:
            message = f"the names of the units in {quote(target.span)} decide which gets `{crew.name}` first"
            help = "list the units after `on`, in the order in which they are served"
            level.scope.report.warning(target.span, message, help)


def _work(line: tree.Work, level: Level) -> Policy | Inspection | None:
    values, report, name = level.values, level.scope.report, line.name
    settings, found = read_settings(line.body, values, level.key(name.text))
    every = settings.get("every")
    start = values.number(every.start, _FROM) if every and every.start else 0.0
    when = settings.get("when")
    detection = values.number(when.start, _WITH) if when and when.start else 1.0
    warn_of_idle_priority(settings, report)
    if any(isinstance(setting, tree.Unreadable) for setting in line.body):
        return None
    due = [word for word in _DUE if word in settings]
    if len(due) > 1:
        message = f"a policy has {_DUE[due[0]]} or {_DUE[due[1]]}, not both"
        report.error(settings[due[1]].span, message, "make two policies")
    elif not due:
        help = "add `every 1 y`" + (
            ", `at age 500 h` or `upon CONDITION`" if line.keyword == "policy" else ""
        )
        report.error(name.span, f"`{name.text}` does not say when it is due", help)
    elif "restore" in settings and settings["restore"].on_any_repair:
        report.error(settings["restore"].span, "`on any repair` is only for a mode", "remove it")
    elif found is not None and start is not None and detection is not None:
        interval = math.inf if "upon" in due else found.pop(due[0])
        if (duration := found.get("duration")) and duration.always_zero:
            del found["duration"]
        found |= {"name": level.prefix + name.text, "span": name.span, "interval": interval}
        found["start"] = start if every and every.start else interval
        if line.keyword == "inspection":
            return Inspection.model_validate(found)
        if "at" in due and found.get("if_down") == "mend":
            message = "`if_down mend` has no effect, as `at age` acts only on a unit that is up"
            report.warning(settings["if_down"].span, message, "remove it")
        found |= {"by_age": "at" in due, "detection": detection}
        return Policy.model_validate({"restore": Restore(), **found})
    return None


def _targets(line: tree.Work, gates: Gates) -> tuple[list[list[str]], dict[str, tuple[str, ...]]]:
    """The units of each target, and the modes of those that are not listed whole.

    A system stands for all its units, by name.
    """
    values, plant = gates.level.values, gates.level.plant
    groups, listing = [], []
    parts: list[tuple[str, str]] = []
    for target in line.targets:
        names = gates.several([target], "") or ()
        found = list(plant.units_of(names))
        plant.budget.assign(len(found), target.span)
        whole = [name for name in found if isinstance(gates.nodes.get(name), Unit)]
        modes = [
            (node.unit, node.state)
            for node in map(gates.nodes.get, found)
            if isinstance(node, InState)
            and any(m.name == node.state for m in plant.unit(node.unit).component.modes)
        ]
        if len(whole) + len(modes) < len(found):
            help = "work is done on units and events, or on their modes; list them"
            values.report.error(target.span, f"{quote(target.span)} is not a unit, an event or a mode", help)
        fresh = {unit for unit, _ in modes}.difference(unit for unit, _ in parts)
        groups.append(sorted([*whole, *fresh], key=name_order))
        listing += [f"{unit}.{mode}" for unit, mode in modes]
        parts += modes
    if repeated := [name for name, count in Counter(chain(listing, *groups)).items() if count > 1]:
        span = line.targets[0].span.to(line.targets[-1].span)
        values.report.error(span, f"this list holds {listed(repeated, 'and')} twice", "list each once")
    chosen = {
        unit: tuple(mode.name for mode in plant.unit(unit).component.modes if mode.name in names)
        for unit, names in grouped(parts).items()
    }
    return groups, chosen


def _suits(work: Policy | Inspection, unit: Unit, line: tree.Work, report: Report) -> bool:
    component, name = unit.component, stem(unit.name)
    spans = {s.keyword: (s.value or s).span for s in line.body if isinstance(s, tree.Setting)}
    errors = report.errors
    if component.decision:
        report.error(work.span, f"`{name}` is a decision model, and is maintained only by its actions")
    elif work.duration and work.state in unit.state_names:
        report.error(work.span, f"`{name}` already has a state or mode `{work.state}`", "rename one")
    if isinstance(work, Policy) and work.when:
        if work.when not in component.state_names:
            known = component.state_names
            help = report.suggest(work.when, known) or f"it has {listed(known, 'and')}"
            report.error(spans["when"], f"`{name}` has no state or mode `{work.when}`", help)
        elif work.by_age and work.when in component.down_names:
            message = f"`at age` acts only on a unit that is up, and `{work.when}` is down"
            report.error(spans["when"], message, "use `every`")
        elif work.when in component.down_names and (
            work.if_down != "mend" or (work.modes and work.when not in work.modes)
        ):
            why = (
                "the work is on other modes" if work.if_down == "mend" else f"it has `if_down {work.if_down}`"
            )
            report.error(spans["when"], f"this work can never start: `{work.when}` is down, and {why}")
    if isinstance(work, Policy) and work.success < 1 and not component.modes:
        report.error(spans["success"], f"`{name}` has no mode for failed work to leave it in", "add a `mode`")
    return report.errors == errors


def warn_of_idle_work(model: Model, report: Report) -> None:
    finds: dict[str, tuple[Inspection, bool]] = {}
    for unit in model.units:
        hidden = [mode for mode in unit.component.modes if mode.hidden]
        for work in unit.work:
            if isinstance(work, Inspection):
                useful = (
                    any(mode.repair and work.acts_on(mode) for mode in hidden)
                    or finds.get(work.name, (work, False))[1]
                )
                finds[work.name] = (work, useful)
        for mode in (mode for mode in hidden if mode.repair):
            if not any(isinstance(w, Inspection) and w.coverage and w.acts_on(mode) for w in unit.work):
                message = f"no inspection finds `{mode.name}`, so it is never repaired"
                report.warning(mode.span, message, "add an `inspection`, or remove `hidden`")
    for work, useful in finds.values():
        if not useful:
            help = "it only finds failures of modes that are `hidden` and have a `repair`"
            report.warning(work.span, f"the inspection `{work.state}` has nothing to mend", help)

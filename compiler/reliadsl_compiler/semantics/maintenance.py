"""Crews, policies and inspections."""

from collections import Counter
from itertools import chain

from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.ir.model import Crew, Inspection, Model, Policy, Restore, Unit, name_order, stem
from reliadsl_compiler.laws.catalogue import NOT_NEGATIVE, Parameter
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.semantics.plant import Level
from reliadsl_compiler.semantics.values import read_settings
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import TIME

_FROM = Parameter("from", TIME, NOT_NEGATIVE)


def add_work(gates: Gates) -> None:
    """Gives units the policies and inspections of one level."""
    level = gates.level
    scope, nodes = level.scope, gates.nodes
    lines = [line for line in level.statements if isinstance(line, tree.Work)]
    if not lines:
        return
    used = set(scope.used)
    for line, work, groups in [(line, _work(line, level), _targets(line, gates)) for line in lines]:
        targets = list(chain(*groups))
        units = list(map(level.plant.unit, targets))
        if work and work.duration and work.crew and len(units) > work.crew.size:
            _warn_of_unlisted_units(work.crew, line, groups, level)
        queues = work and (work.crew or any(unit.component.crews for unit in units))
        in_turn = queues and targets != sorted(targets, key=name_order)
        for turn, unit in enumerate(units):
            if work and _suits(work, unit, line, scope.report):
                job = work.model_copy(update={"turn": turn}) if in_turn else work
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
    if any(isinstance(setting, tree.Unreadable) for setting in line.body):
        return None
    if every and "at" in settings:
        report.error(settings["at"].span, "a policy has `every` or `at age`, not both", "make two policies")
    elif not every and "at" not in settings:
        help = "add `every 1 y`" + (", or `at age 500 h`" if line.keyword == "policy" else "")
        report.error(name.span, f"`{name.text}` does not say when it is due", help)
    elif "restore" in settings and settings["restore"].on_any_repair:
        report.error(settings["restore"].span, "`on any repair` is only for a mode", "remove it")
    elif found is not None and start is not None:
        interval = found.pop("every" if every else "at")
        if (duration := found.get("duration")) and duration.always_zero:
            del found["duration"]
        found |= {"name": level.prefix + name.text, "span": name.span, "interval": interval}
        found["start"] = start if every and every.start else interval
        if line.keyword == "inspection":
            return Inspection.model_validate(found)
        return Policy.model_validate({"restore": Restore(), "by_age": not every, **found})
    return None


def _targets(line: tree.Work, gates: Gates) -> list[list[str]]:
    """The units of each target. A system stands for all its units, by name."""
    values, groups = gates.level.values, []
    for target in line.targets:
        names = gates.several([target], "") or ()
        found = list(gates.level.plant.units_of(names))
        gates.level.plant.budget.assign(len(found), target.span)
        sound = [name for name in found if isinstance(gates.nodes.get(name), Unit)]
        if len(sound) < len(found):
            help = "work is done on whole units and events; list them"
            values.report.error(target.span, f"{quote(target.span)} is not a unit or an event", help)
        groups.append(sorted(sound, key=name_order))
    if repeated := [name for name, count in Counter(chain(*groups)).items() if count > 1]:
        span = line.targets[0].span.to(line.targets[-1].span)
        values.report.error(span, f"this list holds {listed(repeated, 'and')} twice", "list each once")
    return groups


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
    if isinstance(work, Policy) and work.success < 1 and not component.modes:
        report.error(spans["success"], f"`{name}` has no mode for failed work to leave it in", "add a `mode`")
    return report.errors == errors


def warn_of_idle_work(model: Model, report: Report) -> None:
    finds: dict[str, tuple[Inspection, bool]] = {}
    for unit in model.units:
        hidden = [mode for mode in unit.component.modes if mode.hidden]
        for work in unit.work:
            if isinstance(work, Inspection):
                useful = any(mode.repair for mode in hidden) or finds.get(work.name, (work, False))[1]
                finds[work.name] = (work, useful)
        if not any(isinstance(work, Inspection) and work.coverage for work in unit.work):
            for mode in (mode for mode in hidden if mode.repair):
                message = f"no inspection finds `{mode.name}`, so it is never repaired"
                report.warning(mode.span, message, "add an `inspection`, or remove `hidden`")
    for work, useful in finds.values():
        if not useful:
            help = "it only finds failures of modes that are `hidden` and have a `repair`"
            report.warning(work.span, f"the inspection `{work.state}` has nothing to mend", help)

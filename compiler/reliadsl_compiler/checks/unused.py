"""Warnings about what is declared and has no effect."""

from reliadsl_compiler.checks.equipment import Equipment
from reliadsl_compiler.checks.scope import Scope, kind_of
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.structure import Structure
from reliadsl_compiler.syntax import tree


def warn_of_unused(scope: Scope, equipment: Equipment, structure: Structure) -> None:
    report = scope.report
    fitted = {key.partition(".")[0] for key in scope.fitting.fits}  # an estimate is a result in itself
    for name, statement in scope.declared.items():
        if name in scope.used or name in fitted or any(unit.crews for unit in equipment.units.get(name, ())):
            continue
        if isinstance(statement, tree.Event | tree.Unit):
            kind = "event" if isinstance(statement, tree.Event) else "unit"
            report.warning(
                statement.name.span, f"the {kind} `{name}` is unused", "no gate or query mentions it"
            )
        elif isinstance(statement, tree.Param | tree.Crew | tree.Data):
            kind = kind_of(statement).removeprefix("a ")
            report.warning(statement.name.span, f"the {kind} `{name}` is unused", "nothing mentions it")
    # By component, because one may serve as a spare in one place and not in another.
    spares = {
        unit.component.name
        for units in equipment.units.values()
        for unit in units
        if unit.name in structure.waits_with
    }
    for units in equipment.units.values():
        component = units[0].component
        for mode in component.modes if component.name not in spares else ():
            given = ["standby"] * bool(mode.standby) + ["dormancy"] * (mode.dormancy != 1)
            if given:
                message = f"{listed(given)} has no effect on `{mode.name}`, which is under no `spare` gate"
                report.warning(mode.span, message)

"""Warnings about what is declared and has no effect."""

from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.model import Unit, grouped
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.semantics.plant import Level, Plant
from reliadsl_compiler.semantics.scope import kind_of
from reliadsl_compiler.syntax import tree


def warn_of_unused(plant: Plant, structure: Structure) -> None:
    for levels in grouped((level.system, level) for level in plant.levels.values()).values():
        _warn_of_names(levels)
    report = plant.levels[""].scope.report
    units = structure.model.units
    # By declaration, because a mode may serve as a spare in one place and not in another.
    waiting = {
        mode.span for unit in units if unit.name in structure.waits_with for mode in unit.component.modes
    }
    for mode in {mode.span: mode for unit in units for mode in unit.component.modes}.values():
        given = ["standby"] * bool(mode.standby) + ["dormancy"] * (mode.dormancy != 1)
        if given and mode.span not in waiting:
            report.warning(
                mode.span, f"{listed(given)} has no effect on `{mode.name}`, which is under no `spare` gate"
            )


def _warn_of_names(copies: list[Level]) -> None:
    level = copies[0]
    scope, nodes = level.scope, level.plant.nodes
    used = set().union(*(each.scope.used for each in copies))
    for name, line in scope.own.items():
        if name in used or line.span.source.used is not None:  # a used file offers more than one model needs
            continue
        members = [nodes.get(path) for path in level.plant.units_of(level.members.get(name, ()))]
        # An estimate is a result in itself, and a unit that shares a crew or a stock bears on the others.
        fitted = any(f"{key}.".startswith(f"{level.key(name)}.") for key in scope.fitting.fits)
        if fitted or any(isinstance(unit, Unit) and (unit.crews or unit.stocks) for unit in members):
            continue
        if isinstance(line, tree.Event | tree.Unit | tree.Param | tree.Crew | tree.Data):
            help = "no gate or query mentions it" if members else "nothing mentions it"
            scope.report.warning(
                line.name.span, f"the {kind_of(line).partition(' ')[2]} `{name}` is unused", help
            )

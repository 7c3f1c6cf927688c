"""Putting the plant together. Each stage runs on all levels, as any level may name the parts of another."""

from collections.abc import Iterator
from copy import copy

from reliadsl_compiler.ir.fits import Fitting
from reliadsl_compiler.semantics.budget import Budget
from reliadsl_compiler.semantics.dependencies import Dependencies
from reliadsl_compiler.semantics.equipment import Equipment
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.semantics.levels import Level, Plant
from reliadsl_compiler.semantics.maintenance import add_work
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree


def assemble(
    statements: list[tree.Statement], values: Values, trials: tuple[tree.System, ...] = ()
) -> tuple[Plant, Gates]:
    """The plant, and the file's gates. One copy of each of `trials` is made with its defaults."""
    plant = Plant(Budget(values.scope))
    equipment = Equipment(Level(plant, statements, values))
    equipment.make_all()
    for system in trials:
        equipment.make_system(system, {}, system.name.text, system.name)

    def each_level() -> Iterator[Gates]:
        context = values.report.context
        for gates in equipment.gates:
            values.report.context = gates.level.context or context
            yield gates
        values.report.context = context

    for gates in each_level():
        add_work(gates)
    for gates in each_level():
        for line in gates.level.statements:
            if isinstance(line, tree.CommonCause):
                Dependencies(gates).add_common_cause(line)
    for gates in each_level():
        gates.add_all()
    for look_up in equipment.passed:
        look_up()
    for gates in each_level():
        for line in gates.level.statements:
            if isinstance(line, tree.Trigger):
                Dependencies(gates).add_trigger(line)
            elif isinstance(line, tree.Mutex):
                Dependencies(gates).add_mutex(line)
    return plant, equipment.gates[0]


def check_unmade_systems(statements: list[tree.Statement], values: Values, plant: Plant) -> None:
    """For the mistakes in this file's own systems, in a plant that is then thrown away."""
    made = {level.system for level in plant.levels.values()}
    systems = [line for line in statements if isinstance(line, tree.System) and line.span.source.used is None]
    if unmade := tuple(system for system in systems if system not in made):
        scope = copy(values.scope)
        scope.fitting = Fitting(scope.fitting.data)
        mentioned = tree.words_in([line for line in statements if isinstance(line, tree.System)])
        needed = [line for line in statements if _may_matter(line, mentioned)]
        assemble(needed, Values(scope, values.params), unmade)


def _may_matter(line: tree.Statement, mentioned: set[str]) -> bool:
    """To a system. Leaving the rest out spares making a large plant twice."""
    if isinstance(line, tree.Unit | tree.Event):
        return line.name.text in mentioned
    return line.is_top if isinstance(line, tree.Gate) else not isinstance(line, tree.Trigger | tree.Mutex)

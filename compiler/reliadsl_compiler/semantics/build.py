"""Builds a model from statements, by running every stage of semantic analysis in order."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace

from reliadsl_compiler import units
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import ModelError, Report, quote
from reliadsl_compiler.ir.fits import Estimated, Fitting
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Mutex, Node, Unit, WithInputs, name_order
from reliadsl_compiler.semantics.binding import Binder, Binding, Notes
from reliadsl_compiler.semantics.data import add_data, needs_params
from reliadsl_compiler.semantics.dependencies import Dependencies
from reliadsl_compiler.semantics.equipment import Equipment
from reliadsl_compiler.semantics.event_trees import add_event_trees
from reliadsl_compiler.semantics.expressions import describe
from reliadsl_compiler.semantics.flows import add_flows
from reliadsl_compiler.semantics.gates import Gates, check_dynamics
from reliadsl_compiler.semantics.library import warn_of_voted_groups
from reliadsl_compiler.semantics.maintenance import add_work, warn_of_idle_work
from reliadsl_compiler.semantics.operations import check_signs, warn_of_operations
from reliadsl_compiler.semantics.plant import Budget, Level, Plant
from reliadsl_compiler.semantics.plots import check_plots
from reliadsl_compiler.semantics.queries import Queries
from reliadsl_compiler.semantics.restarts import warn_of_restarts
from reliadsl_compiler.semantics.scope import Scope, dependency_order
from reliadsl_compiler.semantics.ties import warn_of_ties
from reliadsl_compiler.semantics.unused import warn_of_unused
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.source import SourceFile
from reliadsl_compiler.syntax import tree

_READ_UNITS = (tree.System, tree.Component, tree.Crew, tree.Flow, tree.Buffer, tree.EventTree)


def assemble(
    statements: list[tree.Statement], values: Values, trials: tuple[tree.System, ...] = ()
) -> tuple[Plant, Gates]:
    """The plant, and the file's gates. One copy of each of `trials` is made with its defaults.

    Each stage runs on all levels before the next starts, as any level may name the nodes of another.
    """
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
    for gates in equipment.gates[1:] + equipment.gates[:1]:
        add_flows(gates)
    for gates in each_level():
        gates.add_all()
    for gates in each_level():
        add_event_trees(gates)
    for look_up in equipment.passed:
        look_up()
    for gates in each_level():
        for line in gates.level.statements:
            if isinstance(line, tree.Trigger):
                Dependencies(gates).add_trigger(line)
            elif isinstance(line, tree.Mutex):
                Dependencies(gates).add_mutex(line)
    equipment.add_followed()
    return plant, equipment.gates[0]


def check_unmade_systems(statements: list[tree.Statement], values: Values, plant: Plant) -> None:
    """Checks this file's systems of which no unit is made, in a plant that is then thrown away."""
    made = {level.system for level in plant.levels.values()}
    systems = [line for line in statements if isinstance(line, tree.System) and line.span.source.used is None]
    if unmade := tuple(system for system in systems if system not in made):
        scope = copy(values.scope)
        scope.fitting, scope.deferred = Fitting(scope.fitting.data), {}
        always = [line for line in statements if _may_matter(line, set()) and isinstance(line, _READ_UNITS)]
        mentioned = tree.words_in(always)
        needed = [line for line in statements if _may_matter(line, mentioned)]
        assemble(needed, Values(scope, values.params), unmade)


def _may_matter(line: tree.Statement, mentioned: set[str]) -> bool:
    """Whether a system may depend on the line. Leaving out the rest avoids making a large plant twice."""
    if isinstance(line, tree.Unit | tree.Event):
        return line.name.text in mentioned
    return line.is_top if isinstance(line, tree.Gate) else not isinstance(line, tree.Trigger | tree.Mutex)


@ample_room()
def build_model(
    statements: list[tree.Statement],
    overrides: Sequence[tree.Param],
    report: Report,
    sources: tuple[SourceFile, ...] = (),
) -> Model:
    """Raises ModelError with every mistake found. Warnings stay in the report."""
    model, values = _checked(statements, overrides, {}, sources, report, warns=True)
    numbers = {
        name: (line, value.dimension)
        for name, value in values.params.items()
        if isinstance(value, units.Quantity) and isinstance(line := values.scope.declared[name], tree.Param)
    }

    def check_again(params: Mapping[str, float], estimates: Mapping[str, Estimated], notes: Notes) -> Model:
        changed = [override for override in overrides if override.name.text not in params]
        changed += [_override(*numbers[name], value) for name, value in params.items()]
        again = Report()
        again.context = notes
        try:
            return _checked(statements, changed, estimates, sources, again, warns=False)[0]
        except ModelError as error:  # its warnings were given the first time
            raise ModelError(found for found in error.diagnostics if found.severity == "error") from None

    return replace(
        model, bind=Binding(Binder(check_again, numbers), model.fits, frozenset(model.uncertain)).bind
    )


def _checked(
    statements: list[tree.Statement],
    overrides: Sequence[tree.Param],
    estimates: Mapping[str, Estimated],
    sources: tuple[SourceFile, ...],
    report: Report,
    warns: bool,
) -> tuple[Model, Values]:
    scope = Scope(statements, report)
    fitting = scope.fitting
    fitting.estimates = estimates
    add_data_blocks(statements, overrides, scope)
    values = _params(scope, overrides)
    plant, gates = assemble(statements, values)
    queries = Queries(gates)
    checked = queries.check_all(statements)
    plots = check_plots(statements, queries, checked)
    requirements = tuple(queries.requirement(line) for line in statements if isinstance(line, tree.Require))
    model = Model(
        _completed(plant),
        gates.level.top,
        tuple(
            sorted(plant.triggers, key=lambda each: (name_order(each.cause), each.dependents, each.chance))
        ),
        tuple(sorted(plant.mutexes, key=lambda mutex: mutex.inputs)),
        checked,
        requirements,
        data=fitting.data,
        fits=fitting.fits,
        plots=plots,
        sources=sources,
        event_trees=plant.event_trees,
        groups=plant.groups,
        params={name: value.value for name, value in values.numbers().items()},
        uncertain=dict(sorted(scope.uncertain.items())),
    )
    structure = _without_cycles(model, report).structure
    check_dynamics(structure, report)
    if not report.errors:
        queries.check_entries(model)
        check_signs(model, report)
    if warns and not report.errors:  # or else what seems unused may be used by a faulty line
        warn_of_unused(plant, structure)
        warn_of_idle_work(model, report)
        warn_of_operations(model, statements, report)
        warn_of_restarts(model, report)
        warn_of_voted_groups(model, report)
        warn_of_ties(structure, report)
    check_unmade_systems(statements, values, plant)
    report.raise_errors()
    return model, values


def _without_cycles(model: Model, report: Report) -> Model:
    """Reports each cycle of gates and flows, and cuts it so that the later checks can still run."""
    if not model.has_cycle:
        return model
    gates = {name: node for name, node in model.nodes.items() if isinstance(node, WithInputs)}
    reads = {name: model.reads(name) for name in model.nodes}
    what = "gates" if all(isinstance(node, Gate) for node in gates.values()) else "gates and flows"
    _, caught = dependency_order(reads, lambda name: gates[name].span, what, report)
    cut = {name: Gate(name=name, kind=GateKind.OR, inputs=(), span=gates[name].span) for name in caught}
    return replace(model, nodes=model.nodes | cut)


def _completed(plant: Plant) -> dict[str, Node]:
    """The nodes, with a placeholder for each input whose error is already reported."""
    nodes = plant.nodes
    readers = [
        (node.inputs, node.span)
        for node in (*nodes.values(), *plant.mutexes)
        if type(node) is not Unit and isinstance(node, WithInputs | Mutex)
    ]
    if plant.levels[""].scope.report.errors:
        readers += [
            ((*node.reacts_to, *node.stocks), node.span) for node in nodes.values() if isinstance(node, Unit)
        ]
    for names, span in readers + [((trigger.cause,), trigger.span) for trigger in plant.triggers]:
        for name in names:
            if name not in nodes:
                nodes[name] = Gate(name=name, kind=GateKind.OR, inputs=(), span=span)
    return nodes


def _override(param: tree.Param, dimension: float, value: float) -> tree.Param:
    span = param.span
    power = tree.Operation("^", [tree.Number(1.0, "h", span), tree.Number(dimension, None, span)], span)
    return tree.Param(param.name, tree.Operation("*", [tree.Number(value, None, span), power], span), span)


def add_data_blocks(statements: list[tree.Statement], overrides: Sequence[tree.Param], scope: Scope) -> None:
    """A data block may need a param, and a param may need data, so params are first worked out without it."""
    params = {}
    if any(map(needs_params, statements)):
        params = _params(Scope(statements, Report()), overrides).params  # any mistake is reported in its turn
    add_data(statements, Values(scope, params))


def _params(scope: Scope, overrides: Sequence[tree.Param]) -> Values:
    report = scope.report
    params = {name: line for name, line in scope.declared.items() if isinstance(line, tree.Param)}
    written = Values(scope)
    written.define(params.values())
    if not overrides:
        return written
    chosen: dict[str, tree.Param] = {}
    for override in overrides:
        name = override.name
        if name.text in chosen:
            report.error(name.span, f"`{name.text}` is set twice", "remove one")
        elif name.text not in scope.declared:
            help = report.suggest(name.text, params) or "only a `param` of the model can be set"
            report.error(name.span, f"the model has no param `{name.text}`", help)
        elif name.text in params or scope.find(name, (tree.Param,), "a param"):
            chosen[name.text] = override
    scope.fitting.fits.clear()  # those of params are made again, with the overrides
    scope.uncertain.clear()
    scope.rests_on.clear()
    values = Values(scope)
    values.define((params | chosen).values())
    for word, override in chosen.items():
        old, new = written.params[word], values.params[word]
        if old and new and override.value and describe(old) != describe(new):
            span = override.value.span
            message = f"`{word}` is {describe(old)}, but {quote(span)} is {describe(new)}"
            report.error(
                span, message, "give it the same kind of value", ("it is declared", params[word].span)
            )
            values.params[word] = None
    return values

"""The checks, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from reliadsl_compiler import units
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.checks.assembly import assemble, check_unmade_systems
from reliadsl_compiler.checks.data import add_data
from reliadsl_compiler.checks.dynamics import check_dynamics
from reliadsl_compiler.checks.kinds import describe
from reliadsl_compiler.checks.levels import Plant
from reliadsl_compiler.checks.maintenance import warn_of_idle_work
from reliadsl_compiler.checks.queries import Queries
from reliadsl_compiler.checks.restarts import warn_of_restarts
from reliadsl_compiler.checks.scope import Scope, report_cycles
from reliadsl_compiler.checks.ties import warn_of_ties
from reliadsl_compiler.checks.unused import warn_of_unused
from reliadsl_compiler.checks.values import Values
from reliadsl_compiler.diagnostics import ModelError, Report, quote, refusal
from reliadsl_compiler.fits import Estimated
from reliadsl_compiler.gates import GateKind
from reliadsl_compiler.model import Gate, Model, Mutex, Node, name_order
from reliadsl_compiler.source import SourceFile, Span
from reliadsl_compiler.structure import Structure
from reliadsl_compiler.syntax import tree


@ample_room()
def build_model(
    statements: list[tree.Statement],
    overrides: Sequence[tree.Param],
    report: Report,
    estimates: Mapping[str, Estimated] | None = None,
    sources: tuple[SourceFile, ...] = (),
) -> Model:
    """Raises ModelError with every mistake found. Warnings stay in the report."""
    scope = Scope(statements, report)
    fitting = scope.fitting
    fitting.estimates = estimates or {}
    add_data(statements, scope)
    values = _params(scope, overrides)
    plant, gates = assemble(statements, values)
    queries = Queries(gates)
    checked = queries.check_all(statements)
    requirements = tuple(queries.requirement(line) for line in statements if isinstance(line, tree.Require))

    def with_param(name: str, value: float) -> Model:
        old, param = values.params[name], scope.declared[name]
        assert isinstance(old, units.Quantity)
        assert isinstance(param, tree.Param)
        changed = [*(o for o in overrides if o.name.text != name), _override(param, value, old.dimension)]
        note = (f"the search tried `{name} = {units.show(value, old.dimension)}`", param.span)
        rebuilt = _rebuilt(statements, changed, estimates, sources, (note,))
        if rebuilt.fits != fitting.fits:
            raise refusal(
                param.name.span, f"a search cannot vary `{name}`, because an estimate depends on it"
            )
        return rebuilt

    model = Model(
        _completed(plant),
        gates.level.top,
        tuple(
            sorted(plant.triggers, key=lambda each: (name_order(each.cause), each.dependents, each.chance))
        ),
        tuple(sorted(plant.mutexes, key=lambda mutex: mutex.inputs)),
        checked,
        requirements,
        with_param,
        fitting.data,
        fitting.fits,
        lambda found: _rebuilt(statements, overrides, found, sources, ()),
        sources,
    )
    structure = Structure(_without_cycles(model, report))
    check_dynamics(structure, report)
    if not report.errors:  # or else what seems unused may be used by a faulty line
        warn_of_unused(plant, structure)
        warn_of_idle_work(model, report)
        if not estimates:
            warn_of_restarts(model, report)
            warn_of_ties(structure, report)
    check_unmade_systems(statements, values, plant)
    report.raise_errors()
    return model


def _without_cycles(model: Model, report: Report) -> Model:
    """Reports them, and cuts them so that the later checks can still run."""
    gates = {name: node for name, node in model.nodes.items() if isinstance(node, Gate)}
    _, caught = report_cycles(
        {name: gate.inputs for name, gate in gates.items()}, lambda name: gates[name].span, "gates", report
    )
    cut = {name: gates[name].model_copy(update={"kind": GateKind.OR, "inputs": ()}) for name in caught}
    return replace(model, nodes=model.nodes | cut) if cut else model


def _completed(plant: Plant) -> dict[str, Node]:
    """With a stand-in for each input whose mistake is already reported."""
    nodes = plant.nodes
    readers = [
        (node.inputs, node.span)
        for node in (*nodes.values(), *plant.mutexes)
        if isinstance(node, Gate | Mutex)
    ]
    for names, span in readers + [((trigger.cause,), trigger.span) for trigger in plant.triggers]:
        for name in names:
            if name not in nodes:
                nodes[name] = Gate(name=name, kind=GateKind.OR, inputs=(), span=span)
    return nodes


def _override(param: tree.Param, value: float, dimension: float) -> tree.Param:
    span = param.span
    power = tree.Operation("^", [tree.Number(1.0, "h", span), tree.Number(dimension, None, span)], span)
    return tree.Param(
        param.name, tree.Operation("*", [tree.Number(float(value), None, span), power], span), span
    )


def _rebuilt(
    statements: list[tree.Statement],
    overrides: Sequence[tree.Param],
    estimates: Mapping[str, Estimated] | None,
    sources: tuple[SourceFile, ...],
    notes: tuple[tuple[str, Span], ...],
) -> Model:
    report = Report()
    report.context = notes
    try:
        return build_model(statements, overrides, report, estimates, sources)
    except ModelError as error:  # its warnings were given the first time
        raise ModelError(found for found in error.diagnostics if found.severity == "error") from None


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

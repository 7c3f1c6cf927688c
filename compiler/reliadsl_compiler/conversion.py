"""Converts a model between the .rel, Galileo and Open-PSA formats."""

from collections.abc import Sequence
from dataclasses import replace

from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, Report, listed, refusal, span_of
from reliadsl_compiler.formats.dimensions import slots
from reliadsl_compiler.formats.flat_tree import FlatTree
from reliadsl_compiler.formats.galileo.storm import warn_of_other_answers
from reliadsl_compiler.formats.galileo.writer import GALILEO, write_galileo
from reliadsl_compiler.formats.if_paths import with_if
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.uncertain import Deviates
from reliadsl_compiler.formats.openpsa.writer import OPEN_PSA, write_openpsa
from reliadsl_compiler.formats.reading import Reading
from reliadsl_compiler.formats.write_rel import write_rel
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.ir.event_trees import EventTree
from reliadsl_compiler.ir.model import Model, Node
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.loading import OF_STORM, format_of, parse_overrides, read_statements
from reliadsl_compiler.semantics.build import build_model
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree

_WRITERS = {".dft": GALILEO, ".xml": OPEN_PSA}


@ample_room()
def convert(source: Source, suffix: str, overrides: Sequence[str] = ()) -> tuple[str, tuple[Diagnostic, ...]]:
    """The text in the format that the suffix names, and the warnings. Raises ModelError."""
    target = suffix.lower()
    if target != ".rel" and target not in _WRITERS:
        help = f"give the new file a name that ends in {listed(['.rel', *_WRITERS])}"
        raise refusal(
            None, f"there is no format `{suffix}`" if suffix else "the new file has no suffix", help
        )
    report = Report(gives_up=True)
    params = parse_overrides(overrides, report)
    reading = read_statements(source, params, report)
    model = reading.completed(build_model(reading.statements, params, report), report)
    if target == ".dft" or format_of(source) in OF_STORM:
        warn_of_other_answers(model, report)
    for name in reading.unquantified[:1]:
        message = f"the basic event `{name}` has no probability, which a converted model needs"
        raise refusal(model.unit(name).span, message, "give it one, or also give the file that does")
    # Where an imported file has fault trees too, they are of use without its event trees.
    may_drop = reading.is_imported and not reading.files and model.top is not None
    for name, param in model.uncertain.items() if target == ".dft" else ():
        message = f"Galileo cannot say the uncertain param `{name}`"
        raise refusal(param.span, message, f"give it a value with `--set {name}=VALUE`")
    if target == ".dft":
        for each in model.event_trees.values():
            _leave_out(
                each,
                refusal(each.span, f"Galileo cannot say an event tree, such as `{each.name}`"),
                may_drop,
                report,
            )
        model = replace(model, event_trees={}, nodes=_without_event_trees(model))
    if target in _WRITERS:
        supports, start = _WRITERS[target], Span(source, 0, 0)
        if model.uncertain:
            text = _with_deviates(model, report, start)
        else:
            text = (write_galileo if target == ".dft" else write_openpsa)(
                FlatTree(model, supports, report, start)
            )
        _warn_of_questions(model, supports.title, report)
        report.raise_errors()
    elif format_of(source) != ".rel":
        statements = _with_paths(_with_live_params(reading, params, report), model, may_drop, report)
        text = format_source(Source(source.name, write_rel(statements)))
    elif params:
        raise refusal(params[0].span, "a .rel file is copied as it is", "change the param in the file")
    else:
        text = source.text
    return text, reading.warnings(report)


def _with_deviates(model: Model, report: Report, start: Span) -> str:
    def write(traced: Model, deviates: Deviates) -> str:
        text = write_openpsa(FlatTree(traced, OPEN_PSA, report, start), deviates.definitions())
        report.raise_errors()
        return text

    text: str = Deviates(model, write).result
    notices = Notices(report)
    for name, param in model.uncertain.items():
        message = (
            "a deviate is written for {}, and the new file's results take it at its mean, not over its law"
        )
        notices.add(param.span, message, "`credible`, or SCRAM's `--uncertainty true`, draws it", name)
    notices.flush()
    return text


def _leave_out(event_tree: EventTree, error: ModelError, may_drop: bool, report: Report) -> None:
    if not may_drop:
        raise error
    [fault] = error.diagnostics
    report.warning(span_of(fault) or event_tree.span, f"{fault.message}, so it is left out", fault.help)


def _without_event_trees(model: Model) -> dict[str, Node]:
    trees = model.event_trees.values()
    return {name: node for name, node in model.nodes.items() if not any(each.owns(name) for each in trees)}


def _with_paths(
    statements: list[tree.Statement], model: Model, may_drop: bool, report: Report
) -> list[tree.Statement]:
    """With each imported event tree as a .rel file writes it."""
    names, found = Names(), list[tree.Statement]()
    names.assign({line: line.name.text for line in statements if isinstance(line, tree.Declaration)})
    for line in statements:
        if not isinstance(line, tree.EventTree):
            found.append(line)
            continue
        try:
            found += with_if(line, model.event_trees[line.name.text], names, report)
        except ModelError as error:
            _leave_out(model.event_trees[line.name.text], error, may_drop, report)
    return found


def _warn_of_questions(model: Model, format: str, report: Report) -> None:
    for query in model.queries.values():
        report.warning(
            query.span, f"{format} holds no queries, so `{query.name}` is left out", "ask with `--query`"
        )
    for requirement in model.requirements:
        report.warning(requirement.span, f"{format} holds no requirements, so this one is left out")
    for plot in model.plots.values():
        report.warning(plot.span, f"{format} holds no plots, so `{plot.name}` is left out")


def _with_live_params(reading: Reading, overrides: list[tree.Param], report: Report) -> list[tree.Statement]:
    """The statements with the overrides written in, less the params used only in folded constants."""
    params = {line.name.text: line for line in reading.statements if isinstance(line, tree.Param)}
    for override in overrides:
        params[override.name.text].value = override.value
    others = [line for line in reading.statements if not isinstance(line, tree.Param)]
    roots = [name for name in params if name not in reading.folded]
    roots += [name for slot in slots(others) for name in tree.names_in(slot.value) if name in params]
    live = reachable(roots, lambda name: tree.names_in(value) if (value := params[name].value) else ())
    notices = Notices(report)
    for name, span in reading.folded.items():
        if name in params:
            fate = "changing it in the new file will not change that" if name in live else "is left out"
            notices.add(span, f"the param {{}} is worked into a number here, and {fate}", None, name)
    notices.flush()
    return [line for name, line in params.items() if name in live] + others

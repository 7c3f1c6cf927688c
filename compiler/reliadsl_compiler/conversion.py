"""Converts a model between the .rel, Galileo and Open-PSA formats."""

from collections.abc import Sequence

from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import Diagnostic, Report, listed, refusal
from reliadsl_compiler.formats.dimensions import slots
from reliadsl_compiler.formats.flat_tree import FlatTree
from reliadsl_compiler.formats.galileo.storm import warn_of_other_answers
from reliadsl_compiler.formats.galileo.writer import GALILEO, write_galileo
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.writer import OPEN_PSA, write_openpsa
from reliadsl_compiler.formats.reading import Reading
from reliadsl_compiler.formats.write_rel import write_rel
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.loading import OF_STORM, format_of, parse_overrides, read_statements
from reliadsl_compiler.semantics.build import build_model
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree

_WRITERS = {".dft": (GALILEO, write_galileo), ".xml": (OPEN_PSA, write_openpsa)}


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
    if target in _WRITERS:
        supports, write = _WRITERS[target]
        text = write(FlatTree(model, supports, report, Span(source, 0, 0)))
        _warn_of_questions(model, supports.title, report)
        report.raise_errors()
    elif format_of(source) != ".rel":
        text = format_source(Source(source.name, write_rel(_with_live_params(reading, params, report))))
    elif params:
        raise refusal(params[0].span, "a .rel file is copied as it is", "change the param in the file")
    else:
        text = source.text
    return text, reading.warnings(report)


def _warn_of_questions(model: Model, format: str, report: Report) -> None:
    for query in model.queries.values():
        report.warning(
            query.span, f"{format} holds no queries, so `{query.name}` is left out", "ask with `--query`"
        )
    for requirement in model.requirements:
        report.warning(requirement.span, f"{format} holds no requirements, so this one is left out")


def _with_live_params(reading: Reading, overrides: list[tree.Param], report: Report) -> list[tree.Statement]:
    """The statements with the overrides written in, less the params used only in folded constants."""
    params = {line.name.text: line for line in reading.statements if isinstance(line, tree.Param)}
    for override in overrides:
        params[override.name.text].value = override.value
    others = [line for line in reading.statements if not isinstance(line, tree.Param)]
    roots = [name for name in params if name not in reading.folded]
    roots += [name for slot in slots(others) for name in tree.names_in(slot.value)]
    live = reachable(roots, lambda name: tree.names_in(value) if (value := params[name].value) else ())
    notices = Notices(report)
    for name, span in reading.folded.items():
        if name in params:
            fate = "changing it in the new file will not change that" if name in live else "is left out"
            notices.add(span, f"the param {{}} is worked into a number here, and {fate}", None, name)
    notices.flush()
    return [line for name, line in params.items() if name in live] + others

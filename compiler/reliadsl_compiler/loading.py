"""The front end's entry point: it parses and checks a source, with any overrides and added queries."""

import os
import re
from collections.abc import Collection, Sequence, Set
from pathlib import Path, PurePath
from typing import NamedTuple

from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import Diagnostic, Report, refusal
from reliadsl_compiler.files import read_source
from reliadsl_compiler.formats.reading import Reading
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.semantics.build import build_model
from reliadsl_compiler.source import Source, SourceFile
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import parse, parse_override, parse_query
from reliadsl_compiler.uses import Fetch, Uses

OF_STORM = (".dft", ".json")


class Read(NamedTuple):
    """A source as statements, with its overrides. Other queries can be checked against it."""

    reading: Reading
    overrides: list[tree.Param]
    report: Report  # of the reading alone
    asked: Set[str]


class Loaded(NamedTuple):
    model: Model
    warnings: tuple[Diagnostic, ...]
    # What it was built from: a model holds no params and no types.
    statements: list[tree.Statement]
    overrides: list[tree.Param]
    read: Read


def read_model(paths: Sequence[str | os.PathLike[str]]) -> Source:
    """The first file, with the others as its companions. Raises ModelError."""
    first, *others = sources = [read_source(Path(path)) for path in paths]
    for source in sources if others else ():
        if format_of(source) != ".xml":
            help = "give one model at a time; a .rel file brings in others with `use`"
            raise refusal(source.name, "several files make one model only if all are Open-PSA files", help)
    first.companions = tuple(others)
    return first


def load_model(
    source: Source, overrides: Sequence[str] = (), queries: Sequence[str] = ()
) -> tuple[Model, tuple[Diagnostic, ...]]:
    """The model and its warnings. Raises ModelError."""
    loaded = load_with_syntax(source, overrides, queries)
    return loaded.model, loaded.warnings


@ample_room()
def load_with_syntax(
    source: Source,
    overrides: Sequence[str],
    queries: Sequence[str],
    fetch: Fetch | None = None,
    read: Read | None = None,
) -> Loaded:
    """`fetch` may put each used file in its place, just before it is read.

    `read` is from an earlier load of this source with these overrides, and spares reading it again.
    """
    apart = Report()
    added = [parse_query(text, apart) for text in queries]
    functions = {line.value.function.text for line in added if line and isinstance(line.value, tree.Call)}
    asked = tree.words_in(added) | functions
    if not read or (asked ^ read.asked) & read.reading.heeded:
        report = Report(gives_up=True)
        params = parse_overrides(overrides, report)
        read = Read(read_statements(source, params, report, fetch, asked), params, report, asked)
    reading, params, report = read.reading, read.overrides, read.report.copy()
    if apart.diagnostics:  # their mistakes are reported after the file's
        added = [parse_query(text, report) for text in queries]
    statements = [*reading.statements, *filter(None, added)]
    sources = (SourceFile("model", PurePath(source.name).name, source), *reading.files)
    model = reading.completed(build_model(statements, params, report, sources=sources), report)
    if format_of(source) in OF_STORM:
        from reliadsl_compiler.formats.galileo.storm import warn_of_other_answers

        warn_of_other_answers(model, report)
    return Loaded(model, reading.warnings(report), statements, params, read)


def parse_overrides(overrides: Sequence[str], report: Report) -> list[tree.Param]:
    return list(filter(None, [parse_override(text, report) for text in overrides]))


def format_of(source: Source) -> str:
    """`.dft`, `.xml`, `.json`, or `.rel` for any other file."""
    suffix = PurePath(source.name).suffix.lower()
    if suffix == ".json" and re.search(r'^\s*[{[]|"nodes"\s*:', source.text):
        return suffix
    return suffix if suffix in (".dft", ".xml") else ".rel"


def read_statements(
    source: Source,
    overrides: list[tree.Param],
    report: Report,
    fetch: Fetch | None = None,
    asked: Collection[str] = (),
) -> Reading:
    """The readers of other formats give units to the overrides, and are imported only when needed."""
    if format_of(source) == ".dft":
        from reliadsl_compiler.formats.galileo.reader import read_galileo

        return read_galileo(source, overrides, report)
    if format_of(source) == ".json":
        from reliadsl_compiler.formats.galileo.reader import read_words
        from reliadsl_compiler.formats.galileo.storm_json import split_nodes

        return read_words(split_nodes(source, report), overrides, report)
    if format_of(source) == ".xml":
        from reliadsl_compiler.formats.openpsa.reader import read_openpsa

        return read_openpsa(source, overrides, report, fetch, asked)
    errors = report.errors
    statements = parse(source, report)
    if not statements and report.errors == errors:
        raise refusal(source.name, "the model is empty")
    uses = Uses(report, fetch=fetch)
    uses.follow(statements, source, {Path(os.path.realpath(source.name)): source.name})
    return Reading(uses.brought + statements, files=uses.files, is_imported=False)

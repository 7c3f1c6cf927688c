"""The compiler's errors and warnings for one buffer, in the editor's terms."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from lsprotocol import types

from reliadsl.lsp.documents import Buffer, Documents, UsedFiles, identity
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, Report, notes_of, span_of
from reliadsl_compiler.loading import format_of, load_model
from reliadsl_compiler.semantics.build import build_model
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax.parser import parse

MAX_PUBLISHED = 1000
_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}


@dataclass
class Findings:
    by_uri: dict[str, list[types.Diagnostic]] = field(default_factory=dict)
    uses: set[Path] = field(default_factory=set)  # a change to one of these calls for a new check


def check(buffer: Buffer, documents: Documents) -> Findings:
    source, report = buffer.source(), Report()
    files = UsedFiles(documents, report)
    try:
        found = _of_rel(source, files, report) if format_of(source) == ".rel" else load_model(source)[1]
    except ModelError as error:
        found = error.diagnostics
    except Exception as error:  # or else a faulty model would look clean
        logging.getLogger(__name__).exception("checking %s failed", source.name)
        found = [Diagnostic("error", f"a fault in reliadsl stopped the checks: {error!r}")]
    start = Span(source, 0, len(source.line(1)))
    findings = Findings(uses=files.wanted)
    for diagnostic in sorted(found, key=lambda each: each.severity)[:MAX_PUBLISHED]:
        place = documents.location(span_of(diagnostic) or start)
        notes = [
            types.DiagnosticRelatedInformation(documents.location(span), note)
            for note, span in notes_of(diagnostic)
        ]
        findings.by_uri.setdefault(place.uri, []).append(
            types.Diagnostic(
                place.range,
                "\n".join(filter(None, [diagnostic.message, diagnostic.help])),
                _SEVERITIES[diagnostic.severity],
                source="reliadsl",
                related_information=notes or None,
            )
        )
    return findings


def _of_rel(source: Source, files: UsedFiles, report: Report) -> Sequence[Diagnostic]:
    statements = parse(source, report)
    files.follow(statements, source, {identity(source.name): source.name})
    with suppress(ModelError):  # the report holds them
        build_model(files.brought + statements, [], report)
    found = report.diagnostics
    return [*_on_use_lines(source, files, found), *found]


def _on_use_lines(source: Source, files: UsedFiles, found: Sequence[Diagnostic]) -> Iterator[Diagnostic]:
    errors = [(d.message, span) for d in found if d.severity == "error" and (span := span_of(d))]
    for line, target in files.targets.items():
        reached = {target, *(target.used or ())}
        if line.span.source is source and (notes := [each for each in errors if each[1].source in reached]):
            message, span = notes[0]
            more = f" (and {len(notes) - 1} more)" if len(notes) > 1 else ""
            place = f"`{Path(span.source.name).name}`, line {span.position[0]}"
            yield Diagnostic(
                "error", f"in {place}: {message}{more}", None, line.target.span, tuple(notes[:20])
            )

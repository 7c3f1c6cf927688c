"""Checking the open buffers, and publishing the compiler's errors and warnings to the editor."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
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
PAUSE = 0.25  # seconds without typing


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


class Checker:
    """Schedules checks. They run one at a time, off the thread that answers the editor."""

    def __init__(
        self,
        buffers: dict[str, Buffer],
        documents: Callable[[], Documents],
        publish: Callable[[types.PublishDiagnosticsParams], None],
    ) -> None:
        self._buffers = buffers
        self._documents = documents
        self._publish = publish
        self._findings: dict[str, Findings] = {}  # by the buffer that was checked
        self._due: dict[str, None] = {}  # the most urgent last
        self._timer: asyncio.TimerHandle | None = None
        self._running = False

    def changed(self, buffer: Buffer) -> None:
        """Note that a buffer was opened, edited or closed."""
        path = identity(buffer.path)
        self._due |= dict.fromkeys(uri for uri, found in self._findings.items() if path in found.uses)
        self._due.pop(buffer.uri, None)
        self._due[buffer.uri] = None
        self._wait()

    def disk_changed(self) -> None:
        alone = {uri for uri, found in self._findings.items() if not found.uses}
        self._due |= dict.fromkeys(uri for uri in self._buffers if uri not in alone)
        self._wait()

    def _wait(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(PAUSE, self._wake)

    def _wake(self) -> None:
        self._timer = None
        self._start_next()

    def _start_next(self) -> None:
        while self._due and not self._running and not self._timer:
            uri, _ = self._due.popitem()
            if buffer := self._buffers.get(uri):
                self._start(buffer, self._documents())
            else:
                self._replace(uri, None)

    def _start(self, buffer: Buffer, documents: Documents) -> None:
        outcome: Future[Findings] = Future()

        def work() -> None:
            try:
                outcome.set_result(check(buffer, documents))
            except Exception as error:
                outcome.set_exception(error)

        def finish(done: asyncio.Future[Findings]) -> None:
            self._running = False
            try:
                self._accept(buffer, documents, done.result())
            finally:
                self._start_next()

        self._running = True
        asyncio.wrap_future(outcome).add_done_callback(finish)
        # A pool's thread would keep the process alive until a long check had ended.
        threading.Thread(target=work, daemon=True).start()

    def _accept(self, buffer: Buffer, checked: Documents, findings: Findings) -> None:
        """Publish the findings, unless the text has changed since and their ranges are stale."""
        now = self._documents()
        if any(now.buffer(path) is not checked.buffer(path) for path in findings.uses):
            self._due[buffer.uri] = None
        elif self._buffers.get(buffer.uri) is buffer:
            self._replace(buffer.uri, findings)

    def _replace(self, root: str, findings: Findings | None) -> None:
        touched = {root, *self._findings.pop(root, Findings()).by_uri}
        if findings:
            self._findings[root] = findings
            touched |= findings.by_uri.keys()
        for uri in sorted(touched, key=lambda each: each == root):
            # Several models may use one file, and find the same mistake in it.
            merged = {
                (repr(each.range), each.message): each
                for checked, found in self._findings.items()
                if checked not in self._due or checked == root
                for each in found.by_uri.get(uri, ())
            }
            buffer = self._buffers.get(uri)
            # An open file that is still to be checked is published then, with what its users found.
            if not (buffer and uri != root and uri in self._due):
                version = buffer.version if buffer else None
                self._publish(types.PublishDiagnosticsParams(uri, list(merged.values()), version))

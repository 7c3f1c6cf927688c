"""When to check, and what to publish. Checks run one at a time, off the thread that answers the editor."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future

from lsprotocol import types

from reliadsl.lsp.diagnostics import Findings, check
from reliadsl.lsp.documents import Buffer, Documents, identity

PAUSE = 0.25  # seconds without typing


class Checker:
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
        """It was opened, edited or closed."""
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
        """Unless the text has moved on, and the ranges with it."""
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

"""An editor for tests: pygls's client, talking to the real process."""

import asyncio
import re
import sys
from collections import defaultdict

from lsprotocol import types
from pygls.lsp.client import LanguageClient

CURSOR = "‸"
_PATIENCE = 120  # seconds, only so that a dead server fails the test


def position_of(text, offset, codec="utf-16-le", step=2):
    lines = re.split(r"\r\n|\r|\n", text[:offset])
    return types.Position(len(lines) - 1, len(lines[-1].encode(codec)) // step)


def range_of(text, word, **counting):
    """Of its last occurrence."""
    start = text.rindex(word)
    return types.Range(position_of(text, start, **counting), position_of(text, start + len(word), **counting))


class _Client(LanguageClient):
    status = None

    async def server_exit(self, server):
        self.status, self.log = server.returncode, (await server.stderr.read()).decode()


class Editor:
    def __init__(self, *options, encodings=None, code="from reliadsl.cli import main; main()"):
        self.client = _Client("test", "1")
        self.published = defaultdict(list)
        self.versions = {}
        self._runner = asyncio.Runner()

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def collect(params):
            self.published[params.uri].append(params)

        self._runner.run(self.client.start_io(sys.executable, "-c", code, "lsp", *options))
        general = types.GeneralClientCapabilities(position_encodings=encodings)
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities(general=general)))
        self.tell("initialized", types.InitializedParams())

    def _run(self, job):
        return self._runner.run(asyncio.wait_for(job, _PATIENCE))

    def ask(self, method, params):
        async def request():
            return await self.client.protocol.send_request_async(method, params)

        return self._run(request())

    def tell(self, method, params):
        async def notify():
            self.client.protocol.notify(method, params)

        self._run(notify())

    def write(self, uri, text):
        version = self.versions[uri] = self.versions.get(uri, 0) + 1
        if version == 1:
            item = types.TextDocumentItem(uri, "rel", version, text)
            self.tell("textDocument/didOpen", types.DidOpenTextDocumentParams(item))
        else:
            document = types.VersionedTextDocumentIdentifier(version, uri)
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.tell("textDocument/didChange", types.DidChangeTextDocumentParams(document, [change]))

    def close(self, uri):
        del self.versions[uri]
        self.tell(
            "textDocument/didClose", types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(uri))
        )

    def diagnostics(self, uri, until=lambda found: True):
        """The latest for the current text, once they are as the caller expects."""

        async def arrival():
            while True:
                last = self.published[uri][-1] if self.published[uri] else None
                if last and last.version == self.versions.get(uri) and until(last.diagnostics):
                    return list(last.diagnostics)
                await asyncio.sleep(0.01)

        return self._run(arrival())

    def at(self, feature, uri, marked):
        """Asks at the CURSOR in the text."""
        self.write(uri, marked.replace(CURSOR, ""))
        kind = getattr(types, f"{feature.title()}Params")
        position = position_of(marked, marked.index(CURSOR))
        return self.ask(f"textDocument/{feature}", kind(types.TextDocumentIdentifier(uri), position))

    def quit(self, shut_down=True):
        """The exit status, and what the server wrote to standard error."""
        if shut_down:
            self.ask("shutdown", None)
        self.tell("exit", None)

        async def ending():
            while self.client.status is None:
                await asyncio.sleep(0.01)
            await self.client.stop()

        self._run(ending())
        self._runner.close()
        return self.client.status, self.client.log

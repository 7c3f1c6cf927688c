"""The handlers of the protocol's messages."""

import os
import re
import sys
from importlib.metadata import version

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from reliadsl.lsp.completion import Candidate, complete
from reliadsl.lsp.diagnostics import Checker
from reliadsl.lsp.documents import Buffer, Documents, uri_of
from reliadsl.lsp.hover import explain, file_at
from reliadsl.lsp.scopes import symbol_at
from reliadsl.lsp.symbols import Cursor, Project
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.loading import format_of

MAX_OFFERS = 500


class Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts, as pygls would apply an edit to lines that it also breaks at form feeds and U+2028.
        super().__init__("reliadsl", version("reliadsl"), types.TextDocumentSyncKind.Full)
        self.buffers: dict[str, Buffer] = {}
        self.checker = Checker(self.buffers, self.documents, self.text_document_publish_diagnostics)
        self.status = 1  # as the protocol asks, unless `shutdown` comes before the end

    def documents(self) -> Documents:
        return Documents(self.buffers.values(), self.workspace.position_encoding or "utf-16")

    def take(self, uri: str) -> None:
        document = self.workspace.get_text_document(uri)
        # One that was never saved has no folder, and uses files from the workspace's.
        path = to_fs_path(uri) or os.path.join(self.workspace.root_path or "", re.sub(r"[/\\]", " ", uri))
        self.buffers[uri] = Buffer(uri, path, document.source, document.version)
        self.checker.changed(self.buffers[uri])

    def rel_buffer(self, document: types.TextDocumentIdentifier) -> Buffer | None:
        buffer = self.buffers.get(document.uri)
        return buffer if buffer and format_of(buffer.source()) == ".rel" else None

    def cursor(self, params: types.HoverParams | types.DefinitionParams) -> Cursor | None:
        if not (buffer := self.rel_buffer(params.text_document)):
            return None
        documents = self.documents()
        offset = documents.positions(buffer).offset(params.position)
        return Cursor.at(Project(documents, buffer.source()).root, offset)


_server = Server()


def serve() -> int:
    """Serve until the editor says `exit` or goes away, and return the exit status."""
    # pygls closes the stream that it writes to.
    with open(os.dup(sys.stdout.fileno()), "wb") as output:
        _server.start_io(stdout=output)
    return _server.status


@_server.feature(types.INITIALIZED)
def _watch_files(ls: Server, params: types.InitializedParams) -> None:
    workspace = ls.client_capabilities.workspace
    if workspace and (watching := workspace.did_change_watched_files) and watching.dynamic_registration:
        options = types.DidChangeWatchedFilesRegistrationOptions([types.FileSystemWatcher("**/*.rel")])
        registration = types.Registration("models", types.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
        ls.client_register_capability(types.RegistrationParams([registration]))


@_server.feature(types.SHUTDOWN)
def _shut_down(ls: Server, params: None) -> None:
    ls.status = 0


@_server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@_server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _changed(ls: Server, params: types.DidOpenTextDocumentParams | types.DidChangeTextDocumentParams) -> None:
    ls.take(params.text_document.uri)


@_server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    if buffer := ls.buffers.pop(params.text_document.uri, None):
        ls.checker.changed(buffer)


@_server.feature(types.TEXT_DOCUMENT_DID_SAVE)
@_server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _files_changed(ls: Server, params: object) -> None:
    ls.checker.disk_changed()


@_server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    cursor = ls.cursor(params)
    if not cursor or not (text := explain(cursor)):
        return None
    return types.Hover(_markdown(text), ls.documents().location(cursor.token.span).range)


@_server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    cursor = ls.cursor(params)
    if cursor and (symbol := symbol_at(cursor)):
        return ls.documents().location(symbol.name.span)
    if cursor and (path := file_at(cursor)):
        return types.Location(uri_of(path), types.Range(types.Position(0, 0), types.Position(0, 0)))
    return None


@_server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", "("]))
def _completion(ls: Server, params: types.CompletionParams) -> types.CompletionList | None:
    if not (buffer := ls.rel_buffer(params.text_document)):
        return None
    documents = ls.documents()
    positions = documents.positions(buffer)
    typed, candidates = complete(buffer.source(), positions.offset(params.position), documents)
    if too_many := len(candidates) > MAX_OFFERS:  # the editor then asks again at each letter
        candidates = [
            candidate for candidate in candidates if typed.text.casefold() in candidate.label.casefold()
        ]
        candidates = sorted(candidates, key=lambda candidate: len(candidate.label))[:MAX_OFFERS]
    replaced = positions.range(typed)
    return types.CompletionList(
        too_many, [_item(candidate, rank, replaced) for rank, candidate in enumerate(candidates)]
    )


@_server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _formatting(ls: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    if not (buffer := ls.rel_buffer(params.text_document)):
        return []
    source = buffer.source()
    try:
        text = format_source(source)
    except ModelError:
        return []
    if text == source.text:
        return []
    mark = "\ufeff" if buffer.text.startswith("\ufeff") else ""
    ending = "\r\n" if "\r\n" in buffer.text else "\n"
    return [types.TextEdit(ls.documents().positions(buffer).whole, mark + text.replace("\n", ending))]


def _item(candidate: Candidate, rank: int, replaced: types.Range) -> types.CompletionItem:
    return types.CompletionItem(
        candidate.label,
        kind=candidate.kind,
        detail=candidate.detail or None,
        documentation=_markdown(candidate.meaning) if candidate.meaning else None,
        sort_text=f"{rank:03}",
        text_edit=types.TextEdit(replaced, candidate.label + candidate.suffix),
    )


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)

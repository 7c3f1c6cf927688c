"""`use`: bringing in the components, systems and params of other files."""

import os
from collections.abc import Callable
from importlib import resources
from pathlib import Path

from reliadsl_compiler.diagnostics import ModelError, Report, listed
from reliadsl_compiler.files import as_stored, read_source
from reliadsl_compiler.source import Source, SourceFile, Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import parse

MAX_USE_DEPTH = 100
_BROUGHT = (tree.Component, tree.System, tree.Param)
_BROUGHT_IF_NEEDED = (tree.Crew, tree.Stock, tree.Data)

# Called with the path and the place of each `use`, before the file is looked for.
Fetch = Callable[[Path, Span], None]


def library_files() -> dict[str, Path]:
    folder = Path(str(resources.files("reliadsl_compiler.stdlib")))
    return {f"std.{path.stem}": path for path in sorted(folder.glob("*.rel"))}


class Uses:
    """Follows `use` lines, and gathers what they bring in."""

    def __init__(
        self, report: Report, read: Callable[[Path], Source] = read_source, fetch: Fetch | None = None
    ) -> None:
        self._open = read
        self._fetch = fetch
        self._report = report
        self._read: dict[Path, Source] = {}
        self._files: dict[Source, SourceFile] = {}
        self.brought: list[tree.Statement] = []

    @property
    def files(self) -> tuple[SourceFile, ...]:
        """The files that were used, each once."""
        return tuple(self._files.values())

    def follow(self, statements: list[tree.Statement], source: Source, stack: dict[Path, str]) -> set[Source]:
        """Returns the files that these statements use, however indirectly."""
        used: set[Source] = set()
        for line in (line for line in statements if isinstance(line, tree.Use)):
            if found := self.open_used(line, source, stack):
                used |= {found, *(found.used or ())}
            else:
                self.brought.append(tree.Unreadable("use", None, line.span))
        return used

    def open_used(self, line: tree.Use, user: Source, stack: dict[Path, str]) -> Source | None:
        report, span = self._report, line.target.span
        if not (path := self.path_of(line, user)):
            return None
        key = Path(os.path.realpath(path))
        try:
            source = self._read.get(key) or self._open(path)
        except ModelError as error:
            [fault] = error.diagnostics
            place = f", at line {fault.line}" if fault.line else ""
            report.error(span, f"cannot use `{path}`{place}: {fault.message}", fault.help)
            return None
        if key in stack:
            names = list(stack.values())[list(stack).index(key) :]
            help = "move what they share into a file of its own"
            report.error(span, f"a cycle of uses: {' -> '.join([*names, names[0]])}", help)
            return None
        if len(stack) > MAX_USE_DEPTH:
            report.error(span, f"files use each other over {MAX_USE_DEPTH} deep, the limit")
            return None
        if key not in self._read:
            self._read[key] = source
            self._files[source] = self._file(line, user, source)
            statements = parse(source, report)
            source.used = self.follow(statements, source, stack | {key: source.name})
            self.brought += _offered(statements)
            if not any(isinstance(each, (*_BROUGHT, tree.Use, tree.Unreadable)) for each in statements):
                report.warning(span, "this file has no component, system or param to bring in")
        return source

    def _file(self, line: tree.Use, user: Source, source: Source) -> SourceFile:
        if not line.is_path:
            return SourceFile("library", line.target.text, source)
        folder = Path(self._files[user].name).parent if user in self._files else Path()
        written = Path(line.target.text)
        name = written.name if written.is_absolute() else Path(os.path.normpath(folder / written)).as_posix()
        return SourceFile("used", name, source)

    def path_of(self, line: tree.Use, user: Source) -> Path | None:
        text, span = line.target.text, line.target.span
        if not line.is_path:
            library = library_files()
            if text not in library:
                help = (
                    self._report.suggest(text, library)
                    if text.startswith("std.")
                    else f'write `use "{text}"`'
                )
                self._report.error(
                    span, f"the standard library has no `{text}`", help or f"it has {listed(library, 'and')}"
                )
            return library.get(text)
        if Path(text).suffix.lower() in (".dft", ".xml"):
            self._report.error(span, "only a .rel file can be used", "translate it with `reliadsl convert`")
            return None
        if "\0" in text:
            self._report.error(span, "a file's name cannot hold a null character")
            return None
        folder = Path(user.name).parent
        if self._fetch:
            self._fetch(folder / text, span)
        path = as_stored(folder, text)
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            # Reading it could wait for ever.
            self._report.error(span, f"cannot use `{path}`: this is a pipe or a device")
            return None
        tidy = Path(os.path.normpath(path))  # which is another file if `..` follows a symbolic link
        return tidy if os.path.realpath(tidy) == os.path.realpath(path) else path


def _offered(statements: list[tree.Statement]) -> list[tree.Statement]:
    """What a `use` brings in. The file's own units and queries, which try out its parts, are left out."""
    kept: list[tree.Statement] = [
        line for line in statements if isinstance(line, (*_BROUGHT, tree.Unreadable))
    ]
    optional = [line for line in statements if isinstance(line, _BROUGHT_IF_NEEDED)]
    added = kept
    while added:  # a stock's lead time may mention a data block in turn
        mentioned = {node.text for node in tree.walk(added) if isinstance(node, tree.Name)}
        added = [line for line in optional if line.name.text in mentioned and line not in kept]
        kept = [*kept, *added]
    return kept

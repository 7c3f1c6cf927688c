"""One side of a comparison: a file, or a file in git with all that it reads."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from reliadsl.diff.revisions import Revision, split_reference
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.files import read_source
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.loading import load_with_syntax
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax import tree


class _Rendered(Diagnostic):
    """Its message is the whole text."""

    def __str__(self) -> str:
        return self.message


@dataclass
class Version:
    name: str  # as the user wrote it
    revision: Revision | None = None
    statements: list[tree.Statement] = field(default_factory=list)
    overrides: list[tree.Param] = field(default_factory=list)
    model: Model = field(default_factory=lambda: Model({}, None))  # a file that is absent says nothing
    warnings: tuple[Diagnostic, ...] = ()

    def public(self, text: str) -> str:
        """With `REV:` in place of the folder that holds the copies."""
        if not self.revision:
            return text
        folder, name = str(self.revision.folder), f"{self.revision.name}:"
        return text.replace(folder + os.sep, name).replace(folder, name)

    def renamed(self, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
        return [_Rendered(found.severity, self.public(str(found))) for found in diagnostics]

    @contextmanager
    def naming_faults(self) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            raise ModelError(self.renamed(error.diagnostics)) from None

    def check(self, source: Source, overrides: Sequence[str], queries: Sequence[str]) -> None:
        fetch = self.revision.fetch if self.revision else None
        loaded = load_with_syntax(source, overrides, queries, fetch)
        self.model, self.warnings = loaded.model, loaded.warnings
        self.statements, self.overrides = loaded.statements, loaded.overrides
        if fetch:
            for data in self.model.data.values():
                fetch(data.path, data.span)


def open_version(
    name: str, overrides: Sequence[str], queries: Sequence[str], new_folder: Callable[[], str]
) -> Version:
    """`new_folder` makes a place for the copies from git, which must last as long as the version."""
    version = Version(name)
    if name in ("/dev/null", os.devnull):
        return version
    if reference := split_reference(name):
        version.revision = Revision(*reference, Path(new_folder()).resolve())
    with version.naming_faults():
        path = version.revision.model_file() if version.revision else Path(name)
        version.check(read_source(path), overrides, queries)
    return version


def open_in_place(file: str, path: str, overrides: Sequence[str], queries: Sequence[str]) -> Version:
    """The text of `file` as if it stood at `path`, which is how git hands a version to a driver."""
    version = Version(path)
    if file != "/dev/null":
        version.check(Source(path, read_source(Path(file)).text), overrides, queries)
    return version

"""One side of a comparison: a file, or a file in git with all that it reads."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from reliadsl.diff.revisions import Revision, split_reference
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, Report
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import format_of, load_with_syntax
from reliadsl_compiler.model import Model
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import parse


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
        self.model, self.warnings, self.statements, self.overrides = load_with_syntax(
            source, overrides, queries
        )


def open_version(name: str, overrides: Sequence[str], queries: Sequence[str], stack: ExitStack) -> Version:
    """The copies from git last as long as `stack`."""
    version = Version(name)
    if name in ("/dev/null", os.devnull):
        return version
    if reference := split_reference(name):
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="reliadsl-"))
        version.revision = Revision(*reference, Path(folder).resolve())
    with version.naming_faults():
        revision = version.revision
        source = read_source(revision.model_file() if revision else Path(name))
        if revision and format_of(source) == ".rel":
            _fetch_used(revision, source)
        version.check(source, overrides, queries)
        for data in version.model.data.values() if revision else ():
            assert revision
            revision.fetch(data.path, data.span)
    return version


def open_in_place(file: str, path: str, overrides: Sequence[str], queries: Sequence[str]) -> Version:
    """The text of `file` as if it stood at `path`, which is how git hands a version to a driver."""
    version = Version(path)
    if file != "/dev/null":
        version.check(Source(path, read_source(Path(file)).text), overrides, queries)
    return version


def _fetch_used(revision: Revision, source: Source) -> None:
    waiting, seen = [source], set()
    while waiting:
        user = waiting.pop()
        for line in parse(user, Report()) if "use" in user.text else ():
            if isinstance(line, tree.Use) and line.is_path:
                path = Path(user.name).parent / line.target.text
                revision.fetch(path, line.target.span)
                # A file that is reached by a link finds its own neighbours beside the link.
                key = (os.path.realpath(path.parent), path.name)
                if key not in seen and os.path.isfile(path):
                    seen.add(key)
                    waiting.append(read_source(path))

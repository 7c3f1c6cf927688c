"""One side of a comparison: a file, or a file in a git revision with all that it reads."""

import os
import posixpath
import re
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from reliadsl_compiler.diagnostics import Diagnostic, ModelError, did_you_mean, refusal
from reliadsl_compiler.files import MAX_FILE_BYTES, read_source
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.loading import load_with_syntax
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree

_LINK, _SUBMODULE = "120000", "160000"
_MAX_LINKS = 40
# A colon in braces belongs to the revision, as in `main@{10:30}`. With no revision, git means the index.
_REFERENCE = re.compile(r"(:[0-3](?=:)|(?:[^:{]|\{[^}]*\})*):(.*)", re.DOTALL)


def split_reference(text: str) -> tuple[str, str] | None:
    """The revision and the path of `REV:path`. A file of that very name wins."""
    found = None if os.path.lexists(text) or Path(text).drive else _REFERENCE.fullmatch(text)
    return (found[1], found[2]) if found else None


class Revision:
    """A git revision, whose files are copied to a folder on demand. The repository is only read."""

    def __init__(self, name: str, path: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self._reference = f"{name}:{path}"
        here = os.fsdecode(self._git("rev-parse", "--show-prefix")).removesuffix("\n")
        self._path = posixpath.normpath(here + path) if path.startswith(("./", "../")) else path
        self._files = self._listing()
        self._folders = {name[: slash.start()] for name in self._files for slash in re.finditer("/", name)}
        self._copied: set[str] = set()

    def model_file(self) -> Path:
        path = self.folder / self._path
        self.fetch(path, self._reference)
        if not os.path.exists(path):
            help = did_you_mean(self._path, self._files)
            if not self._reference.startswith(f"{self.name}:."):
                help = f"{help or ''} A path starts at the top of the repository, unless it starts with `./`"
            raise refusal(self._reference, "there is no such file in that revision", help and help.strip())
        return path

    def fetch(self, path: Path, place: Span | str) -> None:
        """Copy the file, and each folder and link on the way to it. A missing file is not an error here."""
        outside = refusal(
            place,
            "this file is outside the repository, so no revision holds it",
            "check the two versions out, and compare their paths",
        )
        if not path.is_relative_to(self.folder):
            raise outside
        reached: list[str] = []
        ahead, links = list(reversed(path.relative_to(self.folder).parts)), 0
        while ahead:
            part = ahead.pop()
            name = "/".join([*reached, part])
            if part == "..":
                if not reached:
                    raise outside
                reached.pop()
            elif name in self._folders:
                self._copy(name)
                reached.append(part)
            elif name not in self._files:
                return
            elif self._files[name][0] == _SUBMODULE:
                raise refusal(place, f"`{name}` is a submodule, whose files this revision does not hold")
            else:
                self._copy(name)
                if self._files[name][0] != _LINK:
                    return
                target = (self.folder / name).readlink()
                if target.is_absolute():
                    raise outside
                if (links := links + 1) > _MAX_LINKS:
                    raise refusal(place, f"the symbolic link `{name}` leads round in a circle")
                ahead += reversed(target.parts)

    def _copy(self, name: str) -> None:
        if name in self._copied:
            return
        self._copied.add(name)
        target = self.folder / name
        try:
            if name not in self._files:
                target.mkdir()
                return
            mode, blob = self._files[name]
            if int(self._git("cat-file", "-s", blob)) > MAX_FILE_BYTES:
                limit = f"the file is over the limit of {MAX_FILE_BYTES // 10**6} MB"
                raise refusal(f"{self.name}:{name}", limit)
            content = self._git("cat-file", "blob", blob)
            if mode == _LINK:
                target.symlink_to(os.fsdecode(content))
            else:
                with target.open("xb") as file:
                    file.write(content)
        except OSError as error:
            raise refusal(f"{self.name}:{name}", f"cannot copy the file: {error.strerror}") from None

    def _listing(self) -> dict[str, tuple[str, str]]:
        """The mode and the blob of each file."""
        if not self.name or self.name.startswith(":"):
            rows = _rows(self._git("ls-files", "--stage", "-z", "--full-name", "--", ":/"))
            stage = self.name[1:] or "0"
            return {name: (mode, blob) for name, (mode, blob, at) in rows if at == stage}
        unknown = f"git knows no revision `{self.name}`"
        if self.name.startswith("-"):
            raise refusal(self._reference, unknown)
        tree = self._git("rev-parse", "--verify", "--quiet", f"{self.name}^{{tree}}", silent=unknown)
        rows = _rows(self._git("ls-tree", "-r", "-z", "--full-tree", tree.decode().strip()))
        return {name: (mode, blob) for name, (mode, _, blob) in rows}

    def _git(self, *arguments: str, silent: str = "git failed") -> bytes:
        """`silent` is the message for a failure of which git says nothing."""
        cause = "there is no such file, and git cannot read it from a revision"
        try:
            done = subprocess.run(["git", *arguments], capture_output=True, stdin=subprocess.DEVNULL)
        except OSError as error:
            help = "install git, or give the path of a file"
            raise refusal(self._reference, f"{cause}: cannot run `git`: {error.strerror}", help) from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().partition("\n")[0].removeprefix("fatal: ")
            raise refusal(self._reference, f"{cause}: {said}" if said else silent)
        return done.stdout


def _rows(listing: bytes) -> list[tuple[str, list[str]]]:
    rows = (os.fsdecode(row).partition("\t") for row in listing.split(b"\0") if row)
    return [(name, columns.split()) for columns, _, name in rows]


class _Rendered(Diagnostic):
    """A diagnostic whose message is already the whole text."""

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
        """The text with `REV:` in place of the folder that holds the copies."""
        if not self.revision:
            return text
        folder, name = str(self.revision.folder), f"{self.revision.name}:"
        return text.replace(folder + os.sep, name).replace(folder, name)

    def renamed(self, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
        return [_Rendered(found.severity, self.public(str(found))) for found in diagnostics]

    @contextmanager
    def renaming_errors(self) -> Iterator[None]:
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
    with version.renaming_errors():
        path = version.revision.model_file() if version.revision else Path(name)
        version.check(read_source(path), overrides, queries)
    return version


def open_in_place(file: str, path: str, overrides: Sequence[str], queries: Sequence[str]) -> Version:
    """The text of `file` as if it stood at `path`, which is how git hands a version to a driver."""
    version = Version(path)
    if file != "/dev/null":
        version.check(Source(path, read_source(Path(file)).text), overrides, queries)
    return version

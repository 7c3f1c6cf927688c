"""Files of a git revision, copied to a folder as they are asked for. The repository is only read."""

import os
import posixpath
import re
import subprocess
from pathlib import Path

from reliadsl_compiler.diagnostics import did_you_mean, refusal
from reliadsl_compiler.files import MAX_FILE_BYTES
from reliadsl_compiler.source import Span

_LINK, _SUBMODULE = "120000", "160000"
_MAX_LINKS = 40
# A colon in braces belongs to the revision, as in `main@{10:30}`. With no revision, git means the index.
_REFERENCE = re.compile(r"(:[0-3](?=:)|(?:[^:{]|\{[^}]*\})*):(.*)", re.DOTALL)


def split_reference(text: str) -> tuple[str, str] | None:
    """The revision and the path of `REV:path`. A file of that very name wins."""
    found = None if os.path.lexists(text) or Path(text).drive else _REFERENCE.fullmatch(text)
    return (found[1], found[2]) if found else None


class Revision:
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
        """Copies the file, and each folder and link on the way to it. What is missing stays so."""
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

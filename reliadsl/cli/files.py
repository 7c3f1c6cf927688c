"""A command's files: finding the models in folders, and checking each output before a long run."""

import os
import stat
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import typer

from reliadsl.cli.process import EXIT_BROKEN_PIPE, WRITING
from reliadsl.results.files import Input, Outputs, inputs_of
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, refusal
from reliadsl_compiler.ir.model import Model

STANDARD_INPUT = "-"


def for_each_file(paths: Sequence[str], job: Callable[[str], None]) -> None:
    """Run the job once on each file. An error stops only its own file, and all are raised at the end."""
    faults: list[Diagnostic] = []
    files: list[str] = []
    for path in paths:
        files += _search(path, faults) if path != STANDARD_INPUT and os.path.isdir(path) else [path]
    for file in distinct(files):
        try:
            job(file)
        except ModelError as error:
            # A mistake in a file is found again through each file that uses it.
            known = set(map(_identity, faults))
            faults += [found for found in error.diagnostics if _identity(found) not in known]
    if faults:
        raise ModelError(faults)


def _identity(found: Diagnostic) -> tuple[object, ...]:
    return found.file, found.line, found.column, found.message


def _search(folder: str, faults: list[Diagnostic]) -> list[str]:
    """The .rel files under a folder. Hidden names, such as .git and editors' lock files, are skipped."""
    unreadable: list[OSError] = []
    files = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [
            os.path.join(parent, name).removeprefix(os.curdir + os.sep)
            for name in sorted(names)
            if name.lower().endswith(".rel") and not name.startswith(".")
        ]
    for error in unreadable:
        faults += refusal(error.filename, f"cannot read the folder: {error.strerror}").diagnostics
    if not files and not unreadable:
        faults += refusal(folder, "this folder holds no .rel file").diagnostics
    return files


def distinct(files: list[str]) -> list[str]:
    """A symbolic link counts as a file of its own, as its `use` lines start from another folder."""
    first: dict[str, str] = {}
    for file in files:
        folder, name = os.path.split(file)
        first.setdefault(os.path.join(os.path.realpath(folder), name), file)
    return list(first.values())


class Files:
    def __init__(self, model: Model | None, printing: bool = False, others: Sequence[Input] = ()) -> None:
        """`printing` is whether the command also writes to standard output. `others` are further inputs."""
        self._outputs = Outputs([*(inputs_of(model) if model else ()), *others])
        self._purposes: dict[str, str] = {}
        if printing:
            self._outputs.spare_standard_output()

    def reserve(self, name: str, purpose: str) -> None:
        self._outputs.claim(name, purpose)
        self._purposes[name] = purpose
        with writing(name):
            _try_writing(name)

    def write(self, name: str, content: str | bytes) -> None:
        with writing(name):
            self._outputs.write(name, content, self._purposes[name])


@contextmanager
def writing(name: str) -> Iterator[None]:
    try:
        with WRITING:
            yield
    except BrokenPipeError:
        raise typer.Exit(EXIT_BROKEN_PIPE) from None
    except OSError as error:
        raise refusal(name, f"cannot write the file: {error.strerror}") from None


def _try_writing(name: str) -> None:
    if os.path.isdir(name) or not os.path.basename(name):
        raise refusal(name, "this is a folder, not a file")
    with suppress(FileNotFoundError):
        mode = os.stat(name).st_mode
        if not os.access(name, os.W_OK):
            raise refusal(name, "cannot write the file: it is read-only")
        if stat.S_ISCHR(mode) or stat.S_ISFIFO(mode):
            return
        if not stat.S_ISREG(mode):
            raise refusal(name, "this is a device, not a file")
    tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(name))).close()

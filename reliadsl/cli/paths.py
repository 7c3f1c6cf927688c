"""Running a command's job on many files and folders."""

import os
from collections.abc import Callable, Sequence

from reliadsl_compiler.diagnostics import Diagnostic, ModelError, refusal

STANDARD_INPUT = "-"


def for_each_file(paths: Sequence[str], job: Callable[[str], None]) -> None:
    """Each file once. A fault stops only its own file, and all are raised together at the end."""
    faults: list[Diagnostic] = []
    files: list[str] = []
    for path in paths:
        files += _search(path, faults) if path != STANDARD_INPUT and os.path.isdir(path) else [path]
    for file in _distinct(files):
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
    """Hidden names are passed over: .git, .venv and editors' lock files are not the user's models."""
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


def _distinct(files: list[str]) -> list[str]:
    """A symbolic link counts as a file of its own, as its `use` lines start from another folder."""
    first: dict[str, str] = {}
    for file in files:
        folder, name = os.path.split(file)
        first.setdefault(os.path.join(os.path.realpath(folder), name), file)
    return list(first.values())

"""A command's output files: tried before the work, which may be long, and refused in words."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import typer

from reliadsl.cli import status
from reliadsl.cli.process import WRITING
from reliadsl.results.files import Outputs, inputs_of
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Model


class Files:
    def __init__(self, model: Model | None, printing: bool = False) -> None:
        """`printing` is whether the command also writes to standard output."""
        self._outputs = Outputs(inputs_of(model) if model else ())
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
        raise typer.Exit(status.BROKEN_PIPE) from None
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

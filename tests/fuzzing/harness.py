"""Trying a target on many cases, and keeping a small example of each kind of fault."""

import importlib
import pkgutil
import re
import signal
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from types import ModuleType

from typer.testing import CliRunner

from reliadsl.cli.commands import app
from reliadsl_compiler.diagnostics import ModelError, span_of

from . import targets

CASE_SECONDS = 20  # of CPU; past this a case counts as a hang
_SHRINK_SECONDS = 10
TARGETS = [module.name for module in pkgutil.iter_modules(targets.__path__)]


class Hang(BaseException):
    """No `except Exception` in the product can swallow it."""


@dataclass
class Fault:
    kind: str  # the exception and where it was raised
    trace: str
    case: bytes


@dataclass
class Outcome:
    accepted: int = 0
    refused: int = 0
    faults: dict[str, Fault] = field(default_factory=dict)


def load_target(name: str) -> ModuleType:
    return importlib.import_module(f"{targets.__name__}.{name}")


def fuzz(target: ModuleType, seed: int, numbers: Iterable[int]) -> Outcome:
    """A case depends only on the seed and its number."""
    outcome = Outcome()
    for number in numbers:
        result = attempt(target, target.generate(Random(f"{seed}/{number}")))
        if isinstance(result, Fault):
            outcome.faults.setdefault(result.kind, result)
        else:
            outcome.accepted += result
            outcome.refused += not result
    return outcome


def attempt(target: ModuleType, case: bytes) -> bool | Fault:
    with tempfile.TemporaryDirectory(prefix="fuzz-") as folder, warnings.catch_warnings(action="error"):
        path = Path(folder, f"case{target.SUFFIX}")
        path.write_bytes(case)
        try:
            with _time_limit(getattr(target, "CASE_SECONDS", CASE_SECONDS)):
                try:
                    return target.check(path)
                except ModelError as error:
                    assert_sound(error)
                    return False
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "site-packages" not in frame.filename]
            place = "" if isinstance(error, Hang) else f" in {Path(ours[-1].filename).name}:{ours[-1].lineno}"
            return Fault(type(error).__name__ + place, traceback.format_exc(limit=-6), case)


def assert_sound(error: ModelError) -> None:
    """It names an error, each message has a place inside its file, and a terminal can show it all."""
    assert any(found.severity == "error" for found in error.diagnostics)
    for found in error.diagnostics:
        assert found.message
        assert found.file, found.message
        if span := span_of(found):
            assert 0 <= span.start <= span.end <= len(span.source.text), found.message
    assert str(error).replace("\n", "").isprintable()


def command(*words: object) -> str | None:
    """What a command line prints, or None if it refuses its input with an error."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code in (0, 1) or (done.exit_code == 2 and "error: " in done.stderr), done.output
    return None if done.exit_code == 2 else done.stdout


def shrunk(target: ModuleType, fault: Fault) -> Fault:
    """Drops runs of lines, then of words, for as long as the same kind of fault remains."""
    end = time.process_time() + _SHRINK_SECONDS
    for pattern in (rb"[^\n]*\n?", rb"(?s)\w+|."):
        pieces = re.findall(pattern, fault.case)
        size = len(pieces)
        while size := size // 2:
            start = 0
            while start < len(pieces) and time.process_time() < end:
                fewer = pieces[:start] + pieces[start + size :]
                result = attempt(target, b"".join(fewer))
                if isinstance(result, Fault) and result.kind == fault.kind:
                    fault, pieces = result, fewer
                else:
                    start += size
    return fault


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    if not hasattr(signal, "setitimer"):  # Windows
        yield
        return

    def give_up(*_: object) -> None:
        raise Hang

    before = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)

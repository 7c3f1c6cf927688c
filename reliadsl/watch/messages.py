"""What the server and its worker process tell each other."""

import os
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from reliadsl.options import Options
from reliadsl.results.answers import Results
from reliadsl_compiler.diagnostics import ModelError, printable, render

Stage = Literal["first look", "searches", "full"]
EXIT_STUCK = 75  # the worker could not cancel a run in any other way


@dataclass(frozen=True)
class Task:
    """What the command line asks for."""

    paths: Sequence[str]
    overrides: Sequence[str]
    queries: Sequence[str]
    options: Options
    scheduler: str | None = None


@dataclass(frozen=True)
class Save:
    """The results of one save, as far as its run came."""

    time: str  # of day
    queries: Sequence[str]
    results: dict[Stage, Results] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    number: int
    task: Task | None  # without one, the job only cancels the one before
    time: str = ""
    last: Save | None = None  # for a new worker, which remembers none


@dataclass(frozen=True)
class Figures:
    report: str  # the HTML page, without its diagrams
    save: Save
    is_provisional: bool
    awaited: Sequence[str]  # the queries that have no figure yet
    since: str | None  # the time of the save that the figures are compared with
    verdicts: Sequence[tuple[str, str, str]]  # each target whose status changed, with the old and the new


@dataclass(frozen=True)
class Diagrams:
    html: str


@dataclass(frozen=True)
class Activity:
    text: str  # empty when the job is done


@dataclass(frozen=True)
class Compiling:
    is_under_way: bool


@dataclass(frozen=True)
class Failure:
    text: str


Message = Figures | Diagrams | Activity | Compiling | Failure


def failure_of(error: BaseException) -> Failure:
    """In the words of the command line."""
    if isinstance(error, ModelError):
        return Failure(render([found for found in error.diagnostics if found.severity == "error"]))
    if isinstance(error, MemoryError):
        return Failure("error: this model needs more memory than there is")
    if isinstance(error, OSError):  # a cluster's errors are among these
        return Failure(printable(f"error: {error}"))
    if os.environ.get("RELIADSL_DEBUG"):
        traceback.print_exception(error)
    cause = printable(" ".join(f"{type(error).__name__}: {error}".split())[:300])
    advice = "This is a fault in reliadsl, not in the model. Set RELIADSL_DEBUG=1 to see where."
    return Failure(f"internal error: {cause}\n{advice}")

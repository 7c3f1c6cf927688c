"""What `run` and `report` share: their options, and the steps before and after the analysis."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages
from reliadsl.options import Options
from reliadsl.report.inputs import Input
from reliadsl.results import Results
from reliadsl_compiler.diagnostics import Diagnostic, printable, refusal
from reliadsl_compiler.files import write_atomically
from reliadsl_compiler.model import Model


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    simulate = "simulate"


ModelFile = Annotated[
    str, typer.Argument(metavar="MODEL", help="A .rel, Galileo .dft or Open-PSA .xml file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Csv = Annotated[
    str | None, typer.Option("--csv", metavar="FILE", help="Also write every figure as one table.")
]
Overrides = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a param.")]
Queries = Annotated[
    list[str] | None, typer.Option("--query", metavar="'NAME = EXPRESSION'", help="Add a query.")
]
ChosenMethod = Annotated[Method, typer.Option(help="`auto` is exact wherever it can be.")]
Runs = Annotated[int | None, typer.Option(metavar="N", help="Histories; with --precision, the most.")]
Precision = Annotated[
    str | None, typer.Option(metavar="2%", help="Run until each 95% half-width is this share of its value.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same figures.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Default: one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over a Dask cluster: tcp://HOST:PORT.")
]


def options_of(
    method: Method, runs: int | None, precision: str | None, seed: int, threads: int | None
) -> Options:
    if method is Method.exact and (runs or precision):
        print("warning: --runs and --precision have no effect with --method exact", file=sys.stderr)
        runs = precision = None
    try:
        return Options(method.value, runs, _share(precision), seed, threads)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


@contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Whatever runs within is spread over the workers of `--scheduler`, if that is given."""
    if scheduler is None:
        yield
        return
    from reliadsl.cluster.connection import on_scheduler
    from reliadsl.cluster.scope import ClusterError

    try:
        with on_scheduler(scheduler):
            yield
    except ClusterError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        raise typer.Exit(messages.INPUT_FAULT) from None


def warn_if_idle(model: Model, file: str) -> None:
    if not (model.queries or model.requirements or model.fits):
        help = "add one to the file, or give --query 'risk = unreliability(top, 1 y)'"
        messages.show([Diagnostic("warning", "the model has no queries", help, file)])


def check_output(name: str, inputs: Sequence[Input]) -> None:
    """Before the run, which may be long."""
    with _writing(name) as target:
        if target.exists():
            for each in inputs:
                if each.path.exists() and target.samefile(each.path):
                    message = f"the output would overwrite the input `{each.name}`"
                    raise refusal(name, message, "choose another name")
            if not target.is_file():
                raise refusal(name, f"this is a {'folder' if target.is_dir() else 'device'}, not a file")
            if not os.access(target, os.W_OK):
                raise refusal(name, "cannot write the file: it is read-only")
        # With as long a name as the draft that `write_atomically` makes.
        tempfile.NamedTemporaryFile(prefix=f".{target.name}.", suffix="0" * 24, dir=target.parent).close()


def write_output(name: str, text: str | bytes) -> None:
    with _writing(name) as target:
        write_atomically(target, text)


def write_csv(name: str, results: Results) -> None:
    from reliadsl.spreadsheet import to_csv

    with messages.input_faults():
        write_output(name, to_csv(results))


def exit_on_missed_target(results: Results, shown: bool) -> None:
    """`shown` is whether a printed table has already given the verdicts."""
    if results.requirements_met:
        return
    for line in () if shown else results.requirements:
        print(printable(f"{line.status}: require {line.condition}"), file=sys.stderr)
    raise typer.Exit(1)


@contextmanager
def _writing(name: str) -> Iterator[Path]:
    """A symbolic link stays one, and the file behind it is written."""
    try:
        yield Path(os.path.realpath(name))
    except OSError as error:
        raise refusal(name, f"cannot write the file: {error.strerror}") from None


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        share = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 0 < share < 1:
        raise ValueError(f"precision must be a share between 0% and 100%, such as 2%, not {text!r}")
    return share

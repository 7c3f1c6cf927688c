"""The steps before and after an analysis, which several commands share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import typer

from reliadsl.cli import messages
from reliadsl.cli.process import EXIT_FAULT, EXIT_NOT_MET
from reliadsl.options import Options
from reliadsl.results.answers import Results
from reliadsl_compiler.diagnostics import Diagnostic
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.loading import load_model, read_model


def load(
    files: Sequence[str], overrides: Sequence[str] | None, queries: Sequence[str] | None = None
) -> tuple[Model, tuple[Diagnostic, ...]]:
    """The model, and its warnings, which have been shown."""
    model, warnings = load_model(read_model(files), overrides or (), queries or ())
    messages.show(warnings)
    return model, warnings


def warn_if_idle(model: Model, file: str) -> None:
    if not (model.queries or model.requirements or model.fits):
        help = "add one to the file, or give --query 'risk = unreliability(top, 1 y)'"
        messages.show([Diagnostic("warning", "the model has no queries", help, file)])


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
        messages.tell(f"error: {error}")
        raise typer.Exit(EXIT_FAULT) from None


@contextmanager
def working(options: Options, scheduler: str | None) -> Iterator[Options]:
    """The options with a progress bar, on the cluster if there is one."""
    with on_cluster(scheduler), messages.progress_bar() as progress:
        yield replace(options, progress=progress)


def exit_on_missed_target(results: Results, shown: bool) -> None:
    """`shown` is whether a printed table has already given the verdicts."""
    if results.requirements_met:
        return
    for line in () if shown else results.requirements:
        messages.tell(f"{line.status}: require {line.condition}")
        for warning in line.warnings if line.status == "undecided" else ():
            messages.tell(f"  {warning}")
    raise typer.Exit(EXIT_NOT_MET)

"""Errors, warnings, notes and the progress bar, all of which go to standard error."""

import re
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from reliadsl.options import Progress
from reliadsl.results.answers import Results, simulated_by_reason, warnings_of
from reliadsl.results.like_warnings import merged
from reliadsl.results.text import columns_of, counted, wrapped
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, SlowStartWarning, listed, printable, render
from reliadsl_compiler.ir.model import Model

_QUIET_SECONDS = 0.5  # a run that ends sooner shows no bar


def tell(line: str) -> None:
    print(*wrapped(printable(line), columns_of(sys.stderr)), sep="\n", file=sys.stderr)


def show(diagnostics: Sequence[Diagnostic]) -> None:
    """Like warnings are shown as one. A quoted line is never wrapped, to keep its marks in place."""
    if diagnostics:
        columns, lines = columns_of(sys.stderr), []
        for line in render(merged(diagnostics)).split("\n"):
            lines += [line] if re.match(r" *\d* \| ", line) else wrapped(line, columns, 8)
        print(*lines, sep="\n", end="\n\n", file=sys.stderr)


def show_slow_starts_plainly() -> None:
    """Print a SlowStartWarning without Python's file and line, whatever PYTHONWARNINGS says."""
    usual = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if category is SlowStartWarning:
            tell(f"warning: {message}")
        else:
            usual(message, category, *rest, **named)

    warnings.simplefilter("always", SlowStartWarning)
    warnings.showwarning = show_warning


def show_errors(error: ModelError) -> None:
    show(error.diagnostics)
    tell(counted(sum(found.severity == "error" for found in error.diagnostics), "error"))


def show_caveats(model: Model, results: Results) -> None:
    for group in warnings_of(model, results):
        show(group)
    for reason, names in simulated_by_reason(results).items():
        tell(f"note: simulating {listed(names, 'and')}: {reason}")


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    columns: list[str | progress.ProgressColumn] = [
        progress.BarColumn(),
        "{task.completed:,} of {task.total:,} histories",
        progress.TimeRemainingColumn(),
    ]
    terminal = console.Console(file=sys.__stderr__)  # `sys.stderr` lets no escape through
    bar = progress.Progress(*columns, console=terminal, transient=True, redirect_stdout=False)
    task, began = bar.add_task("", total=1), time.monotonic()
    with ExitStack() as stack:

        def update(done: int, planned: int) -> None:
            bar.update(task, completed=done, total=planned)
            if not bar.live.is_started and time.monotonic() - began > _QUIET_SECONDS:
                stack.enter_context(bar)

        yield update

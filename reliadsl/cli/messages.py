"""What the command line says beside its results. All of it goes to standard error."""

import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from reliadsl.options import Progress
from reliadsl.results.answers import Results
from reliadsl.results.text import counted
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, listed, printable, render
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.runtime.fallback import SlowStartWarning

_QUIET_SECONDS = 0.5  # a run that ends sooner shows no bar


def tell(line: str) -> None:
    print(printable(line), file=sys.stderr)


def show(diagnostics: Sequence[Diagnostic]) -> None:
    if diagnostics:
        print(render(diagnostics), end="\n\n", file=sys.stderr)


def show_slow_starts_plainly() -> None:
    """Without Python's file and line, and whatever PYTHONWARNINGS says."""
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
    show(results.warnings)
    show(
        [
            Diagnostic("warning", f"`{key}`: {warning}", None, model.fits[key].span)
            for key, fit in results.fits.items()
            for warning in fit.warnings
        ]
    )
    show(
        [
            Diagnostic("warning", f"`{name}`: {warning}", None, model.queries[name].span)
            for name, result in results.items()
            for warning in result.warnings
        ]
    )
    simulated = defaultdict(list)
    for name, result in results.items():
        if result.why_simulated:
            simulated[result.why_simulated].append(name)
    for reason, names in simulated.items():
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

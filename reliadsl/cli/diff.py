"""`reliadsl diff`: the changes of meaning between two versions of a model."""

import difflib
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.options import Json, Settings, with_settings
from reliadsl.cli.process import EXIT_NOT_MET, scratch_folder
from reliadsl.options import Options
from reliadsl.results.text import columns_of
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, printable

if TYPE_CHECKING:
    from reliadsl.diff.versions import Version

_DRIVER_COUNTS = (7, 9)  # git adds two arguments for a file that is renamed
Format = Literal["text", "markdown", "json"]


@with_settings
def diff(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="OLD NEW",
            help="The two versions. Each is a file, or REV:path in git.",
            show_default=False,
        ),
    ],
    results: Annotated[
        bool, typer.Option("--results", help="Also run both versions, and compare their results.")
    ] = False,
    chosen: Annotated[
        Format | None, typer.Option("--format", help="The format of the output. Default: text.")
    ] = None,
    as_json: Json = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown, for a pull request.")] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 1 if the meaning changed.")
    ] = False,
    *,
    settings: Settings,
) -> None:
    """List the changes of meaning between two versions of a model."""
    from reliadsl.diff.versions import open_in_place, open_version

    formats = {chosen, "json" if as_json else None, "markdown" if markdown else None} - {None}
    if len(formats) > 1:
        raise typer.BadParameter("choose one of text, Markdown and JSON")
    options = settings.options()
    if not results and (settings.queries or options != Options() or settings.scheduler is not None):
        raise typer.BadParameter(
            "--query, --method, --runs, --precision, --seed, --threads and --scheduler need --results"
        )
    form = next(iter(formats), None) or "text"
    show = partial(_show, form=form, options=options if results else None, scheduler=settings.scheduler)
    given = settings.overrides or (), settings.queries or ()
    if len(files) == 2:
        with ExitStack() as stack:

            def new_folder() -> str:
                return stack.enter_context(scratch_folder())

            changed = show([partial(open_version, name, *given, new_folder) for name in files])
    elif len(files) in _DRIVER_COUNTS:
        sides = (files[1], files[0]), (files[4], files[7] if len(files) > 7 else files[0])
        if form == "text":
            print(printable(f"reliadsl diff a/{sides[0][1]} b/{sides[1][1]}"), flush=True)
        try:
            changed = show([partial(open_in_place, *side, *given) for side in sides], is_driver=True)
        except ModelError as error:  # any status but 0 would stop git at this file
            messages.show(error.diagnostics)
            _show_lines(*sides)
            changed = True
    elif len(files) == 1 and "GIT_DIFF_PATH_COUNTER" in os.environ:
        print(printable(f"* Unmerged path {files[0]}"))
        changed = True
    else:
        raise typer.BadParameter("give two models, OLD and NEW, or the seven arguments of a git diff driver")
    if exit_code and changed:
        raise typer.Exit(EXIT_NOT_MET)


def _show(
    openers: "list[Callable[[], Version]]",
    form: str,
    options: Options | None,
    scheduler: str | None,
    is_driver: bool = False,
) -> bool:
    """Print the comparison, and return whether the meaning changed."""
    from reliadsl.diff import output
    from reliadsl.diff.changes import changes_between

    old, new = _opened(openers)
    if not is_driver:
        messages.show(new.renamed(new.warnings))
    elif any(
        each.model.data or any(s.span.source.used is not None for s in each.statements) for each in (old, new)
    ):
        message = "git names no revisions to a driver, so both versions read other files from the work tree"
        messages.show(
            [Diagnostic("warning", message, "`reliadsl diff REV:path REV:path` does not", new.name)]
        )
    found, outcome = changes_between(old, new), None
    if options:
        from reliadsl.diff.paired_runs import compare_results

        with running.working(options, scheduler) as options:
            outcome = compare_results(old, new, options)
        messages.show(outcome.warnings)
    changes, labels = ([each for each in found if each.is_label == wanted] for wanted in (False, True))
    as_text = partial(output.to_text, columns=columns_of(sys.stdout))
    write: dict[str, Callable[[output.Comparison], str]]
    write = {"text": as_text, "markdown": output.to_markdown, "json": output.to_json}
    print(write[form](output.Comparison(old.name, new.name, changes, labels, outcome)))
    return bool(changes)


def _opened(openers: "list[Callable[[], Version]]") -> "list[Version]":
    """Open both versions. Raises ModelError with the errors of both."""
    versions: list[Version] = []
    faults: dict[str, Diagnostic] = {}
    for opener in openers:
        try:
            versions.append(opener())
        except ModelError as error:
            faults |= {str(found): found for found in error.diagnostics}
    if faults:
        raise ModelError(faults.values())
    return versions


def _show_lines(old: tuple[str, str], new: tuple[str, str]) -> None:
    """Each side is the file that holds its text, and its path."""
    before, after = (
        Path(file).read_text("utf-8", "replace").splitlines() if file != "/dev/null" else []
        for file, _ in (old, new)
    )
    print("A version has errors, so the lines are compared.")
    for line in difflib.unified_diff(before, after, f"a/{old[1]}", f"b/{new[1]}", lineterm=""):
        print(printable(line))

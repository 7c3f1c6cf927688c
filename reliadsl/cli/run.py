"""`reliadsl run`, and `reliadsl report`, which makes one HTML page of a run."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.files import Files
from reliadsl.cli.options import Csv, Json, ModelFiles, Settings, with_settings
from reliadsl.results.answers import Results
from reliadsl.results.text import columns_of
from reliadsl_compiler.diagnostics import listed, refusal


@with_settings
def run(paths: ModelFiles, as_json: Json = False, csv: Csv = None, *, settings: Settings) -> None:
    """Answer a model's queries, and check its `require` lines."""
    options = settings.options()
    model, _ = running.load(paths, settings.overrides, settings.queries)
    running.warn_if_idle(model, paths[0])
    files = Files(model, printing=True)
    if csv is not None:
        files.reserve(csv, "the table")
    from reliadsl.results.table import tabulate
    from reliadsl.runner import run_model

    with running.working(options, settings.scheduler) as options:
        results = run_model(model, options)
    messages.show_caveats(model, results)
    if model.plots:
        messages.tell(f"note: `reliadsl report` draws {listed(model.plots, 'and')}")
    if text := results.to_json() if as_json else tabulate(results, columns_of(sys.stdout)):
        print(text)
    _write_table(files, csv, results)
    running.exit_on_missed_target(results, shown=not as_json)


@with_settings
def report(
    paths: ModelFiles,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The .html file to write.")],
    as_json: Json = False,
    csv: Csv = None,
    *,
    settings: Settings,
) -> None:
    """Run a model, and write its results, diagrams and plots as one page."""
    options = settings.options()
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise refusal(output, "a report is an .html file", "for a PDF, print that page from a browser")
    model, warnings = running.load(paths, settings.overrides, settings.queries)
    running.warn_if_idle(model, paths[0])
    files = Files(model, printing=as_json)
    files.reserve(output, "the report")
    if csv is not None:
        files.reserve(csv, "the table")
    from reliadsl.report.page import page
    from reliadsl.report.study import Request, study

    with running.working(options, settings.scheduler) as options:
        done = study(model, Request(settings.overrides or (), settings.queries or (), options, warnings))
    messages.show_caveats(model, done.results)
    if as_json:
        print(done.results.to_json())
    files.write(output, page(done))
    _write_table(files, csv, done.results)
    running.exit_on_missed_target(done.results, shown=False)


def _write_table(files: Files, name: str | None, results: Results) -> None:
    if name is not None:
        from reliadsl.results.spreadsheet import to_csv

        files.write(name, to_csv(results))

"""`reliadsl report`: a run, as one HTML page."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages, running
from reliadsl.report.inputs import inputs_of
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model


def report(
    file: running.ModelFile,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="An .html file.")],
    as_json: running.Json = False,
    csv: running.Csv = None,
    overrides: running.Overrides = None,
    queries: running.Queries = None,
    method: running.ChosenMethod = running.Method.auto,
    runs: running.Runs = None,
    precision: running.Precision = None,
    seed: running.Seed = 0,
    threads: running.Threads = None,
    scheduler: running.Scheduler = None,
) -> None:
    """Run a model, and write its results, diagrams and plots as one page."""
    options = running.options_of(method, runs, precision, seed, threads)
    with messages.input_faults():
        if Path(output).suffix.lower() not in (".html", ".htm"):
            raise refusal(output, "a report is an .html file", "for a PDF, print that page from a browser")
        if csv is not None and os.path.realpath(csv) == os.path.realpath(output):
            raise refusal(csv, "the table would overwrite the report", "choose another name")
        source = read_source(Path(file))
        model, warnings = load_model(source, overrides or (), queries or ())
        messages.show(warnings)
        running.warn_if_idle(model, file)
        inputs = inputs_of(source, model)
        for name in [output] if csv is None else [output, csv]:
            running.check_output(name, inputs)
        from reliadsl.report.page import page
        from reliadsl.report.study import Request, study

        with running.on_cluster(scheduler), messages.progress_bar() as progress:
            options = replace(options, progress=progress)
            done = study(model, Request(inputs, overrides or (), queries or (), options, warnings))
        messages.show_caveats(model, done.results)
        running.write_output(output, page(done))
    if as_json:
        print(done.results.to_json())
    if csv is not None:
        running.write_csv(csv, done.results)
    running.exit_on_missed_target(done.results, shown=False)

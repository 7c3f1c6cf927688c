"""The commands and their options."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.diagram import diagram
from reliadsl.cli.diff import diff
from reliadsl.cli.fit import fit
from reliadsl.cli.fmt import fmt
from reliadsl.cli.init import init
from reliadsl.cli.lsp import lsp
from reliadsl.cli.paths import for_each_file
from reliadsl.cli.report import report
from reliadsl.cli.running import Json, ModelFile, Overrides, Queries
from reliadsl.report.inputs import inputs_of
from reliadsl.results import FORMAT
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, refusal
from reliadsl_compiler.files import read_source, write_atomically
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.model import Model

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"reliadsl {version('reliadsl')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A language and compiler for reliability engineering.

    Exit status: 0 success, 1 a `require` is not met, 2 a fault in the input.
    """


@app.command()
def check(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH...", help=".rel, .dft or .xml files, or folders to search for .rel."),
    ],
    as_json: Json = False,
    overrides: Overrides = None,
    queries: Queries = None,
) -> None:
    """Report every mistake in models and their data, without running them."""
    all_warnings: list[Diagnostic] = []

    def check_file(file: str) -> None:
        model, warnings = load_model(read_source(Path(file)), overrides or (), queries or ())
        if model.data:
            from reliadsl.estimation.stage import read_all

            warnings += tuple(found for records in read_all(model).values() for found in records.warnings)
        messages.show(warnings)
        all_warnings.extend(warnings)
        if not as_json:
            print(f"{file}: ok")

    with messages.input_faults():
        try:
            for_each_file(paths, check_file)
        except ModelError as error:
            if as_json:
                _print_diagnostics([*all_warnings, *error.diagnostics])
            raise
    if as_json:
        _print_diagnostics(all_warnings)


@app.command()
def run(
    file: ModelFile,
    as_json: Json = False,
    csv: running.Csv = None,
    overrides: Overrides = None,
    queries: Queries = None,
    method: running.ChosenMethod = running.Method.auto,
    runs: running.Runs = None,
    precision: running.Precision = None,
    seed: running.Seed = 0,
    threads: running.Threads = None,
    scheduler: running.Scheduler = None,
) -> None:
    """Answer a model's queries."""
    options = running.options_of(method, runs, precision, seed, threads)
    with messages.input_faults():
        source = read_source(Path(file))
        model, warnings = load_model(source, overrides or (), queries or ())
        messages.show(warnings)
        running.warn_if_idle(model, file)
        if csv is not None:
            running.check_output(csv, inputs_of(source, model))
        from reliadsl.analysis import run_model

        with running.on_cluster(scheduler), messages.progress_bar() as progress:
            results = run_model(model, replace(options, progress=progress))
    messages.show_caveats(model, results)
    if text := results.to_json() if as_json else str(results):
        print(text)
    if csv is not None:
        running.write_csv(csv, results)
    running.exit_on_missed_target(results, shown=not as_json)


app.command()(report)
app.command()(fit)
app.command()(fmt)
app.command()(init)
app.command()(diagram)
app.command()(lsp)
app.command()(diff)


@app.command("compile")
def show_source(file: ModelFile, overrides: Overrides = None) -> None:
    """Print the numba source that is generated to simulate a model."""
    from reliadsl_compiler.kernels.emit import listing
    from reliadsl_compiler.lowering.forms import features_of, forms_of

    with messages.input_faults():
        model = _load(file, overrides, None)
    print(listing(forms_of(model), features_of(model)), end="")


@app.command()
def convert(
    file: ModelFile,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="A .rel, .dft or .xml file.")],
    overrides: Overrides = None,
) -> None:
    """Write a model in another format, chosen by the suffix of the output."""
    from reliadsl_compiler.formats.convert import convert as translate

    target = Path(output)
    with messages.input_faults():
        source = read_source(Path(file))
        if target.exists() and target.samefile(file):
            raise refusal(output, "the output would overwrite the input", "choose another name")
        text, warnings = translate(source, target.suffix, overrides or ())
        messages.show(warnings)
        try:
            write_atomically(target, text)
        except OSError as error:
            raise refusal(output, f"cannot write the file: {error.strerror}") from None


def _load(file: str, overrides: list[str] | None, queries: list[str] | None) -> Model:
    model, warnings = load_model(read_source(Path(file)), overrides or (), queries or ())
    messages.show(warnings)
    return model


def _print_diagnostics(diagnostics: Sequence[Diagnostic]) -> None:
    keys = ("severity", "file", "line", "column", "message", "help")
    listing = [{key: getattr(found, key) for key in keys} for found in diagnostics]
    print(json.dumps({"format": FORMAT, "diagnostics": listing}, indent=2))

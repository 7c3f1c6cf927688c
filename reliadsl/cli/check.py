"""`reliadsl check`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages
from reliadsl.cli.files import for_each_file
from reliadsl.cli.options import Json, Overrides, Queries
from reliadsl.results.answers import FORMAT
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, printable
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model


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
            from reliadsl.estimation.stage import check_data

            warnings += check_data(model)
        messages.show(warnings)
        all_warnings.extend(warnings)
        if not as_json:
            print(printable(f"{file}: ok"))

    try:
        for_each_file(paths, check_file)
    except ModelError as error:
        if as_json:
            _print_diagnostics([*all_warnings, *error.diagnostics])
        raise
    if as_json:
        _print_diagnostics(all_warnings)


def _print_diagnostics(diagnostics: Sequence[Diagnostic]) -> None:
    keys = ("severity", "file", "line", "column", "message", "help")
    listing = [{key: getattr(found, key) for key in keys} for found in diagnostics]
    print(json.dumps({"format": FORMAT, "diagnostics": listing}, indent=2))

"""`reliadsl check`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages
from reliadsl.cli.files import distinct, for_each_file
from reliadsl.cli.options import Json, Overrides, Queries
from reliadsl.results.answers import FORMAT
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, notes_of, printable, span_of
from reliadsl_compiler.loading import load_model, read_model


def check(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="Model files, or folders to search for .rel. Several .xml files are one model.",
        ),
    ],
    as_json: Json = False,
    overrides: Overrides = None,
    queries: Queries = None,
) -> None:
    """Report every mistake in models and their data, without running them."""
    all_warnings: list[Diagnostic] = []

    together = distinct([path for path in paths if path.lower().endswith(".xml") and Path(path).is_file()])

    def show(warnings: Sequence[Diagnostic]) -> None:
        messages.show(warnings)
        all_warnings.extend(warnings)

    def check_file(file: str) -> None:
        if file not in together:
            check_model([file])
        elif file == together[0]:
            try:
                check_model(together)
            except ModelError as error:
                if not (clash := _clash_of_files(error)):
                    raise
                show([clash])
                together.clear()
                check_model([file])

    def check_model(files: list[str]) -> None:
        model, warnings = load_model(read_model(files), overrides or (), queries or ())
        if model.data:
            from reliadsl.estimation.stage import check_data

            warnings += check_data(model)
        show(warnings)
        for file in () if as_json else files:
            print(printable(f"{file}: ok"))

    try:
        for_each_file(paths, check_file)
    except ModelError as error:
        if as_json:
            _print_diagnostics([*all_warnings, *error.diagnostics])
        raise
    if as_json:
        _print_diagnostics(all_warnings)


def _clash_of_files(error: ModelError) -> Diagnostic | None:
    """A warning, if two Open-PSA files define one name, and so are not parts of one model."""
    for found in error.diagnostics:
        for _, other in notes_of(found) if found.message.endswith("is defined twice") else ():
            if other.source.name != found.file:
                message = f"{found.message}, here and at {other}, so each Open-PSA file is checked on its own"
                return Diagnostic("warning", message, "if they are one model, remove one", span_of(found))
    return None


def _print_diagnostics(diagnostics: Sequence[Diagnostic]) -> None:
    keys = ("severity", "file", "line", "column", "message", "help")
    listing = [{key: getattr(found, key) for key in keys} for found in diagnostics]
    print(json.dumps({"format": FORMAT, "diagnostics": listing}, indent=2))

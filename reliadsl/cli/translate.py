"""`reliadsl compile` and `reliadsl convert`: a model in another language."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.files import Files
from reliadsl.cli.options import ModelFile, ModelFiles, Overrides
from reliadsl_compiler.ir.features import DECISIONS
from reliadsl_compiler.loading import load_model, read_model


def show_source(file: ModelFile, overrides: Overrides = None) -> None:
    """Print the numba source that is generated to simulate a model."""
    from reliadsl_compiler.codegen.emit import listing
    from reliadsl_compiler.lowering.forms import SUPPORTS, features_of, forms_of

    model, _ = running.load([file], overrides)
    replace(SUPPORTS, partly=DECISIONS).check(model)  # a run gives each decision unit its policy first
    print(listing(forms_of(model), features_of(model)), end="")


def convert(
    paths: ModelFiles,
    output: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="FILE", help="The .rel, Galileo .dft or Open-PSA .xml file to write."
        ),
    ],
    overrides: Overrides = None,
) -> None:
    """Write a model in another format, chosen by the suffix of the output."""
    from reliadsl_compiler.conversion import convert as translate

    source = read_model(paths)
    text, warnings = translate(source, Path(output).suffix, overrides or ())
    # A new file is none of the inputs, and then a large model need not be checked again to list them.
    files = Files(load_model(source, overrides or ())[0] if os.path.exists(output) else None)
    files.reserve(output, "the new model")
    messages.show(warnings)
    files.write(output, text)

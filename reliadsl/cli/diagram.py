"""`reliadsl diagram`: pictures of a model."""

import os
import re
from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.running import ModelFile, Overrides
from reliadsl.report.inputs import inputs_of
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model

if TYPE_CHECKING:
    from reliadsl.diagrams.picture import Picture


class Kind(StrEnum):
    tree = "tree"
    states = "states"
    blocks = "blocks"


class Format(StrEnum):
    svg = "svg"
    png = "png"
    pdf = "pdf"
    dot = "dot"


def diagram(
    file: ModelFile,
    output: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .svg, .png, .pdf or .dot file; a folder gets every diagram.",
        ),
    ],
    of: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A gate, unit or component. Default: the top, or the only component."
        ),
    ] = None,
    kind: Annotated[Kind | None, typer.Option(help="Default: a gate's tree, or a unit's states.")] = None,
    depth: Annotated[int | None, typer.Option(metavar="N", min=1, help="Levels of gates to open.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Add probabilities, and shade events by importance.")
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="Of a folder's files. Default: svg.")
    ] = None,
    overrides: Overrides = None,
    scheduler: running.Scheduler = None,
) -> None:
    """Draw a fault tree, a state diagram or a block diagram."""
    from reliadsl.diagrams.picture import format_of
    from reliadsl.diagrams.request import Request

    if scheduler is not None and at is None:
        raise typer.BadParameter("--scheduler needs --at, without which nothing is run")
    target = Path(output)
    is_folder = os.path.isdir(target) or output.endswith(("/", os.sep)) or not target.suffix
    with messages.input_faults(), running.on_cluster(scheduler):
        suffix = (form.value if form else "svg") if is_folder else format_of(target)
        if form and form != suffix:
            raise refusal(output, f"the name does not agree with `--format {form}`", "leave `--format` out")
        source = read_source(Path(file))
        model, warnings = load_model(source, overrides or ())
        messages.show(warnings)
        request = Request(source, overrides or (), model, of, kind.value if kind else None, depth, at)
        inputs = inputs_of(source, model)
        if not is_folder:
            running.check_output(output, inputs)
            running.write_output(output, request.one().render(suffix))
            return
        found = request.every()
        contents = [picture.render(suffix) for picture in found]
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise refusal(output, f"cannot make the folder: {error.strerror}") from None
        paths = [str(target / f"{name}.{suffix}") for name in _names(found)]
        for path in paths:
            running.check_output(path, inputs)
        for path, content in zip(paths, contents, strict=True):
            running.write_output(path, content)
            print(path)


def _names(pictures: "Sequence[Picture]") -> Iterator[str]:
    """They differ even where the file system ignores letter case."""
    taken = set()
    for picture in pictures:
        subject = re.sub(r"\W+", "_", picture.subject).strip("_")[:50] or "gate"
        name, count = f"{subject}-{picture.kind}", 1
        while name.casefold() in taken:
            count += 1
            name = f"{subject}-{picture.kind}-{count}"
        taken.add(name.casefold())
        yield name

"""`reliadsl diagram`: pictures of a model."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.files import Files
from reliadsl.cli.options import ModelFiles, Overrides, Scheduler
from reliadsl.results.text import shortened
from reliadsl_compiler.diagnostics import Diagnostic, printable, refusal

if TYPE_CHECKING:
    from reliadsl.diagrams.picture import Picture

Kind = Literal["tree", "states", "blocks", "events"]
Format = Literal["svg", "png", "pdf", "dot"]


def diagram(
    paths: ModelFiles,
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
            metavar="NAME",
            help="The gate, event tree, unit, component or UNIT.ACTION to draw. "
            "Default: the top event, or else the only event tree or component.",
        ),
    ] = None,
    kind: Annotated[
        Kind | None, typer.Option(help="The kind of diagram. Default: a gate's tree, or a unit's states.")
    ] = None,
    depth: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Show only this many levels of gates.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Add the probabilities at this time, and shade events by importance."
        ),
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="The format of the files in a folder. Default: svg.")
    ] = None,
    overrides: Overrides = None,
    scheduler: Scheduler = None,
) -> None:
    """Draw a fault tree, an event tree, a state diagram or a block diagram."""
    from reliadsl.diagrams.picture import format_of
    from reliadsl.diagrams.request import Request

    if scheduler is not None and at is None:
        raise typer.BadParameter("--scheduler needs --at, without which nothing is run")
    target = Path(output)
    is_folder = os.path.isdir(target) or output.endswith(("/", os.sep)) or not target.suffix
    suffix = (form or "svg") if is_folder else format_of(target)
    if form and form != suffix:
        raise refusal(output, f"the name does not agree with `--format {form}`", "leave `--format` out")
    model, _ = running.load(paths, overrides)
    request = Request(model.sources[0].source, overrides or (), model, of, kind, depth, at)
    files = Files(model, printing=is_folder)
    if not is_folder:
        files.reserve(output, "the diagram")
    with running.on_cluster(scheduler):
        found = request.every() if is_folder else [request.one()]
    contents = [picture.render(suffix) for picture in found]
    targets = (
        _reserve_in(target, [f"{name}.{suffix}" for name in _names(found)], files) if is_folder else [output]
    )
    if suffix in ("png", "pdf"):
        warn_of_fonts(found, output)
    for path, content in zip(targets, contents, strict=True):
        files.write(path, content)
        if is_folder:
            print(printable(path))


def _reserve_in(folder: Path, names: Sequence[str], files: Files) -> list[str]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refusal(str(folder), f"cannot make the folder: {error.strerror}") from None
    for name in names:
        files.reserve(str(folder / name), f"the diagram `{name}`")
    return [str(folder / name) for name in names]


def warn_of_fonts(pictures: "Sequence[Picture]", output: str) -> None:
    from reliadsl.diagrams.rendering import undrawable

    if letters := undrawable("".join(picture.svg() for picture in pictures)):
        message = f"no font has `{shortened(letters, 20)}`, so the picture shows boxes instead"
        help = "install a font for that script, or write .svg"
        messages.show([Diagnostic("warning", message, help, output)])


def _names(pictures: "Sequence[Picture]") -> Iterator[str]:
    """File names for the pictures, which differ even where the file system ignores letter case."""
    taken = set()
    for picture in pictures:
        subject = re.sub(r"\W+", "_", picture.subject).strip("_")[:50] or "gate"
        name, count = f"{subject}-{picture.kind}", 1
        while name.casefold() in taken:
            count += 1
            name = f"{subject}-{picture.kind}-{count}"
        taken.add(name.casefold())
        yield name

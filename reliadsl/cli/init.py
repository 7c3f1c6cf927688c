"""`reliadsl init`."""

import os
import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli.files import writing
from reliadsl.results.files import Outputs
from reliadsl_compiler.diagnostics import printable, refusal

_STEPS = {
    "run": "answers its queries and judges its target",
    "check": "finds any mistakes, once you have edited it",
    "fmt": "tidies its layout",
}


def init(
    file: Annotated[str, typer.Argument(metavar="[FILE]", help="A .rel file to create.")] = "model.rel",
) -> None:
    """Write a small commented model to start from."""
    _create(file, resources.files("reliadsl.cli").joinpath("starter.rel").read_bytes())
    argument = shlex.quote(os.path.join(os.curdir, file) if file.startswith("-") else file)
    print(printable(f"Wrote {file}. Next:"))
    for command, purpose in _STEPS.items():
        print(printable(f"  reliadsl {command:5} {argument}  # {purpose}"))


def _create(name: str, content: bytes) -> None:
    path = Path(name)
    if os.path.isdir(path):
        raise refusal(name, "this is a folder", f"name the new file, such as `{path / 'model.rel'}`")
    if path.suffix.lower() != ".rel":
        raise refusal(name, "a model's name ends in .rel", f"write `{path.stem}.rel`")
    with writing(name):
        try:
            path.touch(exist_ok=False)  # takes the name, even from a file that is just about to appear
        except FileExistsError:
            help = "give another name: reliadsl init NAME.rel"
            raise refusal(name, "this file already exists", help) from None
        try:
            Outputs().write(path, content)
        except OSError:
            path.unlink()
            raise

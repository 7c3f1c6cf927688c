"""`reliadsl fmt`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli.files import STANDARD_INPUT, for_each_file, writing
from reliadsl.cli.process import EXIT_NOT_MET
from reliadsl.results.files import Outputs
from reliadsl_compiler.diagnostics import printable, refusal
from reliadsl_compiler.files import MAX_FILE_BYTES, decode, read_source, stray_byte
from reliadsl_compiler.loading import format_of
from reliadsl_compiler.source import Source

_STANDARD_INPUT_NAME = "<stdin>"


def fmt(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...", help="Files, folders to search for .rel files, or - for standard input."
        ),
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing. Name the files that would change, and exit 1.")
    ] = False,
) -> None:
    """Rewrite .rel files in the canonical layout."""
    from reliadsl_compiler.formatter.storage import format_bytes

    if STANDARD_INPUT in paths and len(paths) > 1 and not check:
        raise typer.BadParameter("`-` prints the formatted text, so it cannot be given with other paths")
    untidy = []

    def format_file(name: str) -> None:
        piped = name == STANDARD_INPUT
        data, source = _read_standard_input() if piped else _read(Path(name))
        formatted = format_bytes(data, source)
        if piped and not check:
            sys.stdout.buffer.write(formatted)
        elif formatted != data and check:
            untidy.append(name)
            print(printable(f"{source.name}: not formatted"))
        elif formatted != data:
            with writing(name):
                Outputs().write(name, formatted)
            print(printable(f"{source.name}: reformatted"))

    for_each_file(paths, format_file)
    if untidy:
        raise typer.Exit(EXIT_NOT_MET)


def _read(path: Path) -> tuple[bytes, Source]:
    name = str(path)
    try:
        if path.exists() and not path.is_file():
            raise refusal(name, "this is a pipe or a device, not a file", "give `-` to format standard input")
        source = read_source(path)
        if format_of(source) != ".rel":
            raise refusal(name, "only a .rel file can be formatted", "translate it with `reliadsl convert`")
        return path.read_bytes(), source
    except OSError as error:
        raise refusal(name, f"cannot read the file: {error.strerror}") from None


def _read_standard_input() -> tuple[bytes, Source]:
    data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise refusal(_STANDARD_INPUT_NAME, f"the text is over the limit of {MAX_FILE_BYTES // 10**6} MB")
    text = decode(data)
    if text is None or "\0" in text or stray_byte(data, text):
        raise refusal(_STANDARD_INPUT_NAME, "this is not text in one encoding", "save the model as UTF-8")
    return data, Source(_STANDARD_INPUT_NAME, text)

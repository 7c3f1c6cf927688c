"""`reliadsl lsp`."""

import sys
from typing import Annotated

import typer

from reliadsl.cli.process import EXIT_BROKEN_PIPE


def lsp(
    stdio: Annotated[
        bool, typer.Option("--stdio", help="Use standard input and output, which is the default.")
    ] = True,
) -> None:
    """Serve an editor by the Language Server Protocol."""
    import logging

    from reliadsl.lsp.server import serve

    # pygls logs a traceback for each message that it cannot send.
    if logging.lastResort:
        logging.lastResort.addFilter(lambda entry: not isinstance(sys.exception(), OSError))
    try:
        raise typer.Exit(serve())
    except BrokenPipeError:
        raise typer.Exit(EXIT_BROKEN_PIPE) from None

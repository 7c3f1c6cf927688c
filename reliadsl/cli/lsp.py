"""`reliadsl lsp`."""

from typing import Annotated

import typer


def lsp(
    stdio: Annotated[
        bool, typer.Option("--stdio", help="Use standard input and output, as it does anyway.")
    ] = True,
) -> None:
    """Serve an editor by the Language Server Protocol."""
    from reliadsl.lsp.server import serve

    raise typer.Exit(serve())

"""`reliadsl watch`."""

import errno
import os
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages
from reliadsl.cli.files import Files
from reliadsl.cli.options import Csv, ModelFiles, Settings, with_settings
from reliadsl.cli.process import EXIT_FAULT
from reliadsl.results.answers import Results
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Model


@with_settings
def watch(
    paths: ModelFiles,
    port: Annotated[
        int,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            show_default=False,
            help="The port to serve the page on. Default: any free port.",
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, but open no browser.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON document for each full run.")] = False,
    csv: Csv = None,
    *,
    settings: Settings,
) -> None:
    """Show the report in a browser, and redraw it whenever the model or its data is saved."""
    options = settings.options()
    for path in paths:
        if os.path.exists(path) and not os.path.isfile(path):
            raise refusal(path, "this is a folder, a pipe or a device, and only a file can be watched")
    from reliadsl.watch.messages import Task
    from reliadsl.watch.page import View
    from reliadsl.watch.server import Server
    from reliadsl.watch.session import Session

    def write(model: Model, results: Results) -> None:
        if as_json:
            print(results.to_json(), flush=True)
        if csv is not None:
            from reliadsl.results.spreadsheet import to_csv

            files = Files(model, printing=True)
            files.reserve(csv, "the table")
            files.write(csv, to_csv(results))

    view = View(Path(paths[0]).name)
    try:
        server = Server(port, view)
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        advice = "; give another `--port`, or none to get a free one" if port else ""
        messages.tell(f"error: cannot listen on port {port}: {cause}{advice}")
        raise typer.Exit(EXIT_FAULT) from None
    task = Task(paths, settings.overrides or (), settings.queries or (), options, settings.scheduler)
    session = Session(task, view, server.show, lambda text: print(text, end="\n\n", file=sys.stderr), write)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(f"Serving {server.url} until Ctrl-C.", file=sys.stderr if as_json else sys.stdout, flush=True)
    if not no_browser:
        threading.Thread(target=_open_browser, args=(server.url,), daemon=True).start()
    session.run()


def _open_browser(url: str) -> None:
    import webbrowser

    # Without a display, Python would start a browser of text, which takes over the terminal.
    has_display = sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
    if not (has_display and webbrowser.open(url)):
        messages.tell("note: no browser could be started, so open that address yourself")

"""`reliadsl trace`: one simulated history, step by step."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.files import Files
from reliadsl.cli.options import Json, ModelFiles, Overrides, Settings
from reliadsl.cli.process import EXIT_NOT_MET
from reliadsl.options import MAX_RUNS
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, listed, refusal
from reliadsl_compiler.ir.queries import Shown
from reliadsl_compiler.source import Source

_IN_HOURS = 1000  # a longer trace is shown in days


def trace(
    paths: ModelFiles,
    until: Annotated[
        str, typer.Option(metavar="TIME", help="The time at which to stop, such as '1 y' or a param.")
    ],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Show the history from this time on.")
    ] = None,
    history: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=MAX_RUNS, help="The number of the history; with --find, the first to try."
        ),
    ] = 1,
    find: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Show the first history in which NAME fails: top, a gate or a unit."
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="The most histories that --find tries.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Show only these units, systems, gates or flows."),
    ] = None,
    shown: Annotated[
        str | None,
        typer.Option(
            "--in", metavar="UNIT", help="The unit in which times are shown. JSON is always in hours."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE", help="Draw a timeline: .svg, .png, .pdf or .dot."),
    ] = None,
    as_json: Json = False,
    overrides: Overrides = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same histories.")] = 0,
) -> None:
    """Show one simulated history, step by step, or draw it as a timeline."""
    from reliadsl.cli.diagram import warn_of_fonts
    from reliadsl.diagrams.picture import Picture, format_of
    from reliadsl.diagrams.request import time_of
    from reliadsl.results.files import Outputs
    from reliadsl.trace import wording
    from reliadsl.trace.history import Request, trace_of
    from reliadsl.trace.timeline import timeline

    if runs is not None and find is None:
        raise typer.BadParameter("--runs needs --find; to choose a history by its number, give --history")
    options = Settings(runs=runs, seed=seed).options()
    form = None if output is None else format_of(Path(output))
    model, _ = running.load(paths, overrides)
    source, overrides = model.sources[0].source, overrides or []
    end = time_of("--until", until, source, overrides)
    first = 0.0 if start is None else time_of("--from", start, source, overrides)
    if start is not None and first >= end:
        raise refusal("--from", f"`{start}` is not before `{until}`, the time of `--until`")
    unit = _unit(shown, until, end - first, source, overrides)
    files = Files(model, printing=as_json or output is None)
    if output is not None:
        files.reserve(output, "the timeline")
    # The event of a common cause has a name such as `group(1,2)`.
    names = [name.strip() for each in only or () for name in re.split(r",(?![^(]*\))", each)]
    with running.working(options, None) as options:
        found, warnings = trace_of(model, Request(end, first, history, find, names), options)
    messages.show(warnings)
    if as_json or output is None:
        print((wording.to_json if as_json else wording.to_text)(found, unit))
    if as_json or output is not None:
        for line in wording.explanations(found, unit):
            messages.tell(f"note: {line}")
    if found.history is None:
        messages.tell(
            "help: try more histories with --runs, a later --until, or likelier failures with --set"
        )
        raise typer.Exit(EXIT_NOT_MET)
    if found.limit:
        help = "go on from there with `--from`, or show less with `--only`"
        messages.show([Diagnostic("warning", str(wording.ending(found, unit)), help, source.name)])
    if output is not None and form:
        picture = Picture("timeline", found.title, timeline(found, unit), Outputs([]))
        files.write(output, picture.render(form))
        if form in ("png", "pdf"):
            warn_of_fonts([picture], output)
    if found.fault:
        raise found.fault


def _unit(shown: str | None, until: str, length: float, source: Source, overrides: Sequence[str]) -> Shown:
    """By default that of `--until`, unless it is too coarse for a stop or is none."""
    from reliadsl.diagrams.request import time_of

    written = re.fullmatch(r"\s*[\d._]+(?:[eE][+-]?\d+)?\s*([^\W\d]\w*)\s*", until)
    symbol = shown if shown is not None else written[1] if written else None
    if symbol is None or (shown is None and symbol in ("y", "month", "week")):
        symbol = "h" if length <= _IN_HOURS else "d"
    if symbol in units.HOURS:
        return Shown(symbol, float(units.HOURS[symbol]))
    try:
        if symbol.isidentifier():
            return Shown(symbol, time_of("--in", f"1 {symbol}", source, overrides))
    except ModelError:
        pass
    help = f"give {listed(units.HOURS)}, or a `time_unit` of the model"
    raise refusal("--in", f"`{symbol}` is not a unit of time", help)

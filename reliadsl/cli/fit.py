"""`reliadsl fit`: a first look at a table of times, without a model."""

import re
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.files import Files
from reliadsl.cli.options import Json, Scheduler
from reliadsl.results.files import Input
from reliadsl.results.text import columns_of
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, printable

Decimal = Literal["comma", "point"]
Dates = Literal["day_first", "month_first"]
Restore = Literal["minimal", "perfect"]
_PICTURES = ("svg", "png", "pdf")


def fit(
    file: Annotated[str, typer.Argument(metavar="DATA", help="A table of times: text or a workbook.")],
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of times.")] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--in",
            metavar="UNIT",
            help="The unit of the times, such as h, d, month, y, km, cycles or '1000 h'.",
        ),
    ] = None,
    upper: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The column of upper ends, for interval-censored times."),
    ] = None,
    count: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The column that says how many items each row stands for."),
    ] = None,
    censored: Annotated[
        str | None, typer.Option(metavar="COLUMN=A,B", help="The values that mark a suspension (no failure).")
    ] = None,
    left_censored: Annotated[
        str | None,
        typer.Option(metavar="COLUMN=A,B", help="The values that mark a failure before the row's time."),
    ] = None,
    entry: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The age at which each row came under observation.")
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="COLUMN", help="The date on which each life began.")
    ] = None,
    until: Annotated[
        str | None,
        typer.Option("--to", metavar="COLUMN", help="The date on which each life ended, if it has."),
    ] = None,
    observed: Annotated[
        str | None, typer.Option(metavar="FIRST..LAST", help="The dates on which the records begin and end.")
    ] = None,
    dates: Annotated[Dates | None, typer.Option(help="How to read a date such as 03/04/2020.")] = None,
    cumulative: Annotated[
        bool | None, typer.Option(help="Whether the times are a repaired unit's ages at each failure.")
    ] = None,
    owner: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="COLUMN", help="The column that names the repaired unit. Implies --cumulative."
        ),
    ] = None,
    restore: Annotated[
        Restore | None, typer.Option(help="What the repairs between cumulative ages do. Default: minimal.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=A,B", help="Read only the rows with these values.")
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=A,B", help="Leave out the rows with these values.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Fit each group too, and test whether they differ.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a probability plot: .svg, .png or .pdf."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    decimal: Annotated[
        Decimal | None, typer.Option(help="The decimal mark, for a number such as 1,250.")
    ] = None,
    as_json: Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Rank the laws that fit a table of times, and print the lines to paste into a model.

    Columns that you do not name are guessed. Give `none` in place of a column to switch that guess off.
    """
    from reliadsl.cli import fit_output
    from reliadsl.data.layout import Layout
    from reliadsl.estimation.first_look import first_look

    if since or until:
        if not (since and until):
            raise typer.BadParameter("a life needs both of its dates", param_hint="--from and --to")
        others = {
            "--time": time,
            "--upper": upper,
            "--entry": entry,
            "--cumulative": cumulative,
            "--unit": owner,
        }
        if clash := next((option for option, value in others.items() if value and value != "none"), None):
            raise typer.BadParameter("it cannot be given with --from and --to", param_hint=clash)
    if owner and owner != "none" and cumulative is False:
        raise typer.BadParameter("it names the units of cumulative ages", param_hint="--unit")
    factor, symbol = _unit(unit)
    right, left = _test(censored, "--censored"), _test(left_censored, "--left-censored")
    given = Layout(
        *(since or time, symbol, upper, count, right, sheet, decimal, left, factor),
        entry=entry,
        until=until,
        dates=dates,
        observed=_period(observed),
        cumulative=True if owner and owner != "none" else cumulative,
        unit=owner,
        keep=tuple(_values(text, "--keep") for text in keep or ()),
        skip=tuple(_values(text, "--skip") for text in skip or ()),
        by=None if by == "none" else by,
    )
    files = Files(None, printing=True, others=[Input("data", file, Path(file))])
    if output is not None:
        if (kind := Path(output).suffix.lower()[1:]) not in _PICTURES:
            endings = listed(f".{ending}" for ending in _PICTURES)
            raise typer.BadParameter(f"the name must end in {endings}", param_hint="--output")
        files.reserve(output, "the plot")
    with running.on_cluster(scheduler):
        look = first_look(file, given, restore)
    if output is not None:
        from reliadsl.report.probability_plot import picture_of

        files.write(output, picture_of(look, kind))
    messages.show(look.warnings)
    if as_json:
        print(fit_output.document(look))
    else:
        print(*map(printable, fit_output.lines(file, look, columns_of(sys.stdout))), sep="\n")


def _unit(unit: str | None) -> tuple[float | None, str | None]:
    from reliadsl.data.column_names import USAGE, usage_of

    if unit is None:
        return None, None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)? ?(\w+)", unit)
    symbol = found and (usage_of(found[2].lower()) or units.symbol_meant(found[2]))
    if not found or symbol not in (*units.HOURS, *USAGE) or float(found[1] or 1) == 0:
        known = ", ".join([*units.HOURS, *USAGE])
        raise typer.BadParameter(
            f"write {known}, or a multiple such as '1000 h', not {unit!r}", param_hint="--in"
        )
    return float(found[1]) if found[1] else None, symbol


def _period(text: str | None) -> tuple[datetime | None, datetime | None]:
    if text is None:
        return None, None
    first, _, last = map(str.strip, text.rpartition(".."))
    try:
        begins, ends = datetime.fromisoformat(first) if first else None, datetime.fromisoformat(last)
        if not (ends.tzinfo or (begins and (begins.tzinfo or begins >= ends)) or ends.year < 100):
            return begins, ends
    except ValueError:
        pass
    message = "write two dates in order, as in 2015-01-01..2025-12-31, or the last alone, as in ..2025-12-31"
    raise typer.BadParameter(message, param_hint="--observed")


def _test(text: str | None, option: str) -> tuple[str, ...] | None:
    return None if text is None else (text,) if text == "none" else _values(text, option)


def _values(text: str, option: str) -> tuple[str, ...]:
    column, equals, values = text.rpartition("=")
    if not (equals and column.strip()):
        raise typer.BadParameter("write a column and its values, as in status=S", param_hint=option)
    return column, *values.split(",")

"""`reliadsl fit`: a first look at a table of times, without a model."""

import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from reliadsl.answers import FORMAT
from reliadsl.cli import messages, running
from reliadsl.cli.options import Json, Scheduler
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, printable

if TYPE_CHECKING:
    from reliadsl.estimation.first_look import FirstLook


class Decimal(StrEnum):
    comma = "comma"
    point = "point"


def fit(
    file: Annotated[str, typer.Argument(metavar="DATA", help="A table of times: CSV, TSV or .xlsx.")],
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The times.")] = None,
    unit: Annotated[
        str | None, typer.Option("--in", metavar="UNIT", help="Their unit: s, min, h, d, week or y.")
    ] = None,
    upper: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The upper ends, where a failure lies in an interval."),
    ] = None,
    count: Annotated[str | None, typer.Option(metavar="COLUMN", help="How many times a row counts.")] = None,
    censored: Annotated[
        str | None, typer.Option(metavar="COLUMN=A,B", help="The values that mark a row as no failure.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    decimal: Annotated[Decimal | None, typer.Option(help="Settles numbers such as 1,250.")] = None,
    as_json: Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Rank the laws that fit a table of times, and print the lines to paste into a model.

    Columns that are not named are taken where they are evident. `none` in place of a column stops that.
    """
    from reliadsl.estimation.first_look import first_look
    from reliadsl.records.guessing import Layout

    given = Layout(time, _symbol(unit), upper, count, _test(censored), sheet, decimal and decimal.value)
    with running.on_cluster(scheduler):
        look = first_look(file, given)
    messages.show(look.warnings)
    print(_document(look) if as_json else "\n".join(map(printable, _lines(file, look))))


def _symbol(unit: str | None) -> str | None:
    if unit is not None and units.symbol_meant(unit) not in units.HOURS:
        raise typer.BadParameter(f"write {listed(units.HOURS)}, not {unit!r}", param_hint="--in")
    return unit and units.symbol_meant(unit)


def _test(text: str | None) -> tuple[str, ...] | None:
    if text is None:
        return None
    column, equals, values = text.rpartition("=")
    if text != "none" and not (equals and column.strip()):
        raise typer.BadParameter("write a column and its values, as in status=S", param_hint="--censored")
    return (column, *values.split(",")) if equals else (text,)


def _lines(file: str, look: "FirstLook") -> list[str]:
    from reliadsl.estimation.first_look import law_text
    from reliadsl.fit_table import candidate_rows, tally_line
    from reliadsl.table import aligned

    layout = look.layout
    uses = [
        f"Times: `{layout.time}`" + f" to `{layout.upper}`" * bool(layout.upper) + f", in {layout.symbol}."
    ]
    if layout.count:
        uses.append(f"Counts: `{layout.count}`.")
    if layout.censored:
        uses.append(f"Censored where `{layout.censored[0]}` is {listed(layout.censored[1:])}.")
    if layout.unused:
        uses.append(f"Not used: {listed(layout.unused, 'and')}.")
    header, *rows = candidate_rows(list(look.candidates))
    rows = [
        (*row[:-1], row[-1] or law_text(found["law"], found["parameters"], layout.symbol))
        for row, found in zip(rows, look.candidates, strict=True)
    ]
    return [
        tally_line(file, look.tally),
        " ".join([*uses, f"Failures: {look.failures:,}."]),
        "",
        *aligned([header, *rows]),
        "",
        "# With the numbers:",
        look.with_numbers,
        "",
        "# Or fitted on every run, with intervals:",
        *look.with_data.splitlines(),
    ]


def _document(look: "FirstLook") -> str:
    layout = look.layout
    censored = layout.censored and {"column": layout.censored[0], "values": layout.censored[1:]}
    columns = {"time": layout.time, "in": layout.symbol, "upper": layout.upper, "count": layout.count}
    document = {
        "format": FORMAT,
        "rows": look.tally,
        "columns": {**columns, "censored": censored, "unused": layout.unused},
        "failures": look.failures,
        "best": look.best,
        "candidates": look.candidates,
        "rel": {"with_numbers": look.with_numbers, "with_data": look.with_data},
        "warnings": [found.message for found in look.warnings],
    }
    return json.dumps(document, indent=2)

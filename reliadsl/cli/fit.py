"""`reliadsl fit`: a first look at a table of times, without a model."""

import json
import re
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from reliadsl.cli import messages, running
from reliadsl.cli.options import Json, Scheduler
from reliadsl.results.answers import FORMAT
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, printable

if TYPE_CHECKING:
    from reliadsl.estimation.first_look import FirstLook

Decimal = Literal["comma", "point"]


def fit(
    file: Annotated[str, typer.Argument(metavar="DATA", help="A table of times: text or a workbook.")],
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The times.")] = None,
    unit: Annotated[
        str | None,
        typer.Option("--in", metavar="UNIT", help="Their unit: s, min, h, d, week or y, or as in '1000 h'."),
    ] = None,
    upper: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The upper ends, where a failure lies in an interval."),
    ] = None,
    count: Annotated[str | None, typer.Option(metavar="COLUMN", help="How many times a row counts.")] = None,
    censored: Annotated[
        str | None, typer.Option(metavar="COLUMN=A,B", help="The values that mark a row as no failure.")
    ] = None,
    left_censored: Annotated[
        str | None, typer.Option(metavar="COLUMN=A,B", help="The values that mark a failure before the time.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    decimal: Annotated[Decimal | None, typer.Option(help="Settles numbers such as 1,250.")] = None,
    as_json: Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Rank the laws that fit a table of times, and print the lines to paste into a model.

    Columns that are not named are taken where they are evident. `none` in place of a column stops that.
    """
    from reliadsl.data.layout import Layout
    from reliadsl.estimation.first_look import first_look

    factor, symbol = _unit(unit)
    right, left = _test(censored, "--censored"), _test(left_censored, "--left-censored")
    given = Layout(time, symbol, upper, count, right, sheet, decimal, left, factor)
    with running.on_cluster(scheduler):
        look = first_look(file, given)
    messages.show(look.warnings)
    print(_document(look) if as_json else "\n".join(map(printable, _lines(file, look))))


def _unit(unit: str | None) -> tuple[float | None, str | None]:
    if unit is None:
        return None, None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)? ?(\w+)", unit)
    symbol = found and units.symbol_meant(found[2])
    if not found or symbol not in units.HOURS or float(found[1] or 1) == 0:
        message = f"write {listed(units.HOURS)}, or a multiple such as '1000 h', not {unit!r}"
        raise typer.BadParameter(message, param_hint="--in")
    return float(found[1]) if found[1] else None, symbol


def _test(text: str | None, option: str) -> tuple[str, ...] | None:
    if text is None:
        return None
    column, equals, values = text.rpartition("=")
    if text != "none" and not (equals and column.strip()):
        raise typer.BadParameter("write a column and its values, as in status=S", param_hint=option)
    return (column, *values.split(",")) if equals else (text,)


def _lines(file: str, look: "FirstLook") -> list[str]:
    from reliadsl.data.censoring import shown_values
    from reliadsl.estimation.first_look import law_text
    from reliadsl.results.table import aligned, candidate_rows, tally_line

    layout = look.layout
    unit = f"units of {layout.factor:,.10g} " * (layout.factor != 1) + f"{layout.symbol}"
    uses = [f"Times: `{layout.time}`" + f" to `{layout.upper}`" * bool(layout.upper) + f", in {unit}."]
    uses += layout.arrangement
    if layout.count:
        uses.append(f"Counts: `{layout.count}`.")
    for kind, test in (("Censored", layout.censored), ("Left-censored", layout.left_censored)):
        if test:
            uses.append(f"{kind} where `{test[0]}` is {shown_values(test[1:])}.")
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
    tests = {"censored": layout.censored, "left_censored": layout.left_censored}
    marks = {key: test and {"column": test[0], "values": test[1:]} for key, test in tests.items()}
    columns = {"time": layout.time, "in": layout.symbol, "upper": layout.upper, "count": layout.count}
    document = {
        "format": FORMAT,
        "rows": look.tally,
        "columns": {
            **columns,
            "factor": layout.factor,
            **marks,
            "arrangement": layout.arrangement,
            "unused": layout.unused,
        },
        "failures": look.failures,
        "best": look.best,
        "candidates": look.candidates,
        "rel": {"with_numbers": look.with_numbers, "with_data": look.with_data},
        "warnings": [found.message for found in look.warnings],
    }
    return json.dumps(document, indent=2)

"""The arguments and options that several commands take."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any

import typer

from reliadsl.cli import messages
from reliadsl.options import Method, Options

ModelFile = Annotated[
    str, typer.Argument(metavar="MODEL", help="A .rel, Galileo .dft, Storm .json or Open-PSA .xml file.")
]
ModelFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="MODEL...", help="A .rel, Galileo .dft or Storm .json file, or Open-PSA .xml files."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the output as JSON.")]
Csv = Annotated[
    str | None, typer.Option("--csv", metavar="FILE", help="Also write every figure to a CSV file.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a param. May be repeated.")
]
Queries = Annotated[
    list[str] | None,
    typer.Option("--query", metavar="'NAME = EXPRESSION'", help="Add a query. May be repeated."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over a Dask cluster: tcp://HOST:PORT.")
]


@dataclass(frozen=True)
class Settings:
    """The options of every command that runs a model."""

    overrides: Overrides = None
    queries: Queries = None
    method: Annotated[
        Method, typer.Option(help="`auto` solves exactly where it can, and simulates the rest.")
    ] = "auto"
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many histories to simulate; with --precision, an upper limit."),
    ] = None
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="2%",
            help="Go on until each 95% interval is within this share of its value, such as 2%. "
            "Rare events need this. It also sets the width of a large fault tree's bounds.",
        ),
    ] = None
    seed: Annotated[
        int, typer.Option(metavar="N", help="The random seed. The same seed gives the same figures.")
    ] = 0
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="How many threads to use. Default: one for each core.")
    ] = None
    scheduler: Scheduler = None

    def options(self) -> Options:
        runs, precision = self.runs, self.precision
        if self.method == "exact" and (runs or precision):
            messages.tell("warning: --runs and --precision have no effect with --method exact")
            runs = precision = None
        try:
            return Options(self.method, runs, _share(precision), self.seed, self.threads)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer an option for each field of `Settings`, in place of the parameter `settings`."""
    fields = inspect.signature(Settings).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "settings"]
    parameters = [*own, *fields.values()]

    @wraps(command)
    def gathering(**given: Any) -> None:
        settings = Settings(**{name: given.pop(name) for name in fields})
        command(settings=settings, **given)

    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        share = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 0 < share < 1:
        raise ValueError(f"precision must be a share between 0% and 100%, such as 2%, not {text!r}")
    return share

"""The program, and its list of commands."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from reliadsl.cli import messages
from reliadsl.cli.check import check
from reliadsl.cli.diagram import diagram
from reliadsl.cli.diff import diff
from reliadsl.cli.fit import fit
from reliadsl.cli.fmt import fmt
from reliadsl.cli.init import init
from reliadsl.cli.lsp import lsp
from reliadsl.cli.process import EXIT_FAULT
from reliadsl.cli.run import report, run
from reliadsl.cli.trace import trace
from reliadsl.cli.translate import convert, show_source
from reliadsl.cli.watch import watch
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.misspelling import nearest


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except ModelError as error:
            messages.show_errors(error)
            raise typer.Exit(EXIT_FAULT) from None
        except (EOFError, BrokenPipeError) as error:  # typer would exit with 1, as for a target missed
            raise RuntimeError(repr(error)) from error
        except Exception as error:
            # For an unknown option typer offers any similar one, even its opposite. Its class is private.
            if hasattr(error, "possibilities") and hasattr(error, "option_name"):
                error.possibilities = nearest(error.option_name, error.possibilities or ())
            raise


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"reliadsl {version('reliadsl')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A language and compiler for reliability engineering.

    Exit status: 0 success, 1 a `require` is not met, 2 an error in the input or in writing a file.
    """


for _command in (check, run, report, watch, fit, fmt, init, diagram, trace, lsp, diff):
    app.command(_command.__name__)(_command)
app.command("compile")(show_source)
app.command("convert")(convert)

"""The `reliadsl` command."""

from reliadsl.cli.process import run_interruptibly


def main() -> None:
    run_interruptibly(_run_command)


def _run_command() -> None:
    from reliadsl.cli.commands import app  # slow, so not before Ctrl-C is taken care of

    app(prog_name="reliadsl")

"""The `reliadsl` command."""

from reliadsl.cli.commands import app
from reliadsl.cli.process import run_interruptibly


def main() -> None:
    run_interruptibly(lambda: app(prog_name="reliadsl"))

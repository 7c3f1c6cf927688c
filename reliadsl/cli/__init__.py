"""The `reliadsl` command."""

import os
import sys


def main() -> None:
    try:
        from reliadsl.cli.process import run_interruptibly

        run_interruptibly(_run_command)
    except KeyboardInterrupt:  # it came before the handlers were set
        raise SystemExit(130) from None


def _run_command() -> None:
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # to look for them reads every installed package
    from reliadsl.cli.commands import app  # slow, so not before Ctrl-C is taken care of
    from reliadsl.cli.messages import show_slow_starts_plainly
    from reliadsl_compiler.capacity import deep_stack

    # typer is slow to build a command, so it is left with the one that is asked for, if that is known.
    asked = [each for each in app.registered_commands if sys.argv[1:2] == [each.name]]
    app.registered_commands = asked or app.registered_commands
    show_slow_starts_plainly()
    with deep_stack():
        app(prog_name="reliadsl")

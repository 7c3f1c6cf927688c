"""The `reliadsl` command."""


def main() -> None:
    try:
        from reliadsl.cli.process import run_interruptibly

        run_interruptibly(_run_command)
    except KeyboardInterrupt:  # it came before the handlers were set
        raise SystemExit(130) from None


def _run_command() -> None:
    from reliadsl.cli.commands import app  # slow, so not before Ctrl-C is taken care of
    from reliadsl.cli.messages import show_slow_starts_plainly
    from reliadsl_compiler.capacity import deep_stack

    show_slow_starts_plainly()
    with deep_stack():
        app(prog_name="reliadsl")

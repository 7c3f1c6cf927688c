import compileall
import gc
import os
import sys
from functools import cache
from pathlib import Path

import typer.main
import typer.testing

ROOT = Path(__file__).parent.parent

# Tests never touch the user's own cache, but keep theirs between runs.
os.environ.setdefault("RELIADSL_CACHE", str(ROOT / ".pytest_cache" / "kernels"))
os.environ.pop("COLUMNS", None)  # or what a command prints would be wrapped
# Idle BLAS threads spin by default, on the core that another worker needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
# Imports leave a million live objects, and a full collection looks over them all.
gc.set_threshold(50_000, 10, 50)
# Or typer builds every command anew for each line that a test runs, which takes longer than most lines do.
typer.testing._get_command = cache(typer.main.get_command)


def pytest_configure(config):
    """Where Python keeps no bytecode by itself, each process that a test starts would compile the sources."""
    if sys.dont_write_bytecode and not hasattr(config, "workerinput"):
        for folder in ("reliadsl", "compiler"):
            compileall.compile_dir(ROOT / folder, quiet=2)

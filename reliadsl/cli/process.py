"""The life of the process: Ctrl-C, closed pipes and full disks."""

import contextlib
import gc
import io
import os
import sys
import threading
import traceback
from collections.abc import Callable
from typing import NoReturn

INTERRUPTED = 130
_BROKEN_PIPE = 141
_INTERNAL_FAULT = 3


def run_interruptibly(job: Callable[[], object]) -> NoReturn:
    """Compiled code and LLVM do not look for Ctrl-C. So the job gets a thread, and this one only waits."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A large model is millions of objects that all stay alive, and are not worth looking over often.
    gc.set_threshold(200_000)
    status: list[int] = []
    threading.stack_size(64 << 20)
    worker = threading.Thread(target=lambda: status.append(_status_of(job)), daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        # The progress bar hides the cursor.
        os.write(2, b"\x1b[?25h\nInterrupted.\n" if os.isatty(2) else b"Interrupted.\n")
        os._exit(INTERRUPTED)
    gc.freeze()  # or Python would look over every object of numba's once more as it exits
    sys.exit(status[0])


def _status_of(job: Callable[[], object]) -> int:
    try:
        try:
            job()
        finally:
            sys.stdout.flush()
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else 0
    except OSError as error:
        # Python flushes again as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        return _complain(f"error: {error.strerror or error}", 2)
    except MemoryError:
        return _complain("error: this model needs more memory than there is", 2)
    except Exception:
        # Not status 1, which would read as a target missed.
        return _complain(
            f"{traceback.format_exc()}\nThis is a fault in reliadsl, not in the model.", _INTERNAL_FAULT
        )
    return 0


def _complain(message: str, status: int) -> int:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr)
    return status

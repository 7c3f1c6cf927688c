"""The process: signals, standard streams, uncaught exceptions and exit statuses. It imports nothing slow."""

import gc
import io
import os
import re
import select
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TextIO

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# An error never exits with 1, which a CI job reads as a verdict on the model.
EXIT_NOT_MET = 1  # a target, or what `fmt --check` and `diff --exit-code` ask
EXIT_FAULT = 2  # in the input, or in writing
EXIT_INTERNAL_FAULT = 3
EXIT_BROKEN_PIPE = 141

# Held while a file is written. A signal waits for it, so that no draft is left behind.
WRITING = threading.Lock()

_WRITE_TIMEOUT = 3.0  # seconds, for a pipe that nobody reads
_STACK_BYTES = 64 << 20
_scratch_folders: set[str] = set()


class GuardedStream(io.RawIOBase):
    """Records a failed write and drops it, so that a command still writes its files."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.name = raw.name
        self.fault: OSError | None = None

    def write(self, data: Any) -> int:
        if not self.fault:
            try:
                while (count := self._raw.write(data)) is None:  # the caller made the pipe non-blocking
                    select.select([], [self._raw], [])
                return int(count)
            except OSError as error:
                self.fault = error
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def isatty(self) -> bool:
        return bool(self._raw.isatty())


class _PlainText(io.TextIOWrapper):
    """Replaces control characters, so that text from a model cannot drive the terminal."""

    def write(self, text: str) -> int:
        return super().write(_CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text))


def guard_streams() -> tuple[GuardedStream, GuardedStream]:
    # A closed descriptor would go to the next file that is opened. This holds its place, and takes no writes.
    while (number := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
    sys.stdin = sys.stdin or io.TextIOWrapper(io.BytesIO())
    sys.stdout, output = _guarded(sys.stdout, 1)
    sys.stderr, errors = _guarded(sys.stderr, 2)
    return output, errors


def _guarded(stream: TextIO | None, number: int) -> tuple[TextIO, GuardedStream]:
    raw = getattr(stream.buffer, "raw", stream.buffer) if stream else io.FileIO(number, "w", closefd=False)
    guarded = GuardedStream(raw)
    text = _PlainText(
        io.BufferedWriter(guarded),
        encoding=stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=number == 2 or raw.isatty() or getattr(stream, "write_through", False),
    )
    return text, guarded


def run_interruptibly(job: Callable[[], object]) -> NoReturn:
    """Run the job in a thread while this one waits for signals, which compiled code does not check."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    streams = guard_streams()
    # A large model is millions of objects that all stay alive, so frequent collection is wasted.
    gc.set_threshold(200_000)
    statuses: list[int] = []
    threading.stack_size(_STACK_BYTES)
    worker = threading.Thread(target=lambda: statuses.append(status_of(job)), daemon=True)
    try:
        worker.start()
    except RuntimeError:  # a cap on memory or on threads
        worker.run()
    while worker.is_alive():
        worker.join(0.1)
    gc.freeze()  # or Python would look over every object once more as it exits
    sys.exit(_status_after_flush(statuses[0] if statuses else EXIT_INTERNAL_FAULT, *streams))


def status_of(job: Callable[[], object]) -> int:
    try:
        job()
    except SystemExit as exit:
        return exit.code if isinstance(exit.code, int) else _internal(exit) if exit.code else 0
    except MemoryError:
        message = "this model needs more memory than there is"
    except OSError as error:
        message = ": ".join(map(str, filter(None, [error.filename, error.strerror or error])))
    except BaseException as error:  # a panic in a library's Rust is no Exception
        return _internal(error)
    else:
        return 0
    print(f"error: {message}", file=sys.stderr)  # out here, the job's memory is free again
    return EXIT_FAULT


@contextmanager
def scratch_folder() -> Iterator[str]:
    """A temporary folder that is also removed after a signal."""
    import tempfile

    with tempfile.TemporaryDirectory(prefix="reliadsl-") as folder:
        _scratch_folders.add(folder)
        yield folder


def _internal(error: BaseException) -> int:
    import traceback

    if os.environ.get("RELIADSL_DEBUG"):
        traceback.print_exception(error)
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    print(f"internal error: {cause[:300].removesuffix(':')}", file=sys.stderr)
    print(
        "This is a fault in reliadsl, not in the model. Set RELIADSL_DEBUG=1 to see where.", file=sys.stderr
    )
    return EXIT_INTERNAL_FAULT


def _status_after_flush(status: int, output: GuardedStream, errors: GuardedStream) -> int:
    sys.stdout.flush()
    if output.fault and not isinstance(output.fault, BrokenPipeError):
        print(f"error: cannot write to standard output: {output.fault.strerror}", file=sys.stderr)
    sys.stderr.flush()
    fault = output.fault or errors.fault
    if not fault or status > EXIT_NOT_MET:
        return status
    return EXIT_BROKEN_PIPE if isinstance(fault, BrokenPipeError) else EXIT_FAULT


def _tidy_terminal(number: int) -> None:
    with suppress(OSError):
        if os.isatty(2):
            os.write(2, b"\x1b[?25h\n")  # the progress bar hides the cursor
        if number == signal.SIGINT:
            os.write(2, b"Interrupted.\n")


def _stop(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)  # a second signal ends the process at once
    WRITING.acquire(timeout=_WRITE_TIMEOUT)
    for folder in list(_scratch_folders):
        import shutil

        shutil.rmtree(folder, ignore_errors=True)
    tidying = threading.Thread(target=_tidy_terminal, args=(number,), daemon=True)
    tidying.start()
    tidying.join(0.5)  # a write blocks for good if nobody reads the terminal
    if number != signal.SIGINT:
        signal.raise_signal(number)
    os._exit(128 + number)

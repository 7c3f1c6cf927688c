"""The process that runs the model. It stays alive between saves, so its kernels stay loaded.

A new job cancels the one under way, as Ctrl-C would. If that fails, the process ends and is started again.
"""

import _thread
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from types import FrameType
from typing import BinaryIO

from reliadsl.watch.messages import EXIT_STUCK, Activity, Compiling, Job, Message, failure_of
from reliadsl_compiler.capacity import deep_stack

_SIGNAL = getattr(signal, "SIGUSR1", signal.SIGTERM)
_CANCELLING_SECONDS, _RETRY_SECONDS, _LOOK_SECONDS = 1.5, 0.005, 0.25
_COMPILER = "reliadsl_compiler.codegen.compiling"
# An exception at any point of these could leave the process in a state that is unfit for the next job.
_DELICATE = (
    "importlib",
    "_frozen_importlib",
    "numba",
    "llvmlite",
    "matplotlib",
    "reliadsl_compiler.codegen",
    "reliadsl.cluster.blas",
    "reliadsl.cluster.connection",
    "weakref",
)


class _Cancelled(BaseException):
    """It is no Exception, so that no handler of errors takes it."""


def _is_within(frame: FrameType | None, modules: str | tuple[str, ...]) -> bool:
    frames = traceback.walk_stack(frame) if frame else ()
    return any(str(each.f_globals.get("__name__")).startswith(modules) for each, _ in frames)


class _Worker:
    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
        self._jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._latest = 0
        self._running: int | None = None
        self._may_cancel = False
        self._has_news = threading.Event()

    def work(self) -> None:
        signal.signal(_SIGNAL, self._on_signal)
        for duty in (self._receive, self._transmit, self._supervise):
            threading.Thread(target=duty, daemon=True).start()
        from reliadsl.watch.stages import Stages

        stages = Stages(self._send, self._stop_if_superseded)
        while True:
            job = self._jobs.get()
            with suppress(_Cancelled):
                try:
                    self._running, self._may_cancel = job.number, True
                    self._stop_if_superseded()
                    stages.run(job)
                    self._send(Activity(""))
                except _Cancelled:
                    raise
                except BaseException as error:  # a panic in a library's Rust is no Exception
                    self._send(failure_of(error))
                finally:
                    self._may_cancel = False
            self._running = None

    def _send(self, message: Message) -> None:
        """Another thread writes it, so that a cancellation never cuts a message short."""
        self._outbox.put(pickle.dumps((self._running, message)))

    def _transmit(self) -> None:
        with suppress(OSError):
            while True:
                self._outgoing.write(self._outbox.get())
                self._outgoing.flush()

    def _receive(self) -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                job: Job = pickle.load(self._incoming)
                self._latest = job.number
                self._jobs.put(job)
                self._has_news.set()
        os._exit(0)  # the server has gone

    def _is_superseded(self) -> bool:
        return self._running not in (None, self._latest)

    def _stop_if_superseded(self) -> None:
        if self._is_superseded():
            self._may_cancel = False  # a second exception would cut the cleaning up short
            raise _Cancelled

    def _on_signal(self, _: int, frame: FrameType | None) -> None:
        if self._may_cancel and not _is_within(frame, _DELICATE):
            self._stop_if_superseded()

    def _supervise(self) -> None:
        """Compiling is never cut short, or a model that is saved often would never get its kernels."""
        was_compiling, deadline = False, None
        while True:
            self._has_news.wait(_RETRY_SECONDS if self._is_superseded() else _LOOK_SECONDS)
            self._has_news.clear()
            frames, main = sys._current_frames(), threading.main_thread().ident or 0
            is_compiling = any(_is_within(frame, _COMPILER) for frame in frames.values())
            if is_compiling != was_compiling:
                self._send(Compiling(was_compiling := is_compiling))
            # Only the main thread is interrupted. The others are nearly always inside a kernel.
            if not self._is_superseded() or is_compiling or _is_within(frames[main], _DELICATE):
                deadline = None
            elif time.monotonic() > (deadline := deadline or time.monotonic() + _CANCELLING_SECONDS):
                os._exit(EXIT_STUCK)
            elif hasattr(signal, "pthread_kill"):  # which also ends a wait
                signal.pthread_kill(main, _SIGNAL)
            else:
                _thread.interrupt_main(_SIGNAL)
            del frames


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches the server too, which speaks for both
    gc.set_threshold(200_000)
    with open(os.dup(1), "wb") as outgoing, deep_stack():
        os.dup2(2, 1)  # nothing that a library prints may pass for a message
        _Worker(sys.stdin.buffer, outgoing).work()


if __name__ == "__main__":
    main()

"""The loop of `watch`: it checks and draws each save itself, and leaves the figures to a worker process."""

import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from reliadsl.results.answers import Results
from reliadsl.results.files import inputs_of
from reliadsl.watch.inputs import Inputs
from reliadsl.watch.messages import (
    EXIT_STUCK,
    Activity,
    Compiling,
    Diagrams,
    Failure,
    Figures,
    Job,
    Message,
    Task,
    failure_of,
)
from reliadsl.watch.page import View
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.files import as_stored
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.loading import load_with_syntax, read_model

_POLL_SECONDS = 0.03


class _Process:
    """The worker, as the server sees it."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", "reliadsl.watch.worker"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        # Messages with the numbers of their jobs, and at last the exit status.
        self.inbox: queue.SimpleQueue[tuple[int | None, Message] | int] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        for duty in (self._receive, self._transmit):
            threading.Thread(target=duty, daemon=True).start()

    def send(self, job: Job) -> None:
        self._outbox.put(job)

    def _transmit(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while job := self._outbox.get():
                pipe.write(pickle.dumps(job))
                pipe.flush()

    def _receive(self) -> None:
        assert self._process.stdout
        with suppress(EOFError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                self.inbox.put(pickle.load(pipe))
        self._outbox.put(None)
        self.inbox.put(self._process.wait())


class Session:
    def __init__(
        self,
        task: Task,
        view: View,
        show: Callable[[View], None],
        on_error: Callable[[str], None],
        on_results: Callable[[Model, Results], None],
    ) -> None:
        """`on_results` is called once for each save whose full run ends."""
        self._task, self._view = task, view
        self._show, self._on_error, self._on_results = show, on_error, on_results
        self._worker: _Process | None = _Process()
        self._job = Job(0, None)
        self._inputs = Inputs()
        self._unreported: Model | None = None

    def run(self) -> NoReturn:
        self._take_save()
        while True:
            self._listen()
            # After an error, even a save that changes nothing is worth another try.
            if self._inputs.were_saved(even_unchanged=bool(self._view.error)):
                self._take_save()

    def _update(self, **changes: Any) -> None:
        self._view = replace(self._view, **changes)
        self._show(self._view)

    def _take_save(self) -> None:
        self._start(None)
        self._update(saved_at=time.strftime("%H:%M:%S"), activity="Checking", is_stale=True, error="")
        try:
            model = self._unreported = self._load()
            self._start(self._task)
            from reliadsl.report.page import diagram_section  # slow, so not before the first errors are shown

            self._update(diagrams=diagram_section(model), activity="Running")
        except Exception as error:
            self._fail(failure_of(error))

    def _load(self) -> Model:
        task, inputs = self._task, Inputs()
        self._inputs = inputs

        def fetch(path: Path, _: object) -> None:
            inputs.add(path)
            inputs.add(as_stored(Path(), str(path)))

        for path in task.paths:
            inputs.add(Path(path))
        model = load_with_syntax(read_model(task.paths), task.overrides, task.queries, fetch).model
        for each in inputs_of(model):
            inputs.add(each.path)
        return model

    def _start(self, task: Task | None) -> None:
        """Cancel the job under way, and start this one if there is one."""
        self._job = Job(self._job.number + 1, task, self._view.saved_at)
        self._send_job()

    def _send_job(self) -> None:
        figures = self._view.figures
        self._worker = self._worker or _Process()
        self._worker.send(replace(self._job, last=figures.save if figures else None))

    def _listen(self) -> None:
        if not self._worker:
            time.sleep(_POLL_SECONDS)
            return
        try:
            received = self._worker.inbox.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return
        if isinstance(received, int):
            self._lose_worker(received)
        elif isinstance(received[1], Compiling):
            self._update(is_compiling=received[1].is_under_way)
        elif received[0] == self._job.number and self._job.task:
            self._take(received[1])

    def _lose_worker(self, status: int) -> None:
        self._worker = None
        self._update(is_compiling=False)
        if status == EXIT_STUCK:
            self._send_job()
        elif self._view.activity and status != -signal.SIGINT:  # which ends this process too
            cause = f"signal {-status}" if status < 0 else f"exit status {status}"
            text = f"error: the run ended with {cause}, as when memory runs out; save the model to try again"
            self._fail(Failure(text))

    def _take(self, message: Message) -> None:
        match message:
            case Activity(text):
                self._update(activity=text)
            case Diagrams(html):
                self._update(diagrams=html)
            case Failure():
                self._fail(message)
            case Figures():
                self._update(figures=message, is_stale=False)
                if not message.is_provisional and (model := self._unreported):
                    self._unreported = None
                    try:
                        self._on_results(model, message.save.results["full"])
                    except ModelError as error:
                        self._fail(failure_of(error))

    def _fail(self, failure: Failure) -> None:
        if self._worker:
            self._start(None)
        self._update(activity="", error=failure.text)
        self._on_error(failure.text)

"""A tool in a process of its own, which stays up so that its start-up is paid once."""

import json
import os
import select
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks import ROOT

START_SECONDS = 120
# An idle thread of a linear algebra library spins, and that would count as CPU time.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class NotInstalled(Exception):
    pass


class Failed(Exception):
    """A tool stopped without an answer."""


class Worker:
    def __init__(self, python: str, tool: str, folder: Path = ROOT) -> None:
        """`folder` holds the package `benchmarks`, and comes first on the worker's path."""
        self._tool = tool
        self._messages = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115 - see close
        self._process = subprocess.Popen(
            [python, "-m", "benchmarks.drivers", tool.lower()],
            cwd=folder,
            env=os.environ | _ONE_THREAD,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._messages,
            text=True,
            start_new_session=True,  # so that closing it also ends what it started
        )
        greeting = self._reply(START_SECONDS)
        if "missing" in greeting:
            self.close()
            raise NotInstalled(f"{greeting['missing']} is not installed")
        self.version: str = greeting["version"]

    @property
    def closed(self) -> bool:
        return self._messages.closed

    def call(self, function: str, arguments: dict[str, Any], seed: int, limit: float) -> dict[str, Any]:
        """After a TimeoutError or Failed, the worker is closed."""
        if hasattr(os, "sched_setaffinity"):  # the cores of a shared machine differ in speed for minutes
            cores = os.sched_getaffinity(0)
            os.sched_setaffinity(
                self._process.pid, cores if arguments.get("threads", 1) > 1 else {max(cores)}
            )
        print(json.dumps([function, arguments, seed], default=str), file=self._process.stdin, flush=True)
        return self._reply(limit)

    def _reply(self, limit: float) -> dict[str, Any]:
        replies = self._process.stdout
        assert replies is not None
        try:
            if not select.select([replies], [], [], limit)[0]:
                raise TimeoutError(f"{self._tool} gave no answer in {limit:g} s")
            if line := replies.readline():
                return json.loads(line)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            self._messages.seek(0)
            raise Failed(f"{self._tool} stopped: {last_words(self._messages.read())}")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self.closed:
            return
        with self._process, self._messages:
            if self._process.poll() is None:
                os.killpg(self._process.pid, signal.SIGKILL)


def last_words(messages: str) -> str:
    return " ".join(" ".join(messages.strip().splitlines()[-3:]).split())[-300:] or "no message"

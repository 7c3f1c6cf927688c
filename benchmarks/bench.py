"""Measuring: jobs in workers and whole processes, taken in turns."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks import ROOT
from benchmarks.workers import Failed, NotInstalled, Worker, last_words

US = "reliadsl"
RELEASE = "the release"  # as a tool, it has our driver
_NO_RELEASE = "there is no .venv-release, and no --release"
_IN_OUR_PYTHON = (US, "numba")
TURNS, QUICK_TURNS = 5, 2
TURNS_SECONDS = 8.0  # no turn of a comparison starts later than this
LIMIT_SECONDS = 120.0
WARM_UP_SECONDS = 900.0  # RePyability compiles for minutes, once after it is installed


class Job(NamedTuple):
    """A function of a tool's driver. `warm_up` changes its arguments for a first call, which is not timed."""

    tool: str
    function: str
    arguments: dict[str, Any]
    warm_up: dict[str, Any] | None = None
    limit: float = LIMIT_SECONDS


class Command(NamedTuple):
    """A whole `reliadsl` process. A cold one starts with an empty kernel cache."""

    arguments: list[object]
    cold: bool = False
    tool: str = US


class Turn(NamedTuple):
    cpu: float
    wall: float
    answer: Any
    megabytes: float | None = None


@dataclass
class Timing:
    """Medians over the turns. It is false if there were none, and `absence` then says why."""

    turns: list[Turn] = field(default_factory=list)
    absence: str = ""
    timed_out: bool = False

    def __bool__(self) -> bool:
        return bool(self.turns)

    def _measured(self) -> list[Turn]:
        if not self.turns:
            raise Failed(self.absence)
        return self.turns

    @property
    def cpu(self) -> float:
        return median(turn.cpu for turn in self._measured())

    @property
    def wall(self) -> float:
        return median(turn.wall for turn in self._measured())

    @property
    def megabytes(self) -> float:
        return max(turn.megabytes for turn in self._measured())

    @property
    def answers(self) -> list[Any]:
        return [turn.answer for turn in self._measured()]

    @property
    def answer(self) -> Any:
        return self.answers[0]


class Bench:
    def __init__(
        self, scratch: Path, peers_python: str, release_python: str | None, corpus: Path | None, quick: bool
    ) -> None:
        self.scratch, self.corpus, self.quick = scratch, corpus, quick
        self.versions: dict[str, str] = {}
        self.skipped: dict[str, str] = {}  # by tool, why
        self._peers_python, self._release_python = peers_python, release_python
        self._workers: dict[str, Worker] = {}

    def sized(self, count: int) -> int:
        return count // 10 if self.quick else count

    def has_release(self) -> bool:
        """If not, the summary says that it was skipped."""
        if not self._release_python:
            self.skipped[RELEASE] = _NO_RELEASE
        return bool(self._release_python)

    def write(self, name: str, text: str) -> Path:
        path = self.scratch / name
        path.write_text(text, encoding="utf-8")
        return path

    def in_turns(
        self, *tasks: Job | Command, turns: int = TURNS, seconds: float = TURNS_SECONDS
    ) -> list[Timing]:
        """Each in turn, several times over, so that a slow spell of the machine falls on all alike."""
        timings = [Timing() for _ in tasks]
        for task, timing in zip(tasks, timings, strict=True):
            if isinstance(task, Job) and task.warm_up is not None:
                self._take(_small(task), 0, timing)
                timing.turns.clear()
        start = time.perf_counter()
        for seed in range(1, 1 + min(turns, QUICK_TURNS if self.quick else turns)):
            for task, timing in zip(tasks, timings, strict=True):
                if not timing.absence:
                    self._take(task, seed, timing)
            if time.perf_counter() - start > seconds:
                break
        return timings

    def once(self, task: Job | Command) -> Timing:
        return self.in_turns(task, turns=1)[0]

    def start_ups(self, jobs: dict[str, Job]) -> str:
        """A sentence on the CPU time of a new process up to the end of each job's warm-up."""
        times = []
        for name, job in jobs.items():
            if job.tool not in self.skipped:
                self._close(job.tool)
                tool, function, arguments, _, limit = _small(job)
                reply = self._worker(tool).call(function, arguments, 0, limit)
                times.append(f"{name} {reply['cpu_in_all']:.2f} s")
        return f"Set aside, from a new process to a first small answer: {', '.join(times)}."

    def close(self) -> None:
        for tool in list(self._workers):
            self._close(tool)

    def _close(self, tool: str) -> None:
        if worker := self._workers.pop(tool, None):
            worker.close()

    def _worker(self, tool: str) -> Worker:
        if tool in self.skipped:
            raise NotInstalled(self.skipped[tool])
        if tool not in self._workers or self._workers[tool].closed:
            if tool == RELEASE:
                worker = Worker(self._python(tool), US, self._folder_without_us())
            else:
                worker = Worker(self._python(tool), tool)
            self._workers[tool], self.versions[tool] = worker, worker.version
        return self._workers[tool]

    def _python(self, tool: str) -> str:
        if tool != RELEASE:
            return sys.executable if tool in _IN_OUR_PYTHON else self._peers_python
        if not self._release_python:
            raise NotInstalled(_NO_RELEASE)
        return self._release_python

    def _folder_without_us(self) -> Path:
        """In the repository's root, the release's Python would import today's `reliadsl`."""
        folder = self.scratch / "release"
        if not folder.exists():
            folder.mkdir()
            (folder / "benchmarks").symlink_to(ROOT / "benchmarks")
        return folder

    def _take(self, task: Job | Command, seed: int, timing: Timing) -> None:
        try:
            if isinstance(task, Command):
                timing.turns.append(self._process(task))
                return
            reply = self._worker(task.tool).call(task.function, task.arguments, seed, task.limit)
            timing.turns.append(Turn(reply["cpu"], reply["wall"], reply["answer"]))
        except NotInstalled as error:
            self.skipped[task.tool] = str(error)
            timing.absence = "skipped"
        except TimeoutError:
            timing.turns.clear()
            timing.absence, timing.timed_out = f"no answer in {task.limit:g} s", True

    def _process(self, command: Command) -> Turn:
        usage, arguments = self.scratch / "usage", [str(argument) for argument in command.arguments]
        cache = {"RELIADSL_CACHE": str(self.scratch / f"cache{time.monotonic_ns()}")} if command.cold else {}
        launcher = [sys.executable, "-S", ROOT / "benchmarks" / "launcher.py", usage]
        done = subprocess.run(
            [*launcher, self._python(command.tool), "-P", "-m", "reliadsl", *arguments],
            env=os.environ | cache,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise Failed(f"{command.tool} {arguments[0]} stopped: {last_words(done.stderr)}")
        cpu, wall, megabytes = map(float, usage.read_text(encoding="utf-8").split())
        return Turn(cpu, wall, json.loads(done.stdout) if "--json" in arguments else None, megabytes)


def _small(job: Job) -> Job:
    return job._replace(arguments=job.arguments | (job.warm_up or {}), limit=WARM_UP_SECONDS)


def simulation(path: Path, query: str, runs: int, function: str = "run", **options: Any) -> Job:
    arguments = {"path": path, "query": query, "method": "simulate", "runs": runs, **options}
    return Job(US, function, arguments, warm_up={"runs": min(runs, 10)})


def by_release(task: Job | Command) -> Job | Command:
    """One of our tasks, for the release to do. Its timing is false if the release is not at hand."""
    return task._replace(tool=RELEASE)


def asked(document: dict[str, Any]) -> dict[str, Any]:
    """The result of the query that a benchmark adds."""
    return document["results"]["asked"]


def fitted(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The parameters of a model from `samples`."""
    return document["fits"]["e.life"]["parameters"]

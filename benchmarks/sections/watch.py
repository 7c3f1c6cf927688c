"""The time from a save to its figures on the live page."""

import hashlib
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from statistics import median

from benchmarks import EXAMPLES
from benchmarks.bench import WARM_UP_SECONDS, Bench
from benchmarks.findings import Findings, seconds
from benchmarks.workers import Failed

ABOUT = """
`reliadsl watch` on each example without data. A save raises the first number of a failure law, or else of a
param or a cost, by a tenth. The times are medians by the clock, until the page has the diagrams and the
first figures of that save. Those are provisional where they are simulated, and searches follow them.
"""
_NUMBERS = (
    r"(?:weibull|exponential)\(\w+ = (\d[\d.]*)",
    r"param \w+ = (\d[\d.]*)",
    r"cost .*\* (\d[\d.]*)",
)


class _Page:
    def __init__(self, port: int) -> None:
        self._port, self._version = port, '""'

    def next(self, is_wanted: Callable[[str], object]) -> str:
        """The first new version that is wanted, asked for as the page's own script does."""
        deadline = time.monotonic() + WARM_UP_SECONDS
        while time.monotonic() < deadline:
            with closing(HTTPConnection("127.0.0.1", self._port)) as connection:
                connection.request("GET", "/", headers={"If-None-Match": self._version, "Prefer": "wait=20"})
                reply = connection.getresponse()
                self._version = reply.headers["ETag"]
                body = reply.read().decode().partition("<body>")[2].partition("<script>")[0]
            if 'data-state="error"' in body:
                raise Failed("the live page shows an error")
            if body and is_wanted(body):
                return body
        raise TimeoutError("the live page did not change")


def _edited(text: str, times: int) -> str:
    code = re.sub("#.*", lambda comment: " " * len(comment[0]), text)
    found = next(filter(None, (re.search(pattern, code) for pattern in _NUMBERS)))
    return f"{text[: found.start(1)]}{float(found[1]) * 1.1**times:.6f}{text[found.end(1) :]}"


def _saves(path: Path, text: str, count: int) -> list[tuple[float, float, bool]]:
    """For each save: the seconds to its diagrams and to its figures, and whether any figure differs."""
    command = [sys.executable, "-m", "reliadsl", "watch", str(path), "--no-browser"]
    found = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            page = _Page(int(re.search(r":(\d+)/", process.stdout.readline())[1]))
            # By then the kernels are loaded. A full run that is still under way must be cancelled.
            page.next(lambda body: "data-working" not in body or "Running in full" in body)
            for turn in range(1, count + 1):
                path.write_text(_edited(text, turn), encoding="utf-8")
                began, digest = time.perf_counter(), hashlib.sha256(path.read_bytes()).hexdigest()
                drawn = None

                def has_figures(body: str, digest: str = digest) -> bool:
                    nonlocal drawn
                    if digest in body or ('data-state="waiting"' in body and "Checking…" not in body):
                        drawn = drawn or time.perf_counter()
                    return digest in body  # the report lists the hashes of its inputs

                body = page.next(has_figures)
                differs = "move moved" in body or "beyond the noise" in body
                found.append((drawn - began, time.perf_counter() - began, differs))
                if "data-working" in body:
                    page.next(lambda body: "data-working" not in body or "Running in full" in body)
        finally:
            process.terminate()
    return found


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    rows = []
    for example in sorted(EXAMPLES.glob("*.rel")):
        text = example.read_text(encoding="utf-8")
        if re.search("^data ", text, re.MULTILINE):
            continue
        saves = _saves(bench.write(example.name, text), text, 1 if bench.quick else 5)
        diagrams, figures, differ = zip(*saves, strict=True)
        what = f"a save of {example.name}"
        rows.append(
            [
                f"`{example.stem}`",
                seconds(median(diagrams)),
                seconds(median(figures)),
                findings.at_most(what, median(figures), 1, "s"),
                findings.check(what, any(differ), "no figure changed", "a figure changed"),
            ]
        )
    findings.table(["Example", "Diagrams", "Figures", "Target", "Check"], rows)

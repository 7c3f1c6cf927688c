"""The benchmark command's checks can fail, and it runs without its peers."""

import math
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture
def findings(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.findings import Findings

    return Findings()


@pytest.mark.parametrize(
    ("ours", "theirs", "fault"),
    [
        ((0.5, 0.003), (0.519, 0.004), None),
        ((0.5, 0.003), (0.521, 0.004), "differs"),
        ((math.nan, 0.003), (0.5, 0.004), "differs"),
        ((0.5, 0.1), (0.5, 0.0), "too few histories"),
    ],
)
def test_simulated_figures_are_judged_by_their_standard_errors(findings, ours, theirs, fault):
    from benchmarks.estimates import Estimate

    findings.consistent("case", Estimate(*ours), Estimate(*theirs))
    assert [fault in text for text in findings.faults] == ([True] if fault else [])


@pytest.mark.parametrize(("expected", "status"), [(0.25, 0), (0.2501, 1)])
def test_without_peers_the_answers_are_still_checked(tmp_path, expected, status):
    venv.create(tmp_path / "bare", symlinks=True)
    (tmp_path / "t.dft").write_text("toplevel t; t and a b; a prob=0.5; b prob=0.5;")
    (tmp_path / "expected.csv").write_text(f"file,mission_time,unreliability\nt.dft,1,{expected}\n")
    options = ["--quick", "--corpus", tmp_path, "--peers-python", tmp_path / "bare" / "bin" / "python"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "exact", *options], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Skipped: Storm, as stormpy is not installed" in done.stdout
    assert ("0.25 differs from 0.2501" in done.stdout) == bool(status)

"""Do one job, in .venv if it needs that: python3 dev.py example | test | lint | benchmark | package"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
JOBS = {
    "example": [["reliadsl", "run", "examples/centrifuge.rel"]],
    "test": [["pytest", "-n", "auto", "--dist", "worksteal"]],
    "lint": [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["reliadsl", "fmt", "--check", "."],
    ],
    "benchmark": [["benchmarks"]],
}


def set_up(target: str) -> None:
    stamp = VENV / "installed.txt"
    wanted = f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text(encoding='utf-8')}"
    installed = stamp.read_text(encoding="utf-8") if stamp.exists() else ""
    if installed in (f"{target}\n{wanted}", f".[dev]\n{wanted}"):
        return
    print("Installing into .venv ...", file=sys.stderr)
    if not stamp.exists():
        venv.create(VENV, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--editable", target], cwd=ROOT, check=True)
    # pip does this for an ordinary install.
    subprocess.run([PYTHON, "-m", "compileall", "-q", "reliadsl", "compiler"], cwd=ROOT, check=True)
    stamp.write_text(f"{target}\n{wanted}", encoding="utf-8")


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before anything is installed
        sys.exit("reliadsl needs Python 3.11 or later")
    if len(sys.argv) < 2 or sys.argv[1] not in (*JOBS, "package"):
        sys.exit(__doc__)
    job, extra = sys.argv[1], sys.argv[2:]
    if job == "package":  # it makes environments of its own
        return subprocess.run([sys.executable, ROOT / ".ci" / "package.py", *extra]).returncode
    try:
        set_up("." if job == "example" else ".[dev]")
        for command in JOBS[job]:
            subprocess.run([PYTHON, "-m", *command, *extra], cwd=ROOT, check=True)
    except subprocess.CalledProcessError as failure:
        return failure.returncode
    return 0


if __name__ == "__main__":
    sys.exit(main())

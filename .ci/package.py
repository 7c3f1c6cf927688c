"""Prove that reliadsl works once installed: python3 dev.py package [wheel] [sdist] [git]

Each is built from a copy of the files that git would commit, installed without extras into a new environment,
and run outside the checkout with an empty cache.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parent.parent
WAYS = ("wheel", "sdist", "git")
FOR_EDITORS = ("grammar/vscode/", "grammar/rel.tmLanguage.json")  # beside a package's files, but not its own
LIBRARY_MODEL = """
use std.repairable
unit pump: Repairable(life = exponential(mean = 9 h), repair = exponential(mean = 1 h))
query up = steady_availability(pump)
"""
LIST_INSTALLED = "import importlib.metadata as m; print(*m.files('reliadsl'), sep='\\n')"


def run(*command: str | Path, cwd: Path, cache: Path | None = None) -> str:
    # A hook's GIT_DIR would turn the commands that are meant for the copy on the checkout.
    environment = {name: text for name, text in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))}
    environment |= {"RELIADSL_CACHE": str(cache)} if cache else {}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    expect(done.returncode == 0, f"`{' '.join(map(str, command))}` failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def expect(holds: bool, complaint: str) -> None:
    if not holds:
        sys.exit(f"error: {complaint}")


def copy_checkout(copy: Path) -> list[str]:
    listing = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    names = [name for name in listing.split("\0") if (ROOT / name).is_file()]
    for name in names:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name)
    settings = ["-c", "user.name=test", "-c", "user.email=test@invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*settings, "commit", "--no-verify", "-m", "A copy"]):
        run("git", *step, cwd=copy)
    return names


def wanted_files(names: list[str]) -> set[str]:
    """Where each file of the packages' folders belongs once installed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    return {
        package.replace(".", "/") + name.removeprefix(folder)
        for package, folder in project["tool"]["setuptools"]["package-dir"].items()
        for name in names
        if name.startswith(f"{folder}/") and not name.startswith(FOR_EDITORS)
    }


def new_environment(folder: Path) -> Path:
    """Its folder of commands."""
    venv.create(folder, with_pip=True)
    return folder / ("Scripts" if os.name == "nt" else "bin")


def build(way: str, copy: Path, scratch: Path) -> str:
    """What to give to pip."""
    if way == "git":
        return f"git+{copy.as_uri()}"
    tools = new_environment(scratch / "builder")
    run(tools / "pip", "install", "build", cwd=scratch)
    run(tools / "python", "-m", "build", f"--{way}", "--outdir", scratch / "dist", copy, cwd=scratch)
    [built] = (scratch / "dist").iterdir()
    return str(built)


def check_contents(tools: Path, wanted: set[str], scratch: Path) -> None:
    listed = run(tools / "python", "-c", LIST_INSTALLED, cwd=scratch).splitlines()
    expect(any(name.endswith("/LICENSE") for name in listed), "the licence is not installed")
    aside = ("../", "reliadsl-")  # the command, and the metadata
    found = {name for name in listed if not name.startswith(aside) and not name.endswith(".pyc")}
    expect(found == wanted, f"not installed: {sorted(wanted - found)}; stray: {sorted(found - wanted)}")
    tops = {name.partition("/")[0] for name in found}
    expect(tops == {"reliadsl", "reliadsl_compiler"}, f"the top-level names are {sorted(tops)}")


def check_commands(tools: Path, scratch: Path) -> None:
    folder = shutil.copytree(ROOT / "examples", scratch / "my models")
    (folder / "library.rel").write_text(LIBRARY_MODEL, encoding="utf-8")

    def reliadsl(*arguments: str) -> str:
        return run(tools / "reliadsl", *arguments, cwd=folder, cache=scratch / "cache")

    # By quadrature, from two million histories of an independent program, and by hand.
    for model, query, expected, tolerance in [
        ("centrifuge.rel", "first_stop", 459.76337, 1e-6),
        ("centrifuge.rel", "uptime", 0.940999, 1e-3),
        ("library.rel", "up", 0.9, 1e-9),
    ]:
        value = json.loads(reliadsl("run", model, "--json"))["results"][query]["value"]
        expect(math.isclose(value, expected, rel_tol=tolerance), f"`{query}` is {value}, not {expected}")
    reliadsl("init", "first.rel")
    for suffix in ("svg", "png"):
        reliadsl("diagram", "first.rel", "-o", f"tree.{suffix}")
    expect(ElementTree.parse(folder / "tree.svg").getroot().tag.endswith("svg"), "the diagram is no SVG")
    expect((folder / "tree.png").read_bytes().startswith(b"\x89PNG"), "the diagram is no PNG")
    reliadsl("report", "centrifuge.rel", "-o", "report.html")
    expect("<svg" in (folder / "report.html").read_text(encoding="utf-8"), "the report has no picture")


def prove(way: str, scratch: Path) -> None:
    names = copy_checkout(scratch / "source")
    tools = new_environment(scratch / "user")
    run(tools / "pip", "install", "--no-compile", build(way, scratch / "source", scratch), cwd=scratch)
    (scratch / "source").rename(scratch / "gone")  # nothing may be read from there
    check_contents(tools, wanted_files(names), scratch)
    check_commands(tools, scratch)


def main() -> None:
    ways = sys.argv[1:] or WAYS
    if not set(ways) <= set(WAYS):
        sys.exit(__doc__)
    for way in ways:
        with tempfile.TemporaryDirectory(prefix="reliadsl-") as scratch:
            prove(way, Path(scratch))
        print(f"{way}: installs and runs", flush=True)


if __name__ == "__main__":
    main()

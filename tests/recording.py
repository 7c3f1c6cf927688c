"""Showing that a change to the code changes no output.

    python -m tests.recording record FILE [--count N] [FOLDER ...]   before the change
    python -m tests.recording check FILE [--only PREFIX]             after it

The record holds what the examples, the models in the folders and some random models give. It belongs to one
machine, as another processor may give other digits. A difference in words alone is listed apart.
"""

import argparse
import hashlib
import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

import reliadsl
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.source import Source

from .fuzzing.rel_models import random_model
from .reference.generator import generate

EXAMPLES = Path(__file__).parent.parent / "examples"
WORDS = {"warnings", "why_simulated", "reason", "notes", "refusal", "assumption"}


def inputs(folders, count):
    """A command for each file, or those of its `#: run` and `#: cli` lines, and the random models' texts."""
    for path in sorted(path.resolve() for folder in folders for path in folder.rglob("*")):
        if path.suffix in (".rel", ".case"):
            lines = re.findall(r"^#: (run|cli)(.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            for kind, rest in lines or [("run", "")]:
                words = [*(["run", path.name, "--json"] if kind == "run" else []), *shlex.split(rest)]
                yield f"file {shlex.join(words)}", {"folder": str(path.parent), "words": words}
    for seed in range(count):
        yield f"dynamic {seed}", {"text": str(generate(seed)), "methods": ["auto", "simulate"]}
    for seed in range(count // 2):
        yield f"grammar {seed}", {"text": random_model(Random(seed), 0.02), "methods": ["exact"]}


def attempt(action):
    try:
        return action()
    except reliadsl.ModelError as error:
        return {"refusal": str(error)}


def outputs(given):
    if "words" in given:
        command = [sys.executable, "-m", "reliadsl", *given["words"]]
        done = subprocess.run(command, cwd=given["folder"], capture_output=True, text=True)
        printed = json.loads(done.stdout) if done.stdout.startswith("{") else done.stdout
        return {"status": done.returncode, "printed": printed, "notes": done.stderr}
    text = given["text"]
    if isinstance(model := attempt(lambda: reliadsl.loads(text)), dict):
        return model

    def run(method):
        runs = None if method == "exact" else 100
        return json.loads(model.run(method=method, runs=runs, threads=1).to_json())

    def converted(suffix):
        written, warnings = convert(Source("model.rel", text), suffix)
        return {"text": written, "warnings": [warning.message for warning in warnings]}

    def drawn(kind):
        with tempfile.TemporaryDirectory() as folder:
            model.diagram(kind=kind).save(path := Path(folder, "picture.svg"))
            return hashlib.sha256(path.read_bytes()).hexdigest()

    found = {"warnings": [warning.message for warning in model.warnings]}
    for action, choices in (
        (run, given["methods"]),
        (converted, [".dft", ".xml"]),
        (drawn, ["tree", "blocks"]),
    ):
        found |= {choice: attempt(lambda: action(choice)) for choice in choices}  # noqa: B023
    return found


def differences(old, new, path=()):
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from differences(old[key], new[key], (*path, key))
    elif old != new:
        yield path, old, new


def check(record, only):
    counts = {"figures": 0, "words": 0}
    entries = {name: entry for name, entry in record.items() if name.startswith(only)}
    for name, entry in entries.items():
        for path, old, new in differences(entry["outputs"], outputs(entry["given"])):
            kind = "words" if path and path[-1] in WORDS else "figures"
            counts[kind] += 1
            print(f"{kind}: {name}: {'.'.join(path)}\n  was {old!r:.300}\n  is  {new!r:.300}", flush=True)
    print(f"{len(entries)} inputs: {counts['figures']} differences in figures, {counts['words']} in words")
    return bool(counts["figures"])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["record", "check"])
    parser.add_argument("file", type=Path)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--count", type=int, default=200, help="of random models with dynamics")
    parser.add_argument("--only", default="", help="the inputs whose names start so, such as `dynamic 1`")
    options = parser.parse_intermixed_args()
    if options.job == "check":
        return check(json.loads(options.file.read_text(encoding="utf-8")), options.only)
    found = inputs([EXAMPLES, *options.folders], options.count)
    chosen = ((name, given) for name, given in found if name.startswith(options.only))
    record = {name: {"given": given, "outputs": outputs(given)} for name, given in chosen}
    options.file.write_text(json.dumps(record), encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())

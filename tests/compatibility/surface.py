"""What users rely on, as facts: a name for each, and True or a value.

`pins.json` holds the facts of every release. Run this file at a release to add the new ones.
"""

import csv
import dataclasses
import inspect
import json
import math
import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import typer
from typer.testing import CliRunner

import reliadsl
from reliadsl.cli.commands import app
from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.files import read_source
from reliadsl_compiler.syntax.parser import parse
from reliadsl_compiler.uses import library_files

HERE = Path(__file__).parent
PINS = HERE / "pins.json"
NEEDS = " needs "
# A figure that is simulated today may be solved tomorrow, and a doubt about it may go.
OF_SIMULATION = {"std_error", "low", "high", "runs", "why_simulated", "at_low", "at_high"}
REMARKS = {"warnings", "notes"}

COMMAND_LINES = [
    *(f"run examples/{name}.rel --json --runs 200" for name in ("cooling", "off_season", "safety_loop")),
    *(f"run examples/{name}.rel --json" for name in ("interval_study", "weekly_decision")),
    "run examples/centrifuge.rel --json --runs 200",
    "run starter.rel --json",
    "run measures.rel --json --csv out.csv",
    "run measures.rel --json --method simulate --runs 2000 --seed 1 --threads 1",
    "run empty_answers.rel --json",
    "run fits.rel --json --csv out.csv",
    "run posterior.rel --json",
    "run tree.dft --json --query 'q = unreliability(top, 2 h)'",
    "run tree.xml --json --query 'q = unreliability(top, 2 h)' --method exact",
    "run old.rel --json --set 'mean = 1 d'",
    "run faulty.txt",
    "run old.rel --runs 0",
    "run absent.rel",
    "check examples starter.rel --json",
    "check faulty.txt --json",
    "fmt --check examples starter.rel",
    "fmt --check faulty.txt",
    "fit times.csv --json --in h --time hours --censored status=S",
    "diff old.rel new.rel --json --results",
    "diff old.rel new.rel --format json --results --method simulate --runs 1000 --exit-code",
    "diff -- m.rel old.rel 0000 100644 new.rel 1111 100644",  # as git calls its driver
    "diff -- m.rel /dev/null . . faulty.txt 1111 100644",
    "compile examples/cooling.rel",
    "convert tree.dft -o out.rel",
    "convert tree.xml -o out.dft",
    "convert tree.xml -o out.xml",
    "diagram starter.rel -o out --format dot",
    "report new.rel -o out.html --json",
    "init",
    "init old.rel",
    "--version",
    "run studies/plant.rel --json --runs 200 --csv out.csv",
    "run studies/safety.rel --json --csv out.csv",
    "run studies/uncertain.rel --json",
    "run studies/fleet.rel --json",
    "fit studies/register.csv --json --time age --in d --entry entry --censored state=running --by heat",
    "trace studies/plant.rel --until '1 month' --find top --json -o out.svg",
    "diagram studies/safety.rel -o out --format dot",
    "diagram examples/weekly_decision.rel -o out --format dot",
    "fmt --check studies",
]


def breaks(pinned, found):
    """Additions are none, unless they must now be given."""
    lost = [
        f"{name}: was {value}, is {found.get(name, 'gone')}"
        for name, value in pinned.items()
        if NEEDS not in name and not _same(value, found.get(name))
    ]
    return lost + [
        name for name in found if NEEDS in name and name not in pinned and name.partition(NEEDS)[0] in pinned
    ]


def _same(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-4, abs_tol=1e-12)
    return old == new


def of_parameter(owner, name, required, default, position=None):
    facts = {f"{owner} {name}": True}
    facts |= {f"{owner}{NEEDS}{name}": True} if required else {f"{owner} {name} default": default}
    return facts | ({} if position is None else {f"{owner} {name} position": position})


def of_function(owner, function):
    facts = {owner: True}
    for position, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        if not name.startswith("_"):
            required = given.default is given.empty and given.kind is not given.VAR_KEYWORD
            place = position if given.kind <= given.POSITIONAL_OR_KEYWORD else None
            facts |= of_parameter(owner, name, required, repr(given.default), place)
            if given.kind is not given.POSITIONAL_ONLY:
                facts[f"{owner} {name} by name"] = True
    return facts


def of_api():
    model = reliadsl.loads("event a = fixed(1 h)\ntop t = or(a)")
    facts = dict.fromkeys(reliadsl.__all__, True)
    for name in sorted(set(reliadsl.__all__) - {"Model"}):  # which only `load` and `loads` make
        facts |= of_function(name, getattr(reliadsl, name))
    samples = [model, model.diagram(), reliadsl.Results({}, (), 0), reliadsl.ModelError([])]
    samples += [reliadsl.Diagnostic, reliadsl.Fit, reliadsl.Parameter, reliadsl.Requirement, reliadsl.Result]
    for sample in samples:
        kind = sample if inspect.isclass(sample) else type(sample)
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        for name in sorted({*dir(sample), *fields}):
            if not name.startswith("_") or name.startswith("_repr_"):
                member, owner = getattr(sample, name, None), f"{kind.__name__}.{name}"
                facts |= of_function(owner, member) if inspect.ismethod(member) else {owner: True}
    return facts


def of_commands(application=app):
    group, facts = typer.main.get_command(application), {}
    for owner, command in {"reliadsl": group, **group.commands}.items():
        facts[owner] = True
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
            shown = each.get_help_record(typer.Context(command))[0].split()[-1]
            choices = re.findall(r"\w+", shown) if "|" in shown else []
            for name in names:
                facts |= of_parameter(owner, name, each.required, str(each.default))
                facts[f"{owner} {name} is a flag"] = getattr(each, "is_flag", False)
                facts |= {f"{owner} {name} repeats": True} if each.multiple or each.nargs < 0 else {}
                facts |= {f"{owner} {name} {choice}": True for choice in choices}
    return facts


def of_library():
    facts = {}
    for file, path in library_files().items():
        for made in parse(read_source(path), Report()):
            owner = f"{file} {made.name.text}"
            facts[owner] = True
            for each in made.parameters:
                default = each.value and each.value.span.text
                facts |= of_parameter(owner, each.name.text, default is None, default)
            # Queries name its parts.
            facts |= {f"{owner}.{part.name.text}": True for part in made.body if getattr(part, "name", None)}
    return facts


def of_json(item, path, left_out=frozenset()):
    """The keys and their types. A whole number may stand where any number did, but not the reverse."""
    facts = {f"{path}: {'float' if type(item) is int else type(item).__name__}": True}
    if type(item) is int:
        facts[f"{path}: int"] = True
    elif isinstance(item, dict):
        for key in sorted(item.keys() - left_out):
            facts |= of_json(item[key], f"{path}.{key}", left_out)
    elif isinstance(item, list):
        for member in item:
            facts |= of_json(member, f"{path}[]", left_out)
    return facts


def of_document(document, line):
    is_auto = "examples/" in line and "centrifuge" not in line
    facts = of_json(document, "", REMARKS | OF_SIMULATION if is_auto else REMARKS)
    facts["format"] = document["format"]
    for name, result in document.get("results", {}).items():
        facts |= {f"{name} unit": result["unit"]} if "unit" in result else {}
        if result.get("method") == "exact" and isinstance(result["value"], float) and "fits" not in document:
            facts[f"{name} exactly"] = result["value"]
    return facts


def of_command_line(line):
    """Run among copies of the frozen files."""
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(HERE / "files", Path(folder, "f"))):
        before = set(Path().rglob("*"))
        done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        facts = {"status": done.exit_code}
        facts |= {f"writes {path.as_posix()}": True for path in sorted(set(Path().rglob("*")) - before)}
        if "json" in line:
            facts |= of_document(json.loads(done.stdout), line)
        if "--csv" in line:
            header, *rows = csv.reader(Path("out.csv").read_text(encoding="utf-8-sig").splitlines())
            facts |= {f"column {name}": position for position, name in enumerate(header)}
            facts |= {f"row {' '.join(filter(None, [*row[:2], *row[3:5]]))}": True for row in rows}
    return facts


SURFACES = {"Python": of_api, "options": of_commands, "standard library": of_library}
SURFACES |= {line: lambda line=line: of_command_line(line) for line in COMMAND_LINES}

if __name__ == "__main__":
    pins = json.loads(PINS.read_text(encoding="utf-8")) if PINS.exists() else {}
    pins |= {name: describe() | pins.get(name, {}) for name, describe in SURFACES.items()}
    PINS.write_text(json.dumps(pins, indent=1) + "\n", encoding="utf-8")

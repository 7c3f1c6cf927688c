"""Imports flow one way. Those inside functions and those for types count too."""

import re
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = {"reliadsl_compiler": ROOT / "compiler" / "reliadsl_compiler", "reliadsl": ROOT / "reliadsl"}
# Lowest first. Every package is listed; a single module need only stay out of cycles.
LAYERS = {
    "reliadsl_compiler": "laws syntax ir semantics formatter formats loading conversion lowering "
    "runtime vector translation codegen",
    "reliadsl": "options results cluster data engines search analysis estimation runner diagrams trace "
    "report diff watch lsp api cli",
}
ORDER = [f"{top}.{name}" for top, names in LAYERS.items() for name in names.split()]


def imports_of(module, text):
    """Quicker than a syntax tree, and it also sees into templates of generated code."""
    for source, names in re.findall(r"^ *(?:from (\S+) )?import (\([^)]*\)|[^#\n]*)", text, re.MULTILINE):
        assert not source.startswith("."), f"{module} has a relative import"
        for name in re.findall(r"(?:^|[(,])\s*([\w.]+)", names):
            yield module, f"{source}.{name}" if source else name


@cache
def own_imports():
    pairs = []
    for folder in FOLDERS.values():
        for path in sorted(folder.rglob("*.py")):
            module = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            pairs += imports_of(module, path.read_text(encoding="utf-8"))
    return [(module, name) for module, name in pairs if name.partition(".")[0] in FOLDERS]


def part_of(name):
    return ".".join(name.split(".")[:2])


def faults_of(pairs):
    faults, needs = [], defaultdict(set)
    for module, name in pairs:
        low, high = part_of(module), part_of(name)
        if low == high:
            continue
        needs[low].add(high)
        upward = {low, high} <= set(ORDER) and ORDER.index(low) < ORDER.index(high)
        if upward or (low.startswith("reliadsl_compiler") and not high.startswith("reliadsl_compiler")):
            faults.append(f"{module} imports {name}")
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        faults.append(f"a cycle: {' <- '.join(error.args[1])}")
    return faults


def test_no_import_goes_upward_or_round():
    assert faults_of(own_imports()) == []


def test_every_package_has_a_layer():
    packages = {f"{top}.{path.parent.name}" for top in FOLDERS for path in FOLDERS[top].glob("*/__init__.py")}
    assert packages - set(ORDER) == set()


def test_no_module_imports_a_private_name():
    assert [pair for pair in own_imports() if pair[1].rpartition(".")[2].startswith("_")] == []


@pytest.mark.parametrize(
    "modules",
    [
        {"reliadsl_compiler.units": "import reliadsl"},
        {"reliadsl.engines.bdd": "def late():\n    from reliadsl import (\n  options,\n  cli,\n)"},
        {"reliadsl.one": "import reliadsl.other", "reliadsl.other": "from reliadsl.one import name"},
    ],
)
def test_a_wrong_import_is_found(modules):
    assert len(faults_of(pair for item in modules.items() for pair in imports_of(*item))) == 1

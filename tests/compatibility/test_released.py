"""What a release offered keeps working. Nothing in `files` or `pins.json` is ever changed or taken out.

Users also keep these, so they are pinned too: the model that `init` wrote (`files/starter.rel`), the layout
that `fmt --check` accepts, the line of git's diff driver, an editor's `lsp --stdio`, the names of the
pre-commit hooks, and `RELIADSL_CACHE`.
"""

import json
import re
import shlex
import tomllib
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from compatibility import surface
from reliadsl.cli.commands import app
from reliadsl_compiler.files import cache_folder

ROOT = surface.HERE.parents[1]
PINNED = json.loads(surface.PINS.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", PINNED)
def test_nothing_released_is_lost(name, monkeypatch):
    # Fewer draws give the same keys.
    monkeypatch.setattr("reliadsl.estimation.tails.bootstrap.DRAWS", 10)
    monkeypatch.setattr("reliadsl.estimation.bayes.ensemble.SOLVED_DRAWS", 200)
    assert surface.breaks(PINNED[name], surface.SURFACES[name]()) == []


@pytest.mark.parametrize("hook", ["reliadsl-fmt", "reliadsl-check"])
def test_a_pre_commit_hook_keeps_its_name_and_runs(hook, tmp_path):
    hooks = (ROOT / ".pre-commit-hooks.yaml").read_text(encoding="utf-8")
    entry, files = re.search(rf"- id: {hook}\n.*?entry: (.*?)\n.*?files: (.*?)\n", hooks, re.DOTALL).groups()
    program, *arguments = shlex.split(entry)
    assert program in tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    model = tmp_path / "m.rel"
    assert re.search(files, model.name)
    for text, status in [("top t = or(true)\n", 0), ("top t = or(\n", 2)]:
        model.write_text(text)
        assert CliRunner().invoke(app, [*arguments, str(model)]).exit_code == status


def test_the_variable_that_names_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RELIADSL_CACHE", str(tmp_path))
    assert cache_folder() == tmp_path


@pytest.mark.parametrize(
    ("later", "is_break"),
    [
        (lambda path, seed=0, *, runs=None, client=None: 0, False),
        (lambda path="m.rel", seed=0, runs=None: 0, False),
        (lambda path, seed=0: 0, True),
        (lambda file, seed=0, *, runs=None: 0, True),
        (lambda path, seed=1, *, runs=None: 0, True),
        (lambda path, seed, *, runs=None: 0, True),
        (lambda path, seed=0, *, runs=None, client: 0, True),
        (lambda path, client=None, seed=0, *, runs=None: 0, True),
        (lambda path, *, seed=0, runs=None: 0, True),
        (lambda path, /, seed=0, *, runs=None: 0, True),
    ],
)
def test_a_changed_signature_is_judged(later, is_break):
    pinned = surface.of_function("load", lambda path, seed=0, *, runs=None: 0)
    assert bool(surface.breaks(pinned, surface.of_function("load", later))) == is_break


def test_a_changed_command_is_judged():
    def released(seed: int = 0): ...
    def added(seed: int = 0, quiet: bool = False): ...
    def removed(): ...
    def renamed(seed: Annotated[int, typer.Option("--start")] = 0): ...
    def other_default(seed: int = 1): ...
    def demanding(model: str, seed: int = 0): ...

    def facts(run):
        application = typer.Typer(add_completion=False, callback=removed)
        application.command("run")(run)
        return surface.of_commands(application)

    versions = [added, removed, renamed, other_default, demanding]
    assert [later for later in versions if surface.breaks(facts(released), facts(later))] == versions[1:]


@pytest.mark.parametrize(
    ("changes", "is_break"),
    [
        ({"error": 1e-9, "value": 0.5000001}, False),
        ({"value": 0.51}, True),
        ({"value": [0.5]}, True),
        ({"unit": "d"}, True),
        ({"sets": [{"names": ["a"]}]}, True),
        ({"count": 2.0}, True),
    ],
)
def test_a_changed_document_is_judged(changes, is_break):
    result = {"value": 0.5, "method": "exact", "unit": "h", "count": 2, "sets": [{"events": ["a"]}]}
    old, new = (surface.of_document({"format": 1, "results": {"q": result | c}}, "") for c in ({}, changes))
    assert bool(surface.breaks(old, new)) == is_break

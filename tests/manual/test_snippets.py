"""Each page's blocks run in order, in a folder of their own. What cannot run here is checked instead."""

import ast
import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from importlib import import_module

import pytest
import typer
import yaml
from typer.testing import CliRunner

import reliadsl
from manual_support import GAP, PAGES, ROOT, blocks_of, name_of, shows, text_of
from reliadsl.cli.commands import app

FEW = 50  # histories
SHELL = {"cat", "cp", "echo", "git", "head", "printf", "sed"}
EXTENSION = json.loads(text_of(ROOT / "grammar" / "vscode" / "package.json"))


def parse_command(words):
    """Raises for a command or an option that does not exist."""
    program, name, *arguments = words
    assert program == "reliadsl"
    typer.main.get_command(app).commands[name].make_context(name, arguments)


def check_command(words):
    """One that needs a network, another program or minutes."""
    match words:
        case ["reliadsl", *_]:
            parse_command(words)
        case ["python3", "dev.py", "benchmark", *options] | [_, "-m", "benchmarks", *options]:
            assert set(re.findall(r"--[\w-]+", " ".join(options))) <= set(
                re.findall(r'"(--[\w-]+)"', text_of(ROOT / "benchmarks" / "__main__.py"))
            )
        case ["python3", "dev.py", job]:
            assert job in (*runpy.run_path(str(ROOT / "dev.py"))["JOBS"], "package")
        case [_, "-m", "venv", _]:
            pass  # Python's own, and any name will do
        case [*_, "install", "-r", file]:
            assert (ROOT / file).is_file()
        case [".venv-release/bin/pip", "install", target]:
            assert target.rpartition("@")[2] in text_of(ROOT / "benchmarks" / "__main__.py")
        case ["pip", "install", target]:
            extras = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
            assert target.startswith("."), "the project is on no package index"
            assert set(re.findall(r"\[(\w+)\]", target)) <= set(extras)
        case ["dask", name, *arguments]:
            import_module(f"distributed.cli.dask_{name}").main.make_context(name, arguments)
        case ["cd", folder]:
            assert (ROOT / folder).is_dir()
        case ["npm", "install"]:
            assert EXTENSION["dependencies"]
        case ["npm", "run", script]:
            assert script in EXTENSION["scripts"]
        case ["code", "--install-extension", file]:
            assert EXTENSION["scripts"]["package"].endswith(f"--out {file}")
        case _:
            pytest.fail(f"no check is known for {shlex.join(words)}")


def run_command(line):
    """The lines that it prints, or None if it can only be checked."""
    words = shlex.split(line, comments=True)
    if words[0] == "reliadsl" and not {"--scheduler", "watch"} & set(words):
        done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert done.exit_code == 0, f"{line}\n{done.output}"
        return done.output.splitlines()
    if words[0] in SHELL:
        done = subprocess.run(line, shell=True, check=True, capture_output=True, encoding="utf-8")
        return done.stdout.splitlines()
    return check_command(words)


def run_sh(text):
    for line in text.splitlines():
        run_command(line)


def run_console(text):
    before, *commands = re.split(r"^\$ ", text, flags=re.MULTILINE)
    assert not before
    for command in commands:
        line, *shown = command.splitlines()
        real = run_command(line)
        assert real is not None, f"the output of {line} cannot be compared"
        assert shows(shown, real), "\n".join([f"{line} prints:", *real])


def run_rel(text):
    """One that names its file is added to that file, for the commands that follow."""
    if named := re.match(r"# (\S+\.rel)\n", text):
        with open(named[1], "a", encoding="utf-8") as file:
            file.write(text)
        reliadsl.load(named[1])
        return
    model = reliadsl.loads(text)
    results = model.run(runs=FEW)
    assert not model.warnings
    assert {name for name, result in results.items() if result.value is not None} == set(model.queries)


def run_python(text):
    if "tcp://" not in text:
        exec(text, {})
        return
    calls = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)]
    (run,) = [call for call in calls if getattr(call.func, "attr", None) == "run"]
    inspect.signature(reliadsl.Model.run).bind(None, **{each.arg: None for each in run.keywords})


def check_json(text):
    """The results of a run, or an editor's settings for a language."""
    shown = json.loads(text)
    if "results" not in shown:
        assert set(shown) == {f"[{each['id']}]" for each in EXTENSION["contributes"]["languages"]}
        return
    targets = "".join(f"require {each['condition']}\n" for each in shown["requirements"])
    model = reliadsl.loads(text_of(ROOT / "examples" / "centrifuge.rel") + targets)
    real = json.loads(model.run(runs=FEW).to_json())
    assert shown | {"results": None} == real | {"results": None}
    for name, result in shown["results"].items():
        ours = real["results"][name]
        assert set(result) <= set(ours)
        assert result["value"] == pytest.approx(ours["value"], rel=1e-4, abs=4 * ours.get("std_error", 0))


def check_yaml(text):
    """The hooks of pre-commit, or a workflow."""
    settings = yaml.safe_load(text)
    if "repos" in settings:
        offered = {hook["id"] for hook in yaml.safe_load(text_of(ROOT / ".pre-commit-hooks.yaml"))}
        assert {hook["id"] for repo in settings["repos"] for hook in repo["hooks"]} == offered
        return
    for script in [
        step["run"] for job in settings["jobs"].values() for step in job["steps"] if "run" in step
    ]:
        subprocess.run(["sh", "-n"], input=script, text=True, check=True)
        for command in re.findall(r"^ *((?:reliadsl|pip) [^|\n]*)", script, re.MULTILINE):
            check_command(shlex.split(command))


def check_lua(text):
    (command,) = re.findall(r"cmd = \{(.*?)\}", text)
    parse_command(re.findall(r'"(.*?)"', command))


def check_drawing(text):
    assert not re.search(r"^\W*(reliadsl|query|import) ", text, re.MULTILINE), "code must name its kind"


KINDS = {
    "rel": run_rel,
    "sh": run_sh,
    "console": run_console,
    "python": run_python,
    "json": check_json,
    "yaml": check_yaml,
    "lua": check_lua,
    "text": check_drawing,
}


def run_page(text):
    for kind, body in blocks_of(text):
        assert kind in KINDS, f"a block of the unknown kind {kind!r}"
        KINDS[kind](body)


@pytest.fixture
def _checkout(tmp_path, monkeypatch):
    for folder in ("examples", "docs/images"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("GIT_")]:  # as under a hook
        monkeypatch.delenv(name)
    subprocess.run(["git", "init", "-q"], check=True)


@pytest.mark.skipif(os.name != "posix", reason="the manual's commands are for a POSIX shell")
@pytest.mark.usefixtures("_checkout")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(text_of(page))], ids=name_of)
def test_a_page_does_what_it_shows(page):
    run_page(text_of(page))


@pytest.mark.usefixtures("_checkout")
@pytest.mark.parametrize(
    "text",
    [
        "```\nreliadsl run\n```",
        "```toml\na = 1\n```",
        "```sh\nreliadsl check examples",
        "```sh\nreliadsl check missing.rel\n```",
        "```console\n$ reliadsl check examples/cooling.rel\nfine\n```",
    ],
)
def test_a_faulty_page_fails(text):
    with pytest.raises(AssertionError):
        run_page(text)


@pytest.mark.parametrize(
    ("shown", "real", "same"),
    [
        (["a 1.2345 exact"], ["a   1.2346  exact"], True),
        (["a 1.2345 exact"], ["a 1.24 exact"], False),
        (["a 5 4 to 6 simulation"], ["a 5.5 4.4 to 6.6 simulation"], True),
        (["a 5 4 to 6 simulation"], ["a 8 7 to 9 simulation"], False),
        (["a", GAP, "c"], ["a", "b", "b", "c"], True),
        (["a", "c"], ["a", "b", "c"], False),
        (["b", GAP, "a", GAP], ["a", "b"], False),
    ],
)
def test_how_output_is_compared(shown, real, same):
    assert shows(shown, real) == same


def test_the_readme_shows_the_model_of_its_picture():
    (model,) = [body for kind, body in blocks_of(text_of(ROOT / "README.md")) if kind == "rel"]
    assert model == text_of(ROOT / "docs" / "images" / "feed.rel")

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from reliadsl.cli.commands import app

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs symbolic links, and colons in names")
MODEL = """use "../link/pump parts.rel"
data times from "../data/t.csv" { time "t" in h }
event e = exponential(rate = ?) from times
unit p: Pump
top t = or(p, e)
"""
PUMP = 'use "../numbers.rel"\ncomponent Pump { mode wear = fixed(life) }\n'


def git(*arguments):
    return subprocess.run(["git", *arguments], check=True, capture_output=True, text=True).stdout


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def commit(files):
    write(files)
    git("add", ".")
    git("-c", "user.name=a", "-c", "user.email=a@example.org", "commit", "-m", "fix: x")


def diff(*arguments):
    return CliRunner().invoke(app, ["diff", *arguments], catch_exceptions=False)


@pytest.fixture(autouse=True)
def repository(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    (tmp_path / "repo").mkdir()
    monkeypatch.chdir(tmp_path / "repo")
    git("init")
    Path("link").symlink_to("lib/deep")
    files = {"models/m.rel": MODEL, "lib/deep/pump parts.rel": PUMP, "data/t.csv": "t\n1\n3\n"}
    commit(files | {"lib/numbers.rel": "param life = 10 h"})


def test_used_files_and_data_come_from_the_revision(monkeypatch):
    commit({"lib/numbers.rel": "param life = 1 d", "data/t.csv": "t\n4\n6\n8\n"})
    write({"lib/numbers.rel": "param life = 30 h"})
    index = Path(".git/index").read_bytes()
    found = diff(
        "HEAD~:models/m.rel", "HEAD^{/fix: x}:models/m.rel", "--json", "--results", "--query", "q = mttf(e)"
    )
    document = json.loads(found.stdout)
    texts = [change["text"] for change in document["changes"]]
    assert (found.exit_code, document["format"]) == (0, 1)
    assert texts[:2] == ["param life 10 h -> 24 h", "Pump.wear life time 10 h -> 24 h"]
    assert texts[2].startswith("data times content 3 lines")
    [move] = document["results"]["q"]["moves"]
    assert (move["old"], move["new"]) == pytest.approx((2, 6), rel=1e-5)  # the means of the two files
    assert Path(".git/index").read_bytes() == index
    assert git("status", "--short") == " M lib/numbers.rel\n"
    monkeypatch.chdir("models")
    for old in ("HEAD:./m.rel", "HEAD:../models/m.rel", ":./m.rel", ":0:models/m.rel"):
        found = diff(old, "m.rel", "--exit-code")
        assert (found.exit_code, found.stdout.splitlines()[0]) == (1, "param life 24 h -> 30 h")
    assert diff("HEAD:./m.rel", "m.rel", "--exit-code", "--set", "life=1 h").exit_code == 0


def test_a_file_with_a_colon_wins():
    write({"HEAD:x.rel": "event e = fixed(1 h)", "y.rel": "event e = fixed(60 min)"})
    assert diff("HEAD:x.rel", "y.rel").stdout == "No changes of meaning.\n"


def test_other_formats():
    tree = 'toplevel "t"; "t" or "a"; "a" lambda={};'
    xml = """<opsa-mef><define-fault-tree name="f"><define-gate name="t"><basic-event name="a"/></define-gate>
    <define-basic-event name="a"><float value="{}"/></define-basic-event></define-fault-tree></opsa-mef>"""
    commit({"a.dft": tree.format(0.3), "a.xml": xml.format(0.3)})
    write({"a.dft": tree.format(0.7), "a.xml": xml.format(0.7)})
    assert diff("HEAD:a.dft", "a.dft").stdout == "event a life rate 0.3 /h -> 0.7 /h\n"
    assert diff("HEAD:a.xml", "a.xml").stdout == "event a life chance 0.3 -> 0.7\n"


def test_faults_name_the_revision():
    Path("loop.rel").symlink_to("loop.rel")
    files = {"lib/numbers.rel": "param life = 10 hh", "out.rel": 'use "../x.rel"', "gone.rel": 'use "no.rel"'}
    commit(files | {"idle.rel": 'data d from "no.csv" { time "t" in h }'})
    for name, said in {
        "nope:models/m.rel": "nope:models/m.rel: error: git knows no revision `nope`",
        "--all:models/m.rel": "git knows no revision `--all`",
        "HEAD:models/n.rel": "HEAD:models/n.rel: error: there is no such file in that revision",
        "HEAD:models": "HEAD:models: error: this is a folder",
        "HEAD:models/m.rel": "numbers.rel:1:17: error",
        "HEAD:out.rel": "HEAD:out.rel:1:5: error: this file is outside the repository",
        "HEAD:gone.rel": "cannot use `HEAD:no.rel`",
        "HEAD:idle.rel": "there is no file `HEAD:no.csv`",
        "HEAD:loop.rel": "in a circle",
    }.items():
        found = diff("--", name, "HEAD~:models/m.rel")
        assert found.exit_code == 2
        assert said in found.stderr
        assert "reliadsl-" not in found.stderr


def test_no_repository_and_no_git(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "not a git repository" in diff("HEAD:m.rel", "HEAD:m.rel").stderr
    monkeypatch.setenv("PATH", str(tmp_path))
    found = diff("HEAD:m.rel", "HEAD:m.rel")
    assert (found.exit_code, "cannot run `git`" in found.stderr) == (2, True)


@pytest.mark.parametrize("extra", [["--runs", "5"], ["--json", "--markdown"], ["third"]])
def test_options_that_would_do_nothing_are_refused(extra):
    assert diff("models/m.rel", "models/m.rel", *extra).exit_code == 2


def test_the_driver():
    commit({".gitattributes": "*.rel diff=reliadsl\n", "old.rel": "param x = 1", "bad.rel": "param y = 1"})
    git("config", "diff.reliadsl.command", f"{shlex.quote(sys.executable)} -m reliadsl diff --")
    Path("old.rel").unlink()
    commit(
        {
            "models/m.rel": MODEL.replace("or(", "and("),
            "-n w.rel": "event z = fixed(1 h)",
            "bad.rel": "param y =",
        }
    )
    lines = git("diff", "HEAD~", "HEAD").splitlines()
    assert "reliadsl diff a/models/m.rel b/models/m.rel" in lines
    assert "gate t kind or -> and" in lines
    assert "added event z: life fixed(time = 1 h)" in lines
    assert "removed param x: 1" in lines
    assert "+param y =" in lines


def test_neither_numba_nor_scipy_is_loaded():
    script = """import sys
from reliadsl.cli.commands import app
app(["diff", "HEAD:models/m.rel", "models/m.rel"], standalone_mode=False)
print(sorted({"numba", "scipy"} & sys.modules.keys()))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "No changes of meaning.\n[]\n"

"""No command loses a file."""

import errno
import os
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import reliadsl
from report_support import invoke, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs links, pipes and /dev/full")
FILES = {
    "m.rel": 'use "parts/p.rel"\nevent e = exponential(mean = x)\ntop t = or(e)\nquery q = mttf(t)',
    "parts/p.rel": 'use "../q.rel"\n',
    "q.rel": "param x = 1 h\n",
    "fitted.rel": 'data d from "d.csv" { time "t" in h }\nevent e = exponential(mean = ?) from d\ntop t = e',
    "d.csv": "t\n1\n",
}
WRITERS = {
    "run": ("--csv", "out.csv"),
    "report": ("-o", "out.html"),
    "diagram": ("-o", "out.svg"),
    "convert": ("-o", "out.rel"),
}


@pytest.fixture(autouse=True)
def _among_files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        written(tmp_path, text, name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _no_run(monkeypatch):
    for work in ("reliadsl.runner.run_model", "reliadsl.report.study.study"):
        monkeypatch.setattr(work, lambda *_: pytest.fail("the model was run"))


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(message, *arguments):
    before = contents()
    done = invoke(*arguments)
    assert (done.exit_code, contents()) == (2, before)
    assert message in done.stderr


@pytest.mark.usefixtures("_no_run")
@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("model", "input"), [("m.rel", "m.rel"), ("m.rel", "q.rel"), ("fitted.rel", "d.csv")]
)
@pytest.mark.parametrize("command", WRITERS)
def test_an_input_is_spared_under_any_name(command, model, input, link):
    option, output = WRITERS[command]
    link(input, output)
    assert_refused(f"overwrite the input `{input}`", command, model, option, f"parts/../{output}")


@pytest.mark.usefixtures("_no_run")
@pytest.mark.parametrize(
    ("output", "message"),
    [("parts", "a folder"), ("new/", "a folder"), ("no/r.csv", "cannot write"), ("x" * 300, "too long")],
)
def test_a_bad_name_is_refused_before_the_run(output, message):
    assert_refused(message, "run", "m.rel", "--csv", output)


def test_a_picture_is_not_saved_over_an_input():
    os.symlink("q.rel", "out.svg")
    with pytest.raises(reliadsl.ModelError, match="overwrite the input `q"):
        reliadsl.load("m.rel").diagram().save("out.svg")
    assert Path("q.rel").read_text() == FILES["q.rel"]


@pytest.mark.usefixtures("_no_run")
def test_two_outputs_never_share_a_file():
    os.symlink("r.html", "r.csv")
    assert_refused("overwrite the report", "report", "m.rel", "-o", "r.html", "--csv", "r.csv")
    os.symlink("t-tree.svg", "parts/t-blocks.svg")
    assert_refused("overwrite the diagram `t-tree.svg`", "diagram", "m.rel", "-o", "parts")


def test_the_file_that_the_shell_prints_to_is_spared():
    usual = os.dup(1)
    with open("out.csv", "w") as printed:
        os.dup2(printed.fileno(), 1)
        try:
            assert_refused("standard output", "run", "m.rel", "--csv", "out.csv")
        finally:
            os.dup2(usual, 1)
            os.close(usual)


@pytest.mark.parametrize(
    "arguments",
    [*([name, "m.rel", *rest] for name, rest in WRITERS.items()), ["fmt", "m.rel"], ["init", "new.rel"]],
    ids=lambda arguments: arguments[0],
)
def test_a_full_disk_leaves_the_old_file_and_no_other(arguments, monkeypatch):
    for _, output in WRITERS.values():
        Path(output).write_text("old")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
    assert_refused(f"{arguments[-1]}: error: cannot write the file: No space", *arguments)


def test_a_pipe_or_a_device_is_written_and_not_replaced():
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert invoke("run", "m.rel", "--csv", "pipe").exit_code == 0
        assert b"result,q" in reader.read()
    assert_refused("No space left", "run", "m.rel", "--csv", "/dev/full")

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from reliadsl.cli.commands import app

UNTIDY = 'event  bomba"Válvula"{life fixed(1h)}#ação\n\n\ntop t=bomba'
TIDY = 'event bomba "Válvula" {\n  life fixed(1 h)\n}  #ação\n\ntop t = bomba\n'
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and pipes")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments, input=None):
    return CliRunner().invoke(app, arguments, input=input, catch_exceptions=False)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def test_check_names_the_files_in_a_folder_and_writes_nothing():
    for name in ("a.rel", "parts/B.REL", ".venv/c.rel", ".#a.rel", "notes.txt"):
        write(name, UNTIDY)
    write("tidy.rel", TIDY)
    done = invoke("fmt", "--check", ".", "a.rel")
    assert done.exit_code == 1
    assert done.stdout == f"a.rel: not formatted\n{Path('parts/B.REL')}: not formatted\n"
    assert Path("a.rel").read_bytes() == UNTIDY.encode()
    assert invoke("fmt", ".").exit_code == 0
    assert invoke("fmt", "--check", ".").exit_code == 0
    assert Path(".venv/c.rel").read_bytes() == UNTIDY.encode()


def test_a_tidy_file_is_not_written():
    path = write("m.rel", TIDY)
    os.utime(path, (1, 1))
    done = invoke("fmt", "m.rel")
    assert (done.exit_code, done.stdout, path.stat().st_mtime) == (0, "", 1)


def test_faulty_files_are_left_alone_and_the_rest_are_formatted():
    write("a.rel", "param  x = (")
    write("b.dft", "param  x = 1")
    write("c.rel", 'use  "missing.rel"\ntop t=undeclared')
    Path("empty").mkdir()
    done = invoke("fmt", "a.rel", "b.dft", "absent.rel", "empty", "c.rel")
    assert (done.exit_code, done.stdout) == (2, "c.rel: reformatted\n")
    for words in ("a.rel:1:", "b.dft: error: only a .rel", "no such file", "holds no .rel", "4 errors"):
        assert words in done.stderr
    assert Path("a.rel").read_text() == "param  x = ("
    assert Path("c.rel").read_text() == 'use "missing.rel"\ntop t = undeclared\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *[("", encoding) for encoding in ("utf-8", "cp1252", "utf-16-le", "utf-16-be")],
        *[("\ufeff", encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")],
    ],
)
def test_the_encoding_and_line_ends_are_kept(mark, encoding, end):
    path = write("m.rel", (mark + UNTIDY.replace("\n", end)).encode(encoding))
    piped = invoke("fmt", "-", input=path.read_bytes()).stdout_bytes
    assert invoke("fmt", "m.rel").exit_code == 0
    assert path.read_bytes() == piped == (mark + TIDY.replace("\n", end)).encode(encoding)


def test_characters_are_not_normalised():
    path = write("m.rel", 'param  a\u0301"\u2126"=1#\uf900 e\u0301\nparam \u00e9=\u00e1')
    assert invoke("fmt", "m.rel").exit_code == 0
    assert (
        path.read_bytes().decode() == 'param a\u0301 "\u2126" = 1  #\uf900 e\u0301\nparam \u00e9 = \u00e1\n'
    )


def test_a_comment_in_another_code_page_keeps_its_bytes():
    remark = "# \u043d\u0430\u0441\u043e\u0441\u0430\n".encode("cp866")  # ends in 0xA0
    path = write("m.rel", b"param x=1 " + remark)
    assert invoke("fmt", "m.rel").exit_code == 0
    assert path.read_bytes() == b"param x = 1  " + remark


def test_a_file_that_would_pass_for_another_encoding_is_refused():
    content = b'param\xa0x\xa0"\xc3\xa9"=1\n'  # without its no-break spaces, this is UTF-8
    path = write("m.rel", content)
    done = invoke("fmt", "m.rel")
    assert (done.exit_code, path.read_bytes()) == (2, content)
    assert "another encoding" in done.stderr


@posix
def test_a_link_is_followed_and_permissions_are_kept():
    target = write("parts/m.rel", UNTIDY)
    target.chmod(0o640)
    Path("link.rel").symlink_to(target)
    assert invoke("fmt", "link.rel").exit_code == 0
    assert Path("link.rel").is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (TIDY.encode(), 0o640)
    assert os.listdir("parts") == ["m.rel"]


@posix
def test_a_pipe_is_refused_without_waiting_on_it():
    os.mkfifo("m.rel")
    assert "a pipe" in invoke("fmt", ".").stderr


def test_a_failed_write_leaves_the_file_and_no_draft(monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = write("m.rel", UNTIDY)
    monkeypatch.setattr(os, "fsync", full)
    done = invoke("fmt", "m.rel")
    assert (done.exit_code, path.read_bytes(), os.listdir()) == (2, UNTIDY.encode(), ["m.rel"])
    assert "No space left" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "input", "status", "output"),
    [
        ([], UNTIDY, 0, TIDY),
        ([], TIDY, 0, TIDY),
        (["--check"], UNTIDY, 1, "<stdin>: not formatted\n"),
        (["--check"], TIDY, 0, ""),
        ([], "param", 2, ""),
        ([], UNTIDY.encode() + b"# \xe9", 2, ""),
        (["m.rel"], TIDY, 2, ""),
    ],
)
def test_standard_input(arguments, input, status, output):
    done = invoke("fmt", "-", *arguments, input=input)
    assert (done.exit_code, done.stdout) == (status, output)


def test_fmt_loads_neither_numpy_nor_numba():
    write("m.rel", UNTIDY)
    command = [sys.executable, "-X", "importtime", "-m", "reliadsl", "fmt", "m.rel"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "numpy"}


def test_check_goes_on_after_a_faulty_model_and_reports_a_shared_mistake_once():
    write("a.rel", "param x = 1 +")
    write("b.rel", 'use "a.rel"\n' + TIDY)
    write("c/d.rel", TIDY + "event idle = fixed(1 h)")
    done = invoke("check", "a.rel", "b.rel", "c")
    assert (done.exit_code, done.stdout) == (2, f"{Path('c/d.rel')}: ok\n")
    assert done.stderr.endswith("\n1 error\n")
    found = json.loads(invoke("check", ".", "--json").stdout)["diagnostics"]
    assert sorted((each["severity"], Path(each["file"]).name) for each in found) == [
        ("error", "a.rel"),
        ("warning", "d.rel"),
    ]


def test_the_starter_model_is_sound_canonical_and_meets_its_target():
    assert "reliadsl run   model.rel" in invoke("init").stdout
    done = invoke("check", "model.rel")
    assert (done.exit_code, done.stderr) == (0, "")
    assert invoke("fmt", "--check", "model.rel").exit_code == 0
    done = invoke("run", "model.rel", "--json")
    assert done.exit_code == 0
    assert [line["status"] for line in json.loads(done.stdout)["requirements"]] == ["met"]


@pytest.mark.parametrize(
    ("name", "words"),
    [("m.rel", "already exists"), (".", "a folder"), ("m.dft", "`m.rel`"), ("no/m.rel", "cannot write")],
)
def test_init_never_overwrites_and_says_what_is_wrong(name, words):
    path = write("m.rel", "mine")
    done = invoke("init", name)
    assert (done.exit_code, path.read_text(), os.listdir()) == (2, "mine", ["m.rel"])
    assert words in done.stderr

import errno
import os
import threading
from pathlib import Path
from unittest.mock import Mock

import pytest

from reliadsl_compiler import files
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.files import decode, read_source, write_atomically
from reliadsl_compiler.loading import load_with_syntax

TEXT = 'event válvula "25 €" = fixed(1 h)\nquery q = mttf(válvula)\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    path = tmp_path / "a model.rel"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_source(path).text == TEXT


def test_utf16_without_a_mark_may_start_with_any_letter():
    assert decode(("泵" + TEXT).encode("utf-16-le")) == "泵" + TEXT


def test_a_pipe_that_nothing_writes_to_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_PIPE_SECONDS", 0)
    os.mkfifo(tmp_path / "m.rel")
    with pytest.raises(ModelError, match="nothing wrote to it"):
        read_source(tmp_path / "m.rel")


def test_a_pipe_is_read_to_its_end_however_late_it_is_written(monkeypatch):
    monkeypatch.setattr(files, "MAX_PIPE_SECONDS", 0)
    reader, writer = os.pipe()
    late = threading.Timer(0.05, lambda: (os.write(writer, TEXT.encode()), os.close(writer)))
    late.start()
    assert read_source(Path(f"/dev/fd/{reader}")).text == TEXT
    late.join()
    os.close(reader)


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "m.rel").write_bytes(TEXT.encode() + "# café".encode("cp1252"))
    with pytest.raises(ModelError, match=r"m.rel:3:6: .*0xE9"):
        read_source(tmp_path / "m.rel")


@pytest.mark.parametrize(
    ("name", "words"), [("", "folder"), ("binar.rel", "did you mean"), ("binary.rel", "not a text")]
)
def test_what_is_no_model_file(tmp_path, name, words):
    (tmp_path / "binary.rel").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0")
    with pytest.raises(ModelError, match=words):
        read_source(tmp_path / name)


def test_a_model_lists_each_file_it_was_read_from_once(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.rel").write_text('use "../b.rel"\nuse std.repairable\nparam a = 1 h')
    (tmp_path / "m.rel").write_text('use "parts/a.rel"\nuse "b.rel"\nevent e = fixed(a + b)')

    def fetch(path, span):
        if path.name == "b.rel":
            path.write_text("param b = 2 h")

    model = load_with_syntax(read_source(tmp_path / "m.rel"), (), (), fetch).model
    assert [(file.role, file.name) for file in model.bind({"a": 3}, {}).sources] == [
        ("model", "m.rel"),
        ("used", "parts/a.rel"),
        ("used", "b.rel"),
        ("library", "std.repairable"),
    ]
    assert model.sources[2].path == tmp_path / "b.rel"


def test_writing_follows_a_link_and_keeps_the_mode(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", "né")
    assert (tmp_path / "real").read_bytes() == b"n\xc3\xa9"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640
    assert (tmp_path / "link").is_symlink()


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, fault):
    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=fault))
    with pytest.raises(type(fault)):
        write_atomically(tmp_path / "out", b"new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_pipe_and_standard_output_are_written_straight(tmp_path, capfd):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / "pipe", b"piped")
        assert reader.read() == b"piped"
    print("before")
    write_atomically(Path("/dev/stdout"), "after")
    assert capfd.readouterr().out == "before\nafter"

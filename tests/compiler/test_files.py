import pytest

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.files import read_source

TEXT = 'event válvula "25 €" = fixed(1 h)\nquery q = mttf(válvula)\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    path = tmp_path / "a model.rel"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_source(path).text == TEXT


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

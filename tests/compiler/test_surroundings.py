"""What loading a model meets outside the model: the cache, code pages and the interpreter's limits."""

import sys
import tracemalloc

import pytest

import reliadsl
from reliadsl_compiler.diagnostics import Diagnostic
from reliadsl_compiler.files import source_of
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import table as syntax_table


def test_a_damaged_parse_table_is_built_again(tmp_path, monkeypatch):
    built = syntax_table.table()
    monkeypatch.setenv("RELIADSL_CACHE", str(tmp_path))
    read = syntax_table.table.__wrapped__
    monkeypatch.setattr(syntax_table, "_built", lambda *_: built)
    read()
    [table] = tmp_path.iterdir()
    written = table.stat().st_ino
    assert (read(), table.stat().st_ino) == (built, written)
    table.write_bytes(table.read_bytes().replace(b"query", b"qyery"))
    assert read() == built
    assert b"qyery" not in table.read_bytes()


@pytest.mark.parametrize(
    ("declared", "saved", "label"),
    [
        ("Shift_JIS", "shift_jis", "ポンプ、弁"),
        ("windows-1250", "cp1250", "Ťažké čerpadlo"),
        ("windows-1251", "utf-8", "Kühlung"),
        ("windows-1251", "utf-8-sig", "Kühlung"),
        ("ISO-8859-1", "cp1252", "5 €"),
        ("UTF-8", "cp1252", "Kühlung"),
    ],
)
def test_xml_is_read_as_it_was_saved(declared, saved, label):
    text = f'<?xml version="1.0" encoding="{declared}"?><label>{label}</label>'
    assert source_of("m.xml", text.encode(saved)).text == text


@pytest.mark.parametrize("declared", ["klingon", "hex", "unicode_escape", "cp037"])
def test_a_code_page_that_cannot_be_meant(declared):
    with pytest.raises(reliadsl.ModelError, match=f"m.xml:2:11: error: the encoding `{declared}` is not"):
        source_of("m.xml", f'<?xml version="1.0"\r\nencoding="{declared}"?><a>ü</a>'.encode("cp1252"))


def test_a_message_does_not_copy_a_long_line():
    source = Source("m.rel", "a" * 10**6 + "fault" + "z" * 10**6 + "\nnext")
    found = Diagnostic("error", "here", None, Span(source, 10**6, 10**6 + 5))
    tracemalloc.start()
    try:
        shown, most = str(found), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert shown.splitlines()[1] == f"    1 | ...{'a' * 47}fault{'z' * 17}..."
    assert most < 500_000


def test_the_deepest_query_runs_and_leaves_the_recursion_limit_alone():
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(400)
    try:
        model = reliadsl.loads("top t = true\nquery q = unreliability(t, 1 h)" + " + 1" * 145)
        assert sys.getrecursionlimit() == 400
        assert model.run()["q"].value == 146
        with pytest.raises(reliadsl.ModelError):
            reliadsl.loads("@")
        assert sys.getrecursionlimit() == 400
    finally:
        sys.setrecursionlimit(before)

import os

import pytest
from lsprotocol import types

from lsp_support import Editor, range_of

PARTS = "component Pump {\n  mode leak = exponential(mean = 5 y)\n}\n"
FAULTY = PARTS.replace("5 y", "yeers")
USER = 'use "parts.rel"\nunit p: Pump\ntop t = or(p)\n'
ACCENTED = (
    '\ufeffevent cafe\u0301 "😀 e\u0301" = fixed(tre\u0300s)\r\n# \u2028 \x0c\rtop t "😀" = or(nil)\r\n'
)


def errors(found):
    return [each for each in found if each.severity == types.DiagnosticSeverity.Error]


def test_a_mistake_shows_with_its_mend_and_clears(editor, uri):
    text = "event valve = fixed(1 h)\ntop t = or(valv)\n"
    editor.write(uri, text)
    [found] = editor.diagnostics(uri)
    assert found.range == range_of(text, "valv")
    assert found.message == "`valv` is not declared\ndid you mean `valve`?"
    editor.write(uri, text.replace("valv)", "valve)") + "param idle = 1")
    [found] = editor.diagnostics(uri)
    assert (found.severity, found.range.start.line) == (types.DiagnosticSeverity.Warning, 2)
    editor.close(uri)
    assert editor.diagnostics(uri) == []


def test_a_note_is_related_information(editor, uri):
    editor.write(uri, "param a = 1\nparam a = 2")
    [note] = editor.diagnostics(uri)[0].related_information
    assert note.location == types.Location(uri, range_of("param a", "a"))


def test_ranges_are_in_the_editors_own_text(editor, uri):
    editor.write(uri, ACCENTED)
    assert [d.range for d in editor.diagnostics(uri)] == [
        range_of(ACCENTED, w) for w in ("tre\u0300s", "nil")
    ]


def test_an_editor_may_count_in_utf8_and_leave_without_shutting_down(uri):
    editor = Editor(encodings=["utf-8"])
    editor.write(uri, ACCENTED)
    found = editor.diagnostics(uri)
    assert editor.quit(shut_down=False) == (1, "")
    assert found[0].range == range_of(ACCENTED, "tre\u0300s", codec="utf-8", step=1)


def test_an_error_in_a_used_file_follows_its_buffer(editor, uri, tmp_path):
    parts = tmp_path / "parts.rel"
    parts.write_text(FAULTY)
    editor.write(uri, USER)
    [on_use] = editor.diagnostics(uri)
    [there] = editor.diagnostics(parts.as_uri())
    assert on_use.range == range_of(USER, '"parts.rel"')
    assert on_use.related_information[0].location.range == there.range == range_of(FAULTY, "yeers")

    editor.write(parts.as_uri(), FAULTY)
    assert editor.diagnostics(parts.as_uri()) == [there]
    editor.write(parts.as_uri(), PARTS)
    assert editor.diagnostics(uri, until=lambda found: not found) == []
    assert editor.diagnostics(parts.as_uri()) == []
    editor.close(parts.as_uri())  # without saving
    assert editor.diagnostics(uri, until=bool) == [on_use]
    editor.close(uri)
    assert editor.diagnostics(parts.as_uri(), until=lambda found: not found) == []


def test_files_that_change_on_disk_are_read_again(editor, uri, tmp_path):
    (tmp_path / "parts.rel").write_text('use "deep.rel"')
    deep, text = tmp_path / "deep.rel", FAULTY.replace("leak", 'leak "e\u0301😀"')
    event = types.DidChangeWatchedFilesParams([types.FileEvent(deep.as_uri(), types.FileChangeType.Changed)])
    editor.write(uri, USER)
    assert "no such file" in editor.diagnostics(uri)[0].message
    deep.write_text(text, encoding="utf-8")
    editor.tell("workspace/didChangeWatchedFiles", event)
    assert editor.diagnostics(deep.as_uri())[0].range == range_of(text, "yeers")
    deep.write_text(PARTS)
    editor.tell("workspace/didChangeWatchedFiles", event)
    assert editor.diagnostics(uri, until=lambda found: not found) == editor.diagnostics(deep.as_uri()) == []


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_use_that_cannot_be_followed_is_an_error(editor, uri, tmp_path):
    os.mkfifo(tmp_path / "pipe.rel")
    editor.write(uri, 'use "pipe.rel"\nuse "a\0"\nuse "my plant é.rel"\nuse ""')
    messages = [each.message for each in editor.diagnostics(uri)]
    for word, message in zip(["pipe or", "null", "cycle", "folder"], messages, strict=True):
        assert word in message


def test_data_files_are_not_read(editor, uri):
    data = 'data d from "absent.csv" { time "t" in h }\n'
    editor.write(uri, data + "event e = weibull(scale = ?, shape = ?) from d\nquery m = mttf(e)")
    assert editor.diagnostics(uri) == []


def test_new_buffers_and_other_formats_are_checked(editor, tmp_path):
    tree = (tmp_path / "tree.dft").as_uri()
    editor.write("untitled:Untitled-1", "use std.repairable\nparam a = b")
    editor.write(tree, 'toplevel "T";\n"T" or "A" "B";\n"A" lambda=1;')
    assert [each.range.start.line for each in errors(editor.diagnostics(tree))] == [1]
    assert [each.range.start.line for each in errors(editor.diagnostics("untitled:Untitled-1"))] == [1]


def test_the_last_of_many_edits_is_what_shows(editor, uri):
    for count in range(1, 21):
        editor.write(uri, "\n" * count + "param a = b")
    assert editor.diagnostics(uri)[0].range.start.line == 20
    assert all(each.diagnostics[0].range.start.line == each.version for each in editor.published[uri])


@pytest.mark.parametrize(
    ("text", "tidy"),
    [
        ('param  a "😀"=1 h # e\r\nparam b=2', 'param a "😀" = 1 h  # e\r\nparam b = 2\r\n'),
        ("param a = 1 h\n", None),
        ("param  a = (", None),
    ],
)
def test_formatting_replaces_the_whole_text_or_nothing(editor, uri, text, tidy):
    editor.write(uri, text)
    params = types.DocumentFormattingParams(
        types.TextDocumentIdentifier(uri), types.FormattingOptions(2, True)
    )
    edits = editor.ask("textDocument/formatting", params)
    expected = [(range_of(text, text), tidy)] if tidy else []
    assert [(edit.range, edit.new_text) for edit in edits] == expected

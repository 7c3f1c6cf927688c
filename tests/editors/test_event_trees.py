"""Outcomes in the editor. Here one of them has the name of an event."""

import pytest

from lsp_support import CURSOR, position_of

MODEL = """event fire = probability(0.1)
event_tree leak {
  outcomes safe "No harm", fire
  paths if(or(fire), if(fire, fire, safe), safe)
}
gate bad = leak.fire
query now = sequences(leak, 1 y)
"""


@pytest.mark.parametrize(
    ("use", "declaration"),
    [
        ("or(‸fire", "event ‸fire"),
        ("if(‸fire,", "event ‸fire"),
        (", ‸fire, s", '", ‸fire'),
        ("leak.‸fire", '", ‸fire'),
        ("(‸leak", "tree ‸leak"),
    ],
)
def test_definition(editor, uri, use, declaration):
    typed, declared = (MODEL.replace(each.replace(CURSOR, ""), each) for each in (use, declaration))
    assert editor.at("definition", uri, typed).range.start == position_of(MODEL, declared.index(CURSOR))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("), safe)", "), ‸)", {"safe", "fire", "if"}),
        ("leak.fire", "leak.‸", {"safe", "fire"}),
        ("(leak,", "(‸,", {"leak"}),
        ("  paths", "  ‸\n  paths", {"initiator", "outcomes", "paths"}),
    ],
)
def test_completion(editor, uri, old, new, expected):
    assert {item.label for item in editor.at("completion", uri, MODEL.replace(old, new)).items} == expected

"""Text as word processors, web pages and other countries write it."""

import unicodedata

import pytest

from fuzzing.meaning import plain
from reliadsl_compiler.files import read_source
from reliadsl_compiler.formatter.storage import format_bytes
from reliadsl_compiler.loading import load_model
from support import checked, errors_of, warnings_of

CLEAN = 'param wear = 10 h\nevent pump "P" = exponential(rate = 25 /h)\nquery q = reliability(pump, wear)\n'


@pytest.mark.parametrize("space", "\t\u00a0\u2009\u202f\u3000")
def test_every_space_is_a_space(space):
    assert plain(checked(CLEAN.replace(" ", space).rstrip())) == plain(checked(CLEAN))


@pytest.mark.parametrize("mark", "\u00ad\u200b\u200d\u200e\u2060\ufeff")
def test_invisible_characters_count_for_nothing_and_formatting_drops_them(mark, tmp_path):
    text = '"P"'.join(mark.join(half) + mark for half in CLEAN.split('"P"'))
    assert plain(checked(text)) == plain(checked(CLEAN))
    (path := tmp_path / "m.rel").write_text(text, encoding="utf-8")
    assert format_bytes(path.read_bytes(), read_source(path)).decode() == CLEAN


def test_places_and_labels_allow_for_invisible_characters():
    assert errors_of("param\u200b\u200b a = b")[0].column == 13
    assert checked('event e "a\u200db" = fixed(1 h)').nodes["e"].label == "a\u200db"


@pytest.mark.parametrize(
    ("value", "mend"),
    [
        ("1,5 h", "`1.5`"),
        ("1,000 h", "`1000` for thousands"),
        ("1.000,5 h", "`1000.5`"),
        ("1\u202f000 h", "together"),
        ("1'000 h", "together"),
        ("exp(1,5)", "`1.5`"),
        ("weibull(scale = 1 h, shape = 2 * 1,5)", "`1.5`"),
        ("1e\u22123", "write `-`"),
        ("2 \u00d7 3", "write `*`"),
        ("10\u207b\u00b3", "`^-3`"),
        ("0.1 h\u207b\u00b9", "`/h`"),
        ("2 /year", "`/y`"),
        ("2 per year", "`2 /y`"),
        ("6 months", "`6 month`"),
        ("\uff15", "`5`"),
        ("$500", "plain number"),
        ("min(1; 2)", "put `,`"),
    ],
)
def test_a_value_as_in_print_gets_its_mend(value, mend):
    assert mend in str(errors_of(f"param x = {value}")[0])
    if ";" not in value:
        assert mend in str(errors_of("param x = 1", [f"x={value}"])[0])
        assert mend in str(errors_of("param x = 1", queries=[f"q = {value}"])[0])


@pytest.mark.parametrize(("value", "words"), [("min(1,5, 2) /1 h", "`1.5`"), ("0.001 h^-1", "`0.001 /h`")])
def test_a_sound_value_that_may_be_meant_otherwise_is_not_read_in_silence(value, words):
    [warning] = warnings_of(f"query q = {value}")
    assert words in warning.help
    assert not warnings_of("query q = min(1, 5) * (2 h) ^ -1")


def test_controls_reach_neither_a_label_nor_the_terminal():
    text = 'event e "a\x1b[2J\u202eb" = fixed(1 h) # \u2028event f\nquery q = mttf(e)'
    assert checked(text).nodes["e"].label == "a[2Jb"
    warnings = warnings_of(text)
    assert [warning.column for warning in warnings] == [11, 34]
    assert all(str(warning).replace("\n", "").isprintable() for warning in warnings)
    assert "right-to-left override" in errors_of("param a = \u202e1")[0].message


@pytest.mark.parametrize("stored", ["NFC", "NFD"])
@pytest.mark.parametrize("written", ["NFC", "NFD"])
def test_a_path_is_found_however_its_accents_are_stored(tmp_path, stored, written):
    folder = tmp_path / unicodedata.normalize(stored, "pièces usées")
    folder.mkdir()
    (folder / "a.rel").write_text("param a = 3 h")
    (folder / "t.csv").touch()
    text = 'use "pièces usées\\a.rel"\ndata d from "pièces usées/t.csv" { time "t" in h }\nquery q = a'
    (tmp_path / "m.rel").write_text(unicodedata.normalize(written, text), encoding="utf-8")
    model = load_model(read_source(tmp_path / "m.rel"))[0]
    assert model.queries["q"].formula == 3
    assert model.data["d"].path.samefile(folder / "t.csv")

import random
from pathlib import Path

import pytest
from lsprotocol import types

from lsp_support import CURSOR, position_of, range_of

MODEL = """use std.repairable
# The *design* life.
param wear "Wear life" = 2 * 10 d
param law = weibull(scale = wear, shape = 2)
crew fitters = 2
data stops from "stops.csv" {
  mode air when "cause" is "air"
}
component Pump "Feed pump"(wear = wear / 2, cost = 5) {
  state good
  state worn
  good -> worn 100% after exponential(mean = wear)
  mode leak {
    life weibull(scale = ?, shape = ?) from stops.air using mle
    restore kijima1(q = 0.1)
    cost cost; crew fitters
  }
}
system Train(supply) {
  param law = 3 * wear
  unit pump[2]: Pump(wear = law)
  policy overhaul on pump { every 1 y; duration 1 d; when worn }
  top stopped = or(supply, atleast(2, pump))
}
event power = law
unit train[2]: Train(supply = power)
network feed {
  junction busbar
  source -> power <-> busbar -> sink
}
gate broken = or(
top lost "😀 e\u0301" = and(train[2].pump[1].leak, train[1].top, broken, train.pump.overhaul)
query uptime = availability(top, 1 y)
require uptime >= 90%
"""


def marked(fragment):
    plain = fragment.replace(CURSOR, "")
    assert MODEL.count(plain) == 1
    return MODEL.replace(plain, fragment)


@pytest.mark.parametrize(
    ("use", "declaration"),
    [
        ("scale = we‸ar", "param ‸wear"),
        ("= ‸wear / 2", "param ‸wear"),
        ("mean = wear‸", "(‸wear = wear /"),
        ("Pump(‸wear = law", "(‸wear = wear /"),
        ("Pump(wear = ‸law", "param ‸law = 3"),
        ("power = ‸law", "param ‸law = w"),
        ("cost ‸cost", "‸cost = 5"),
        ("; crew ‸fitters", "‸fitters = 2"),
        ("‸good ->", "state ‸good"),
        ("-> ‸worn", "state ‸worn"),
        ("<-> ‸busbar", "junction ‸busbar"),
        ("source -> ‸power", "event ‸power"),
        ("when ‸worn", "state ‸worn"),
        ("‸stops.air", "data ‸stops"),
        ("stops.‸air", "mode ‸air"),
        (": ‸Pump", "component ‸Pump"),
        (": ‸Train", "system ‸Train"),
        ("or(‸supply", "(‸supply)"),
        ("= ‸power", "event ‸power"),
        ("and(‸train", "unit ‸train"),
        ("].‸pump[1]", "unit ‸pump"),
        ("].‸leak", "mode ‸leak"),
        ("].‸top", "top ‸stopped"),
        (".‸overhaul", "policy ‸overhaul"),
        (", ‸broken", "gate ‸broken"),
        ("(‸top", "top ‸lost"),
        ("require ‸uptime", "query ‸uptime"),
        ("‸cost cost", None),
        ("‸exponential", None),
        ("‸design", None),
    ],
)
def test_definition(editor, uri, use, declaration):
    found = editor.at("definition", uri, marked(use))
    expected = declaration and (uri, position_of(MODEL, marked(declaration).index(CURSOR)))
    assert (found and (found.uri, found.range.start)) == expected


def test_definition_in_other_files(editor, uri, tmp_path):
    parts, deep, table = tmp_path / "parts.rel", tmp_path / "deep.rel", tmp_path / "t.csv"
    parts.write_text('use "deep.rel"\nevent trial = fixed(1 h)')
    deep.write_text("component Seal { state dry }")
    table.touch()
    unsaved = 'use "parts.rel"\n\ncomponent Seal(a = ) {\n  state wet'
    editor.write(deep.as_uri(), unsaved)
    start = 'use "parts.rel"\nunit s: Seal\n'
    assert editor.at("definition", uri, start + "top t = s.‸wet") == types.Location(
        deep.as_uri(), range_of(unsaved, "wet")
    )
    assert editor.at("definition", uri, start + "top t = ‸trial") is None
    assert editor.at("definition", uri, 'use "pa‸rts.rel"').uri == parts.as_uri()
    assert editor.at("definition", uri, 'data d from "t‸.csv"').uri == table.as_uri()
    for text in ("use std.‸standby", "use std.standby\nunit u: ‸DutyStandby("):
        assert editor.at("definition", uri, text).uri.endswith("/stdlib/standby.rel")


@pytest.mark.parametrize(
    ("place", "parts"),
    [
        ("scale = ‸wear", ['"Wear life"', "Value: `480 h`", r"The \*design\* life."]),
        ("mean = ‸wear", ["By default: `240 h`", "of the component `Pump`"]),
        ("wear = ‸law", ["`1440 h`", "system `Train`"]),
        ("power = ‸law", ["weibull(scale = 480 h, shape = 2)"]),
        ("].‸pump[1]", ["unit pump[2]: Pump", '"Feed pump"']),
        ("life ‸weibull", ["weibull(scale, shape, shift = 0 h)", "`scale`: a time, above 0"]),
        ("(‸mean", ["a time, above 0"]),
        ("‸kijima1", ["kijima1(q)", "v + q x"]),
        ("‸atleast", ["atleast(k, a, b, ...)"]),
        ("= ‸and", ["all its inputs"]),
        ("‸availability", ["availability(x, t)"]),
        ("‸cost cost", ["each time"]),
        ("‸mode air", ["rows"]),
        ("‸mode leak", ["way to fail"]),
        ("using ‸mle", ["likelihood"]),
        ("10 ‸d", ["1 d = 24 h"]),
        ("std.‸repairable", ["Brings in"]),
    ],
)
def test_hover(editor, uri, place, parts):
    text = editor.at("hover", uri, marked(place)).contents.value
    assert [part for part in parts if part not in text] == []


def test_hover_marks_the_word_and_gives_no_value_that_is_unknown(editor, uri):
    text = 'param e\u0301 = b\nparam b = e\u0301\nparam c "😀" = ‸e\u0301'
    found = editor.at("hover", uri, text)
    assert found.range == range_of(text.replace(CURSOR, ""), "e\u0301")
    assert "Value" not in found.contents.value
    fitted = 'data d from "d.csv" { time "t" in h }\nparam ‸law = exponential(mean = ?) from d'
    assert "Value" not in editor.at("hover", uri, fitted).contents.value


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("‸", "component query use", "life wear"),
        ("component C {\n state a\n ‸", "state mode a", "life query"),
        ("event e {\n  re‸\n}", "repair restore life", "state require"),
        ("event e { hidden }\n‸", "event", "life"),
        ("policy p on power { every 1 y; ‸ }", "at success", "coverage"),
        ("event e { life ‸", "weibull law", "mttf power and"),
        ("event e { restore ‸", "minimal kijima2", "weibull wear"),
        ("event e { crew ‸", "fitters", "wear"),
        ("event e = weibull(shape = 2, ‸)", "scale shift", "shape wear"),
        ("event e = weibull(\n  scale = (1 + ‸", "wear sqrt", "shape power"),
        ("event e = exponential(‸", "rate mean", "wear"),
        ("event e = exponential(mean = ?) ‸", "from", "wear"),
        ("event e = exponential(mean = ?) from ‸", "stops", "wear"),
        ("event e = exponential(mean = ?) from stops.‸", "air", "stops"),
        ("event e = exponential(mean = ?) from stops using ‸", "mle bayes", "stops"),
        ("param a = 5 ‸", "h week /y FIT %", "wear"),
        ("param a = 5 /‸", "h y wear", "/h"),
        ("unit u: ‸", "Pump Train Repairable", "power"),
        ("unit u: Pump(cost = 1, ‸", "wear", "cost law"),
        ("unit u: Train(supply = ‸", "power wear fitters", "supply"),
        ("gate g = or(power, ‸", "train lost top pand true", "g wear pump mttf"),
        ("gate g = train[1 + 1].‸", "pump stopped top", "supply law train"),
        ("gate g = train[1].pump[2].l‸", "good leak overhaul", "wear pump"),
        ("gate g = power.‸", "up power", "train"),
        ("system S(x) { event own = law; top t = or(‸", "x own power", "pump"),
        ("component C { state a; state b; a -> ‸", "a b", "wear good"),
        ("component C { state a; state b; a -> b ‸", "after", "a"),
        ("component C { action a { cost 2 * ‸", "from to wear", "weibull"),
        ("query q = optimal_policy(u, periods = 2, ‸", "discount", "periods"),
        ('policy p "P" on power, train[1].pump { when ‸', "worn up", "wear"),
        ("query q = ‸", "mttf uptime minimize wear", "q weibull power"),
        ("query q = mttf(‸", "top power or", "wear"),
        ("query q = hazard(top, ‸", "wear", "power"),
        ("query q = sweep uptime over ‸", "wear", "uptime"),
        ("query q = compare(stops, ‸", "weibull", "fixed"),
        ('data d from "d" { dates ‸', "day_first", "wear"),
        ('data d from "d" { time "t" in ‸', "h d", "FIT"),
        ("use ‸", "std.bathtub", "wear"),
        ("use std.‸", "bathtub standby", "std.bathtub"),
    ],
)
def test_completion(editor, uri, typed, wanted, unwanted):
    labels = {item.label for item in editor.at("completion", uri, MODEL + typed).items}
    assert set(wanted.split()) - labels == set(unwanted.split()) & labels == set()


@pytest.mark.parametrize("typed", ["# or(‸", 'param a "b‸"', "param ‸", "param a = 5‸", "param a = 5.‸"])
def test_nothing_is_offered_in_comments_labels_new_names_or_numbers(editor, uri, typed):
    assert not editor.at("completion", uri, MODEL + typed).items


def test_a_completion_replaces_what_was_typed(editor, uri):
    text = 'event e "😀" = weibull(sc'
    edit = editor.at("completion", uri, text + CURSOR).items[0].text_edit
    assert (edit.range, edit.new_text) == (range_of(text, "sc"), "scale = ")


def test_a_long_list_narrows(editor, uri):
    events = "".join(f"event e{n} = fixed(1 h)\n" for n in range(600))
    found = editor.at("completion", uri, events + "top t = or(e59‸")
    assert found.is_incomplete
    assert {item.label for item in found.items} == {"e59", *(f"e59{n}" for n in range(10))}


def test_half_typed_text_gets_an_answer(editor, uri):
    chance = random.Random(1)
    examples = sorted((Path(__file__).parents[2] / "examples").glob("*.rel"))
    for text in [MODEL, *(path.read_text(encoding="utf-8") for path in examples)] * 2:
        cut = chance.randrange(len(text))
        broken = text[:cut] + CURSOR + text[cut + chance.choice([1, 5, 30, 9999]) :]
        for feature in ("hover", "definition", "completion"):
            editor.at(feature, uri, broken)  # an exception in the server is raised here
    assert not [each for each in editor.diagnostics(uri) if "fault in reliadsl" in each.message]

"""The diagram of an event tree, and its place in the report."""

import pytest

import reliadsl
from picture_support import Drawn, drawn
from report_support import invoke, report_of, written

LEAK = """
event valve "Valve sticks" = probability(0.1)
event spark = probability(0.2)
event nozzle = probability(0.5)
gate dry = or(nozzle)
event_tree leak "Gas leak" {
  initiator 0.1 /y
  outcomes safe "No harm", fire
  paths if(valve, if(spark, if(dry, fire, safe), safe), if(dry, fire, safe))
}
"""


def test_columns_rows_and_the_probability_of_each_path():
    tree = drawn(LEAK, at="1 h")
    tree.assert_tidy()
    assert tree.words("leak") == "Gas leak leak 0.1 /y"
    lefts = [tree.frame(name)[0] for name in ("leak", "valve", "spark", "dry", "Outcome")]
    assert lefts == sorted(lefts)
    assert sorted(start[0] for start, _ in tree.ends("fork")) == [*lefts[1:4], lefts[3]]
    assert [text for text in tree.texts if text in ("safe", "fire")] == [
        "safe",
        "fire",
        "safe",
        "safe",
        "fire",
    ]
    assert [float(text[4:]) for text in tree.texts if text.startswith("Q =")] == [
        0.45,
        0.45,
        0.08,
        0.01,
        0.01,
    ]


def test_conditions_that_come_in_two_orders_still_run_from_left_to_right():
    tree = drawn(LEAK.replace("if(dry, fire, safe))", "if(dry, if(spark, fire, safe), safe))"))
    assert all(start[0] < end[0] for start, end in tree.ends("branch"))
    assert tree.texts.count("spark") == 2


def test_a_folder_gets_the_tree_and_its_barriers(tmp_path):
    model = written(tmp_path, LEAK + "event p[2] = probability(0.1)\ncommon_cause g = mgl(0.1, p)\n")
    assert invoke("diagram", model, "-o", tmp_path / "all").exit_code == 0
    names = sorted(path.name for path in (tmp_path / "all").iterdir())
    assert names == ["dry-blocks.svg", "dry-tree.svg", "leak-events.svg"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "leak", "kind": "tree"}, "is an event tree"),
        ({"of": "dry", "kind": "events"}, "no event tree `dry`"),
    ],
)
def test_a_kind_that_does_not_fit(options, message):
    with pytest.raises(reliadsl.ModelError, match=message):
        reliadsl.loads(LEAK).diagram(**options)


def test_the_report(tmp_path):
    page = report_of(
        tmp_path, LEAK + "query now = sequences(leak, 1 h)\nquery rates = outcome_rates(leak, 1 y)"
    )
    assert "Event tree: Gas leak (leak)" in page.text("svg")
    assert "Outcome Probability safe 0.54 fire 0.46" in page.text("table-now")
    assert "Outcome Rate (/h)" in page.text("table-rates")


def test_a_fault_tree_with_no_probabilities_shows_none(tmp_path):
    text = '<opsa-mef><define-gate name="t"><event name="a"/></define-gate>'
    text += '<define-basic-event name="a"/></opsa-mef>'
    path = written(tmp_path, text, "m.xml")
    assert Drawn(reliadsl.load(path).diagram().svg()).words("a") == "a"
    assert invoke("report", path, "--query", "q = cut_sets(top)", "-o", tmp_path / "r.html").exit_code == 0

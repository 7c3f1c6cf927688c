"""`reliadsl trace`, against histories that are worked out by hand."""

import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from reliadsl.cli.commands import app
from reliadsl.trace import history, timeline

EXAMPLES = Path(__file__).parents[2] / "examples"
PAIR = """
crew fitter = 1
event a { life fixed(100 h); repair fixed(30 h); crew fitter }
event b { life fixed(110 h); repair fixed(5 h); crew fitter }
top both = and(a, b)
"""
RARE = "param mean = 1000 h\nevent e[2] = exponential(mean = mean)\ntop t = and(e)\n"


@pytest.fixture
def trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, until, *options, status=0, name="m.rel"):
        Path(name).write_text(text)
        done = CliRunner().invoke(app, ["trace", name, "--until", until, *options], catch_exceptions=False)
        assert done.exit_code == status, done.stderr
        return json.loads(done.stdout) if "--json" in options else done

    return run


def told(document, name):
    """The time and the words of each line about it."""
    lines = sorted(document["events"] + document["notes"], key=lambda each: each["step"])
    return [(each["time"], each["text"]) for each in lines if each["name"] == name]


def test_the_events(trace):
    events = trace(PAIR, "150 h", "--json")["events"]
    assert [(e["time"], e["name"], e["state"], e.get("waits_for")) for e in events] == [
        (100, "a", "a", None),
        (110, "b", "b", "fitter"),
        (110, "both", True, None),
        (130, "a", "up", None),
        (130, "both", False, None),
        (130, "b", "b", None),
        (135, "b", "up", None),
    ]


def test_a_repair_waits_for_an_inspection_a_part_a_delay_and_a_shift(trace):
    text = """
    crew day = 1 { while during(8 h, 16 h, every = 1 d) }
    stock seals = 0 { lead fixed(10 h) }
    event p { life fixed(3 h); hidden; uses seals; delay 5 h; repair fixed(10 h); crew day }
    inspection look on p { every 100 h from 4 h }
    """
    found = trace(text, "59 h", "--json")
    assert told(found, "p") == [
        (3, "fails; the failure is hidden"),
        (4, "inspection look finds the failure; repair waits for a part from seals"),
        (14, "repair waits out its delay"),
        (19, "repair waits for the crew day"),
        (32, "repair starts"),
        (40, "repair is paused while day cannot work"),
        (56, "repair goes on"),
        (58, "is repaired, and up after 55 h"),
    ]
    waits = [each.get("waits_for") for each in found["events"] if each["name"] == "p"]
    assert waits == [None, "seals", "delay", "day", None, "day", None, None]


def test_spares_triggers_planned_work_and_the_start(trace):
    text = """
    event main = fixed(100 h)
    event reserve { life fixed(100 h); dormancy 0 }
    event surge = fixed(5 h)
    event broken = probability(1)
    trigger surge fails main
    top lost = spare(main, reserve)
    gate calm = not(surge)
    policy service on reserve { every 10 h; duration 2 h }
    """
    found = trace(text, "15 h", "--json")
    assert [each["name"] for each in found["initial"] if each["state"] is True] == ["calm"]
    assert told(found, "broken") == [(0, "fails")]
    assert told(found, "main") == [(5, "fails, by the trigger on surge")]
    assert told(found, "reserve")[:2] == [(5, "is taken into use"), (10, "policy service starts; is down")]
    assert told(found, "lost")[:2] == [(5, "uses reserve"), (10, "becomes true, through planned work")]
    assert trace(text, "15 h", "--find", "top", "--runs", "3", "--json", status=1)["search"]["tried"] == 3


def test_a_failure_between_the_dependents_of_a_trigger_is_shown(trace):
    text = "event s = fixed(1 h)\nevent e[2] = fixed(9 h)\ntrigger s fails e\ntop t = xor(e)\n"
    found = trace(text, "5 h", "--find", "t", "--json")
    assert told(found, "t") == [(1, "fails, and is false again at once")]


def test_a_buffer_from_a_later_time_in_the_models_own_unit(trace):
    text = """
    time_unit shift = 8 h
    event well { life fixed(8 h); repair fixed(16 h) }
    buffer tank { size 80; supply 20 /h * capacity(well); demand 10 /h }
    """
    found = trace(text, "4 shift", "--from", "12 h", "--only", "tank", "--json")
    assert [each["state"] for each in found["initial"] if each["kind"] == "buffer"] == [40]
    assert told(found, "tank.content")[:2] == [(16, "is empty"), (24, "is 0, and rises at 10 /h")]
    assert re.search(r"^2 +tank.content +is empty", trace(text, "4 shift").stdout, re.MULTILINE)


def test_the_search_finds_the_first_history_that_fails(trace):
    def fails(number):
        events = trace(RARE, "500 h", "--history", str(number), "--json")["events"]
        return [each["time"] for each in events if each["name"] == "t"]

    found = trace(RARE, "500 h", "--find", "top", "--history", "3", "--json")
    assert found["search"]["tried"] == found["history"] - 2 > 1
    assert [*map(fails, range(3, found["history"] + 1))][::-1] == [
        [found["search"]["time"]],
        *[[]] * (found["history"] - 3),
    ]


def test_a_search_gives_up_and_says_so(trace, monkeypatch):
    monkeypatch.setattr(history, "MAX_SEARCH_STEPS", 1000)
    assert "No history was found" in trace(RARE, "1 h", "--find", "t", "--set", "mean=1e9 h", status=1).stdout


def test_a_history_under_ordered_is_the_same_when_it_is_sought(trace):
    text = "event e[3] = exponential(mean = 100 h)\ntop t = ordered(e)\n"
    found = trace(text, "10 h", "--find", "t", "--history", "1020", "--json")
    assert found["history"] > 1025
    assert [each["name"] for each in found["events"]] == ["e[1]", "e[2]", "e[3]", "t"]
    longer = trace(text, "1 y", "--history", str(found["history"]), "--only", "e", "--json")
    assert longer["events"] == found["events"][:3]


def test_it_uses_the_values_that_it_states(trace):
    Path("lives.csv").write_text("h\n10\n20\n60\n")
    text = """
    param wear ~ uniform(low = 10 h, high = 20 h)
    data lives from "lives.csv" { time "h" in h }
    event a = fixed(wear)
    event b = exponential(rate = ?) from lives
    """
    found = trace(text, "30 h", "--seed", "5", "--json")
    drawn, fitted = found["values"].values()
    assert told(found, "a") == [(drawn["value"], "fails")]
    assert (drawn["source"], fitted["source"]) == ("draw", "estimate")
    assert math.isclose(fitted["value"], 3 / 90, rel_tol=1e-6)


def test_galileo(trace):
    text = 'toplevel "T";\n"T" and "A" "B";\n"A" prob=1;\n"B" lambda=1000;\n'
    assert [e["name"] for e in trace(text, "1", "--json", name="m.dft")["events"]] == ["A", "B", "T"]


def test_a_history_is_shown_up_to_its_error(trace):
    done = trace("event a = fixed(2 h)\nflow f = 1 / capacity(a)\n", "5 h", status=2)
    assert "is undefined" in done.stdout
    assert "divides by zero" in done.stderr


def test_a_trace_that_is_cut_short_says_so_and_can_go_on(trace, monkeypatch):
    whole = trace(PAIR, "150 h", "--json")["events"]
    monkeypatch.setattr(history, "MAX_CHANGES", 2)
    first = trace(PAIR, "150 h", "--json")
    assert (first["end"], first["complete"], first["events"]) == (110, False, whole[:3])
    assert "stops at 110 h" in trace(PAIR, "150 h").stdout
    assert trace(PAIR, "150 h", "--from", "110 h", "--json")["events"][0]["time"] == 130


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ((EXAMPLES / "weekly_decision.rel").read_text(), [], "a decision model cannot be traced"),
        (PAIR, ["--only", "a,boht"], "did you mean `both`"),
        (PAIR, ["--from", "9 h"], "is not before"),
        (PAIR, ["--in", "km"], "`km` is not a unit of time"),
        (PAIR, ["--runs", "5"], "--runs needs --find"),
        (PAIR + "flow f = count(a)", ["--find", "f"], "neither true nor false"),
        (RARE, ["--find", "e"], "such as `e[1]`"),
        (PAIR, ["-o", "m.rel"], "kind of picture"),
    ],
    ids=range(8),
)
def test_what_is_refused(trace, text, options, message):
    assert message in trace(text, "9 h", *options, status=2).stderr


def test_the_timeline_has_each_bar_in_its_place(trace, monkeypatch):
    trace(PAIR, "144 h", "-o", "t.svg")  # 5 points to the hour
    bars = set()
    for path in ElementTree.parse("t.svg").iterfind(".//{*}path[@class]"):
        xs = [float(point.partition(",")[0]) / 5 for point in path.get("d")[1:].split("L")]
        bars.add((path.get("class"), min(xs), max(xs)))
    assert {("state", 100, 130), ("state", 110, 135), ("state", 110, 130), ("wait", 110, 130)} <= bars
    monkeypatch.setattr(timeline, "MOST_TIMELINE_ROWS", 2)
    assert "needs 3 rows" in trace(PAIR, "9 h", "-o", "t.svg", status=2).stderr


def test_the_timeline_keeps_a_buffer_within_its_ends(trace):
    model = "event e = fixed(1000.1 h)\nbuffer b { size 3000; supply 2400 /h * capacity(e); demand 1700 /h }"
    trace(model, "2000 h", "-o", "t.svg")
    assert not [text for text in ElementTree.parse("t.svg").getroot().itertext() if "e-" in text]

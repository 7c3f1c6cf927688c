"""Open-PSA's event trees. tests/fuzzing compares many more with a plain walk of the XML."""

import math

import pytest

import reliadsl
from fuzzing.conversion import sequences
from openpsa_support import TIME, define, event, parameter, tag
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

A, END = event("a"), tag("sequence", name="S")
GATE = define("gate", "g", tag("or", A, event("H")))


def fork(name, **paths):
    return tag(
        "fork",
        *(tag("path", body, state=state) for state, body in paths.items()),
        **{"functional-event": name},
    )


def collect(formula):
    return tag("collect-formula", formula)


def times(expression):
    return tag("collect-expression", expression)


def model(start, *definitions, inside="", trees=GATE):
    parts = [define("functional-event", "F"), define("sequence", "S"), define("sequence", "end-2"), inside]
    return tag(
        "opsa-mef",
        define("initiating-event", "I", **{"event-tree": "T"}),
        define("event-tree", "T", *parts, tag("initial-state", start)),
        define("fault-tree", "FT", trees, define("basic-event", "a", 0.1), define("house-event", "H")),
        *definitions,
    )


def answer(tmp_path, text, query="sequences(I, 100 h)", **params):
    (tmp_path / "m.xml").write_text(text)
    return (
        reliadsl.load(tmp_path / "m.xml", params=params).with_queries(q=query).run(method="exact")["q"].value
    )


OTHER = tag("sequence", name="end-2")
SET = tag("set-house-event", tag("constant", value="true"), name="H")


def test_a_house_event_is_set_only_for_what_is_collected_later_on_its_path(tmp_path):
    g = event("g")
    text = model(fork("F", late=collect(g) + SET + END, early=SET + collect(g) + OTHER))
    assert answer(tmp_path, text) == pytest.approx({"S": 0.1, "end-2": 1})
    assert answer(tmp_path, text, "unavailability(I.S, 1 h) + unavailability(g, 1 h)") == pytest.approx(0.2)


def test_expressions_multiply_and_follow_their_params(tmp_path):
    p = parameter("p")
    text = model(
        times(30) + fork("F", yes=times(p) + END, no=times(tag("sub", 1, p)) + OTHER),
        define("parameter", "p", 0.2),
    )
    assert answer(tmp_path, text, p=0.5) == pytest.approx({"S": 15, "end-2": 15})
    swept = reliadsl.load(tmp_path / "m.xml").with_queries(
        t="sequences(I, 1 h)", s="sweep t.S over p in 0 .. 1 step 0.2"
    )
    assert swept.run()["s"].value == pytest.approx([0, 6, 12, 18, 24, 30])
    with pytest.raises(ModelError, match="has a value but is no condition"):
        answer(tmp_path, text, "unavailability(I.S, 1 h)")


def test_expressions_of_the_mission_time_and_beside_formulas(tmp_path):
    life = tag("exponential", 0.01, TIME)
    text = model(collect(A) + fork("F", yes=times(life) + END, no=times(tag("sub", 1, life)) + OTHER))
    assert answer(tmp_path, text) == pytest.approx({"S": 0.1 - 0.1 / math.e, "end-2": 0.1 / math.e})


def test_a_param_that_chooses_an_instruction_can_be_set_but_not_swept(tmp_path):
    text = model(tag("if", parameter("on"), collect(A)) + END, define("parameter", "on", 0))
    assert [answer(tmp_path, text, on=on)["S"] for on in (0, 1)] == pytest.approx([1, 0.1])
    with pytest.raises(ModelError, match="cannot vary `on`"):
        answer(tmp_path, text, "sweep unavailability(I.S, 1 h) over on in 0 .. 1 step 1")


def test_a_group_of_initiating_events_and_a_tree_with_none():
    group = define("initiating-event-group", "G", tag("initiating-event", name="J"), **{"event-tree": "T"})
    lone = define("event-tree", "U", tag("initial-state", OTHER))
    text = model(collect(A) + END, group, define("initiating-event", "J", times(2)), lone)
    found = sequences(load_model(Source("m.xml", text))[0], 1.0)
    assert found == pytest.approx({("I", "S"): 0.1, ("J", "S"): 0.2, ("U", "end_2"): 1})


def test_a_substitution_constrains_tops_and_sequences(tmp_path):
    b = event("b")
    exclusive = define(
        "substitution",
        "X",
        tag("hypothesis", tag("and", A, b)),
        tag("target", tag("constant", value="false")),
    )
    trees = define("gate", "g", tag("or", A, b)) + define("basic-event", "b", 0.5)
    text = model(
        fork("F", no=collect(tag("not", event("g"))) + END, yes=collect(event("g")) + OTHER),
        exclusive,
        trees=trees,
    )
    assert answer(tmp_path, text) == pytest.approx({"S": 0.45, "end-2": 0.5})
    assert answer(tmp_path, text, "unavailability(top, 1 h)") == pytest.approx(0.5)


LINK = tag("event-tree", name="T")
TO_B = tag("branch", name="B")
DOUBLING = [define("rule", f"r{n}", *[tag("rule", name=f"r{n + 1}")] * 2) for n in range(30)]
MISTAKES = {
    "a cycle in the event tree: B -> B": model(TO_B, inside=define("branch", "B", TO_B)),
    "a cycle in the event tree: R -> R": model(
        tag("rule", name="R") + END, define("rule", "R", tag("rule", name="R"))
    ),
    "a cycle in the event tree: T -> T": model(
        tag("sequence", name="L"), inside=define("sequence", "L", LINK)
    ),
    "after a link": model(tag("sequence", name="L"), inside=define("sequence", "L", LINK, collect(A))),
    "only in a `<define-sequence>`": model(LINK + END),
    "has forked on `F` already": model(fork("F", x=fork("F", y=END))),
    "the functional-event `G` is not defined": model(fork("G", x=END)),
    "the sequence `Z` is not defined": model(tag("sequence", name="Z")),
    "the event `z` is not defined": model(collect(event("z")) + END),
    "`S` is defined twice": model(END, inside=define("sequence", "S")),
    "must end in": model(collect(A)),
    "`<set-gate>` is not supported": model(tag("set-gate", A, name="g") + END),
    "only the direction `forward`": model(SET.replace('"H"', '"H" direction="both"') + END),
    "is a basic-event, not a house-event": model(SET.replace('"H"', '"a"') + END),
    "over 2,000 branches and instructions": model(
        tag("rule", name="r0") + END, *DOUBLING, define("rule", "r30")
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_stops_the_sequences_but_not_the_fault_trees(message, monkeypatch):
    monkeypatch.setattr("reliadsl_compiler.formats.openpsa.event_trees.MAX_WALKED", 2000)
    source = Source("m.xml", MISTAKES[message])
    with pytest.raises(ModelError) as caught:
        load_model(source, (), ["q = sequences(I, 1 h)"])
    assert message in next(found.message for found in caught.value.diagnostics if found.severity == "error")
    found, warnings = load_model(source, (), ["q = unavailability(top, 1 h)"])
    assert (found.top, found.event_trees) == ("g", {})
    assert any("left out" in each.message and message in each.message for each in warnings)


def test_a_fork_with_three_numbers_becomes_ifs():
    text = model(fork("F", x=times(0.5) + END, y=times(0.2) + OTHER, z=times(0.1) + END))
    written, warnings = convert(Source("m.xml", text), ".rel")
    found = reliadsl.loads(written).with_queries(q="sequences(I, 1 h)").run()["q"].value
    assert found == pytest.approx({"S": 0.6, "end_2": 0.2, "other": 0.2})
    assert any("a new outcome, `other`" in each.message for each in warnings)


def test_paths_that_overlap_cannot_become_ifs():
    paths = fork("F", x=collect(A) + END, y=OTHER)
    with pytest.raises(ModelError, match="cannot say paths that may not exclude each other"):
        convert(Source("m.xml", model(paths, trees="")), ".rel")
    written, warnings = convert(Source("m.xml", model(paths)), ".rel")
    assert "event_tree" not in written
    assert any("`I`, so it is left out" in each.message for each in warnings)


def test_keys_are_spelt_as_in_the_file_and_queries_use_valid_names(tmp_path):
    text = model(fork("F", yes=collect(A) + END, no=collect(tag("not", A)) + OTHER))
    (tmp_path / "m.xml").write_text(text.replace('name="I"', 'name="no-power"'))
    loaded = reliadsl.load(tmp_path / "m.xml")
    found = loaded.with_queries(q="sequences(no_power, 1 h)", entry="q.end_2").run()
    assert found["q"].value == pytest.approx({"S": 0.1, "end-2": 0.9})
    assert found["entry"].value == pytest.approx(0.9)
    with pytest.raises(ModelError, match=r"write `sequences\(no_power, 1 y\)`"):
        loaded.with_queries(q="sequences(no-power, 1 h)").run()

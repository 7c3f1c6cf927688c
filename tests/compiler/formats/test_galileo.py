import math

import pytest

from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

EVENTS = "a lambda=1; b lambda=2; c lambda=3;"


def load(text, overrides=(), queries=()):
    return load_model(Source("m.dft", text), overrides, queries)


def mode_of(attributes, overrides=(), head=""):
    model, warnings = load(f"{head} toplevel T; T wsp a e; a lambda=1; e {attributes};", overrides)
    return model.unit("e").component.modes[0], [warning.message for warning in warnings]


@pytest.mark.parametrize(
    ("spelling", "kind", "threshold"),
    [
        *[(word, word, None) for word in ("and", "or", "pand", "por", "seq", "spare")],
        *[(word, "spare", None) for word in ("wsp", "hsp")],
        *[(word, "pand", None) for word in ("pand-incl", "pand<=", "PAND")],
        *[(word, "atleast", 2) for word in ("2of3", "vot2")],
    ],
)
def test_gate_spellings(spelling, kind, threshold):
    model, warnings = load(f'toplevel "T"; "T" {spelling} c "a" b; {EVENTS}')
    gate = model.nodes[model.top]
    assert (gate.kind, gate.threshold, gate.inputs, warnings) == (kind, threshold, ("c", "a", "b"), ())


def test_comments_spaces_and_line_breaks():
    text = (
        '// a; "b\ntoplevel /* x;\n y */ "T";\n"T"\tand\n  "a//b" c;// end\n"a//b" lambda = .5;;c prob=1/4;'
    )
    model, _ = load(text)
    assert model.nodes["T"].inputs == ("a_b", "c")
    assert model.unit("a_b").component.modes[0].life.arguments == (0.5,)
    assert model.unit("c").component.modes[0].life.arguments == (0.25,)


@pytest.mark.parametrize(
    ("attributes", "survival"),
    [
        ("lambda=0.25", math.exp(-0.5)),
        ("prob=0.25", 0.75),
        ("lambda=3 phases=2", math.exp(-6) * 7),
        ("lambda=0 phases=2", 1),
        ("rate=4 shape=3", math.exp(-1 / 8)),
        ("mean=1 stddev=0.5", math.erfc((math.log(2) - 1) / 0.5 / math.sqrt(2)) / 2),
    ],
)
def test_survival_to_two_hours(attributes, survival):
    assert math.exp(-mode_of(attributes)[0].life.hazard(2.0)) == pytest.approx(survival, rel=1e-12)


def test_repair_is_a_rate_and_zero_is_none():
    assert mode_of("lambda=1 repair=0.5")[0].repair.arguments == (0.5,)
    assert mode_of("lambda=1 repair=0")[0].repair is None


def test_dormancy_is_kept_only_where_it_can_act():
    text = (
        "toplevel T; T or S c; S wsp a G; G and b; a lambda=1 dorm=0; b lambda=1 dorm=0.2; c lambda=1 dorm=0"
    )
    for ending, main in ((";", 1), (" repair=1;", 0)):
        model, warnings = load(text + ending)
        assert [model.unit(name).component.modes[0].dormancy for name in "abc"] == [main, 0.2, 1]
        assert warnings == ()


@pytest.mark.parametrize(
    ("attributes", "warning"),
    [
        ("lambda=1 cov=0.9", "`cov=` is ignored on `e`"),
        ("lambda=1 res=0.9", "`res=` is ignored on `e`"),
        ("prob=0.1 dorm=0", "`dorm=` is ignored beside `prob=` on `e`"),
        ("rate=1 shape=2", "read as the Weibull scale"),
        ("mean=1 stddev=2", "those of log(hours)"),
    ],
)
def test_an_attribute_that_may_surprise_gets_one_warning(attributes, warning):
    (message,) = mode_of(attributes)[1]
    assert warning in message


@pytest.mark.parametrize(
    ("tree", "cold"),
    [
        ("T and S b; G or b c;", ""),
        ("T and S; G or b c;", "bc"),
        ("T and S a; G or b c;", "bc"),
        ("T or S; G or a b c;", ""),
    ],
)
def test_a_spare_that_is_joined_to_the_active_tree_runs_from_the_start(tree, cold):
    """As in Storm 2.0."""
    model, warnings = load(f"toplevel T; S wsp a G; {tree} a lambda=1; b lambda=1 dorm=0; c lambda=1 dorm=0;")
    assert "".join(name for name in "abc" if model.unit(name).component.modes[0].dormancy == 0) == cold
    assert any("`dorm=` is ignored on `b` and `c`" in each.message for each in warnings) == (not cold)


def test_a_routine_warning_is_given_once_with_every_name_and_line():
    _, (warning,) = load("toplevel T; T or a b;\na prob=0.1 cov=1;\nb prob=0.1 cov=1;")
    assert (warning.line, warning.message) == (2, "`cov=` is ignored on `a` and `b` (also on line 3)")


@pytest.mark.parametrize(
    ("spelling", "warning"),
    [("pand-excl", "read as inclusive"), ("por<", "read as inclusive"), ("csp", "`b` and `c` cold")],
)
def test_spellings_that_other_tools_read_otherwise(spelling, warning):
    _, (found,) = load(f"toplevel T; T {spelling} a b c; {EVENTS}")
    assert warning in found.message


def test_dependencies_and_restrictions_act_but_are_no_inputs():
    model, (warning, race) = load(
        f"toplevel T; T and a F b S M P; F fdep a b c; P pdep=0.3 b c; S seq a b; M mutex b c; {EVENTS}"
    )
    assert model.nodes["T"].inputs == ("a", "b")
    assert [(t.cause, [unit for unit, _ in t.dependents], t.chance) for t in model.triggers] == [
        ("a", ["b", "c"], 1),
        ("b", ["c"], 0.3),
    ]
    assert (model.nodes["S"].kind, model.mutexes[0].inputs) == ("seq", ("b", "c"))
    assert "`F`, `S`, `M` and `P`" in warning.message
    assert "which input of the `mutex` fails" in race.message


def test_copies_count_as_inputs():
    model, (warning,) = load("toplevel T; T 2of4 a b; a lambda=1 repl=3; b lambda=1 repl=1;")
    assert "independent copies of `a`" in warning.message
    assert model.nodes["T"].inputs == ("a[1]", "a[2]", "a[3]", "b")


def test_an_event_can_be_the_top():
    model, _ = load("toplevel a; a lambda=1;")
    assert model.nodes[model.top].inputs == ("a",)


def test_names_are_made_valid_without_displacing_valid_ones():
    names = ["a-b", "a_b", "top", "true", "1st", "a'b", "Ventil größe"]
    lines = "".join(f'"{name}" prob=0.1;' for name in names)
    model, _ = load("toplevel T; T or " + " ".join(f'"{name}"' for name in names) + ";" + lines)
    inputs = model.nodes["T"].inputs
    assert inputs == ("a_b_2", "a_b", "top_", "true_", "_1st", "a_b_3", "Ventil_größe")
    assert [model.nodes[name].label for name in inputs] == [names[0], None, *names[2:]]


@pytest.mark.parametrize(
    ("value", "override", "rate"),
    [("y", "y=0.5", 0.5), ("y", "y=12 /d", 0.5), ("1/y", "y=4", 0.25), ("2*(1-y)^2", "y=0.5", 0.5)],
)
def test_params_take_their_values_from_overrides(value, override, rate):
    assert mode_of(f"lambda={value}", [override], "param y;")[0].life.arguments == (rate,)


def test_queries_and_an_upper_case_suffix():
    model, _ = load_model(Source("M.DFT", f"toplevel T; T or a b c; {EVENTS}"), (), ["q = mttf(top)"])
    assert list(model.queries) == ["q"]


def test_a_chain_deeper_than_python_can_recurse():
    chain = "".join(f"g{i} or g{i + 1};" for i in range(3500))
    model, _ = load(f"toplevel S; S csp a g0; a lambda=1; {chain} g3500 lambda=1 dorm=0;")
    assert model.unit("g3500").component.modes[0].dormancy == 0


@pytest.mark.parametrize(
    ("line", "marked", "message"),
    [
        ("T or a pmup;", "pmup", "is not declared"),
        ("T or a true;", "true", "is not declared"),
        ("T 2of3 a b;", "2of3", "needs 3 inputs"),
        ("T vot3 a b;", "vot3", "from 1 to 2"),
        ("T nand a b;", "nand", "not a kind of gate"),
        ("T or a; I 2insp0.5 a;", "2insp", "an inspection, is not supported"),
        ("T or a; R ru a;", "ru", "a repair unit"),
        ("T fdep a b;", None, "cannot be the top"),
        ("T or a; F fdep a;", "F", "at least one dependent"),
        ("T or a; F fdep a T;", "T;", "not an event"),
        ("T or a; F pdep=2 a b;", "2", "between 0 and 1"),
        ("T or a; S seq a b; U seq S c;", "S c", "has no output"),
        ("T pand a e; e lambda=1 repl=2;", "e;", "no clear meaning"),
        ("T or U; U or T;", "T", "a cycle"),
        ("T or a; T or b;", "T or b", "declared twice"),
        ("T lambda=0,5;", "0,5", "not a number"),
        ("T lambda=5h;", "5h", "not a number"),
        ("T lambda=nan;", "nan", "not a number"),
        ("T lambda=1e999;", "1e999", "out of range"),
        ("T lambda=-1;", "-1", "0 or more"),
        ("T lambda=1 lambda=2;", "lambda=2", "given twice"),
        ("T lambda=1 prob=0.1;", "lambda", "one failure law"),
        ("T shape=2;", "shape", "one failure law"),
        ("T lamda=1;", "lamda", "not an attribute"),
        ("T lambda=1 phases=1.5;", "1.5", "whole number"),
        ("T lambda=1 maintain=1;", "maintain", "not supported"),
        ("T lambda=x; param x;", "x;\0", "has no value"),
        ('T or "a;', '"a', "no closing quote"),
        ("T or a; /* b", "/*", "never closed"),
        ("T or a", "a", "no `;`"),
    ],
)
def test_mistakes_are_refused_at_their_place(line, marked, message):
    with pytest.raises(ModelError) as caught:
        load(f"toplevel T; {EVENTS}\n{line}")
    (error,) = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert message in error.message
    if marked:
        assert (error.line, error.column) == (2, f"{line}\0".index(marked) + 1)


@pytest.mark.parametrize(
    "text", ["toplevel T\nT or a;", "toplevel T; T or a\nU or a;", "toplevel T; T prob=1\nU or a;"]
)
def test_a_lost_semicolon_is_named(text):
    with pytest.raises(ModelError, match="missing at the end of line 1"):
        load(text + " a prob=1;")


@pytest.mark.parametrize(
    ("text", "message"),
    [("// nothing", "empty"), (EVENTS, "no `toplevel`"), ("toplevel toplevel;", "not declared")],
)
def test_files_with_no_tree(text, message):
    with pytest.raises(ModelError, match=message):
        load(text)

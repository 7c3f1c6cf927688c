import itertools
import math

import pytest

import reliadsl
from fuzzing.conversion import chance, holds
from openpsa_support import TIME, define, document, event, load, parameter, single, tag
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

A, B, C = map(event, "abc")
ABC = "".join(define("basic-event", name, 0.1) for name in "abc")


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (tag("and", A, tag("or", B, tag("not", C))), lambda a, b, c: a and (b or not c)),
        (tag("xor", A, B, C), lambda a, b, c: (a + b + c) % 2),
        (tag("nand", A, B), lambda a, b, c: not (a and b)),
        (tag("nor", A, B), lambda a, b, c: not (a or b)),
        (tag("iff", A, B), lambda a, b, c: a == b),
        (tag("imply", A, B), lambda a, b, c: b or not a),
        (tag("null", A), lambda a, b, c: a),
        (tag("atleast", A, B, C, min=2), lambda a, b, c: a + b + c >= 2),
        (tag("atleast", A, B, min=0), lambda a, b, c: True),
        (tag("cardinality", A, B, tag("not", C), min=1, max=2), lambda a, b, c: 1 <= a + b + (not c) <= 2),
        (tag("cardinality", A, B, C, min=0, max=1), lambda a, b, c: a + b + c <= 1),
        (tag("and", A, tag("constant", value="true"), event("on")), lambda a, b, c: a),
        (
            tag("or", tag("event", name="a", type="basic-event"), tag("house-event", name="off")),
            lambda a, b, c: a,
        ),
        ("<nand>" * 95 + A + "</nand>" * 95, lambda a, b, c: not a),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_formulas(formula, truth):
    houses = define("house-event", "on", tag("constant", value="1")) + define("house-event", "off")
    model, _ = load(document(define("gate", "T", formula), houses, ABC))
    for states in itertools.product((False, True), repeat=3):
        assert holds(model, set(itertools.compress("abc", states))) == bool(truth(*states))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("sub", 1, 0.5, tag("neg", -0.25)), 0.25),
        (tag("div", tag("int", value=1), 2, tag("pow", 2, tag("sqrt", 4))), 0.125),
        (tag("mean", tag("min", 0.1, 0.2), tag("max", 0.3, 0.2)), 0.2),
        (tag("sin", tag("div", tag("pi"), 6)), 0.5),
        (tag("div", tag("mod", 7, 4), tag("ceil", 3.5)), 0.75),
        (tag("add", *[0.001] * 300), 0.3),
        (tag("ite", tag("and", tag("lt", 1, 2), tag("bool", value="true")), 0.1, tag("div", 1, 0)), 0.1),
        (tag("switch", tag("case", tag("eq", 1, 2), 0.1), tag("case", tag("df", 1, 2), 0.2), 0.3), 0.2),
        (tag("uniform-deviate", 0.1, 0.3), 0.2),
        (tag("normal-deviate", 0.1, 0.01), 0.1),
        (tag("lognormal-deviate", 0.1, 3, 0.95), 0.1),
        (tag("lognormal-deviate", -3, 0.5), math.exp(-2.875)),
        (tag("gamma-deviate", 2, 0.1), 0.2),
        (tag("beta-deviate", 1, 3), 0.25),
        (tag("histogram", 0, tag("bin", 0.2, 3), tag("bin", 0.6, 1)), 0.175),
        (tag("exponential", 1e-20, 10), 1e-19),
        (tag("Weibull", 200, 2, 20, 120), -math.expm1(-0.25)),
        (tag("GLM", 0.5, 0.01, 0.03, 25), 0.25 + 0.25 / math.e),
        (tag("exponential", 0.01, TIME), -math.expm1(-1)),
        (tag("exponential", 0.01, tag("mul", 3, tag("div", TIME, 2))), -math.expm1(-1.5)),
        (tag("exponential", 0.01, tag("add", TIME, 50)), -math.expm1(-1.5)),
        (tag("Weibull", 200, 2, 20, tag("sub", tag("mul", TIME, 2), 30)), -math.expm1(-(0.75**2))),
        (tag("GLM", 0.2, 0.01, 0, TIME), 1 - 0.8 / math.e),
        (tag("sub", 1, tag("exp", tag("neg", tag("mul", 0.01, TIME)))), -math.expm1(-1)),
        (tag("mul", 0.001, TIME), 0.1),
        (tag("exponential", 8.76, tag("system-mission-time", unit="years")), -math.expm1(-0.1)),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_probability_at_100_hours(expression, expected):
    model, warnings = load(single(expression))
    assert chance(model, 100.0) == pytest.approx(expected, rel=1e-12, abs=0)
    assert any("counts as its mean" in each for each in warnings) == (
        "deviate" in expression or "<bin" in expression
    )


def test_glm_is_an_event_with_a_repair():
    mode = load(single(tag("GLM", 0, 0.01, 0.5, TIME)))[0].unit("e").component.modes[0]
    assert (mode.life.arguments, mode.repair.arguments) == ((0.01,), (0.5,))


def test_glm_that_may_start_failed_is_a_unit_with_states():
    component = load(single(tag("GLM", 0.25, 0.01, 0.5, TIME)))[0].unit("e").component
    assert component.down_names == ["failed"]
    assert {(t.source, t.branches, t.law.arguments) for t in component.transitions} == {
        (component.states[0].name, (("failed", 0.25), ("working", 0.75)), (0,)),
        ("working", (("failed", 1),), (0.01,)),
        ("failed", (("working", 1),), (0.5,)),
    }


@pytest.mark.parametrize("time", [TIME, 100, parameter("t")])
@pytest.mark.parametrize(("overrides", "rate"), [((), 0.001), (["p=0.02"], 0.02), (["p=12 /d"], 0.5)])
def test_an_override_reaches_every_use(time, overrides, rate):
    definitions = [
        define("parameter", "twice", tag("mul", 2, parameter("p"))),
        define("parameter", "p", 0.001, unit="hours-1"),
        define("parameter", "t", TIME),
    ]
    model, warnings = load(single(tag("exponential", parameter("twice"), time), *definitions), overrides)
    assert chance(model, 100.0) == pytest.approx(-math.expm1(-200 * rate), rel=1e-12)
    assert warnings == []


def test_an_override_moves_a_switch():
    text = single(
        tag("ite", parameter("s"), 0.1, 0.2), define("parameter", "s", 1), define("parameter", "z", 0)
    )
    assert chance(load(text, ["s=0"])[0], 0.0) == pytest.approx(0.2)
    with pytest.raises(ModelError, match="`s` can only be set to a constant"):
        load(text, ["s=z"])


def test_a_parameter_of_the_mission_time_cannot_be_set():
    with pytest.raises(ModelError, match="depends on the mission time, so it cannot be set"):
        load(single(tag("exponential", 0.1, parameter("t")), define("parameter", "t", TIME)), ["t=5"])


@pytest.mark.parametrize(
    ("unit", "rate", "expected", "warning"),
    [
        ("years-1", parameter("p"), 2 / 8760, "is converted from `years-1`"),
        ("fit", parameter("p"), 2e-9, "is converted from `fit`"),
        ("fit", tag("mul", parameter("p"), 1e-9), 2e-9, "is not converted from `fit`"),
    ],
)
def test_other_units_are_converted_only_beside_the_mission_time(unit, rate, expected, warning):
    model, (message,) = load(single(tag("exponential", rate, TIME), define("parameter", "p", 2, unit=unit)))
    assert model.unit("e").component.modes[0].life.arguments == pytest.approx((expected,), rel=1e-14, abs=0)
    assert warning in message


def test_long_and_doubling_chains_of_parameters():
    chain = [define("parameter", f"p{i}", tag("mean", *[parameter(f"p{i + 1}")] * 2)) for i in range(1200)]
    times = [define("parameter", f"t{i}", tag("add", *[parameter(f"t{i + 1}")] * 2)) for i in range(60)]
    ends = define("parameter", "p1200", 2.0**-60) + define("parameter", "t60", TIME)
    model, _ = load(single(tag("exponential", parameter("p0"), parameter("t0")), *chain, *times, ends))
    assert model.unit("e").component.modes[0].life.arguments == (1,)


def test_private_names_are_found_in_their_own_scope_first():
    inner = [
        define("gate", "g", tag("and", A, B)),
        define("basic-event", "a", 0.5),
        define("basic-event", "own", 1),
    ]
    top = define("gate", "top", tag("label", " No\n flow "), tag("or", A, event("K.g"), event("FT.K.own")))
    model, _ = load(document(top, define("component", "K", *inner, role="private"), ABC))
    assert (model.top, model.nodes["top_"].label) == ("top_", "top: No flow")
    assert (model.nodes["top_"].inputs, model.nodes["g"].inputs) == (("a", "g", "own"), ("FT_K_a", "b"))


def test_parameters_have_a_name_space_of_their_own():
    rate = tag("add", parameter("e"), parameter("h"))
    model, _ = load(single(tag("exponential", rate, TIME), *(define("parameter", name, 2) for name in "eh")))
    assert model.unit("e").component.modes[0].life.arguments == (4,)


def test_the_top_is_the_first_gate_that_no_other_reads():
    gates = [
        define("gate", "low", A),
        define("gate", "one", event("low")),
        define("gate", "two", tag("or", B, C)),
    ]
    model, (warning,) = load(document(*gates, ABC))
    assert model.top == "one"
    assert "`one`, and not `two`" in warning


def group(distribution, model="beta-factor", level=2):
    members = tag("members", *(tag("basic-event", name=name) for name in "xy"))
    return define(
        "CCF-group",
        "G",
        members,
        tag("distribution", distribution),
        tag("factor", 0.2, level=level),
        model=model,
    )


@pytest.mark.parametrize(
    ("distribution", "q"), [(0.3, 0.3), (tag("exponential", 0.01, TIME), -math.expm1(-1))]
)
def test_a_beta_factor_shares_out_the_probability(distribution, q):
    model, _ = load(document(define("gate", "T", tag("and", event("x"), event("y"))), group(distribution)))
    assert chance(model, 100.0) == pytest.approx(0.2 * q + (1 - 0.2 * q) * (0.8 * q) ** 2, rel=1e-12)


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        (
            define("event-tree", "ET", tag("initial-state")),
            "the event trees are left out, because this `<initial-state>` must end in",
        ),
        (tag("attributes", tag("attribute", name="zone", value="3")), "is ignored: `zone`"),
        (define("house-event", "H", colour="red"), "`colour` is ignored"),
        (define("basic-event", "idle"), "is ignored: `idle`"),
    ],
)
def test_nothing_is_dropped_in_silence(extra, warning):
    (message,) = load(single(0.1, extra))[1]
    assert warning in message


@pytest.mark.parametrize(
    ("definitions", "marked", "message"),
    [
        (define("gate", "U", tag("or", event("pmup"), event("pmup"))), "pmup", "is not defined"),
        (define("gate", "U", tag("gate", name="e")), 'e"></gate', "is a basic-event, not a gate"),
        (define("gate", "U", tag("pand", event("e"))), "<pand", "is not a formula"),
        (define("gate", "U", tag("not", event("e"), event("T"))), "<not", "takes 1 element"),
        (define("gate", "U", tag("atleast", event("e"), min=2)), "2", "above the number of inputs"),
        (define("gate", "U", event("U")), "U", "a cycle"),
        (define("gate", "T", event("e")), "T", "defined twice"),
        (define("basic-event", "ü", 1.5), "1.5", "between 0 and 1"),
        (define("basic-event", "v", tag("float", value="0,5")), "0,5", "is not a number"),
        (define("basic-event", "v", 0.5, "0.5"), "<define", "the text `0.5`"),
        (define("basic-event", "v", tag("mul", 0.5, tag("exponential", 1, TIME))), "<mul", "no law can say"),
        (define("basic-event", "v", tag("exponential", TIME, TIME)), "<exp", "no law can say"),
        (define("basic-event", "v", tag("ite", tag("lt", TIME, 5), 0, 1)), "<lt", "no law can say"),
        (define("basic-event", "v", tag("exponential", 1, tag("neg", TIME))), "<exp", "must grow"),
        (define("basic-event", "v", tag("periodic-test", 1, 2, TIME)), "<per", "takes 4, 5 or 11"),
        (define("basic-event", "v", tag("acos", 2)), "<acos", "no finite value"),
        (define("parameter", "p", parameter("p")), 'p"', "a cycle of parameters: p -> p"),
        (define("parameter", "p", 1, unit="weeks"), "weeks", "`unit` must be"),
        (group(0.1, model="binomial"), "binomial", "`model` must be"),
        (group(0.1, level=3), "3", "the number of members"),
        (define("substitution", "S", tag("source")), "<source", "is not supported"),
        (define("alignment", "S"), "<define", "is not supported"),
        ('<xi:include href="more.xml"/>', "more", "there is no such file"),
        ("<or></and>", "and", "mismatched tag"),
        ("<or>" * 200, "<or>" * 102 + "\0", "nested deeper"),
    ],
    ids=lambda value: value[:14].strip("\0"),
)
def test_mistakes_are_refused_at_their_place(definitions, marked, message):
    with pytest.raises(ModelError) as caught:
        load(single(0.1, "\n", definitions))
    (error,) = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert message in error.message
    assert (error.line, error.column) == (3, f"{definitions}\0".index(marked) + 1)


@pytest.mark.parametrize(
    ("text", "message"), [(" ", "empty"), ("<html/>", "not an Open-PSA"), (document(ABC), "no gate")]
)
def test_files_with_no_tree(text, message):
    with pytest.raises(ModelError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("declared", "saved", "label"),
    [
        ("UTF-16", "utf-16", "Фильтр"),
        ("windows-1251", "cp1251", "Фильтр"),
        ("windows-1251", "utf-8", "Фильтр"),
        ("ISO-8859-1", "latin-1", "Kühlung"),
        ("ISO-8859-2", "iso8859-2", "Čerpadlo"),
    ],
)
def test_the_declared_encoding(tmp_path, declared, saved, label):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + single(
        tag("label", label) + tag("float", value=0.1)
    )
    (tmp_path / "m.xml").write_bytes(text.encode(saved))
    assert load_model(read_source(tmp_path / "m.xml"))[0].unit("e").label == label


def answer(tmp_path, text, query):
    (tmp_path / "m.xml").write_text(text)
    return reliadsl.load(tmp_path / "m.xml").with_queries(q=query).run(method="exact")["q"]


def factors(model, distribution, *given):
    members = tag("members", *(tag("basic-event", name=name) for name in "xyz"))
    listing = tag(
        "factors", *(tag("factor", value, **{"level": level} if level else {}) for level, value in given)
    )
    return define("CCF-group", "G", members, tag("distribution", distribution), listing, model=model)


@pytest.mark.parametrize(
    ("distribution", "q"), [(0.3, 0.3), (tag("exponential", 0.01, TIME), -math.expm1(-1))]
)
@pytest.mark.parametrize(
    ("model", "given", "shares"),
    [
        ("MGL", [(3, 0.1), (2, 0.2)], (0.8, 0.09, 0.02)),
        ("alpha-factor", [(0, 0.7), (0, 0.2), (0, 0.1)], (0.5, 1 / 7, 0.3 / 1.4)),
        ("phi-factor", [(1, 0.75), (0, 0.25)], (0.75, 0.25, 0)),
    ],
)
def test_groups_share_out_the_probability(tmp_path, distribution, q, model, given, shares):
    text = document(
        define("gate", "T", tag("and", event("x"), event("y"))), factors(model, distribution, *given)
    )
    one, two, three = (1 - share * q for share in shares)
    expected = 1 - two * three * (1 - (1 - one * two) ** 2)
    assert answer(tmp_path, text, "unavailability(top, 100 h)").value == pytest.approx(expected, rel=1e-12)
    load(text)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([(3, 0.1)], "the level 2 has no factor"),
        ([(2, 0.1), (2, 0.1)], "two factors"),
        ([(0, 0.1)] * 3, "from 2 to 3"),
    ],
)
def test_the_levels_of_a_group(given, message):
    with pytest.raises(ModelError, match=message):
        load(single(0.1, factors("MGL", 0.1, *given)))


# The values are SCRAM 0.16.2's.
@pytest.mark.parametrize("time", [TIME, "fixed"])
@pytest.mark.parametrize(
    ("arguments", "hours", "expected"),
    [
        ((0.001, 300, 100), 950, 0.221199),
        ((0.001, 300, 100), 1000, 0.259182),
        ((0.001, 300, 100), 50, 0.0487706),
        ((0.001, 0.02, 300, 100), 750, 0.133024),
        ((0.001, 0.001, 300, 0), 750, 0.427241),
        ((0.001, 0.01, 0.02, 300, 100, 0.05, 30, 1, 0.9, 0.1), 750, 0.379382),
        ((0.001, 0.01, 0.02, 300, 100, 0.05, 30, 1, 0.9, 0.1), 720, 0.450169),
        ((0.001, 0.01, 0.02, 300, 100, 0.05, 30, 0, 0.9, 0.1), 720, 0.999413),
    ],
)
def test_periodic_tests(tmp_path, time, arguments, hours, expected):
    text = single(tag("periodic-test", *arguments, hours if time == "fixed" else time))
    assert answer(tmp_path, text, f"unavailability(top, {hours} h)").value == pytest.approx(
        expected, rel=1e-5
    )
    load(text)


def test_cut_sets_need_no_probabilities(tmp_path):
    text = document(
        define("gate", "T", tag("or", tag("and", A, B), C)), *(define("basic-event", n) for n in "abc")
    )
    result = answer(tmp_path, text, "cut_sets(top)")
    assert result.value == 2
    assert result.details == {
        "sets": [{"events": events, "probability": None} for events in (["c"], ["a", "b"])]
    }
    for query in ("cut_sets(top, 1 h)", "unavailability(top, 1 h)", "2 * mttf(c)"):
        with pytest.raises(ModelError, match=r"`q` needs .* no probability"):
            answer(tmp_path, text, query)
    with pytest.raises(ModelError, match="no probability"):
        convert(Source("m.xml", text), ".rel")
    model = reliadsl.load(tmp_path / "m.xml")
    with pytest.raises(ModelError, match="probability"):
        model.diagram(at="1 h")


def test_the_reading_of_a_histogram_is_stated():
    warnings = load(single(tag("histogram", 0, tag("bin", 0.2, 3))))[1]
    assert any("is read as a weight, as SCRAM reads it" in message for message in warnings)

import random
from textwrap import dedent

import pytest

from fuzzing.conversion import AWKWARD_NAMES
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.formats.spelling import spell
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

GALILEO = """\
toplevel "No flow";
"P" lambda=1e-05 dorm=0;
"Pumps" wsp "P" "S";
"No flow" 2of3 "Pumps" "V" "trigger";
"F" pdep=0.5 "trigger" "V";
"Q" seq "V" "P";
"M" mutex "V" "S";
"S" lambda=3 phases=2 dorm=0.25 repair=2;
"V" prob=0.1;
"trigger" rate=100 shape=1.5;
"""
TIDY = """\
top No_flow "No flow" = atleast(2, Pumps, V, trigger)
gate Pumps = spare(P, S)
gate Q = seq(V, P)

trigger trigger fails V with 0.5
mutex(V, S)

event P {
  life exponential(rate = 1e-5 /h)
  dormancy 0
}

event S {
  life gamma(scale = 1 / (3 /h), shape = 2)
  repair exponential(rate = 2 /h)
  dormancy 0.25
}

event V = probability(0.1)
event trigger = weibull(scale = 100 h, shape = 1.5)
"""
OPENPSA = """\
<opsa-mef><define-fault-tree name="F">
<define-gate name="T"><label>A "b" \\</label><atleast min="2"><event name="x"/><gate name="K.g"/>
<not><event name="on"/></not><event name="y"/></atleast></define-gate>
<define-component name="K" role="private"><define-gate name="g"><event name="e"/></define-gate>
<define-basic-event name="e"><GLM><float value="0"/><parameter name="p"/><ite><int value="1"/>
<float value="0.5"/><int value="2"/></ite><system-mission-time/></GLM></define-basic-event></define-component>
<define-house-event name="on"><constant value="true"/></define-house-event>
<define-parameter name="p" unit="hours-1"><mul><float value="2"/><float value="1e-3"/></mul>
</define-parameter>
<define-CCF-group name="G" model="beta-factor"><members><basic-event name="x"/><basic-event name="y"/>
</members><distribution><float value="0.1"/></distribution><factor><float value="0.2"/></factor>
</define-CCF-group></define-fault-tree></opsa-mef>
"""
EVENTS = "event a = exponential(rate = 1 /h); event b = exponential(rate = 2 /h)\n"


def written(text, suffix, source=".rel"):
    return convert(Source("m" + source, dedent(text)), suffix)[0]


def there_and_back(text, suffix):
    return load_model(Source("m" + suffix, written(text, suffix)))[0]


def test_galileo_becomes_tidy_rel():
    assert written(GALILEO, ".rel", ".dft") == TIDY


def test_rel_survives_galileo():
    again = written(written(TIDY, ".dft"), ".rel", ".dft")
    assert sorted(again.splitlines()) == sorted(TIDY.replace(' "No flow"', "").splitlines())


def test_openpsa_keeps_params_labels_and_groups():
    text = written(OPENPSA, ".rel", ".xml")
    assert 'top T "A \\"b\\" \\\\" = atleast(2, x, g, not(on), y)\n' in text
    assert "param p = 2 /h * 0.001\n" in text
    again = written(written(text, ".xml"), ".rel", ".xml")
    for line in ("common_cause G = beta_factor(0.2, x, y)", "event x = probability(0.1)", "gate on = true"):
        assert line in again.splitlines()


def test_constants_leave_the_gates_of_a_galileo_file():
    assert '"T" 2of3 "x" "g" "y";' in written(OPENPSA, ".dft", ".xml")


def test_a_param_that_was_folded_is_not_kept_as_if_it_acted():
    text = OPENPSA.replace("<system-mission-time/>", '<int value="24"/>')
    rel, (warning,) = convert(Source("m.xml", text), ".rel")
    assert "param" not in rel
    assert "`p` is worked into a number" in warning.message


def test_overrides_are_written_in():
    source = Source("m.dft", "param x; toplevel a; a lambda=x;")
    assert convert(source, ".REL", ["x=0.5"])[0].startswith("param x = 0.5 /h\n")


def test_a_label_keeps_its_joiners_and_loses_control_characters():
    text = written('top T "a\u200cb\x07" = true', ".xml")
    assert "<label>a\u200cb</label>" in text


@pytest.mark.parametrize("suffix", [".rel", ".dft", ".xml"])
def test_no_name_or_label_becomes_anything_but_text(suffix):
    texts = [*AWKWARD_NAMES, '"; x prob=1; // \\', '\\"\nevent x = probability(1)', "</label><x/>", "\x9b2J"]
    quoted = ['"' + "".join(f"&#{ord(character)};" for character in text) + '"' for text in texts]
    inputs = "".join(f"<event name={name}/>" for name in quoted)
    events = "".join(
        f'<define-basic-event name={name}><label>{name[1:-1]}</label><float value="0.{place + 10}"/>'
        "</define-basic-event>"
        for place, name in enumerate(quoted)
    )
    source = f'<opsa-mef><define-gate name="T"><or>{inputs}</or></define-gate>{events}</opsa-mef>'
    text = written(source, suffix, ".xml")
    model = load_model(Source("m" + suffix, text))[0]
    chances = [model.unit(name).component.modes[0].life.arguments[0] for name in model.nodes["T"].inputs]
    assert chances == [(place + 10) / 100 for place in range(len(texts))]
    assert len(model.nodes) == len(texts) + 1
    assert text.replace("\n", "").replace("\u200c", "").isprintable()
    if suffix != ".dft":  # where labels are comments
        assert model.unit("label_x").label.endswith(": </label><x/>")
        assert model.unit("event_x_probability_1").label.endswith(': \\" event x = probability(1)')


def test_long_lines_are_wrapped():
    names = [f"valve_{index}" for index in range(40)]
    text = written(f"toplevel T; T or {' '.join(names)};" + " prob=1;".join([*names, ""]), ".rel", ".dft")
    assert max(map(len, text.splitlines())) <= 110
    assert load_model(Source("m.rel", text))[0].nodes["T"].inputs == tuple(names)


@pytest.mark.parametrize(
    ("value", "expected"),
    [("2-(1-0.5)", 1.5), ("8/(4/2)", 4), ("(2^2)^3", 64), ("2^2^3", 256), ("(-2)^2", 4), ("-(1-3)", 2)],
)
def test_brackets_are_kept_where_they_matter(value, expected):
    text = written(f"toplevel a; a lambda={value};", ".rel", ".dft")
    assert load_model(Source("m.rel", text))[0].unit("a").component.modes[0].life.arguments == (expected,)


def test_numbers_read_back_unchanged():
    generator = random.Random(1)
    values = [generator.uniform(-1, 1) * 10.0 ** generator.randint(-300, 300) for _ in range(500)]
    assert [float(spell(value)) for value in values] == values
    assert [spell(value) for value in (0.0, 100.0, 0.00025, 1e22, 1e-10)] == [
        "0",
        "100",
        "2.5e-4",
        "1e22",
        "1e-10",
    ]


@pytest.mark.parametrize(
    ("suffix", "law"),
    [
        *[(suffix, "probability(1e-17)") for suffix in (".dft", ".xml")],
        *[(suffix, "exponential(mean = 7 y)") for suffix in (".dft", ".xml")],
        *[(suffix, "weibull(scale = 9 d, shape = 0.7)") for suffix in (".dft", ".xml")],
        (".dft", "gamma(scale = 49 h, shape = 3)"),
        (".dft", "lognormal(median = 300 h, sigma = 0.4)"),
        (".xml", "weibull(scale = 9 d, shape = 2, shift = 5 h)"),
        (".xml", "weibull(scale = 9 d, shape = 2, shift = -5 h)"),
    ],
)
def test_laws_survive(suffix, law):
    text = f"event e = {law}; top T = or(e)"
    models = load_model(Source("m.rel", text))[0], there_and_back(text, suffix)
    before, after = (model.unit("e").component.modes[0].life for model in models)
    assert (after.name, after.arguments) == (before.name, pytest.approx(before.arguments, rel=1e-14, abs=0))


@pytest.mark.parametrize("suffix", [".dft", ".xml"])
def test_arrays_and_unrepaired_modes_become_events(suffix):
    text = """
        component Pump { mode seal = probability(0.1); mode shaft = probability(0.2) }
        unit p[10]: Pump
        top T = atleast(2, p)
    """
    model = there_and_back(text, suffix)
    assert model.nodes["T"].inputs == tuple(f"p_{index:02}" for index in range(1, 11))
    assert model.nodes["p_03"].inputs == ("p_03_seal", "p_03_shaft")
    assert model.unit("p_03_shaft").component.modes[0].life.arguments == (0.2,)


def test_a_seq_that_is_read_keeps_its_output():
    text = written(EVENTS + "top T = seq(a, b)", ".dft")
    assert '"T" and "a" "b";\n"T_order" seq "a" "b";' in text


def test_an_exponential_standby_is_a_dormancy():
    spare = "event s { life exponential(rate = 4 /h); standby exponential(rate = 1 /h) }\n"
    assert '"s" lambda=4 dorm=0.25;' in written(EVENTS + spare + "top T = spare(a, b, s)", ".dft")


def test_a_common_cause_of_rates_is_written_out_for_openpsa():
    text = "event e[2] = exponential(rate = 4 /h); common_cause G = beta_factor(0.25, e); top T = and(e)"
    model = there_and_back(text, ".xml")
    assert model.nodes["e_1"].inputs == ("e_1_alone", "G")
    assert [model.unit(name).component.modes[0].life.arguments for name in ("e_1_alone", "G")] == [(3,), (1,)]


def test_the_top_stays_the_top_in_openpsa():
    model = there_and_back(EVENTS + "gate above = and(T, b); top T = or(a)", ".xml")
    assert model.nodes[model.top].inputs == ("T",)


def test_a_repeated_input_still_counts_twice_in_openpsa():
    model = there_and_back(EVENTS + "top T = atleast(2, a, a, b)", ".xml")
    assert (model.nodes["T"].inputs, model.nodes["a_again"].inputs) == (("a", "a_again", "b"), ("a",))


@pytest.mark.parametrize(
    ("suffix", "line", "construct"),
    [
        (".dft", "gate g = not(a)", "`not`"),
        (".dft", "gate g = xor(a, b)", "`xor`"),
        (".dft", "event e[2] = fixed(1 h)", "the `fixed` life of `e`"),
        (".dft", "event e = gamma(scale = 1 h, shape = 1.5)", "the `gamma` life"),
        (".dft", "event e = weibull(scale = 1 h, shape = 2, shift = 1 h)", "the `weibull` life"),
        (".dft", "event e { life probability(0.1); repair fixed(1 h) }", "the `fixed` repair"),
        (".dft", "event e { life worn; repair fast; restore minimal }", "`restore minimal`"),
        (".dft", "event e { life worn; standby fast }; gate g = spare(a, e)", "the `standby` law"),
        (
            ".dft",
            "event e[2] { life fast; repair fast }; common_cause c = beta_factor(0.1, e)",
            "common cause",
        ),
        (".dft", "event e { life fast; dormancy 0 }; gate g = spare(b, or(a, e))", "`e` waits"),
        (".dft", "gate g = seq(a, true)", "`true` under a `seq`"),
        (
            ".dft",
            "component C { state x; state y down; x -> y after fast }; unit u[2]: C",
            "the states of `C`",
        ),
        (".dft", "component C { mode x = fast; mode y = fast }; unit u: C; gate g = or(u.x)", "`u.x`"),
        (
            ".xml",
            "component C { mode x = fast; mode y { life fast; repair fast } }; unit u: C",
            "several modes",
        ),
        *[(".xml", f"gate g = {kind}(a, b)", f"`{kind}`") for kind in ("pand", "por", "spare", "seq")],
        (".xml", "trigger a fails b", "a `trigger`"),
        (".xml", "mutex(a, b)", "`mutex`"),
        (".xml", "event e { life worn; repair fast }", "the repair of `e`"),
    ],
)
def test_what_a_format_cannot_say_is_refused_at_its_line(suffix, line, construct):
    laws = "param fast = exponential(rate = 1 /h); param worn = weibull(scale = 1 h, shape = 2)"
    with pytest.raises(ModelError) as caught:
        written(f"{EVENTS}top T = or(a, b); {laws}\n{line}", suffix)
    (error,) = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert construct in error.message
    assert error.line == 3


def test_what_has_no_bearing_on_failures_is_warned_of():
    text = (
        "event e { life exponential(mean = 9 h); repair exponential(mean = 1 h); cost 5 }; top T = or(e)\n"
        "query q = mttf(and(e, T))\nrequire q > 1 h"
    )
    written_text, warnings = convert(Source("m.rel", text), ".xml")
    assert [(warning.line, "left out" in warning.message) for warning in warnings] == [
        (n, True) for n in (1, 2, 3)
    ]
    assert "<and>" not in written_text


@pytest.mark.parametrize(
    ("suffix", "message"), [(".json", "no format"), (".dft", "no top"), (".xml", "no gate")]
)
def test_targets_that_cannot_be_written(suffix, message):
    with pytest.raises(ModelError, match=message):
        written(EVENTS, suffix)


@pytest.mark.parametrize("suffix", [".dft", ".xml"])
def test_a_flow_is_refused_under_the_top_and_left_out_with_a_warning_elsewhere(suffix):
    events = "event e[2] = exponential(mean = 9 h)\n"
    for top in ("count(e) >= 2", "during(1 h, 2 h)"):
        with pytest.raises(ModelError, match="does not support"):
            written(f"{events}top t = {top}", suffix)
    text = events + "top t = or(e)\nflow output = capacity(e)\ngate short = output < 2"
    _, [warning] = convert(Source("m.rel", text), suffix)
    assert "without `output` and `short`" in warning.message

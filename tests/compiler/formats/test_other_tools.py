"""Warnings where Storm or SCRAM rejects a file, or gives another answer.

Whether each does was found with Storm 2.0.0 and SCRAM 0.16.2.
"""

import math
import re

import pytest

import reliadsl
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

RATE, GAMMA = "exponential(rate = 1 /h)", "gamma(scale = 1 h, shape = 3)"
RIVALS = "G wsp A X; H wsp B X;"


def galileo(text):
    """With a rate for each name that is not declared."""
    missing = set(re.findall(r"\b[A-Z]\b", text)) - set(re.findall(r"(?:^|; )([A-Z]) ", text))
    return f"toplevel T; {text}\n" + "".join(f"{name} lambda=0.5;\n" for name in sorted(missing))


def said_of_galileo(text):
    warnings = load_model(Source("m.dft", galileo(text)))[1]
    return [found.message for found in warnings if "Storm may" in found.message or "stopped" in found.message]


def converted(text, suffix):
    missing = set(re.findall(r"\b[a-e]\b", text)) - set(re.findall(r"event (\w+)", text))
    text += "".join(f"\nevent {name} = {RATE}" for name in sorted(missing))
    written, warnings = convert(Source("m.rel", text + "\n"), suffix)
    return written, [found for found in warnings if re.search("Storm|SCRAM", found.message)]


@pytest.mark.parametrize(
    ("text", "decided"),
    [
        ("T pand A B; F fdep S B A;", "`pand` gate `T`"),
        ("T pand A B; F pdep=0.5 S A B;", "`pand` gate `T`"),
        ("T por A C B; F fdep S A B;", "`por` gate `T`"),
        ("T pand G H; G or A C; H and B D; F fdep S A B;", "`pand`"),
        ("T pand A B; F fdep S A; E fdep S B;", "`pand`"),
        ("T pand A B; F fdep S A C; E fdep C B;", "`pand`"),
        ("T pand A B; G or S C; H or S D; F fdep G A; E fdep H B;", "`pand`"),
        ("T or C; G pand A B; E fdep G C; F fdep S A B;", "`pand` gate `G`"),
        ("T pand A B; A prob=0.3; B prob=0.3;", "`pand`"),
        ("T or A; M mutex A B; F fdep S A B;", "`mutex`"),
        ("T or A; G and A B; Q seq C G; F fdep S A B;", "`seq` holds back"),
        (f"T or G; {RIVALS} F fdep S A B;", "spare `X`"),
        (f"T and G K; K or H C; {RIVALS} F fdep S A B;", "spare `X`"),
    ],
)
def test_an_order_that_decides_the_answer(text, decided):
    [message] = said_of_galileo(text)
    assert "order" in message
    assert decided in message


@pytest.mark.parametrize(
    "text",
    [
        "T and A B; F fdep S B A;",
        "T wsp A B; F fdep S B A;",
        "T and A B; Q seq A B; F fdep S B A;",
        "T or G; G and A B; Q seq C G; F fdep S A B;",
        "T pand G C; G and A B; F fdep S A B;",
        "T por C A B; F fdep S A B;",
        "T pand A B; F fdep S A; E fdep R B;",
        "T pand A B; F fdep S A; E fdep A B;",
        "T pand A B; F pdep=0 S A B;",
        "T or S G; G pand A B; F fdep S A B;",
        "T or C; G pand A B; F fdep S A B;",
        "T or A B; M mutex A B; F fdep S A B;",
        f"T and G H; {RIVALS} F fdep S A B;",
        f"T or G; {RIVALS} F fdep S A B X;",
    ],
)
def test_an_order_that_cannot_matter(text):
    assert said_of_galileo(text) == []


@pytest.mark.parametrize(
    "text", ["T pand A B; F fdep S A; G and S A; H fdep G B;", "T pand G H; G or A S; H or B S;"]
)
def test_the_suggested_fixes_are_quiet_and_put_the_inputs_in_order(tmp_path, text):
    (tmp_path / "m.dft").write_text(galileo(text))
    model = reliadsl.load(tmp_path / "m.dft").with_queries(q="unreliability(top, 1 h)")
    # S fails first; or A does, and then B or S.
    first = 1 - math.exp(-1.5)
    exact = first / 3 + first / 3 - math.exp(-1) * (1 - math.exp(-0.5))
    assert (model.warnings, model.run()["q"].value) == ((), pytest.approx(exact))


def test_a_gate_that_only_a_query_asks_about():
    source = Source("m.dft", galileo("T or C; G pand A B; F fdep S A B;"))
    warnings = load_model(source, queries=["q = unreliability(G, 1 h)"])[1]
    assert any("their order" in found.message for found in warnings)


def test_many_races_are_cut_short_and_that_is_said():
    lines = [f"p{i} pand a{i} b{i}; f{i} fdep S a{i} b{i}; a{i} lambda=1; b{i} lambda=1;" for i in range(30)]
    said = said_of_galileo(" ".join(["T or", *(f"p{i}" for i in range(30)), ";", *lines]))
    assert (len(said), "stopped" in said[-1]) == (11, True)


def test_phases_that_storm_reads_otherwise():
    [message] = said_of_galileo("T wsp A B; B lambda=1 phases=3 dorm=0;")
    assert "only the last waits" in message


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"event b {{ life {GAMMA}; dormancy 0.5 }}; top t = spare(a, b)", "only the last waits"),
        (f"event b = {GAMMA}; top t = seq(a, b)", "held by a `seq`"),
        (f"event b = {GAMMA}; trigger a fails b; top t = or(b)", "failed by a dependency"),
        (f"event b {{ life {RATE}; repair {RATE} }}; top t = or(b)", "rejects `repair=`"),
        (f"event b {{ life {RATE}; dormancy 2 }}; top t = spare(a, b)", "rejects `dorm=`"),
        (f"event b {{ life {RATE}; standby exponential(rate = 3 /h) }}; top t = spare(a, b)", "`dorm=`"),
        ("event b = weibull(scale = 1 h, shape = 2); top t = or(b)", "rejects the `weibull`"),
        ("event b = lognormal(median = 1 h, sigma = 2); top t = or(b)", "rejects the `lognormal`"),
        ("trigger c fails a, b; top t = pand(a, b)", "their order"),
        ("common_cause f = beta_factor(0.3, a, b); top t = pand(a, b)", "their order"),
        ("top t = spare(a, or(b, c), or(c, d))", "overlaps"),
        ("top t = and(spare(a, b), spare(a, c))", "first input of several"),
        ("top t = spare(true, a)", "failed from the start"),
        ("event b = probability(1); top t = seq(a, b)", "failed from the start"),
        ("top t = spare(a, pand(b, c), d)", "passes over"),
        ("mutex(or(a, b), or(a, c)); top t = or(a)", "share an event"),
        ("top t = seq(or(a, b), a)", "share an event"),
        (
            f"event c {{ life {RATE}; dormancy 0 }}; gate u = or(c, spare(b, c)); top t = spare(a, c)",
            "join `u_1` to a spare",
        ),
        (f"event b = {GAMMA}; event b_0 = {RATE}; top t = or(b, b_0)", "`b_0` as a name"),
    ],
)
def test_what_storm_rejects_or_reads_otherwise_is_written_with_a_warning(text, said):
    written, [warning] = converted(text, ".dft")
    assert written.startswith('toplevel "t";')
    assert said in warning.message
    assert warning.help


@pytest.mark.parametrize(
    "text",
    [
        f"event b = {GAMMA}; top t = spare(a, b)",
        f"event b {{ life {GAMMA}; dormancy 0 }}; top t = spare(b, a)",
        f"event b = {GAMMA}; top t = seq(b, a)",
        f"event b = {GAMMA}; mutex(a, b); top t = or(b)",
        "event b = weibull(scale = 1 h, shape = 1); top t = or(b)",
        "event b = probability(0.3); top t = spare(b, a)",
        "top t = and(spare(a, c), spare(b, c))",
        "top t = spare(a, spare(b, c))",
        "top t = spare(a, pand(b, c))",
        "top t = pand(or(a, c), or(b, c))",
        "common_cause f = beta_factor(0.3, a, b); top t = and(a, b)",
    ],
)
def test_what_storm_agrees_on_is_written_quietly(text):
    assert converted(text, ".dft")[1] == []


def test_dependencies_leave_storm_the_names_of_their_parts():
    written, _ = converted("trigger e fails a, b, c; trigger e fails a, d; top t = and(a, b, c, d)", ".dft")
    assert re.findall(r'"(\w+)" fdep', written) == ["e_fails", "e_fails2"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("top t = atleast(2, a, a, b)", ["more than once"]),
        ("top t = atleast(2, a, or(a), b)", ["more than once"]),
        (f"event ª = {RATE}; top t = or(ª)", ["rejects a letter"]),
        (
            "event p[2] = probability(0.3); common_cause f = beta_factor(0.3, p); top t = and(p)",
            ["ignores the common-cause group"],
        ),
        (f"event ñ = {RATE}; top t = atleast(2, ñ, a, b)", []),
        ("common_cause f = beta_factor(0.3, a, b); top t = and(a, b)", []),
    ],
)
def test_what_scram_rejects_or_reads_otherwise(text, said):
    for part, warning in zip(said, converted(text, ".xml")[1], strict=True):
        assert part in warning.message


def test_a_repair_of_what_never_fails_is_left_out_for_scram():
    written, _ = converted(
        f"event b {{ life exponential(rate = 0 /h); repair {RATE} }}; top t = or(b)", ".xml"
    )
    assert "<exponential>" in written

import dataclasses
from functools import cache

import pytest
from pydantic import BaseModel

from reliadsl.diff.changes import changes_between, compare
from reliadsl.diff.descriptions import Describer
from reliadsl.diff.inventory import Inventory
from reliadsl.diff.output import Comparison, to_markdown, to_text
from reliadsl.diff.versions import open_version
from reliadsl_compiler.ir.model import Gate
from reliadsl_compiler.source import Span

PLANT = """
param season = 5640 h
param gap = 100 h
param one = weibull(scale = ?, shape = ?) from times
param two = weibull(scale = ?, shape = 2) from times
crew fitters = 2
data times from "times.csv" { time "t" in d; censored when "state" is "ok" or "Fine" }
data stops from "times.csv" {
  start "a"; end "b"; observed 2015-04-06 .. 2017-04-06
  mode air when "why" contains "air"
  mode oil when "why" contains "oil"
}
component Centrifuge "Machine" {
  state good; state worn; state broken down
  good -> worn 80%, broken 20% after fixed(24 h) { cost 3 }
  mode sensors "Sensor fault" {
    life weibull(scale = 1315.68 h, shape = 1.166)
    repair exponential(mean = 7 h); restore kijima1(q = 0.08); crew fitters
  }
  mode air {
    life weibull(scale = ? ~ lognormal(median = 9 h, sigma = 1), shape = ?) from stops.air using bayes
    repair fixed(2 h); restore kijima2(q = ?); hidden
  }
}
component Machine {
  review every 1 week; state s1; state s2 down
  action run { s1 -> s1 0.9, s2 0.1; s2 -> s2; cost to }
  action mend { s2 -> s1; cost 5 }
}
system Train(supply) {
  event pump[2] = exponential(rate = 0.001 /h)
  event valve = probability(0.01)
  common_cause both = beta_factor(0.1, pump)
  trigger supply fails valve with 0.9
  top no_flow = or(and(pump), valve)
}
component Idle(wear = 5 h) { mode m = fixed(wear) }
component Open(wear) { mode m = fixed(wear) }
unit cf[4]: Centrifuge
unit m: Machine
unit train[3]: Train(supply = power)
event power = exponential(mean = 5 y)
event a = one
event b = two
event c = fixed(3 h)
event d = fixed(4 h)
event e = fixed(5 h)
event f { life fixed(6 h); dormancy 0.5 }
trigger power fails a, b
mutex(c, d)
gate first = pand(a, b)
gate line = seq(a, c)
gate held = spare(e, f)
gate before = por(a, b, c)
top short = or(power, atleast(2, cf), and(train))
policy overhaul on cf { every gap; duration 8 h }
inspection proof on cf[1], cf[2] { every 1 y from 1 d; coverage 90% }
inspection walk on e, f { every 1 week; crew fitters }
policy oiling on e, f { every 2 week; crew fitters }
query up "Uptime" = mean_availability(top, season)
query curve = 2 * reliability(and(a, b), 0 h .. 900 h step 300 h)
query best = minimize cost(cf[1], season) over gap in 10 h .. 300 h where up >= 0.5
query choice = optimal_policy(m, periods = 4)
require up >= 85%
"""


@pytest.fixture(scope="module")
def version(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("models")
    (tmp_path / "times.csv").write_text("t,state\n1,ok\n")
    (tmp_path / "same.csv").write_bytes(b"t,state\r\n1,ok\r\n")
    (tmp_path / "more.csv").write_text("t,state\n1,ok\n2,ok\n")

    @cache
    def opened(text):
        (tmp_path / "m.rel").write_text(text)
        return open_version(str(tmp_path / "m.rel"), (), (), pytest.fail)

    return opened


def told(old, new):
    found = changes_between(old, new)
    return to_text(Comparison("a", "b", found, [])).splitlines() if found else []


EDITS = [
    ("1315.68", "1500", "Centrifuge.sensors life scale 1315.68 h -> 1500 h"),
    ("1315.68", "1315.680000001", "Centrifuge.sensors life scale 1315.68 h -> 1315.680000001 h"),
    ("mean = 7 h", "mean = 9 h", "Centrifuge.sensors repair mean 7 h -> 9 h"),
    ("q = 0.08", "q = 0.1", "Centrifuge.sensors restore q 0.08 -> 0.1"),
    ("kijima2(q = ?)", "kijima1(q = ?)", "Centrifuge.air restore kijima2(q = ?) -> kijima1(q = ?)"),
    ("state good; state worn", "state worn; state good", "Centrifuge first state good -> worn"),
    ("cost 3", "cost 4", "Centrifuge transition good to broken, worn cost 3 -> 4"),
    ("cost 5", "cost 6", "Machine action mend in s2 cost 5 -> 6"),
    ("cf[4]", "cf[40]", "unit cf size 4 -> 40"),
    ("train[3]", "train[50]", "unit train size 3 -> 50"),
    ("pump[2]", "pump[3]", "event Train.pump size 2 -> 3"),
    ("rate = 0.001", "rate = 0.003", "event Train.pump life rate 0.001 /h -> 0.003 /h"),
    ("beta_factor(0.1", "beta_factor(0.2", "common_cause Train.both beta 0.1 -> 0.2"),
    ("with 0.9", "with 0.5", "trigger Train ../power chance 0.9 -> 0.5"),
    ("fails a, b", "fails b, a", "trigger power fails a, b -> b, a"),
    ("mutex(c, d)", "", "removed mutex (c, d)"),
    ("pand(a, b)", "pand(b, a)", "gate first inputs a, b -> b, a"),
    ("seq(a, c)", "seq(c, a)", "gate line inputs a, c -> c, a"),
    ("por(a, b, c)", "por(b, a, c)", "gate before inputs a, b, c -> b, a, c"),
    ("fitters = 2", "fitters = 3", "crew fitters size 2 -> 3"),
    ("on cf[1], cf[2]", "on cf[1]", "inspection proof on cf[1\N{EN DASH}2] -> cf[1]"),
    ("event a = one", "event a = two", "event a life the fit one -> the fit two"),
    ("median = 9 h", "median = 1 d", "fit Centrifuge.air.life law scale prior median 9 h -> 24 h"),
    ("in d;", "in h;", "data times time in 24 h -> 1 h"),
    ("85%", "90%", "require up >= 0.85 -> 0.9"),
    ("every gap", "every 100 h", "policy overhaul interval 10 h -> 100 h (where a search tries gap = 10 h)"),
    ("wear = 5 h", "wear = 6 h", "Idle.m life time 5 h -> 6 h"),
    ("event c =", "event z = fixed(1 d)\nevent c =", "added event z: life fixed(time = 24 h)"),
]


@pytest.mark.parametrize(("before", "after", "line"), EDITS, ids=[edit[1] for edit in EDITS])
def test_an_edit_is_one_line(version, before, after, line):
    assert told(version(PLANT), version(PLANT.replace(before, after))) == [line]


def test_what_has_no_meaning_is_no_change(version):
    text = PLANT
    for before, after in [
        ("fixed(24 h)", "fixed( 1 d )  "),
        ("mean = 5 y", "rate = 0.2 /y"),
        ("rate = 0.001 /h", "mean = 60000 min"),
        (
            "or(power, atleast(2, cf), and(train))",
            "or(and(train), atleast(2, cf[4], cf[2], cf[3], cf[1]), power)",
        ),
        ("por(a, b, c)", "por(a, c, b)"),
        ("mutex(c, d)", "mutex(d, c) # apart"),
        ("worn 80%, broken 20%", "broken 0.2, worn 0.8"),
        ('"ok" or "Fine"', '"fine" or "OK"'),
        ("(and(a, b)", "(and(b, a)"),
        ("up >= 85%", "0.85 <= up"),
        ("on cf[1], cf[2]", "on cf[2], cf[1]"),
    ]:
        assert before in text
        text = text.replace(before, after)
    head, _, tail = text.partition("unit cf")
    text = "\n".join(reversed(f"unit cf{tail}".splitlines())) + head
    assert told(version(PLANT), version(text)) == []


def test_params_top_and_the_order_of_modes_and_actions(version):
    old = version(PLANT)
    assert told(old, version(PLANT.replace("5640 h", "1 y")))[0] == "param season 5640 h -> 8760 h"
    moved = PLANT.replace("top short", "gate short").replace("gate first", "top first")
    assert "top short -> first" in told(old, version(moved))
    mend = "  action mend { s2 -> s1; cost 5 }\n"
    swapped = PLANT.replace(mend, "").replace("  action run", mend + "  action run")
    assert told(old, version(swapped)) == ["Machine order of actions run, mend -> mend, run"]
    modes = "component C {{ mode {} = fixed(1 h); mode {} = fixed(1 h) }}\nunit u: C"
    assert told(version(modes.format(*"xy")), version(modes.format(*"yx"))) == [
        "C order of modes x, y -> y, x"
    ]


@pytest.mark.parametrize(
    ("event", "work", "matters"),
    [
        ("", "policy w on {} {{ every 9 h; duration 1 h; crew c }}", True),
        ("; hidden; crew c", "inspection w on {} {{ every 9 h }}", True),
        ("; crew c", "policy w on {} {{ every 9 h; success 0.5 }}", True),
        ("; crew c", "policy w on {} {{ every 9 h; duration 1 h }}", False),
        ("; hidden", "inspection w on {} {{ every 9 h }}", False),
    ],
)
def test_the_order_of_units_is_told_where_they_may_queue(version, event, work, matters):
    text = "crew c = 1\n" + "".join(
        f"event {n} {{ life fixed(5 h); repair fixed(1 h){event} }}\n" for n in "ab"
    )
    old, new = (version(text + work.format(units)) for units in ("a, b", "b, a"))
    assert told(old, new) == [f"{work.split()[0]} w order of units a, b -> b, a"] * matters


def test_data_is_compared_by_content_and_labels_stand_apart(version):
    old = version(PLANT)
    renamed = changes_between(old, version(PLANT.replace("times.csv", "same.csv").replace("Sensor", "Probe")))
    assert [(each.subject, each.is_label) for each in renamed] == [
        ("Centrifuge.sensors", True),
        ("stops", True),
        ("times", True),
    ]
    grown = [
        c for c in changes_between(old, version(PLANT.replace("times.csv", "more.csv"))) if not c.is_label
    ]
    assert [(each.aspect, each.old[:7], each.new[:7]) for each in grown] == [
        ("content", "2 lines", "3 lines")
    ] * 2


def test_a_type_that_cannot_be_made_is_compared_as_written(version):
    text = "component Open(wear) { mode m { life fixed(wear); repair fixed(24 h) } }"
    same = "component Open(wear) { mode m {\n repair fixed(1 d) # quick\n life fixed(wear) } }"
    assert told(version(text), version(same)) == []
    [line] = told(version(text), version(text.replace("24", "25")))
    assert line.startswith("Open text ")


def test_only_the_units_that_change_are_named(version):
    text = "component P(w) { mode m = fixed(w) }\nunit a[9]: P(w = 1 h)\nunit b: P(w = 2 h)"
    assert told(version(text), version(text.replace("1 h", "3 h"))) == ["unit a.m life time 1 h -> 3 h"]
    grown = text.replace("b:", "b[2]:").replace("2 h", "4 h")
    assert told(version(text), version(grown)) == ["unit b size single -> 2", "unit b.m life time 2 h -> 4 h"]


def test_a_long_list_shows_what_differs(version):
    events = "".join(f"event e{n} = fixed(1 h)\n" for n in range(12))
    old, new = (
        version(f"{events}top t = or({', '.join(f'e{n}' for n in r)})") for r in (range(11), range(1, 12))
    )
    assert told(old, new) == ["gate t inputs e0, (10 others) -> e11, (10 others)"]


def test_a_deep_chain(version):
    chain = "".join(f"gate g{n + 1} = not(g{n})\n" for n in range(1100))
    old, new = (version(f"event g0 = fixed({hours} h)\n{chain}") for hours in (1, 2))
    assert told(old, new) == ["event g0 life time 1 h -> 2 h"]


def test_markdown_keeps_labels_as_text(version):
    old, new = (version(f'event e "{label}" = fixed(1 h)') for label in ("<b>@all</b>", "a | `b`"))
    page = to_markdown(Comparison("a", "b", [], changes_between(old, new)))
    assert page.splitlines()[-1] == "| `event e label` | `<b>@all</b>` | `` a \\| `b` `` |"


def is_record(value):
    return isinstance(value, BaseModel) or dataclasses.is_dataclass(value)


def mutants(value, field=None):
    """Each copy in which one field of one record, however deep, is changed; with the field's name."""
    if isinstance(value, bool):
        yield field, not value
    elif isinstance(value, int | float):
        yield field, value + 1
    elif isinstance(value, str):
        yield field, value + "x"
    elif value is None:
        yield field, "x"
    elif isinstance(value, dict):
        for key, part in value.items():
            yield from ((name, value | {key: new}) for name, new in mutants(part, field))
    elif isinstance(value, tuple):
        for at, part in enumerate(value):
            yield from ((name, (*value[:at], new, *value[at + 1 :])) for name, new in mutants(part, field))
    elif is_record(value):
        is_node = isinstance(value, BaseModel)
        for key in type(value).model_fields if is_node else [f.name for f in dataclasses.fields(value)]:
            for name, new in mutants(getattr(value, key), f"{type(value).__name__}.{key}"):
                yield (
                    name,
                    value.model_copy(update={key: new})
                    if is_node
                    else dataclasses.replace(value, **{key: new}),
                )
    elif not isinstance(value, Span) and not callable(value):
        yield field, "x"


# What follows from other fields, which are compared.
FOLLOWING = {
    "Model.sources",
    "Model.params",
    "Shown.size",  # a time unit is compared as a param
    *(
        "Fit.key",
        "Fit.role",
        "Fit.rule",
        "Fit.rule_argument",
        "Fit.on_any_repair",
        "Fit.hidden",
        "Query.name",
        "Query.times",
    ),
    *("Parameter.name", "Parameter.dimension", "Parameter.default", "Domain.text", "Domain.ends"),
    *("InState.name", "InState.unit", "InState.state", "DataSet.path", "DataSet.symbol"),
}


def test_no_field_of_the_model_is_missed(version):
    small = PLANT.replace("cf[4]", "cf[2]").replace("train[3]", "train[1]")
    old = version(f"{small}query life = mttf(c) in d\n")

    def items(model):
        return list(Inventory(model, old.statements, Describer({})).items())

    before, names = items(old.model), Inventory(old.model, old.statements, Describer({})).names
    fields, seen = set(), set()
    for field, model in mutants(old.model):
        fields.add(field)
        if field not in seen and field not in FOLLOWING:
            try:
                changed = compare(before, items(model), names)
            except (KeyError, AttributeError, TypeError, ValueError):
                changed = True  # the field is read, and this value makes no model
            if changed:
                seen.add(field)
    assert len(fields) > 100
    assert fields - seen - FOLLOWING == set()


def test_a_new_field_is_compared_unasked(version):
    class Delayed(Gate):
        delay: float = 0.0

    old = version("event e = fixed(1 h)\ntop t = or(e)")
    first, second = (
        Inventory(
            dataclasses.replace(
                old.model, nodes=old.model.nodes | {"t": Delayed(**dict(old.model.nodes["t"]), delay=x)}
            ),
            old.statements,
            Describer({}),
        )
        for x in (1.0, 2.0)
    )
    [change] = compare(first.items(), second.items(), second.names)
    assert (change.subject, change.aspect, change.old, change.new) == ("t", "delay", "1", "2")


@pytest.mark.parametrize("passed", ["or(" * 12 + "x" + ")" * 12, "and(or(x, y), xor(x, y))"])
def test_a_gate_that_many_systems_nest_or_double(version, passed):
    lines = ["event a = fixed(1 h)", "event b = fixed(2 h)", "system S0(x, y) { top t = or(x) }"]
    lines += [
        f"system S{n}(x, y) {{ unit u: S{n - 1}(x = {passed}, y = y); top t = u }}" for n in range(1, 30)
    ]
    text = "\n".join([*lines, "unit u: S29(x = {}, y = b)", "top t = or(u, a)"])
    old, new = (version(text.replace("{}", gate)) for gate in ("not(a)", "not(b)"))
    assert told(old, old) == []
    [change] = changes_between(old, new)
    assert (change.subject, change.aspect) == ("S0.t", "inputs")
    assert change.old != change.new


def test_a_new_common_cause_is_described_as_it_was_written(version):
    pair = "event e[2] = exponential(mean = 1 y)\ntop t = and(e)\n"
    changes = told(version(pair), version(pair + "common_cause c = beta_factor(0.1, e)"))
    assert changes == ["added common_cause c: beta 0.1; members e"]

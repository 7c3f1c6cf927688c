"""What the checks make of flows, stocks and reacting units, and the warnings about how a plant is run."""

import itertools
import math

import pytest

from reliadsl_compiler.ir.flows import During, Flow
from reliadsl_compiler.ir.ranges import ranges
from support import checked, errors_of, warnings_of

GEARBOX = (
    "event box { life exponential(mean = 1 y); repair fixed(%s) }\nquery q = mean_availability(box, 1 y)\n"
)
GREASE = GEARBOX + "policy grease on box { every 1 week; duration 1 h; %s }"
DIESEL = """
event grid { life exponential(mean = 1000 h); %s }
event diesel { life probability(0.01); %s }
top dark = %s(grid, diesel)
"""
SHELF = """
stock seals = %s
event pump { life exponential(mean = 1 y); repair fixed(8 h); uses seals }
query q = %s
"""
SHIFTS = """
crew fitters = 1 { while %s }
event pump[2] { life exponential(mean = 1 y); repair fixed(8 h); crew fitters }
policy service on pump { %s; crew fitters }
top both = and(pump)
"""
LOG = """data stops from "stops.csv" { start "a"; end "b"; observed 2020-01-01 .. 2021-01-01 }
event e { life fixed(9 h); repair exponential(mean = ?) from stops; %s }
"""
STARTS_OR_RUNS = "mixture(0.01, fixed(0 h), exponential(mean = 500 h))"
DAY = "during(7 h, 19 h, every = 1 d)"


def said(text):
    return [f"{found.line}: {found.message} {found.help}" for found in warnings_of(text)]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (GREASE % ("60 d", "restore minimal"), 3, "`if_down skip`"),
        (GREASE % ("60 d", "restore kijima2(q = 0.9)"), 3, "lasts about 1440 h, and finishes it in 1 h"),
        (GREASE % ("1 h); delay fixed(60 d", "restore minimal"), 3, "`if_down skip`"),
        (DIESEL % ("repair fixed(8 h)", "standby exponential(rate = 0 /h)", "spare"), 4, "`backup`"),
        (DIESEL % ("repair fixed(8 h)", "", "spare"), 4, "`standby never()`"),
        (
            DIESEL.replace("probability(0.01)", STARTS_OR_RUNS) % ("repair fixed(8 h)", "", "spare"),
            4,
            "`backup`",
        ),
        (GREASE % ("1 h", "while box; if_down wait"), 3, "only while `box` is down"),
        (GEARBOX % "1 h" + "policy p on box { upon capacity(box) < 1; if_down skip }", 3, "only while `box`"),
        (GREASE % ("1 h", "while during(7 h, 19 h)"), 3, "over before it first falls due"),
        (SHELF % ("2", "steady_mean(seals) + steady_availability(pump)"), 2, "never refilled"),
        (SHELF % ("2", "steady_availability(pump)"), 2, "never refilled"),
        (SHELF % ("2", "steady_mean(seals)"), 2, "never refilled"),
        (SHELF % ("0", "availability(pump, 1 y)"), 2, "can never start"),
        ("stock seals = 2\nquery q = mean(seals, 1 y)", 1, "nothing takes parts"),
        (SHIFTS % (DAY, "every 1 y; while during(0 h, 6 h, every = 1 d)"), 4, "never true together"),
        (SHIFTS % (DAY, "every 1 y; while during(20 h, 30 h, every = 1 week)"), 4, "never true together"),
        (SHIFTS % (DAY, "every 1 y; while count(pump) > 2"), 4, "never true"),
        (SHIFTS % (DAY, "upon and(pump, false)"), 4, "never true"),
        (SHIFTS % ("not(or(pump))", "every 1 y"), 3, "false whenever `pump` is down"),
        (SHIFTS % ("capacity(pump) >= 2", "every 1 y"), 3, "false whenever `pump` is down"),
        ("event e { life fixed(1 h); repair fixed(1 h); priority 1 }\ntop t = or(e)", 1, "without a `crew`"),
        (LOG % "delay 1 d", 2, "may count twice"),
        ("event e { life fixed(1 h); delay 1 h }\ntop t = or(e)", 1, "without a `repair`"),
        ("event e { life probability(0.1); age 1 h }\ntop t = or(e)", 1, "only at age 0"),
    ],
)
def test_a_warning_at_its_line(text, line, words):
    (warning,) = said(text)
    assert warning.startswith(f"{line}: ")
    assert words in warning


@pytest.mark.parametrize(
    "text",
    [
        *(GREASE % ("60 d", f"restore minimal; if_down {word}") for word in ("mend", "skip", "wait")),
        GREASE % ("60 d", "restore perfect"),
        LOG % "",
        GREASE % ("3 h", "restore minimal"),
        DIESEL % ("repair fixed(8 h)", "standby exponential(rate = 0 /h)", "backup"),
        DIESEL % ("", "standby exponential(rate = 0 /h)", "spare"),
        SHELF % ("2", "availability(pump, 1 y)"),
        SHELF % ("0 { lead 30 d }", "steady_availability(pump)"),
        SHIFTS % (DAY, "every 1 y; while during(18 h, 30 h, every = 1 week)"),
        SHIFTS % (DAY, "every 1 y; while during(0 h, 6 h, every = 25 h)"),
        SHIFTS % ("capacity(pump) >= 0", "upon count(pump) >= 2"),
    ],
)
def test_a_sound_model_has_no_warning(text):
    assert said(text) == []


@pytest.mark.parametrize("speed", ["-1", "-1 - count(e)", "k"])
def test_a_speed_that_is_always_negative(speed):
    (error,) = errors_of(f"param k = -2\nevent e {{ life fixed(1 h); speed {speed} }}")
    assert error.line == 2
    assert "negative" in error.message or "0 or more" in error.message


def test_a_key_that_a_table_cannot_have():
    text = "event pump[2] = fixed(1 h)\nquery s = failure_shares(or(pump), 1 y)\nquery q = s.%s"
    assert checked(text % "pump[1 + 1]").queries["q"].formula.key == "pump[2]"
    assert "it may have `pump[1]` and `pump[2]`" in errors_of(text % "valve")[0].help


def test_each_copy_of_a_system_follows_its_own_parts():
    model = checked(
        """
        stock seals = 1 { lead 1 d }
        component Pump(load = 1, shelf = seals) {
          mode seal { life fixed(9 h); repair fixed(1 h); speed load; uses shelf }
        }
        system Train(extra) {
          stock own = 1 { lead 1 d }
          event motor = fixed(5 h)
          unit pump: Pump(load = capacity(motor) * extra, shelf = own)
          top stopped = or(pump)
        }
        unit train[2]: Train(extra = if(plain, 2, 1))
        unit plain: Pump
        """
    )
    assert (model.unit("plain").reacts_to, model.unit("plain").stocks) == ([], ["seals"])
    for copy in ("train[1]", "train[2]"):
        pump = model.unit(f"{copy}.pump")
        assert pump.stocks == [f"{copy}.own"]
        cone = model.structure.part([pump.name])
        assert {unit.name for unit in cone.units} == {f"{copy}.pump", f"{copy}.motor", "plain"}


def test_a_component_of_which_no_unit_is_made_leaves_no_flow():
    model = checked("event e = fixed(1 h)\ncomponent C { mode m { life fixed(1 h); speed 2 * count(e) } }")
    assert list(model.nodes) == ["e"]


def test_a_stock_joins_its_users_and_a_flow_does_not():
    model = checked(SHELF % ("2", "mean(capacity(pump, other), 1 y)") + "event other = fixed(1 h)\n")
    assert set(model.structure.part(["pump"]).nodes) == {"pump", "seals"}
    assert set(model.structure.part(["seals"]).nodes) == {"pump", "seals"}


def test_a_long_chain_of_flows_in_any_order():
    lines = [f"flow f{k} = f{k + 1} + 1" for k in range(2000)]
    model = checked("\n".join([*lines, "flow f2000 = count(e)", "event e = fixed(1 h)"]))
    assert ranges(model, model.below(["f0"]))["f0"] == (2000, 2001)


def test_a_number_in_a_flow_binds():
    model = checked("param k = 2\nevent e { life fixed(1 h); speed k }\nflow f = k ^ 2 * count(e)")
    for k in (3, 4, 5, 6, 7, 1):
        bound = model.bind({"k": k}, {})
        constants = {
            node.value for node in bound.nodes.values() if isinstance(node, Flow) and not node.inputs
        }
        assert constants == {k, k**2}


@pytest.mark.parametrize(
    ("written", "is_true"),
    [("7 h, 7 h", lambda t: False), ("0 h, 1 d", lambda t: True), ("7 h, 31 h", lambda t: t >= 7)],
)
def test_a_shift_of_no_length_or_of_its_whole_period(written, is_true):
    model = checked(f"gate g = during({written}, every = 1 d)")
    for time in (0, 6, 7, 30, 100):
        known = {
            n.name: (float(n.is_true_at(time)),) * 2 for n in model.nodes.values() if isinstance(n, During)
        }
        assert ranges(model, model.below(["g"]), known)["g"] == (is_true(time),) * 2


@pytest.mark.parametrize(
    ("written", "function"),
    [
        ("min(1.5, capacity(a, b)) * if(c, -2, 3)", lambda a, b, c: min(1.5, 2 - a - b) * (-2 if c else 3)),
        ("(1 + count(a)) ^ (count(b) - 2) - count(c)", lambda a, b, c: (1 + a) ** (b - 2) - c),
        ("-exp(count(a)) / sqrt(1 + count(b, c))", lambda a, b, c: -math.exp(a) / math.sqrt(1 + b + c)),
        ("max(count(not(a)), log(1 + count(xor(b, c))))", lambda a, b, c: max(1 - a, math.log(1 + (b != c)))),
    ],
)
def test_the_range_of_a_flow_that_reads_each_event_once(written, function):
    model = checked("".join(f"event {name} = fixed(1 h)\n" for name in "abc") + f"flow f = {written}")
    values = [function(*state) for state in itertools.product((0, 1), repeat=3)]
    assert ranges(model, model.below(["f"]))["f"] == pytest.approx((min(values), max(values)))


TRAINS = """
system Train { event e { life fixed(9 h); repair fixed(1 h) }; flow output = 5 * capacity(e) }
unit train[2]: Train
query q = mean(%s, 1 y)
"""


def test_a_system_that_gives_a_flow_needs_no_top():
    assert not said(TRAINS % "sum(train.output) + count(train.e)")


@pytest.mark.parametrize("flow", ["capacity(train)", "count(train[1].top)", "if(or(train), 1, 2)"])
def test_a_system_with_no_top_is_no_condition(flow):
    [error] = errors_of(TRAINS % flow)
    assert error.line == 4
    assert "has no `top`" in error.message


def test_units_that_stop_with_the_line_do_not_tie_for_their_crew():
    assert not said("""
        crew team = 1
        event line { life exponential(mean = 90 h); repair exponential(mean = 9 h) }
        component Machine {
          state running
          state idle capacity 0
          running -> idle after fixed(0 h) when line
          idle -> running after fixed(0 h) when not(line)
          mode jam { life exponential(mean = 90 h); repair exponential(mean = 9 h); crew team }
        }
        unit machine[2]: Machine
        query q = mean(capacity(machine), 1 y)
    """)


@pytest.mark.parametrize(
    "lines",
    [
        "upon box; if_down wait",
        "every 1 d; while not(box); if_down skip",
        "every 1 d; while during(0 h, 1 y)",
    ],
)
def test_work_that_has_its_occasion_gets_no_warning(lines):
    assert not said(GEARBOX % "1 h" + f"policy p on box {{ {lines} }}")

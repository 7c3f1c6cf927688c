"""Diagrams of flows, stocks, buffers and units that react."""

from picture_support import drawn

PLANT = """
crew fitters = 1 { while during(7 h, 19 h, every = 1 d) }
stock seals = 2 { lead fixed(60 d) }
component Pump(load) {
  state good; state worn capacity 60%
  good -> worn after fixed(100 h) when tank.full
  mode seal { life fixed(9 h); repair fixed(8 h); uses seals; crew fitters; priority 2; speed load }
}
system Train {
  event motor = fixed(50 h)
  unit pump: Pump(load = capacity(motor))
  policy reseal on pump.seal { upon motor; duration 2 h; if_down skip }
  flow output = 50 /h * capacity(pump) * capacity(motor)
  top stopped = output <= 0 /h
}
unit train[20]: Train
event grid = fixed(3 h)
event diesel = fixed(4 h)
buffer tank { size 600; supply sum(train.output); demand 100 /h }
top short = or(tank.delivered < 80 /h, backup(grid, diesel), and(during(1 h, 2 h), seals < 1))
"""


def test_a_tree_opens_the_flows_under_it_and_folds_like_copies():
    tree = drawn(PLANT)
    tree.assert_tidy()
    assert {"comparison", "flow", "buffer", "stock", "backup", "house"} <= set(tree.symbols)
    assert tree.symbols.count("event") == 4
    assert tree.words("tank") == "tank buffer of 600 supply sum(train.output) demand 100 /h"
    assert "x20" in tree.texts
    for words in ("tank.delivered < 80 /h", "during(1 h, 2 h)", "stock of 2 order 1 at 1", "spare 1"):
        assert words in tree.text


def test_the_copies_of_a_system_share_one_state_diagram():
    text = drawn(PLANT, "Pump").text
    for words in (
        *("capacity 60%", "when tank.full", "speed capacity(train[1].motor)", "uses seals", "priority 2"),
        *(
            "upon train[1].motor",
            "on seal alone",
            "if_down skip",
            "works while during(7 h, 19 h, every = 1 d)",
        ),
    ):
        assert words in text


def test_a_flow_is_the_subject_where_there_is_no_gate():
    tree = drawn(
        "event a = probability(0.25)\nflow f = 8 /h * (1 - count(a))\nquery q = mean(2 * f, 1 h)", kind="tree"
    )
    assert "Flow: f" in tree.texts
    assert tree.words("f") == "f 8 /h * (1 - count(a))"

"""Each change to a flow, a stock, a buffer or a reacting unit is told, once."""

import pytest

from reliadsl.diff.changes import changes_between
from reliadsl.diff.output import Comparison, to_text
from reliadsl.diff.versions import open_version

PLANT = """
crew fitters = 2 { while during(7 h, 19 h, every = 1 d) }
stock seals = 2 { lead fixed(60 h); order 3 }
stock other = 1
component Pump(load) {
  state good; state worn capacity 60%
  good -> worn after fixed(100 h) when tank.full
  mode seal { life fixed(9 h); repair fixed(8 h); uses seals; delay 4 h; age 5 h; speed load }
}
system Train {
  event motor = fixed(50 h)
  unit pump: Pump(load = if(motor, 0, 1))
  policy reseal on pump.seal { upon motor; older_than 10 h; while not(storm) }
  flow output = 50 /h * (capacity(pump) - count(motor))
  top stopped = output <= 0 /h
}
unit train[3]: Train
event storm = fixed(3 h)
event diesel = fixed(4 h)
gate dark = backup(storm, diesel)
buffer tank { size 600; supply sum(train.output); demand 100 /h }
query blame = loss_shares(tank.delivered, 1 y)
query part = blame.train[1].motor
query bad = chance(failures(dark, 1 y) >= 3)
"""


def told(tmp_path, old, new):
    versions = []
    for text in (old, new):
        (tmp_path / "m.rel").write_text(text)
        versions.append(open_version(str(tmp_path / "m.rel"), (), (), pytest.fail))
    found = changes_between(*versions)
    return to_text(Comparison("a", "b", found, [])).splitlines() if found else []


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("19 h", "20 h", "crew fitters while"),
        ("order 3", "order 4", "stock seals order 3 -> 4"),
        ("seals = 2", "seals = 3 ", "stock seals"),
        ("uses seals", "uses other", "Pump.seal uses"),
        ("60%", "65%", "state worn capacity 0.6 -> 0.65"),
        ("tank.full", "tank.empty", "when ../tank.full -> ../tank.empty"),
        ("age 5 h", "age 6 h", "Pump.seal age 5 h -> 6 h"),
        ("delay 4 h", "delay 5 h", "Pump.seal delay"),
        ("0, 1))", "0.5, 1))", "speed if(motor, 0, 1) -> if(motor, 0.5, 1)"),
        ("on pump.seal", "on pump", "policy Train.reseal on pump.seal -> pump"),
        ("upon motor", "upon storm", "upon motor -> ../storm"),
        ("not(storm)", "storm", "while not(../storm) -> ../storm"),
        ("(capacity(pump) - count(motor))", "capacity(pump) - 1 /h * count(motor)", "flow Train.output is"),
        ("<= 0", "< 0", "output <= 0 /h -> output < 0 /h"),
        ("backup", "spare", "gate dark kind backup -> spare"),
        ("size 600", "size 700; start 600", "buffer tank size 600 -> 700"),
        ("demand 100", "demand 101", "buffer tank demand 100 /h -> 101 /h"),
        ("train[1].motor", "train[2].motor", "blame.train[1].motor -> blame.train[2].motor"),
        (">= 3", "> 3", "query bad is"),
    ],
)
def test_an_edit(tmp_path, before, after, words):
    assert PLANT.count(before) == 1
    text = PLANT.replace("fixed(8 h);", "fixed(8 h); crew fitters;")
    lines = told(tmp_path, text, text.replace(before, after))
    assert lines
    assert len(lines) == 1 or words == "stock seals"  # the level at which it reorders follows its size
    assert words in lines[0]


def test_the_order_of_lines_and_the_units_of_time_are_no_change(tmp_path):
    head, rest = PLANT.split("unit train[3]")
    assert told(tmp_path, PLANT, f"unit train[3]{rest}{head}".replace("1 d)", "24 h)")) == []

"""Damaged tables of times and stop logs, read by data blocks and by the guesses of `reliadsl fit`."""

from dataclasses import replace
from functools import cache

from reliadsl.data.layout import Layout, guess_layout
from reliadsl.data.records import read_records
from reliadsl.estimation.first_look import read_layout
from reliadsl.estimation.model_lines import data_block, unit_lines
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

from ..harness import assert_sound
from ..mutation import mutated, saved

SUFFIX = ".csv"
QUICK_CASES = 100

_SAMPLES = [
    'hours,to,n,s\n1.5,2,3,F\n"1,200.5",,1,S\n24:45:00,30,2,F\n',
    "sep=;\nPumps;\nu;hours;s\n-;[h];-\nA;12,5;F\nA;1.300;S\nB;90 min;F\n\nTotal;1.314\nExported by night\n",
    'u\thours\t"s"\r\n"A\r\n1"\t7\tfailed\r\nB\t1e3\tS\r\n',
    "12.5\n300\n7\n",
    "u;start;end;s\nA;2020-01-02 10:00;2020-01-02 12:00;F\n"
    "B;13/01/2020 1:00 PM;14/01/20 24:00;S\nA;43850;;F\n",
    "u,start,end,s\nA,2020-01-02T10:00+02:00,2020-01-02T12:00Z,F\nA,20-Jan-2020 3:00Z,20200121 4:00-05,S\n",
    "u,start,t,end,s\nA,2020-01-02,10:00,2020-01-02 12:00,F\nB,15.1.2020,9h30,16.1.2020,S\n",
    "Rig 4\nUnit  Life (kh)  s\n----  ---------  -\nA 1         1.5  F\nB          20.1\n",
    "hours s n\n12 Left 100\n26 Right 150\n30 F 2\n",
    "failure hours,suspension hours\n444,1200\n563,\n",
    "Failures (h)\n444\n563\n\nSuspensions: 1200, 950\n",
    "from,to,at risk,failed\n0,5,9,2\n5,*,4,1\n",
    "444,1\n1200,0\n563+,1\n",
    "u,hours,entry,s,load\nA,10,4,F,40\nA,25,,S,40\nB,7,0,Left,85\nC,30,30,S,60\n",
    "u,hours,entry,s\nA,10,4,F\nB,5,0,F\nA,25,4,F\nA,40,,S\nB,9,,S\nC,30,2,S\n",
    "u;installed;removed;s\nA;2019-05-09;2020-01-14;F\nB;2020-01-06;;S\nC;13/01/2020;14/01/2020 8:00;F\n",
    "u,start,end,installed,s,load\nA,2020-01-02 10:00,2020-01-02 12:00,2015-01-01,F,40\n"
    "A,2020-01-02 11:00,2020-01-03 12:00,2015-01-01,S,40\nB,,,2020-01-10,,60\n",
]
_LOG = 'end "end"; observed 2020-01-01 .. 2020-02-01; unit "u"; planned when "s" is "S"'
_BLOCKS = [
    'time "hours" in h; upper "to"; count "n"; censored when "s" is "S"',
    'time "hours" in h; unit "u"; censored when "s" contains "S"',
    f'start "start"; {_LOG}',
    f'start "start" "t"; {_LOG}',
    'time "hours" in h; entry "entry"; left_censored when "s" is "Left"; stress "load" arrhenius at 40',
    'time "hours" in h; unit "u"; entry "entry"; cumulative; censored when "s" is "S"; keep when "hours" > 6',
    'time from "installed" to "removed"; observed 2020-01-01 .. 2020-02-01; mode m when "s" is "F"',
    f'start "start"; {_LOG}; overlaps join; in_service "installed"; stress "load" power at 50',
    'start "start"; observed 2020-01-01 .. 2020-02-01; unit "u"; units 5; skip when "start" < 2020-01-02',
]
_WORDS = ["inf", "Total", "#N/A", "9999", "0000", "PM", "days", "count", "status", "\t", "|", '""', "\\"]


def generate(random):
    return saved(random, mutated(random, _SAMPLES, _WORDS))


def check(path, blocks=_BLOCKS):
    outcomes = [_is_read(lambda block=block: replace(_data(block), path=path)) for block in blocks]
    return any([*outcomes, _is_read(lambda: _guessed(path))])


@cache
def _data(block):
    return load_model(Source("m.rel", f'data d from "d.csv" {{ {block} }}'))[0].data["d"]


def _guessed(path):
    """Whatever the header holds, the block that is printed is one block, of the same columns."""
    layout = guess_layout(str(path), Layout())
    read_layout(layout)
    lines = [*unit_lines(layout, of_file=True), data_block(str(path), layout)]
    try:
        model = load_model(Source("m.rel", "\n".join(lines)))[0]
    except ModelError as error:
        raise AssertionError(str(error)) from None
    assert (list(model.data), model.nodes, model.queries) == (["field"], {}, {})
    return model.data["field"]


def _is_read(data):
    try:
        records = read_records(data())
    except ModelError as error:
        assert_sound(error)
        return False
    tally = records.tally
    parts = ("used", "unmatched", "skipped", "outside", "joined", "without_stop", "zero_count", "notes")
    assert tally["read"] == sum(tally.get(part, 0) for part in parts)
    for durations in (records.lives(None), records.repairs(None)):
        assert (
            (durations.hours >= 0) & (durations.hours <= durations.upper) & (durations.upper < 1e31)
        ).all()
        assert (
            durations.entry is None or ((durations.entry >= 0) & (durations.entry <= durations.hours)).all()
        )
        assert durations.stress is None or (abs(durations.stress) < float("inf")).all()
        assert ((durations.count >= 1) & (durations.count % 1 == 0)).all()
    assert "".join(map(str, records.warnings)).replace("\n", "").isprintable()
    return True

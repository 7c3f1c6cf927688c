"""The editor knows flows, stocks, buffers and the lines of units that react."""

import pytest

MODEL = """param k = 2
stock seals = 2
event well { life fixed(9 h); repair fixed(1 h); uses seals }
component Pump { state good; state worn; good -> worn after fixed(1 h); mode seal = fixed(1 h) }
system Train { unit pump: Pump; flow out = capacity(pump); top t = or(pump) }
unit train[2]: Train
flow made "Gas made" = 1 /h * sum(train.out)
buffer tank { size 6; supply made; demand 1 /h }
"""


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("flow f = ‸", "made seals tank train k capacity if min", "f well weibull"),
        ("flow f = capacity(‸", "well train or", "k"),
        ("flow f = if(well, ‸", "made k", "well"),
        ("flow f = train.‸", "out pump", "made"),
        ("gate g = tank.‸", "empty full delivered", "size"),
        ("gate g = ‸", "well made backup during count", "k"),
        ("event e { uses ‸", "seals", "made well"),
        ("event e { ‸", "speed age delay uses priority", "upon"),
        ("policy p on well { if_down ‸", "mend skip wait", "k"),
        ("policy p on well { upon ‸", "well during", "k"),
        ("policy p on train.pump.seal { when ‸", "worn", "k"),
        ("stock s = 1 { ‸", "lead reorder_at order cost", "life"),
        ("query q = mean(‸", "made capacity", "well"),
        ("query q = total(made, 1 y, ‸", "discount", "by"),
        ("query q = percentile(‸", "failures mean", "well"),
    ],
)
def test_completion(editor, uri, typed, wanted, unwanted):
    labels = {item.label for item in editor.at("completion", uri, MODEL + typed).items}
    assert set(wanted.split()) - labels == set(unwanted.split()) & labels == set()


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("query q = mean(ma‸de, 1 y)", "Gas made"),
        ("query q = mean(train[1].o‸ut, 1 y)", "flow out = capacity(pump)"),
        ("gate g = tank.emp‸ty", "content is 0"),
        ("flow f = cap‸acity(well)", "capacity(a, b, ...)"),
        ("policy p on well { if_down sk‸ip }", "Do nothing"),
        ("query q = cost(well, 1 y, disc‸ount = 8%)", "yearly rate"),
    ],
)
def test_hover(editor, uri, typed, words):
    assert words in editor.at("hover", uri, MODEL + typed).contents.value

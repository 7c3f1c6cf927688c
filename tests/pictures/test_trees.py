import math
import random
from itertools import pairwise

import pytest

import reliadsl
from picture_support import drawn, events, overlap

AGEING = "".join(f"event {name} = exponential(rate = 0.1 /h)\n" for name in "abc")


@pytest.mark.parametrize("kind", ["and", "or", "xor", "pand", "por", "spare", "seq", "ordered"])
def test_each_gate_has_its_symbol_and_keeps_the_order_of_its_inputs(kind):
    tree = drawn(f"{AGEING}top t = {kind}(b, a)")
    assert tree.symbols == sorted([kind, "event", "event"])
    assert tree.frame("b")[2] < tree.frame("a")[0]
    marks = [text for text in tree.texts if text in ("1", "2", "main", "spare 1")]
    assert marks == {"and": [], "or": [], "xor": [], "spare": ["main", "spare 1"]}.get(kind, ["1", "2"])


def test_votes_negation_and_constants():
    tree = drawn(events("ab") + "top t = atleast(2, a, not(b), true)")
    assert tree.symbols == ["atleast", "event", "event", "house", "not"]
    assert "2/3" in tree.texts


def test_a_shared_gate_is_drawn_once_where_it_stands_highest():
    tree = drawn(events("abc") + "gate s = and(a, b)\ntop t = or(and(c, s), s)")
    assert tree.symbols == ["and", "and", "event", "event", "event", "or", "transfer", "transfer-out"]
    assert tree.texts.count("1") == 2
    assert tree.frame("a")[1] == tree.frame("c")[1]


def test_like_units_fold_and_one_that_differs_does_not():
    model = "event p[5] = probability(0.1)\nevent x = probability(0.2)\ntop t = atleast(2, p)\n"
    assert {"p[1..5]", "x5", "2/5"} <= set(drawn(model).texts)
    assert {"p[1]", "p[2..5]", "x4"} <= set(drawn(model + "trigger x fails p[1]").texts)
    assert {"p[1..4]", "p[5]"} <= set(drawn(model + "policy w on p[5] { every 1 y }").texts)


def test_systems_fold_unless_a_part_of_one_is_read_from_outside():
    model = "system S { event a[2] = probability(0.1); top x = and(a) }\nunit s[3]: S\n"
    whole = drawn(model + "top t = or(s)")
    assert whole.symbols == ["and", "event", "or"]
    assert {"s[1..3]", "x3", "s[1].a[1..2]", "x2"} <= set(whole.texts)
    assert {"s[1..2]", "s[3]"} <= set(drawn(model + "top t = or(s, s[3].a[1])").texts)


def test_a_trigger_is_a_dashed_link_that_ends_under_each_dependent():
    tree = drawn(AGEING + "trigger c fails a, b with 30%\ntop t = and(a, b)")
    assert all(path.get("stroke-dasharray") for path in tree.paths("trigger"))
    middles = [(tree.frame(name)[0] + tree.frame(name)[2]) / 2 for name in "ab"]
    assert [end[0] for _, end in tree.ends("trigger")] == middles
    assert "with chance 30%" in tree.text


def test_what_acts_from_outside_the_tree_stands_beside_it():
    tree = drawn(
        AGEING + events("de") + "common_cause cc = beta_factor(10%, d, e)\n"
        "mutex(a, b)\ngate order = seq(c, a)\ntop t = or(a, d, e)"
    )
    assert {"mutex", "seq", "common-cause"} <= set(tree.symbols)
    assert "probability 0.01" in tree.words("cc")


def test_depth_and_of_choose_a_part():
    model = events("abc") + "gate g = and(a, b)\ntop t = or(g, c)"
    assert drawn(model, depth=1).symbols == ["event", "or", "transfer"]
    assert drawn(model, "g").symbols == ["and", "event", "event"]


@pytest.mark.parametrize("seed", range(6))
def test_no_box_overlaps_another_or_is_crossed_by_a_line(seed):
    chance = random.Random(seed)
    names, lines = [f"e{i}" for i in range(12 * (seed + 1))], []
    text = events([*names, "x"]) + f"trigger x fails {', '.join(chance.sample(names, 3))}\n"
    while len(names) > 1:
        chance.shuffle(names)
        inputs, names = names[:4], [*names[4:], f"g{len(lines)}"]
        label = "word " * chance.randint(1, 12)
        lines.append(
            f'gate {names[-1]} "{label}" = {chance.choice(["and", "or", "por"])}({", ".join(inputs)})'
        )
    picture = reliadsl.loads(text + "\n".join(lines)).diagram()
    tree = drawn(text + "\n".join(lines))
    tree.assert_tidy()
    scene = picture._canvas
    for line in [*scene.links, *scene.shapes]:
        for start, end in pairwise(line.path[::3]):
            (left, right), (top, bottom) = (sorted(pair) for pair in zip(start, end, strict=True))
            assert not any(overlap((left, top, right, bottom), frame) for frame in tree.frames)
    tops = {((left + right) / 2, top) for left, top, right, _ in tree.frames}
    assert all(min(math.dist(end, top) for top in tops) < 0.02 for _, end in tree.ends("input"))


def test_a_deep_or_wide_tree_is_refused_with_the_way_out():
    chain = events(["g0"]) + "".join(f"gate g{i + 1} = not(g{i})\n" for i in range(1200))
    model = reliadsl.loads(chain)
    with pytest.raises(reliadsl.ModelError, match=r"100 levels deep\n.*--of.*--depth"):
        model.diagram()
    assert model._repr_svg_().count("symbol not") == model.diagram(depth=12).svg().count("symbol not") == 12
    inputs = ", ".join(f"p[{i}]" for i in range(3001, 0, -1))
    with pytest.raises(reliadsl.ModelError, match="3,000 symbols"):
        drawn(f"event p[3001] = probability(0.1)\ntop t = or({inputs})")


def test_at_adds_probabilities_and_shades_by_importance():
    tree = drawn(events("ab") + "event c = probability(0.5)\ntop t = or(and(a, b), c)", at="1 h")
    assert "Q = 0.505" in tree.words("t")
    assert f"FV = {100 * 0.01 / 0.505:.3g}%" in tree.words("a")
    assert f"FV = {100 * 0.5 / 0.505:.3g}%" in tree.words("c")
    assert tree.rect("t")["fill"] > tree.rect("a")["fill"] > tree.rect("c")["fill"]


def test_a_dynamic_tree_is_shaded_by_its_shares_of_failures():
    tree = drawn(AGEING + "param when = 10 h\ntop t = pand(a, b)", at="when")
    assert f"Q = {math.expm1(-1) ** 2 / 2:.4g}" in tree.words("t")
    assert "share = 100%" in tree.words("b")


@pytest.mark.parametrize("time", ["5", "-1 h", "soon", "1 /h", "0 h .. 2 h step 1 h", "mttf(a)"])
def test_at_takes_one_time(time):
    with pytest.raises(reliadsl.ModelError, match="is not a time"):
        drawn(AGEING + "top t = or(a, b, c)", at=time)

import pytest

import reliadsl
from picture_support import Drawn, drawn, overlap
from reliadsl.diagrams.drawing import pictures
from reliadsl.diagrams.notation import law_text
from reliadsl.report.page import diagram_section

PUMP = """
component Pump {
  state good
  state worn
  state broken down
  good -> worn 80%, broken 20% after weibull(scale = 1 y, shape = 2)
  broken -> good after fixed(3 d)
  mode leak { life exponential(rate = 0.001 /h); repair fixed(8 h); restore kijima1(q = 0.3) }
  mode seize { life exponential(mean = 3 y); repair fixed(2 h); hidden }
}
unit p: Pump
policy service on p { every 30 d; when worn; duration 4 h; success 0.9 }
"""


def arrows(picture):
    return {(link.tail, link.head) for link in picture._canvas.links}


def test_the_arrows_are_those_of_the_model():
    assert arrows(reliadsl.loads(PUMP).diagram()) == {
        *[("good", "fork 1"), ("fork 1", "worn"), ("fork 1", "broken"), ("broken", "good")],
        *[("any up state", "leak"), ("leak", "any up state"), ("any up state", "seize")],  # never found
        *[
            ("worn", "service"),
            ("service", "fork service"),
            ("fork service", "good"),
            ("fork service", "leak"),
        ],
    }
    text = drawn(PUMP).text
    for words in ("weibull scale 1 y, shape 2", "80%", "kijima1 q 0.3", "mean 3 y", "every 30 d", "10%"):
        assert words in text


def test_an_inspection_lets_a_hidden_mode_be_repaired():
    picture = reliadsl.loads(PUMP + "inspection test on p { every 1 y; duration 1 h }").diagram()
    assert {("seize", "any up state"), ("any state", "test"), ("test", "any state")} <= arrows(picture)


def test_kinds_of_state_differ_without_colour_and_no_text_overlaps():
    states = drawn(PUMP)
    looks = [
        ("rx" in rect, "stroke-dasharray" in rect) for rect in map(states.rect, ("good", "broken", "service"))
    ]
    assert len(set(looks)) == 3
    boxes = reliadsl.loads(PUMP).diagram()._canvas.boxes
    frames = [(box.left, box.top, box.left + box.width, box.top + box.height) for box in boxes if box.lines]
    assert not any(overlap(one, other) for i, one in enumerate(frames) for other in frames[:i])


@pytest.mark.parametrize(("price", "best", "other"), [(1, "mend", "wait"), (100, "wait", "mend")])
def test_the_best_action_is_marked(price, best, other):
    # Waiting costs 5 a period for ever; mending costs a third of its price.
    states = drawn(f"""
        component M {{
          review every 1 d
          state ok
          state bad down
          action run {{ ok -> ok 0.5, bad 0.5 }}
          action wait {{ bad -> bad 1; cost 5 }}
          action mend {{ bad -> ok 1; cost {price} }}
        }}
        unit m: M
    """)
    words = states.words("bad")
    assert f"\N{BLACK STAR} {best}" in words
    assert other in words
    assert words.count("\N{BLACK STAR}") == 1


def test_each_action_has_a_diagram():
    text = """
        param price = 1
        component M {
          review every 1 d
          state ok
          state bad down
          action run { ok -> ok 0.75, bad 0.25 }
          action wait { bad -> bad 1; cost 5 }
          action mend { bad -> ok 1; cost price }
        }
        unit m: M
    """
    model = reliadsl.loads(text)
    found = {picture.subject: picture for picture in pictures(model._model) if picture.kind == "action"}
    assert {name: arrows(picture) for name, picture in found.items()} == {
        "M.run": {("ok", "ok"), ("ok", "bad")},
        "M.wait": {("bad", "bad")},
        "M.mend": {("bad", "ok")},
    }
    assert {"75%", "25%"} <= set(Drawn(found["M.run"].svg()).texts)
    assert model.diagram("m.mend").svg() == found["M.mend"].svg()
    assert "\N{BLACK STAR} cost 1" in Drawn(found["M.mend"].svg()).words("bad")
    assert "\N{BLACK STAR}" not in found["M.wait"].svg()
    unsure = reliadsl.loads(text.replace("price = 1", "price ~ uniform(low = 1, high = 99)"))
    assert Drawn(unsure.diagram("M.mend").svg()).words("bad").endswith("down cost ?")
    with pytest.raises(reliadsl.ModelError, match="has no action `fix`"):
        model.diagram("M.fix")


def test_an_unknown_is_shown_as_one_wherever_it_reaches():
    model = reliadsl.loads("""
        data d from "absent.csv" { time "t" in h }
        param shared = exponential(mean = ?) from d
        component C {
          mode m {
            life weibull(scale = ?, shape = 1, shift = ?) from d
            repair fixed(1 h); restore kijima2(q = ?)
          }
        }
        unit c: C
        event e[2] = shared
        common_cause cc = beta_factor(0.1, e)
        top t = or(c, and(e))
    """)
    tree, _, states = (Drawn(picture.svg()) for picture in pictures(model._model))
    assert "exponential rate ?" in tree.words("e[1..2]")
    assert "exponential rate ?" in tree.words("cc")
    assert "weibull scale ?, shape 1, shift ?" in states.text
    assert "fixed 1 h restore kijima2 q ?" in states.text


def test_a_component_needs_no_unit_unless_it_needs_arguments():
    assert drawn("component C { mode m = exponential(mean = 2 y) }").named("m")
    with pytest.raises(reliadsl.ModelError, match="`C` needs arguments"):
        drawn("component C(life) { mode m = life }")


def test_units_that_differ_must_be_chosen_by_name():
    model = "component C(t) { mode m = fixed(t) }\nunit a: C(t = 1 h)\nunit b[2]: C(t = 2 h)"
    with pytest.raises(reliadsl.ModelError, match=r"differ\n.*`a` or `b\[1\]`"):
        drawn(model)
    assert "fixed 2 h" in drawn(model, "b").texts


def test_too_many_states_are_refused():
    modes = "".join(f"mode m{i} = fixed(1 h)\n" for i in range(60))
    with pytest.raises(reliadsl.ModelError, match="61 states"):
        drawn(f"component C {{\n{modes}}}\nunit c: C")


@pytest.mark.parametrize(
    "law",
    [
        *(
            "lognormal(mean = 3 d, sd = 1 d)",
            "lognormal(median = 6 h, sigma = 0.5)",
            "exponential(mean = 5 h)",
        ),
        *("lognormal(median = 8 h, error_factor = 3)", "weibull(mean = 8 month, shape = 1.8)"),
    ],
)
def test_a_law_is_drawn_as_it_is_written(law):
    life = reliadsl.loads(f"event e = {law}")._model.unit("e").component.modes[0].life
    assert law_text(life).split() == law.replace("(", " ").replace("=", "").rstrip(")").split()


def test_the_report_names_the_diagrams_that_it_leaves_out():
    actions = "\n".join(f"action a{k} {{ good -> good; cost {k} }}" for k in range(1, 15))
    model = reliadsl.loads(f"component Press {{ review every 1 d; state good\n{actions}\n}}\nunit p: Press")
    assert "2 diagrams, of <code>Press.a13</code> and <code>Press.a14</code>" in diagram_section(model._model)


def test_a_voted_channel_shows_its_repair_time():
    text = "use std.iec61508\nunit x: Voted(m = 1, n = 1, rate = 1 FIT, interval = 1 y, repair_time = 8 h)"
    repair = reliadsl.loads(text)._model.unit("x.channel[1]").component.modes[0].repair
    assert law_text(repair).split() == ["exponential", "mean", "8", "h"]

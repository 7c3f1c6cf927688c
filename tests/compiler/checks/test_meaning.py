"""What sound text means."""

import pytest

from support import checked, warnings_of


@pytest.mark.parametrize(
    ("expression", "value", "dimension"),
    [
        ("2 ^ 3 ^ 2", 512, 0),
        ("-2 ^ 2", -4, 0),
        ("2 ^ -1", 0.5, 0),
        ("1 - 2 - 3", -4, 0),
        ("80%", 0.8, 0),
        ("1 y + 1 week + 1 d + 30 min + 1800 s", 8760 + 168 + 24 + 1, 1),
        ("120 FIT", 1.2e-7, -1),
        ("2 /y", 2 / 8760, -1),
        ("1 / 2 h", 0.5, -1),
        ("3 /h * 2 h", 6, 0),
        ("sqrt(4 h * 9 h)", 6, 1),
        ("min(1 d, 5 h, 2 d)", 5, 1),
        ("6 /min(2, 3)", 3, 0),
        ("log(exp(2))", 2, 0),
        ("(1 +\n 2)", 3, 0),
    ],
)
def test_expressions(expression, value, dimension):
    query = checked(f"query q = {expression}").queries["q"]
    assert (query.formula, query.dimension) == (pytest.approx(value), dimension)


def test_keywords_are_names_where_they_mean_nothing():
    model = checked("""
        param d = 4; param h = 2 / d; param cost = h * 1 h; param toplevel = cost
        event life { life fixed(toplevel); cost d }
        event step = fixed(2 h)
        gate gate = and(life, step)
        query query = reliability(gate, 0 h .. cost step cost)
    """)
    assert model.unit("life").component.modes[0].life.arguments == (0.5,)
    assert model.queries["query"].times == (0, 0.5)


def test_names_are_compared_in_nfc_and_labels_stand_on_either_side():
    model = checked("""
        event va\u0301lvula "A" [2] = fixed(1 h)
        event पंप[2] "B \\"x\\"" = fixed(1 h)
        top t = or(v\u00e1lvula, पंप)
    """)
    assert [model.nodes[name].label for name in model.nodes["t"].inputs] == ["A", "A", 'B "x"', 'B "x"']


def test_component_parameters_take_defaults_laws_and_overrides():
    model = checked(
        """
        param wear = 10 h
        component P(wear = wear, late = 2 * wear, mend = fixed(1 h)) {
          mode m { life fixed(late); repair mend }
        }
        unit a: P
        unit b: P(wear = 1 d, mend = exponential(mean = 4 h))
        """,
        ["wear = 7 h"],
    )
    a, b = (model.unit(name).component.modes[0] for name in "ab")
    assert (a.life.arguments, b.life.arguments, b.repair.arguments) == ((14,), (48,), (0.25,))


def test_a_unit_gives_a_fit_its_known_arguments():
    model = checked("""
        data d from "d.csv" { time "t" in h }
        component P(k = 1) { mode m = weibull(scale = ?, shape = k) from d }
        component Unused { mode m = exponential(mean = ?) from d }
        unit p[2]: P(k = 3)
    """)
    assert list(model.fits) == ["P.m.life", "Unused.m.life"]
    fitted = model.bind({}, {"P.m.life": model.fits["P.m.life"].estimated({"scale": 7})})
    assert fitted.unit("p[2]").component.modes[0].life.arguments == (7, 3, 0)


def test_an_array_of_states_stands_for_each():
    model = checked("component P { mode leak = fixed(1 h) }\nunit p[2]: P\ntop t = and(p.leak)")
    assert model.nodes["t"].inputs == ("p[1].leak", "p[2].leak")


def test_chains_ten_thousand_deep():
    lines = [f"param p{k} = p{k + 1} + 1 h\ngate g{k} = or(g{k + 1})" for k in range(10_000)]
    model = checked("\n".join([*lines, "param p10000 = 0 h", "event g10000 = fixed(p0)"]))
    assert model.below(["g0"])[0].component.modes[0].life.arguments == (10_000,)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("event spare_one = fixed(1 h)", "`spare_one` is unused"),
        ("param x = 1", "`x` is unused"),
        ("component P { state a; state b; state c; b -> c after fixed(1 h) }", "`c` is unreachable"),
        ("component P { state a down; mode m = fixed(1 h) }", "never up"),
        ("event e { life fixed(1 h); restore minimal }", "without a `repair`"),
        ("event e { life fixed(1 h); dormancy 0 }", "under no `spare`"),
        ("event e { life fixed(1 h); repair fixed(1 h); hidden }", "never repaired"),
        ("event e = powerlaw(xmin = 1 h, alpha = 1.8)", "mean is infinite"),
        ("event e = qexponential(scale = 1 h, q = 1.4)", "variance is infinite"),
        ("event e = fixed(1 h)\ntop t = atleast(2, e, e)", "twice"),
        ("event e = fixed(1 h)\nquery q = reliability(e, 0 h .. 10 h step 4 h)", "short of its end"),
        ("event e[4] = fixed(1 h)\ntop t = spare(e[1], or(e[2], e[3]), or(e[3], e[4]))", "overlap in `e[3]`"),
    ],
)
def test_warnings(text, words):
    assert any(words in warning.message for warning in warnings_of(text))


def test_a_sound_model_has_no_warnings():
    assert not warnings_of("param t = 1 h\nevent e = fixed(t)\nquery q = mttf(e)")

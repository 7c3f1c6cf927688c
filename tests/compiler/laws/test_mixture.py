"""Mixtures, `triangular`, `never` and the other spellings of a law, against SciPy and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import reliadsl
from reliadsl.diagrams.notation import law_text
from reliadsl.engines.exact import law_arrays
from support import assert_near, checked, errors_of, simulated, warnings_of

WEAK, STRONG = stats.weibull_min(0.7, scale=20), stats.weibull_min(3, scale=400)
BATCH = "mixture(20%, weibull(scale = 20 h, shape = 0.7), weibull(scale = 400 h, shape = 3))"
DEFECTIVE = "mixture(30%, weibull(scale = 20 h, shape = 0.7), never())"
STEPPED = (
    "mixture(25%, fixed(30 h), mixture(40%, fixed(0 h), triangular(low = 10 h, mode = 20 h, high = 70 h)))"
)
SURVIVAL = {
    BATCH: lambda t: 0.2 * WEAK.sf(t) + 0.8 * STRONG.sf(t),
    DEFECTIVE: lambda t: 0.3 * WEAK.sf(t) + 0.7,
    STEPPED: lambda t: 0.25 * (t < 30) + 0.45 * stats.triang(1 / 6, 10, 60).sf(t),
}


def law_of(text):
    return checked(f"event e = {text}").unit("e").component.modes[0].life


def exact(text):
    return reliadsl.loads(text).run(method="exact")


def area(function, end, start=0.0):
    points = [point for point in (10, 20, 30, 70) if start < point < end]
    return integrate.quad(function, start, end, points=points or None, limit=200)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lognormal(mean = 8 h, sd = 3 h)", {"mean": 8, "sd": 3}),
        ("lognormal(mean = 8 h, sigma = 0.4)", {"mean": 8, "sigma": 0.4}),
        ("lognormal(mean = 8 h, error_factor = 3)", {"mean": 8, "factor": 3}),
        ("lognormal(error_factor = 3, median = 8 h)", {"median": 8, "factor": 3}),
        ("weibull(mean = 8 h, shape = 0.6)", {"mean": 8, "shape": 0.6}),
        ("weibull(mean = 8 h, shape = 3, shift = 2 h)", {"mean": 8, "shape": 3}),
    ],
)
def test_a_spelling_gives_the_figures_that_it_names(text, expected):
    law = law_of(text)
    scale, form, *shift = law.arguments
    peer = (stats.lognorm if law.name == "lognormal" else stats.weibull_min)(form, *shift, scale=scale)
    found = {"mean": peer.mean(), "sd": peer.std(), "median": peer.median(), "sigma": form, "shape": form}
    found["factor"] = peer.ppf(0.95) / peer.median()
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-12)


def test_a_spelling_is_bound_to_new_numbers():
    model = checked("param m = 5 h\nevent e = mixture(m / 100 h, weibull(mean = m, shape = 2), never())")
    for mean in range(1, 10):  # the later ones run the trace
        life = model.bind({"m": float(mean)}, {}).unit("e").component.modes[0].life
        assert life.arguments == pytest.approx((mean / 100, mean / math.gamma(1.5), 2, 0, 0))


@pytest.mark.parametrize(
    ("law", "says"),
    [
        ("weibull(mean = 1 h, scale = 1 h, shape = 2)", "`scale` or `mean`, not both"),
        ("lognormal(median = 1 h, sd = 1 h)", "`median` or `sd`, not both"),
        ("lognormal(mean = 1 h)", "needs `sigma`, `sd` or `error_factor`"),
        ("lognormal(mean = 1 h, error_factor = 1)", "above 1"),
        ("lognormal(mean = 1 h, sigma = 100)", "`median` that is not above 0"),
        ("weibull(mean = 1 h, shape = 2, shift = 1 h)", "`scale` that is not above 0"),
        ("triangular(low = 2 h, mode = 1 h, high = 3 h)", "`mode` must lie"),
        ("never(3 h)", "one too many"),
        ("mixture(10%, never())", "a share and two laws"),
        ("mixture(10, never(), never())", "between 0 and 1"),
        ("mixture(10%, 8 h, never())", "a law belongs here"),
        ("mixture(1%, never(), " * 16 + "never()" + ")" * 16, "over 16 laws"),
        ("triangular(low = ?, mode = ?, high = ?) from d", "`triangular` is not a law that can be fitted"),
    ],
)
def test_a_mistake(law, says):
    assert says in errors_of(f'data d from "d.csv" {{ time "t" in h }}\nevent e = {law}')[0].message


def test_the_new_words_still_serve_as_names():
    text = "param mixture = 2 h\nevent never = fixed(mixture)\nquery triangular = mttf(never)"
    assert exact(text)["triangular"].value == pytest.approx(2)
    assert not warnings_of(text)


@pytest.mark.parametrize("text", SURVIVAL)
def test_the_formulas(text):
    law, times = law_of(text), np.array([0.0, 1e-3, 5.0, 15.0, 29.9, 30.0, 60.0])
    for size in (len(times), law_arrays.LONG) if text == STEPPED else (len(times),):
        hazards = law_arrays.hazard(law, np.resize(times, size))[: len(times)]
        assert np.exp(-hazards) == pytest.approx(SURVIVAL[text](times), rel=1e-12)
    for hazard in np.geomspace(1e-12, 15, 60).tolist():  # the first time at which it is reached
        time = law.inverse(hazard)
        assert time == math.inf or law.hazard(time * (1 + 1e-12)) >= hazard
        assert time == 0 or law.hazard(min(time, 1e300) * (1 - 1e-12)) < hazard
    if text == STEPPED:
        assert law.inverse(law.hazard(30.0) - 0.01) == 30.0


@pytest.mark.parametrize("text", SURVIVAL)
def test_a_life_in_the_closed_forms_and_the_simulator(text):
    survival = SURVIVAL[text]
    model = f"""
        event a = {text}
        event b = exponential(mean = 50 h)
        query r = reliability(a, 0 h .. 60 h step 15 h)
        query m = mttf(or(a, b))
        query s = first_failure_shares(or(a, b))
    """
    mean = area(lambda t: survival(t) * math.exp(-t / 50), 2000)
    found, drawn = exact(model), simulated(model)
    assert found["r"].value == pytest.approx(survival(np.arange(5) * 15.0), rel=1e-12)
    assert (found["m"].value, found["s"].value["b"]) == pytest.approx((mean, mean / 50), rel=1e-7)
    assert_near(drawn["r"], found["r"].value)
    assert_near(drawn["m"], mean)


@pytest.mark.parametrize("text", SURVIVAL)
def test_a_cold_spare_by_quadrature(text):
    model = f"""
        event a = uniform(low = 0 h, high = 40 h)
        event b {{ life {text}; standby never() }}
        query r = reliability(spare(a, b), 45 h)
    """.replace("query r = reliability(spare(a, b),", "gate g = spare(a, b)\nquery r = reliability(g,")
    assert exact(model)["r"].value == pytest.approx(area(SURVIVAL[text], 45, 5) / 40, rel=1e-7)


def test_a_life_that_may_never_end_has_no_mean():
    found = exact(f"event a = {DEFECTIVE}\nquery m = mttf(a)\nquery ever = steady_unavailability(a)")
    assert (found["m"].value, found["ever"].value) == (None, pytest.approx(0.3))


def test_minimal_repair_follows_the_hazard():
    model = f"event a {{ life {BATCH}; repair fixed(0 h); restore minimal }}\nquery n = failures(a, 600 h)"
    expected = -math.log(SURVIVAL[BATCH](600))
    assert exact(model)["n"].value == pytest.approx(expected)
    assert_near(simulated(model)["n"], expected)


def test_minimal_repair_passes_a_fixed_time_once():
    life = "mixture(50%, fixed(0.7 h), exponential(mean = 1 h))"
    model = f"event a {{ life {life}; repair fixed(0 h); restore minimal }}\nquery n = failures(a, 2 h)"
    left = math.exp(-0.7)
    expected = -math.log((1 + left) / 2) + 1 / (1 + left) + 1.3
    assert_near(reliadsl.loads(model).run(runs=40_000, seed=1)["n"], expected)


def test_age_replacement_and_a_mixed_repair():
    model = f"""
        event a {{ life {BATCH}; repair mixture(90%, fixed(4 h), lognormal(mean = 100 h, sd = 50 h)) }}
        policy p on a {{ at age 200 h; duration mixture(50%, fixed(1 h), fixed(3 h)) }}
        query down = steady_unavailability(a)
    """
    lasts = SURVIVAL[BATCH](200)
    down = (1 - lasts) * 13.6 + lasts * 2
    assert exact(model)["down"].value == pytest.approx(down / (down + area(SURVIVAL[BATCH], 200)), rel=1e-7)


def test_a_mixture_of_erlang_laws_in_a_markov_chain():
    model = """
        event a {
          life mixture(30%, exponential(mean = 10 h), mixture(80%, gamma(scale = 25 h, shape = 2), never()))
          repair mixture(10%, exponential(mean = 20 h), exponential(mean = 2 h))
        }
        query down = unavailability(a, 100 h)
    """
    # One branch for each law, chosen as the clock starts.
    lives, repairs = np.array([0.3, 0.56, 0, 0.14, 0, 0]), np.array([0, 0, 0, 0, 0.1, 0.9])
    rates = np.array([repairs / 10, np.eye(6)[2] / 25, repairs / 25, np.zeros(6), lives / 20, lives / 2])
    expected = (lives @ linalg.expm(100 * (rates - np.diag(rates.sum(axis=1)))))[4:].sum()
    assert exact(model)["down"].value == pytest.approx(expected, rel=1e-9)


def test_a_diagram_names_both_laws():
    text = law_text(law_of("mixture(5%, fixed(2 h), never())")).replace("\N{NO-BREAK SPACE}", " ")
    assert text == "5% fixed 2 h, else never"

"""Uncertain params, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import reliadsl
from reliadsl.diagrams.notation import masked
from reliadsl.estimation.bayes import ensemble
from reliadsl.options import Options
from reliadsl.runner import run_model
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.loading import load_model, read_model
from reliadsl_compiler.source import Source
from tests.support import checked

SIGMA = math.log(10) / special.ndtri(0.95)  # of an error factor of 10


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(ensemble, "SOLVED_DRAWS", 100)
    monkeypatch.setattr(ensemble, "COLUMN_DRAWS", 1000)


def run(text, *overrides, **options):
    return run_model(checked(text, overrides), Options(threads=1, **options))


def assert_holds(result, expected, within):
    assert abs(result.value - expected) <= result.high - result.low < 2 * within * expected


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (
            "lognormal(mean = 2 /h, error_factor = 10)",
            stats.lognorm(SIGMA, scale=2 * math.exp(-(SIGMA**2) / 2)),
        ),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("gamma(shape = 0.5, scale = 3 /h)", stats.gamma(0.5, scale=3)),
        ("exponential(mean = 4 /h)", stats.expon(scale=4)),
        ("weibull(scale = 2 d, shape = 3)", stats.weibull_min(3, scale=48)),
        ("triangular(low = -1, mode = 2, high = 9)", stats.triang(0.3, -1, 10)),
        ("normal(mean = 1, sd = 2)", stats.norm(1, 2)),
        ("normal(mean = 1 h, sd = 2 h)", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("mixture(25%, uniform(low = 0, high = 1), uniform(low = 1, high = 4))", stats.uniform(0, 4)),
    ],
)
def test_a_param_follows_its_law(law, peer):
    found = run(f"param x ~ {law}\nquery average = x\nquery range = credible(x)")
    assert_holds(found["average"], peer.mean(), 0.01)
    levels = peer.cdf([found["range"].details["percentiles"][key] for key in ("5", "25", "50", "75", "95")])
    assert levels == pytest.approx([0.05, 0.25, 0.5, 0.75, 0.95], abs=0.006)


def test_every_use_gets_the_draw():
    found = run("""
        param c ~ beta(2, 6)
        param t ~ uniform(low = 100 h, high = 300 h)
        param f = c * 2 /h
        event b = exponential(rate = 0.01 /h)
        event d = never()
        event p = probability(c)
        trigger b fails d with c * c
        event_tree leak { initiator f; outcomes ok, bad; paths if(p, bad, ok) }
        flow out = max(c, 0.5) * capacity(b)
        query drawn_time = unreliability(b, t)
        query its_median = unreliability(b, 200 h)
        query by_trigger = unreliability(d, 200 h)
        query rates = outcome_rates(leak, 1 h)
        query by_flow = expected(out, 0 h)
        require c * c > 0.07
    """)
    squared = 2 * 3 / (8 * 9)  # where the square of the mean is 0.0625
    assert_holds(found["drawn_time"], 1 - (math.exp(-1) - math.exp(-3)) / 2, 0.03)
    assert (found["its_median"].method, found["its_median"].value) == (
        "exact",
        pytest.approx(1 - math.exp(-2)),
    )
    assert_holds(found["by_trigger"], squared * (1 - math.exp(-2)), 0.06)
    assert found["rates"].value["bad"] == pytest.approx(2 * squared, rel=0.05)
    assert found["by_flow"].value == pytest.approx(stats.beta(2, 6).expect(lambda c: max(c, 0.5)), abs=0.002)
    assert found.requirements_met


def test_intervals_cover_the_square_of_a_heavy_tail(monkeypatch):
    monkeypatch.setattr(ensemble, "COLUMN_DRAWS", 300)
    model = checked("param x ~ lognormal(mean = 1, error_factor = 10)\nquery q = x * x")
    found = [run_model(model, Options(seed=seed))["q"] for seed in range(40)]
    assert sum(each.low <= math.exp(SIGMA**2) <= each.high for each in found) >= 35
    assert max(each.high / each.low for each in found) < 1.25


def test_precision_is_reached_or_said_not_to_be(monkeypatch):
    text = (
        "param x ~ lognormal(mean = 1, error_factor = 10)\nparam y ~ lognormal(mean = 1, error_factor = 10)"
    )
    found = run(f"{text}\nquery q = x * y", precision=0.01)["q"]
    assert_holds(found, 1.0, 0.0101)
    monkeypatch.setattr(ensemble, "MAX_COLUMN_DRAWS", 1000)
    assert (
        "was not reached in 1,000 draws:" in run(f"{text}\nquery q = x * y", precision=1e-5)["q"].warnings[0]
    )


def test_an_infinite_mean_is_not_passed_off_as_known():
    found = run("param rate ~ exponential(mean = 1 /h)\nquery life = 1 / rate")["life"]
    assert "may be far off or infinite" in found.warnings[0]


TREE = """
    param r ~ lognormal(median = 1e-3 /h, sigma = 1)
    param s ~ lognormal(median = 1e-3 /h, sigma = 0.5)
    param p ~ beta(1, 9)
    component Pump(rate) { mode wear = exponential(rate = rate) }
    unit one: Pump(rate = r)
    unit two: Pump(rate = s)
    event mended { life exponential(mean = 1 / r); repair exponential(rate = 20 * s) }
    event worn = weibull(scale = 1 / s, shape = 1 + p)
    event valve[2] = probability(p)
    event sure = lognormal(median = 300 h, sigma = 1)
    common_cause both = beta_factor(p, valve)
    gate vote = atleast(2, one, two, mended, not(worn), and(valve), sure)
    query state = availability(vote, 0 h .. 200 h step 100 h)
    query first = unreliability(or(mended, and(one, two)), 100 h)
"""


def test_columns_give_what_each_draw_gives_alone(monkeypatch):
    for name in ("SOLVED_DRAWS", "COLUMN_DRAWS"):
        monkeypatch.setattr(ensemble, name, 50)
    with monkeypatch.context() as patch:
        patch.delattr(ensemble.DrawReader, "_read")
        together = run(TREE)
    monkeypatch.setattr(ensemble, "_columns_for", lambda reader: None)
    for name, alone in run(TREE).items():
        assert together[name].value == pytest.approx(alone.value, rel=1e-12)


def test_a_search_works_on_the_average():
    found = run("""
        param spread = 1
        param x ~ lognormal(median = 1, sigma = spread)
        param guess = 1
        query best = minimize (x - guess) ^ 2 over guess in 0 .. 5
        query by_spread = sweep x over spread in (0.5, 1)
    """)
    assert found["best"].at == pytest.approx(math.exp(0.5), rel=0.01)
    assert found["by_spread"].value == pytest.approx(np.exp([0.125, 0.5]), rel=0.01)


def test_simulated_draws():
    text = "param r ~ gamma(shape = 2, scale = 0.005 /h)\nevent e[2] = exponential(rate = r)"
    found = run(f"{text}\nquery q = reliability(or(e), 100 h)", method="simulate", runs=20_000)["q"]
    assert_holds(found, 0.25, 0.05)


def test_a_set_param_is_certain():
    found = run("param x ~ beta(1, 1)\nquery q = x * x\nquery r = credible(q)", "x=0.5")
    assert [(each.method, each.value) for each in found.values()] == [("exact", 0.25)] * 2
    assert "posterior" not in found.to_json()


def test_draws_outside_the_domain_of_their_use():
    text = """
        param p ~ lognormal(mean = {}, error_factor = 10)
        event e = probability(p)
        query q = unavailability(or(e), 1 h)
    """
    with pytest.raises(ModelError, match=r"between 0 and 1, not 1\.\d+; the draw had `p = 1\."):
        run(text.format(0.1))
    found = run(text.format(0.01))["q"]
    peer = stats.lognorm(SIGMA, scale=0.01 * math.exp(-(SIGMA**2) / 2))
    assert_holds(found, integrate.quad(lambda p: p * peer.pdf(p), 0, 1, points=[0.01, 0.1])[0], 0.01)
    assert "were left out, since `chance` must be" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("system S { param y ~ beta(1, 1); top t = or(false) }\nunit s: S", "whether the copies share"),
        (
            "param m = 2 * x\nparam y ~ exponential(mean = m)",
            "the law of an uncertain param must be the same",
        ),
        ("event e[x] = never()", "whole number, must be the same in every draw"),
        ("time_unit km = x * 1 h", "`time_unit` must be the same"),
        ("event e = never()\nquery q = reliability(e, 0 h .. x * 1 h step 1 h)", "a range must be the same"),
        ("query q = minimize x over x in 1 .. 2", "a search cannot choose its value"),
        (
            'data d from "d.csv" { time "t" in h }\nevent e = weibull(scale = ?, shape = x) from d',
            "of a fit must",
        ),
        ("param y ~ fixed(1 h)", "is not a continuous law"),
        ("param y ~ uniform(low = 1 h, high = 2 /h)", "`high` must be a time"),
        ("event e = beta(1, 1)", "can only follow `~`"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ModelError, match=message):
        checked(f"param x ~ uniform(low = 1, high = 3)\n{text}")


def test_a_beta_prior_and_a_param_beside_a_posterior(tmp_path):
    """Renewals at once leave no trace of `q` in an exponential life, so its posterior is its prior."""
    (tmp_path / "d.csv").write_text("t,u\n10,a\n30,a\n60,a\n")
    (tmp_path / "m.rel").write_text("""
        data d from "d.csv" { time "t" in h; unit "u" }
        param x ~ uniform(low = 0 h, high = 2 h)
        event e {
          life exponential(rate = ? ~ gamma(shape = 2, scale = 0.01 /h)) from d using bayes
          repair fixed(0 h); restore kijima1(q = ? ~ beta(2, 5))
        }
        query q = hazard(e, 1 h) * x * x
    """)
    found = reliadsl.load(tmp_path / "m.rel").run(threads=1)
    assert_holds(found["q"], 5 / 200 * 4 / 3, 0.2)
    points = found.fits["e.life"].parameters["q"].percentiles
    assert stats.beta(2, 5).cdf([*points.values()]) == pytest.approx([0.05, 0.25, 0.5, 0.75, 0.95], abs=0.03)


def deviate(tag, *numbers):
    return f"<{tag}-deviate>" + "".join(f'<float value="{x}"/>' for x in numbers) + f"</{tag}-deviate>"


BINS = '<bin><float value="0.2"/><float value="3"/></bin><bin><float value="0.5"/><float value="1"/></bin>'


@pytest.mark.parametrize(
    ("element", "peer"),
    [
        (deviate("uniform", 0.1, 0.3), stats.uniform(0.1, 0.2)),
        (deviate("normal", 0.3, 0.1), stats.norm(0.3, 0.1)),
        (deviate("gamma", 2, 0.01), stats.gamma(2, scale=0.01)),
        (deviate("beta", 2, 5), stats.beta(2, 5)),
        (deviate("lognormal", -4, 0.5), stats.lognorm(0.5, scale=math.exp(-4))),
        (deviate("lognormal", 0.01, 10, 0.95), stats.lognorm(SIGMA, scale=0.01 * math.exp(-(SIGMA**2) / 2))),
        (
            f'<histogram><float value="0.1"/>{BINS}</histogram>',
            stats.rv_histogram(([3, 1], [0.1, 0.2, 0.5]), density=False),
        ),
    ],
)
def test_only_credible_draws_the_deviates_of_open_psa(tmp_path, element, peer):
    events = "".join(
        f'<define-basic-event name="{e}"><parameter name="p"/></define-basic-event>' for e in "ab"
    )
    (tmp_path / "m.xml").write_text(
        '<opsa-mef><define-fault-tree name="f"><define-gate name="g"><and><basic-event name="a"/>'
        f'<basic-event name="b"/></and></define-gate>{events}'
        f'<define-parameter name="p">{element}</define-parameter></define-fault-tree></opsa-mef>'
    )
    queries = ["q = unavailability(top, 1 h)", "c = credible(q)"]
    found = run_model(load_model(read_model([tmp_path / "m.xml"]), (), queries)[0], Options())
    assert (found["q"].method, found["q"].value) == ("exact", pytest.approx(peer.mean() ** 2))
    points = np.sqrt([found["c"].low, found["c"].value, found["c"].high])
    assert peer.cdf(points) == pytest.approx([0.05, 0.5, 0.95], abs=0.006)


def test_no_typical_value_is_drawn_or_exported():
    text = "param p ~ beta(1, 7)\nevent a = probability(p)\nevent b = probability(0.3)\ntop t = or(a, b)\n"
    shown = masked(checked(text + "trigger b fails a with p"))
    lives = [shown.unit(name).component.modes[0].life.probability for name in "ab"]
    assert [*lives, shown.triggers[0].chance] == pytest.approx([math.nan, 0.3, math.nan], nan_ok=True)
    with pytest.raises(ModelError, match="Galileo cannot say the uncertain param `p`"):
        convert(Source("m.rel", text), ".dft")
    assert 'value="0.2"' in convert(Source("m.rel", text), ".xml", ["p=0.2"])[0]


@pytest.mark.parametrize(
    ("law", "event", "peer", "inverse"),
    [
        ("beta(2, 5)", "probability(1 - x / 2)", stats.beta(2, 5), lambda p: 2 * (1 - p)),
        (
            "lognormal(median = 1 /h, sigma = 0.5)",
            "exponential(rate = x / 4)",
            stats.lognorm(0.5),
            lambda p: -4 * np.log1p(-p),
        ),
        (
            "gamma(scale = 2 h, shape = 3)",
            "exponential(mean = x)",
            stats.gamma(3, scale=2),
            lambda p: -1 / np.log1p(-p),
        ),
        (
            "exponential(mean = 2 h)",
            "weibull(scale = x + 1 h, shape = 2)",
            stats.expon(1, 2),
            lambda p: (-np.log1p(-p)) ** -0.5,
        ),
    ],
)
def test_an_uncertain_param_is_written_as_a_deviate(tmp_path, law, event, peer, inverse):
    text, [warning] = convert(Source("m.rel", f"param x ~ {law}\nevent a = {event}\ntop t = or(a)"), ".xml")
    assert "at its mean" in warning.message
    (path := tmp_path / "m.xml").write_text(text)
    found = reliadsl.load(path).with_queries(q="credible(unavailability(top, 1 h))").run()["q"]
    levels = peer.cdf(inverse(np.array([found.low, found.value, found.high])))
    assert sorted(levels) == pytest.approx([0.05, 0.5, 0.95], abs=0.006)


@pytest.mark.parametrize(
    ("law", "rest", "why"),
    [
        ("weibull(scale = 1 h, shape = 2)", "event a = exponential(mean = x)", "no deviate for a `weibull`"),
        ("normal(mean = 2 h, sd = 1 h)", "event a = exponential(mean = x)", "cut off at zero"),
        ("uniform(low = 1 h, high = 2 h)", "event a = weibull(mean = x, shape = 2)", "no formula"),
        (
            "uniform(low = 1 /y, high = 2 /y)",
            "event a = probability(0.1)\nevent_tree e {\ninitiator x\noutcomes y, n\npaths if(a, y, n)\n}",
            "only a known number",
        ),
    ],
)
def test_what_no_deviate_can_say_is_refused(law, rest, why):
    with pytest.raises(ModelError, match=f"the uncertain param `x`: .*{why}"):
        convert(Source("m.rel", f"param x ~ {law}\n{rest}\ntop t = or(a, a)"), ".xml")

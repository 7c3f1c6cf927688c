"""What a run says of a rejected fit, of two fits of the same records, and of a stop log's units."""

import json

import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import reliadsl
from reliadsl.cli.commands import app

TABLE = 'data d from "t.csv" { time "hours" in h }\n'
RATE = "exponential(rate = ?)"
LOG = """data {name} from "log.csv" {{
  unit "unit"; start "start"; end "end"; observed 2020-01-01 .. 2020-12-31
  mode seal when "cause" is "seal"; mode motor when "cause" is "motor"; mode valve when "cause" is "valve"
}}
"""
TIMES = [5, 30, 70, 110, 285]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr("reliadsl.estimation.bayes.ensemble.SOLVED_DRAWS", 200)
    stops = [
        f"{unit},2020-{month:02}-{day:02} 08:00,2020-{month:02}-{day:02} 1{month}:00,{cause}"
        for unit, day in (("A", 3), ("B", 17))
        for month, cause in ((2, "seal"), (5, "motor"), (9, "seal"))
    ]
    (tmp_path / "log.csv").write_text("\n".join(["unit,start,end,cause", *stops]))

    def written(text, times=TIMES):
        rows = [f"{time},{'xy'[place % 2]}" for place, time in enumerate(times)]
        for name in ("t.csv", "copy.csv"):
            (tmp_path / name).write_text("\n".join(["hours,cause", *rows]))
        (tmp_path / "m.rel").write_text(text)
        return tmp_path / "m.rel"

    return written


def quantiles(law, count=200):
    return law.ppf((np.arange(count) + 0.5) / count).round(4)


@pytest.mark.parametrize("method", ["mle", "ranks", "bayes"])
@pytest.mark.parametrize(
    ("law", "is_rejected"), [(stats.lognorm(2, scale=9), True), (stats.expon(0, 9), False)]
)
def test_a_rejected_fit_is_named_by_what_rests_on_it(write, method, law, is_rejected):
    text = f"""{TABLE}param law = {RATE} from d using {method}
    event a = law; event b = exponential(mean = 1 h)
    query direct = unreliability(a, 1 h); query derived = 2 * direct; query apart = mttf(b)
    require unreliability(or(a, b), 1 h) < 1"""
    results = reliadsl.load(write(text, quantiles(law))).run()
    said = {name for name, result in results.items() if any("`law`" in each for each in result.warnings)}
    assert said == ({"direct", "derived"} if is_rejected else set())
    assert (
        any("reject" in each and "compare(d" in each for each in results.fits["law"].warnings) == is_rejected
    )
    assert [each.line for each in results.warnings if "reject" in each.message] == [5] * is_rejected


def test_a_rejected_repair_leaves_the_first_failure_alone(write):
    text = f"""{TABLE}event a {{ life exponential(mean = 1 y); repair {RATE} from d }}
    query first = mttf(a); query share = steady_availability(a)"""
    results = reliadsl.load(write(text, quantiles(stats.lognorm(2)))).run()
    assert [len(result.warnings) for result in results.values()] == [0, 1]


@pytest.mark.parametrize(("other", "is_rejected"), [("weibull", True), ("lognormal", False)])
def test_a_ranking_whose_best_law_is_rejected(write, other, is_rejected):
    path = write(f"{TABLE}query q = compare(d, exponential, {other})", quantiles(stats.lognorm(2), 600))
    assert any("reject even" in each for each in reliadsl.load(path).run()["q"].warnings) == is_rejected


def test_a_rejected_power_law(write, monkeypatch):
    monkeypatch.setattr("reliadsl.estimation.tails.bootstrap.DRAWS", 30)
    text = f"{TABLE}event a = powerlaw(xmin = 1 h, alpha = ?) from d\nquery q = reliability(a, 2 h)"
    [warning] = reliadsl.load(write(text, quantiles(stats.uniform(1, 3)))).run()["q"].warnings
    assert "`a.life`, which a test of fit rejects" in warning


def by_cause(name, censored):
    return f'data {name} from "t.csv" {{ time "hours" in h; censored when "cause" is "{censored}" }}\n'


@pytest.mark.parametrize(
    ("data", "first", "second", "is_shared"),
    [
        (TABLE, "d", "d", True),
        (TABLE + 'data e from "./t.csv" { time "Hours" in h }\n', "d", "e", True),
        (TABLE + 'data e from "copy.csv" { time "hours" in h }\n', "d", "e", True),
        (TABLE + by_cause("e", "x"), "d", "e", True),
        (by_cause("d", "y") + by_cause("e", "x"), "d", "e", False),
        (LOG.format(name="d"), "d.seal", "d.seal", True),
        (LOG.format(name="d"), "d", "d.seal", True),
        (LOG.format(name="d"), "d.valve", "d.valve", True),  # with no failures
        (LOG.format(name="d") + LOG.format(name="e"), "d.seal", "e.seal", True),
        (LOG.format(name="d"), "d.motor", "d.seal", False),
        (LOG.format(name="d"), "d.valve", "d.seal", False),
    ],
)
def test_posteriors_of_the_same_records(write, data, first, second, is_shared):
    text = f"""{data}event a = {RATE} from {first} using bayes
    event b = {RATE} from {second} using bayes
    top both = and(a, b)"""
    result = CliRunner().invoke(app, ["check", str(write(text))])
    assert result.exit_code == 0
    assert ("as if they were independent" in result.stderr) == is_shared


@pytest.mark.parametrize(
    "text",
    [
        f"{TABLE}event a = {RATE} from d; event b = {RATE} from d; top both = and(a, b)",
        f"{TABLE}event a = {RATE} from d using bayes; event b = {RATE} from d using bayes\n"
        "query one = mttf(a); query other = mttf(b)",
        LOG.format(name="d")
        + f"event a {{ life {RATE} from d.seal using bayes; repair {RATE} from d.seal using bayes }}"
        + "\ntop t = a",
    ],
)
def test_fits_that_misstate_nothing(write, text):
    result = CliRunner().invoke(app, ["check", str(write(text))])
    assert (result.exit_code, "independent" in result.stderr) == (0, False)


FIT = "exponential(rate = ? ~ gamma(scale = 1 /h, shape = 1)) from d using bayes"


@pytest.mark.parametrize(
    ("units", "is_shared"),
    [
        (f"event a = {FIT}; event b = {FIT}; top both = and(a, b)", False),
        (f"param law = {FIT}; event a = law; event b = law; top both = and(a, b)", True),
        (f"component C {{ mode m = {FIT} }}\nunit a: C; unit b: C; top both = and(a, b)", True),
        (f"event a[2] = {FIT}; top both = and(a)", True),
    ],
)
def test_each_fix_gives_one_shared_draw(write, units, is_shared):
    posterior = stats.gamma(1 + len(TIMES), scale=1 / (1 + sum(TIMES)))

    def moment(power):
        return integrate.quad(lambda rate: (-np.expm1(-5 * rate)) ** power * posterior.pdf(rate), 0, 0.2)[0]

    found = reliadsl.load(write(f"{TABLE}{units}\nquery q = unreliability(top, 5 h)")).run()["q"]
    assert moment(2) > 1.14 * moment(1) ** 2
    assert found.value == pytest.approx(moment(2) if is_shared else moment(1) ** 2, rel=0.07)
    assert any("independent" in warning for warning in found.warnings) != is_shared


def test_a_log_says_once_that_its_units_start_new(write):
    lives = "".join(f"event {mode} = {RATE} from d.{mode}\n" for mode in ("seal", "motor"))
    path = write(LOG.format(name="d") + lives)
    results = reliadsl.load(path).run()
    assert str(results).count("every unit as new") == str(results).count("2 units") == 1
    document = json.loads(results.to_json())
    for entry in (document["data"]["d"], *document["fits"].values()):
        assert entry["units"] == 2
        assert "as new at the start of observation, 2020-01-01" in entry["assumption"]
    page = path.with_suffix(".html")
    assert CliRunner().invoke(app, ["report", str(path), "-o", str(page)]).exit_code == 0
    assert "They saw 2 units" in page.read_text(encoding="utf-8")

"""A law that has only its formulas and its record is right, or refused by name, everywhere."""

import json
import subprocess
import sys
from math import exp, expm1, inf, log, log1p
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, special

# A Weibull law with this shape would have a falling hazard.
SCALE, SHAPE = 100.0, 0.2
LAW = "gompertz(scale = 100 h, shape = 0.2)"


def survival(t):
    return exp(-SHAPE * expm1(t / SCALE))


def density(t):
    return SHAPE / SCALE * exp(t / SCALE) * survival(t)


def integral(function, end):
    return integrate.quad(function, 0, end, epsabs=0, epsrel=1e-11)[0]


MEAN = SCALE * exp(SHAPE) * special.exp1(SHAPE)
UNITS = f"""
event a = {LAW}
event b = exponential(mean = 90 h)
event late = gompertz(scale = 100 h, shape = 0.2, shift = 30 h)
event used = {LAW}
event waiting {{
  life {LAW}
  dormancy 0
}}
event repaired {{
  life {LAW}
  repair fixed(20 h)
}}
event patched {{
  life {LAW}
  repair fixed(0 h)
  restore minimal
  cost 1
}}
event replaced {{
  life {LAW}
  repair fixed(0 h)
  cost 10
}}
policy service on replaced {{
  at age 80 h
  cost 1
}}
gate in_order = pand(late, b)
gate pair = spare(used, waiting)
top any = or(a, in_order, pair, repaired, patched, replaced)
"""
EXPECTED = {
    "reliability(a, 150 h)": survival(150),
    "mttf(a)": MEAN,
    "b_life(a, 10%)": SCALE * log1p(-log(0.9) / SHAPE),
    "unreliability(in_order, 200 h)": integral(
        lambda t: density(t) * (exp(-(t + 30) / 90) - exp(-200 / 90)), 170
    ),
    "mttf(pair)": 2 * MEAN,
    "steady_availability(repaired)": MEAN / (MEAN + 20),
    "failures(patched, 300 h)": SHAPE * expm1(3),
    "cost_rate(replaced)": (10 - 9 * survival(80)) / integral(survival, 80),
}
SIMULATED = [*list(EXPECTED)[:5], "failures(patched, 300 h)"]
EXPECTED |= {"hazard(a, 150 h)": SHAPE / SCALE * exp(1.5), "cost_rate(patched)": inf}


def model(queries):
    return UNITS + "".join(f"query q{list(EXPECTED).index(text)} = {text}\n" for text in queries)


def fitted(arguments, method="mle", file="times.csv"):
    data = f'data lives from "{file}" {{\n  time "hours" in h\n}}\n'
    return f"{data}event a = gompertz({arguments}) from lives using {method}\ntop t = or(a)\n"


def sample(shape):
    return SCALE * np.log1p(np.random.default_rng(1).exponential(size=300) / shape)


FILES = {
    "exact.rel": model(EXPECTED),
    "simulated.rel": model(SIMULATED),
    "one.rel": f"event a = {LAW}\nevent b = {LAW}\ntop t = and(a, b)\n",
    "other.rel": f"event a = {LAW}\nevent b = {LAW.replace('0.2', '0.3')}\ntop t = and(a, b)\n",
    "chain.rel": f"crew one = 1\nevent a[2] {{\n life {LAW.replace('0.2', '1')}\n"
    " repair exponential(mean = 5 h)\n crew one\n}\ntop t = and(a)\nquery q = availability(t, 100 h)\n",
    "mle.rel": fitted("scale = ?, shape = ?") + "query best = compare(lives, weibull, gompertz)\n",
    "small.rel": fitted("scale = ?, shape = ?", file="small.csv"),
    "bayes.rel": fitted("scale = 100 h, shape = ? ~ gamma(scale = 1, shape = 2)", "bayes"),
    "ranks.rel": fitted("scale = ?, shape = ?", "ranks"),
    "shift.rel": fitted("scale = ?, shape = ?, shift = ?"),
    "times.csv": "hours\n" + "\n".join(map(str, sample(SHAPE))),
    "small.csv": "hours\n" + "\n".join(map(str, sample(1e-5))),
}
COMMANDS = {
    **{name: f"run {name}.rel --json --threads 1" for name in ("mle", "small", "bayes", "ranks", "shift")},
    **{name: f"run {name}.rel --json --method exact" for name in ("exact", "chain")},
    "simulated": "run simulated.rel --json --method simulate --runs 20000 --threads 1",
    "galileo": "convert one.rel -o one.dft",
    "openpsa": "convert one.rel -o one.xml",
    "diagram": "diagram one.rel -o one.dot",
    "diff": "diff one.rel other.rel",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gompertz")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def outcomes(folder):
    command = [sys.executable, Path(__file__).with_name("with_gompertz.py"), json.dumps(COMMANDS)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def results(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out)


def test_exact_engines(outcomes):
    found = results(outcomes["exact"])["results"]
    values = {text: found[f"q{place}"]["value"] for place, text in enumerate(EXPECTED)}
    assert "fails ever more often" in found[f"q{len(EXPECTED) - 1}"]["reason"]
    assert values.pop("cost_rate(patched)") is None
    assert values | {"cost_rate(patched)": inf} == pytest.approx(EXPECTED, rel=1e-6)


def test_simulation(outcomes):
    found = results(outcomes["simulated"])["results"]
    for text in SIMULATED:
        result = found[f"q{list(EXPECTED).index(text)}"]
        assert abs(result["value"] - EXPECTED[text]) < result["high"] - result["low"] < 0.1 * EXPECTED[text]


@pytest.mark.parametrize(("name", "shape"), [("mle", SHAPE), ("small", 1e-5)])
def test_maximum_likelihood(outcomes, name, shape):
    times = sample(shape)

    def best_shape(scale):
        return 1 / np.expm1(times / scale).mean()

    def loss(scale):
        return -log(best_shape(scale) / scale) - times.mean() / scale

    scale = optimize.minimize_scalar(loss, bounds=(50, 200), options={"xatol": 1e-8}).x
    (fit,) = results(outcomes[name])["fits"].values()
    found = {name: each["value"] for name, each in fit["parameters"].items()}
    assert found == pytest.approx({"scale": scale, "shape": best_shape(scale)}, rel=1e-4)
    assert fit["hazard_shape"] == "rising"


def test_comparison(outcomes):
    assert results(outcomes["mle"])["results"]["best"]["value"] == "gompertz"


def test_posterior(outcomes):
    """With the scale known, a gamma prior on the shape is conjugate."""
    (fit,) = results(outcomes["bayes"])["fits"].values()
    mean = (2 + 300) / (1 + np.expm1(sample(SHAPE) / SCALE).sum())
    assert fit["parameters"]["shape"]["value"] == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("chain", "`gompertz`"),
        ("ranks", "`using ranks` is for"),
        ("shift", "the `shift` of `gompertz` cannot be estimated"),
        ("galileo", "`gompertz`"),
        ("openpsa", "`gompertz`"),
    ],
)
def test_refusals(outcomes, name, reason):
    status, out, err = outcomes[name]
    assert status == 2
    assert reason in out + err


def test_diagram_diff_and_editor(outcomes, folder):
    assert "gompertz" in (folder / "one.dot").read_text()
    assert all(word in outcomes["diff"][1] for word in ("shape", "0.2", "0.3"))
    assert outcomes["editor"].startswith("Survival is")

"""Power-law fits against plain searches, SciPy's zeta and closed forms."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import erfc, ndtr, zeta

from reliadsl.estimation.tails import bootstrap
from reliadsl.estimation.tails.sample import Sample, Search
from reliadsl.estimation.tails.scan import zeta_rest
from reliadsl_compiler.diagnostics import ModelError
from tail_support import durations, fitted, values_of, warns

BOTH = "powerlaw(xmin = ?, alpha = ?)"
ALPHA = "powerlaw(xmin = 1 h, alpha = ?)"


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(bootstrap, "DRAWS", 100)


def mixed(seed, size, alpha=2.5):
    random = np.random.default_rng(seed)
    return np.append(10 * random.random(size // 2), 10 * (1 + random.pareto(alpha - 1, size // 2)))


def sample_of(values):
    with np.errstate(divide="ignore"):
        return Sample.tally(np.log(values), np.ones(len(values)), np.zeros(len(values)))


def continuous(tail, known):
    alpha = known or 1 + len(tail) / np.log(tail / tail[0]).sum()
    return (
        np.abs(1 - (tail / tail[0]) ** (1 - alpha) - np.arange(len(tail)) / len(tail)).max(),
        tail[0],
        alpha,
    )


def whole(tail, known):
    def loss(alpha):
        return alpha * np.log(tail).mean() + np.log(zeta(alpha, tail[0]))

    alpha = known or minimize_scalar(loss, bounds=(1.01, 60), options={"xatol": 1e-9}).x
    every = np.arange(tail[0], tail[-1] + 2)
    seen = np.searchsorted(tail, every) / len(tail)
    return np.abs(1 - zeta(alpha, every) / zeta(alpha, tail[0]) - seen).max(), tail[0], alpha


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("known", [None, 2.4])
@pytest.mark.parametrize(("digits", "judge"), [(9, continuous), (1, continuous), (0, continuous), (0, whole)])
def test_pruning_finds_the_least_distance(seed, known, digits, judge):
    values = np.sort(np.round(mixed(seed, 40 * 3**seed), digits))
    tails = [values[values >= xmin] for xmin in np.unique(values[values > 0])[:-1]]
    least = 10 if judge is whole else 2
    distance, xmin, alpha = min(judge(tail, known) for tail in tails if len(tail) >= least)
    found = Search(None, known, judge is whole, least).best(sample_of(values))
    assert (found.distance, np.exp(found.log_xmin), found.alpha) == pytest.approx(
        (distance, xmin, alpha), 1e-5
    )


def test_a_short_tail_may_have_the_least_distance():
    values = np.append(np.linspace(50, 60, 12), 1000 / np.linspace(1, 0.2, 5))
    _, xmin, alpha = min(continuous(values[place:], None) for place in range(len(values) - 1))
    found = fitted(BOTH, durations(values))
    assert xmin == 1000
    assert [found.values[name].value for name in ("xmin", "alpha")] == pytest.approx([xmin, alpha])


@pytest.mark.parametrize("alpha", [1.001, 1.5, 2.2, 7.0, 40.0])
@pytest.mark.parametrize("x", [1.0, 2.0, 13.0, 500.0, 1e6])
def test_zeta(alpha, x):
    assert zeta_rest(alpha, x) == pytest.approx(zeta(alpha, x + 1) * x**alpha, rel=1e-12)


def test_results_follow_the_seed_and_not_the_threads_or_the_rows():
    values = np.round(mixed(1, 400), 2)
    one = fitted(BOTH, durations(values), threads=1)
    distinct, counts = np.unique(values, return_counts=True)
    assert fitted(BOTH, durations(distinct, count=counts), threads=3) == one
    assert fitted(BOTH, durations(values), seed=5).values["alpha"] != one.values["alpha"]
    assert one.values["xmin"].value in values
    assert one.statistics["tail_size"] == (values >= one.values["xmin"].value).sum()
    assert one.values["xmin"].low < 10.5 < one.values["xmin"].high
    assert warns(one, "variance is infinite")


@pytest.mark.parametrize("kind", ["continuous", "censored", "discrete"])
def test_p_values_are_uniform_and_intervals_cover(kind, monkeypatch):
    monkeypatch.setattr(bootstrap, "DRAWS", 30)
    monkeypatch.setattr("reliadsl.estimation.tails.powerlaw.compare", lambda *_: {})
    random, outcomes = np.random.default_rng(3), []
    for seed in range(60):
        values = random.zipf(2.5, 150) if kind == "discrete" else 1 + random.pareto(1.5, 150)
        stops = random.uniform(0.5, 8, 150) if kind == "censored" else np.inf
        data = durations(np.minimum(values, stops), censored=values > stops)
        outcomes.append(
            fitted(ALPHA, data, "discrete" if kind == "discrete" else "mle", seed=seed, threads=1)
        )
    assert np.mean([outcome.statistics["p_value"] for outcome in outcomes]) == pytest.approx(0.5, abs=0.12)
    alphas = [outcome.values["alpha"] for outcome in outcomes]
    assert sum(alpha.low < 2.5 < alpha.high for alpha in alphas) >= 52
    assert np.std([alpha.value for alpha in alphas]) == pytest.approx(alphas[0].std_error, rel=0.4)


def test_alternatives_match_a_direct_fit():
    x = np.random.default_rng(4).lognormal(0.5, 1, 4000)
    outcome, x = fitted(ALPHA, durations(x)), x[x >= 1]
    alpha = 1 + 1 / np.log(x).mean()
    densities = {
        "lognormal": lambda a, b: (
            np.exp(-(((np.log(x) - a) / b) ** 2) / 2) / (x * b * ndtr(a / b) * np.sqrt(2 * np.pi))
        ),
        "weibull": lambda a, b: a * b * x ** (b - 1) * np.exp(a - a * x**b),
        "exponential": lambda a, b: a * np.exp(a - a * x),
    }
    for name, density in densities.items():
        best = minimize(lambda at, f=density: -np.log(f(*at)).sum(), [0.5, 0.8], method="Nelder-Mead")
        gains = np.log((alpha - 1) * x**-alpha / density(*best.x))
        found = outcome.statistics["alternatives"][name]
        assert found["ratio"] == pytest.approx(gains.sum(), abs=1e-2)
        assert found["p_value"] == pytest.approx(
            erfc(abs(gains.sum()) / gains.std() / np.sqrt(2 * len(x))), 0.1
        )
    assert outcome.statistics["alternatives"]["lognormal"]["favours"] == "lognormal"
    assert outcome.values["alpha"].std_error == pytest.approx((alpha - 1) / np.sqrt(len(x)))
    assert warns(outcome, "reject a power law")


def test_the_discrete_exponential_is_geometric():
    x = np.random.default_rng(5).zipf(2.8, 500).astype(float)
    outcome, chance = fitted(ALPHA, durations(x), "discrete"), 1 / x.mean()
    alpha = outcome.values["alpha"].value
    ratio = np.log(x**-alpha / zeta(alpha) / (chance * (1 - chance) ** (x - 1))).sum()
    assert outcome.statistics["alternatives"]["exponential"]["ratio"] == pytest.approx(ratio, rel=1e-6)


def test_the_discrete_law_runs_in_the_columns_unit():
    days = np.random.default_rng(6).zipf(2.3, 600)
    outcome = fitted(
        "powerlaw(xmin = 2 d, alpha = ?)", durations(24 * days), "discrete", column='time "t" in d'
    )
    alpha, law = outcome.values["alpha"].value, outcome.estimated.law
    for day in (1, 2, 3, 50, 5000):
        expected = (days > 1).mean() * zeta(alpha, day + 1) / zeta(alpha, 2)
        assert np.exp(-law.hazard(24 * (day + 0.5))) == pytest.approx(expected, rel=1e-6)
    assert law.inverse(law.hazard(72.0) - 1e-9) == 72
    assert warns(fitted(ALPHA, durations(days)), "`using discrete` would suit")


def test_censored_times():
    outcome = fitted(
        "powerlaw(xmin = 4 h, alpha = ?)", durations([1, 2, 3, 8, 16, 32], censored=[0, 1, 0, 0, 1, 0])
    )
    assert values_of(outcome) == pytest.approx({"alpha": 1 + 2 / np.log(2 * 4 * 8)})
    survival = [np.exp(-outcome.estimated.law.hazard(time)) for time in (0.5, 2.5, 3.5)]
    assert survival == pytest.approx([1, 5 / 6, 5 / 6 * 3 / 4])


def test_too_many_times_for_a_bootstrap():
    outcome = fitted(
        BOTH, durations(np.arange(1, 30), count=np.round(1e9 / np.arange(1, 30) ** 3)), "discrete"
    )
    assert outcome.statistics["p_value"] is None
    assert warns(outcome, "too many to bootstrap")


@pytest.mark.parametrize(
    ("law", "data", "method", "words"),
    [
        (BOTH, durations([1, 2, 3]), "mle", "at least 10"),
        (BOTH, durations([5] * 30), "mle", "not all equal"),
        (BOTH, durations([0] * 30), "mle", "above zero"),
        (ALPHA, durations([0.1, 0.2, 0.3]), "mle", "from `xmin` on"),
        (ALPHA, durations([1, 2, 3], upper=[1, 4, 3]), "mle", "row 3 of `times.csv` is an interval"),
        (ALPHA, durations([1, 2.5, 3]), "discrete", "row 3 of `times.csv` is not a whole number"),
        (ALPHA, durations([1, 2, 3], censored=[0, 0, 1]), "discrete", "censored"),
        ("powerlaw(xmin = 1.5 h, alpha = ?)", durations([1, 2, 3]), "discrete", "`xmin` is 1.5"),
    ],
)
def test_refusals(law, data, method, words):
    with pytest.raises(ModelError) as caught:
        fitted(law, data, method)
    assert words in caught.value.diagnostics[0].message
